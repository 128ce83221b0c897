"""A linear or mixed-integer program as arrays, and the programs that derive from it."""

import math
from enum import Enum, auto
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from simplex_pyomo.support import Array, Indices
from simplex_pyomo.support.matrices import scale_columns, scale_rows

# What LP and MILP solvers commonly call feasible, and the share of a row's terms that comes on top.
FEASIBLE, _OF_TERMS = 1e-6, 1e-9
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
    slope: Array | None = None
    """The bound's rates of change with the values of the fixed variables."""
    error: float = 0.0
    """How far the cost of x may be above the optimum, with 0 for what tolerances explain."""


class Program(NamedTuple):
    """Minimize cost'x subject to row_low <= matrix x <= row_high and low <= x <= high."""

    cost: Array
    matrix: Any
    row_low: Array
    row_high: Array
    low: Array
    high: Array
    is_integer: Any
    row_units: Array
    units: Array
    """A solver gets each row, and each variable, as a multiple of its unit."""
    cost_terms: Array | None = None
    """If the costs are differences, the size of the terms that cancelled in each."""

    @classmethod
    def of(cls, cost: Array, matrix: Any, *limits: Array, is_integer: Any = False) -> "Program":
        """Make a program whose units are all 1, from its row limits and then its bounds."""
        m, n = matrix.shape
        row_low, row_high, low, high = limits
        whole = np.broadcast_to(is_integer, n)
        return cls(cost, matrix, row_low, row_high, low, high, whole, np.ones(m), np.ones(n))

    def in_units(self, matrix: Any = None) -> "Program":
        """Restate the program in its units. `matrix` is the restated one, if that is at hand."""
        if matrix is None:
            matrix = scale_rows(scale_columns(self.matrix, self.units), 1 / self.row_units)
        return self._replace(
            cost=self.cost * self.units,
            matrix=matrix,
            row_low=self.row_low / self.row_units,
            row_high=self.row_high / self.row_units,
            low=self.low / self.units,
            high=self.high / self.units,
        )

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
            self.is_integer[columns], self.row_units[rows], self.units[columns],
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

    def holds(self, x: Array) -> bool:
        """Say whether x is feasible. A row in small units must hold as closely as any other."""
        activity, whole = self.matrix @ x, x[self.is_integer]
        of_rows = np.maximum(self.row_low - activity, activity - self.row_high)
        of_rows -= FEASIBLE * np.minimum(self.row_units, 1.0)
        if len(whole) and np.abs(whole - whole.round()).max() > 10 * FEASIBLE:
            return False
        if not ((self.low <= x) & (x <= self.high)).all():
            return False
        return bool(
            of_rows.max(initial=0.0) <= 0
            or (of_rows <= _OF_TERMS * (abs(self.matrix) @ np.abs(x))).all()
        )

    def rounded(self, x: Array) -> Array:
        return np.clip(np.where(self.is_integer, x.round(), x), self.low, self.high) + 0.0

    def implied_box(self) -> tuple[Array, Array]:
        """Fill in the missing bounds that a row implies. They are loose, so they never bind."""
        entries = self.matrix.tocoo()
        low, high = self.low.copy(), self.high.copy()
        rows, columns, m = entries.row, entries.col, entries.shape[0]
        for a, sides in ((entries.data, self.row_high), (-entries.data, -self.row_low)):
            least = a * np.where(a > 0, self.low[columns], self.high[columns])
            # What a row leaves once all its variables are at the bounds that suit it best.
            room = sides - np.bincount(rows, least, m)
            terms = np.abs(sides) + np.bincount(rows, np.abs(least), m)
            known = np.isfinite(room[rows]) & (room[rows] > 0)
            reach = (least[known] + (room + 1e-3 * room + 1e-9 * terms)[rows[known]]) / a[known]
            upward = a[known] > 0
            np.minimum.at(high, columns[known][upward], reach[upward])
            np.maximum.at(low, columns[known][~upward], reach[~upward])
        return (
            np.where(np.isinf(self.low), low, self.low),
            np.where(np.isinf(self.high), high, self.high),
        )

    def relaxed(self) -> "Program":
        return self._replace(is_integer=np.zeros_like(self.is_integer))

    def without_costs(self) -> "Program":
        return self._replace(cost=np.zeros_like(self.cost), cost_terms=None)

    def recession(self) -> "Program":
        """The steepest ray within the unit box. Its value is negative if the LP has no minimum."""

        def cone(limits: Array, otherwise: Array | float) -> Array:
            return np.where(np.isfinite(limits), 0.0, otherwise)

        return self.relaxed()._replace(
            row_low=cone(self.row_low, -math.inf),
            row_high=cone(self.row_high, math.inf),
            low=cone(self.low, -self.units),
            high=cone(self.high, self.units),
        )

    def elastic(self) -> "Program":
        """Phase one: the least total violation of the rows. The violations are the last columns."""
        m, n = self.matrix.shape
        identity = sparse.eye_array(m, format="csr")
        return self._replace(
            cost=np.concatenate([np.zeros(n), np.tile(1 / self.row_units, 2)]),
            matrix=sparse.csr_array(sparse.hstack([self.matrix, identity, -identity])),
            low=np.concatenate([self.low, np.zeros(2 * m)]),
            high=np.concatenate([self.high, np.full(2 * m, math.inf)]),
            is_integer=np.zeros(n + 2 * m, bool),
            units=np.concatenate([self.units, self.row_units, self.row_units]),
            cost_terms=None,
        )


def _groups(labels: Indices, count: int) -> list[Indices]:
    """The positions that have each label, in order."""
    order = np.argsort(labels, kind="stable")
    return [order[a:b] for a, b in pairwise(np.searchsorted(labels[order], np.arange(count + 1)))]


def cheapest(cost: Array, low: Array, high: Array) -> Array:
    """Put each variable at its cheaper bound. If that is missing, at the other, or else at 0."""
    near, far = np.where(cost < 0, high, low), np.where(cost < 0, low, high)
    return np.where(np.isfinite(near), near, np.where(np.isfinite(far), far, 0.0))
