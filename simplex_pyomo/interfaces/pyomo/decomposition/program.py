"""A linear or mixed-integer program as arrays, and the programs that derive from it."""

import math
from enum import Enum, auto
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from simplex_pyomo.support import Array, Indices

# What LP and MILP solvers commonly call feasible, and the share of a row's terms that comes on top.
FEASIBLE, _OF_TERMS = 1e-6, 1e-9
# A reduced cost of the wrong sign counts as 0 below this share of the costs' size.
_DUAL_FEASIBLE = 1e-9
# The share of the largest block's entries that tiny blocks may add to another.
_TINY = 0.05


class Block(NamedTuple):
    rows: Indices
    columns: Indices


class Verdict(Enum):
    """What a solver says. `STOPPED` is at a limit; `OTHER` is unbounded, unsure or failed."""

    SOLVED = auto()
    STOPPED = auto()
    INFEASIBLE = auto()
    OTHER = auto()


class Solution(NamedTuple):
    """`bound` is at most the optimum. `duals` are its rates of change with the rows' sides."""

    verdict: Verdict
    x: Array | None = None
    bound: float = -math.inf
    duals: Array | None = None


class Program(NamedTuple):
    """Minimize cost'x subject to row_low <= matrix x <= row_high and low <= x <= high."""

    cost: Array
    matrix: Any
    row_low: Array
    row_high: Array
    low: Array
    high: Array
    is_integer: Any

    def part(self, rows: Indices, columns: Indices) -> "Program":
        """`columns` are in order. Slicing them out would take time in the number of all columns."""
        own = self.matrix[rows]
        places = np.searchsorted(columns, own.indices)
        is_kept = np.append(columns, -1)[places] == own.indices
        starts = np.append(0, is_kept.cumsum())[own.indptr]
        entries = own.data[is_kept], places[is_kept], starts
        return Program(
            self.cost[columns], sparse.csr_array(entries, (len(rows), len(columns))),
            self.row_low[rows], self.row_high[rows], self.low[columns], self.high[columns],
            self.is_integer[columns],
        )  # fmt: skip

    def split(self, rows: Indices, columns: Indices) -> tuple[list[Block], Indices]:
        """The independent blocks among these rows and columns, and the columns in no row."""
        matrix, n = self.matrix[rows][:, columns], len(columns)
        starts = np.concatenate([np.zeros(n, int), matrix.indptr])
        graph = sparse.csr_array((matrix.data, matrix.indices, starts), (n + len(rows),) * 2)
        count, labels = connected_components(graph, directed=False)
        pairs = zip(_groups(labels[n:], count), _groups(labels[:n], count), strict=True)
        blocks = [Block(rows[i], columns[j]) for i, j in pairs if len(i) and len(j)]
        return blocks, columns[np.bincount(matrix.indices, minlength=n) == 0]

    def packed(self, blocks: list[Block]) -> list[Block]:
        """A tiny LP joins the one before it: a solve of its own would be nearly all overhead."""
        lengths = np.diff(self.matrix.indptr)
        sizes = [int(lengths[block.rows].sum()) for block in blocks]
        packs: list[list[Block]] = []
        room, most = 0.0, _TINY * max(sizes, default=0)
        for block, size in zip(blocks, sizes, strict=True):
            is_lp = not self.is_integer[block.columns].any()
            if is_lp and size <= room:
                packs[-1].append(block)
                room -= size
            else:
                packs.append([block])
                room = most * is_lp
        return [
            Block(*(np.sort(np.concatenate(own)) for own in zip(*p, strict=True))) for p in packs
        ]

    def holds(self, x: Array, tolerance: Any = FEASIBLE) -> bool:
        """Whether x is feasible, with `tolerance` for the rows."""
        activity, whole = self.matrix @ x, x[self.is_integer]
        of_rows = np.maximum(self.row_low - activity, activity - self.row_high) - tolerance
        of_bounds = np.maximum(self.low - x, x - self.high) - FEASIBLE
        if len(whole) and np.abs(whole - whole.round()).max() > 10 * FEASIBLE:
            return False
        if of_rows.max(initial=0.0) <= 0 and of_bounds.max(initial=0.0) <= 0:
            return True
        terms = _OF_TERMS * np.abs(x)
        return bool((of_rows <= abs(self.matrix) @ terms).all() and (of_bounds <= terms).all())

    def rounded(self, x: Array) -> Array:
        return np.clip(np.where(self.is_integer, x.round(), x), self.low, self.high) + 0.0

    def dual_value(self, duals: Array, reduced: Array, x: Array, size: float) -> float:
        """The bound that weak duality gives, with `reduced` = cost - matrix'duals.

        A rate that points at a missing limit proves nothing, unless it is mere noise beside `size`.
        """
        value = 0.0
        for rates, low, high in (
            (duals, self.row_low, self.row_high),
            (reduced, self.low, self.high),
        ):
            limits = np.where(rates > 0, low, high)
            missing = np.isinf(limits)
            if np.count_nonzero(noise := rates[missing]):
                if np.abs(noise).max() > _DUAL_FEASIBLE * size:
                    return -math.inf
                value += float(noise @ (self.matrix @ x if rates is duals else x)[missing])
            limits[missing] = 0.0
            value += float(rates @ limits)
        return value

    def relaxed(self) -> "Program":
        return self._replace(is_integer=np.zeros_like(self.is_integer))

    def without_costs(self) -> "Program":
        return self._replace(cost=np.zeros_like(self.cost))

    def recession(self) -> "Program":
        """The steepest ray within the unit box. Its value is negative if the LP has no minimum."""

        def cone(limits: Array, otherwise: float) -> Array:
            return np.where(np.isfinite(limits), 0.0, otherwise)

        return self.relaxed()._replace(
            row_low=cone(self.row_low, -math.inf),
            row_high=cone(self.row_high, math.inf),
            low=cone(self.low, -1.0),
            high=cone(self.high, 1.0),
        )

    def elastic(self) -> "Program":
        """Phase one: the least total violation of the rows. The violations are the last columns."""
        m, n = self.matrix.shape
        identity = sparse.eye_array(m, format="csr")
        return self._replace(
            cost=np.concatenate([np.zeros(n), np.ones(2 * m)]),
            matrix=sparse.csr_array(sparse.hstack([self.matrix, identity, -identity])),
            low=np.concatenate([self.low, np.zeros(2 * m)]),
            high=np.concatenate([self.high, np.full(2 * m, math.inf)]),
            is_integer=np.zeros(n + 2 * m, bool),
        )


def _groups(labels: Indices, count: int) -> list[Indices]:
    """The positions that have each label, in order."""
    order = np.argsort(labels, kind="stable")
    return [order[a:b] for a, b in pairwise(np.searchsorted(labels[order], np.arange(count + 1)))]
