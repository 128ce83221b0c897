"""The one record of an LP, a MILP or a separable QP, as arrays."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from simplex_pyomo.support.matrices import Matrix, scale_columns, scale_rows
from simplex_pyomo.support.numerics import ROUNDING, Array, Indices, ones

# What LP and MILP solvers commonly call feasible, and the share of a row's terms that comes on top.
FEASIBLE, _OF_TERMS = 1e-6, 1e-9
# However small a row's side, it must hold to this share of that side and its terms.
_OF_SIDE = 1e-4
_REACH = 1e3


class StandardForm(NamedTuple):
    """Minimize cost'x + curvature'x^2 / 2 within the limits on matrix x and on x."""

    cost: Array
    matrix: Matrix
    row_low: Array
    row_high: Array
    low: Array
    high: Array
    is_integer: Any
    row_units: Array
    units: Array
    """A solver gets each row, and each variable, as a multiple of its unit."""
    curvature: Array
    keys: Indices | None = None
    """These numbers identify a master problem's rows from one solve to the next."""
    cost_terms: Array | None = None
    """If the costs are differences, these are the sizes of the terms that cancelled in each."""

    @classmethod
    def of(cls, cost: Array, matrix: Matrix, *limits: Array, **others: Any) -> "StandardForm":
        """Make an LP in units of 1, from its row limits, its bounds and any other fields."""
        (m, n), (row_low, row_high, low, high) = matrix.shape, limits
        plain = {"is_integer": np.zeros(n, bool), "curvature": np.zeros(n)}
        fields = {**plain, "row_units": ones(m), "units": ones(n), **others}
        return cls(cost, matrix, row_low, row_high, low, high, **fields)

    def with_fixed(self, is_fixed: Any, x: Array) -> "StandardForm":
        """State the QP in the other variables, with these at their values in x. Rows are dense."""
        taken, free = self.matrix @ np.where(is_fixed, x, 0.0), ~is_fixed
        rows = self.matrix.compress(free, axis=1), self.row_low - taken, self.row_high - taken
        others = {"curvature": self.curvature[free], "keys": self.keys}
        return self.of(self.cost[free], *rows, self.low[free], self.high[free], **others)

    def violation(self, x: Array, negligible: float) -> float:
        """Measure the worst breach of a bound or row, relative to its terms unless `negligible`."""
        with np.errstate(all="ignore"):
            values = self.matrix @ x
            of_rows = np.maximum(self.row_low - values, values - self.row_high)
            if not of_rows.max(initial=0.0) <= negligible:
                of_rows /= 1 + abs(self.matrix) @ np.abs(x)
            of_bounds = np.maximum(self.low - x, x - self.high) / (1 + np.abs(x))
        worst = float(np.maximum(of_rows.max(initial=0.0), of_bounds.max()))
        return np.inf if np.isnan(worst) else worst

    def in_units(self, cost_scale: float = 1.0, matrix: Matrix = None) -> "StandardForm":
        """Restate the program in its units. `matrix` is the restated one, if that is at hand."""
        if matrix is None:
            self.matrix.sort_indices()  # The two share them, and SciPy would sort them later.
            matrix = scale_rows(scale_columns(self.matrix, self.units), 1 / self.row_units)
        return self._replace(
            cost=cost_scale * self.cost * self.units,
            matrix=matrix,
            row_low=self.row_low / self.row_units,
            row_high=self.row_high / self.row_units,
            low=self.low / self.units,
            high=self.high / self.units,
        )

    def part(self, rows: Indices, columns: Indices) -> "StandardForm":
        """Pick some rows and sorted columns, in a time that the other columns do not affect."""
        own = self.matrix[rows]
        places = np.searchsorted(columns, own.indices)
        is_kept = np.append(columns, -1)[places] == own.indices
        starts = np.append(0, is_kept.cumsum())[own.indptr]
        entries = own.data[is_kept], places[is_kept], starts
        return StandardForm(
            self.cost[columns], sparse.csr_array(entries, (len(rows), len(columns))),
            self.row_low[rows], self.row_high[rows], self.low[columns], self.high[columns],
            self.is_integer[columns], self.row_units[rows], self.units[columns],
            self.curvature[columns],
        )  # fmt: skip

    def holds(self, x: Array) -> bool:
        """Say whether x is feasible. A row in small units must hold as closely as any other."""
        activity, whole = self.matrix @ x, x[self.is_integer]
        if (whole != whole.round()).any() or not ((self.low <= x) & (x <= self.high)).all():
            return False
        excess = np.maximum(self.row_low - activity, activity - self.row_high)
        units = np.minimum(self.row_units, 1.0)
        if (excess <= _OF_TERMS * units).all():
            return True
        terms = abs(self.matrix) @ np.abs(x)
        sides = np.abs(np.where(activity > self.row_high, self.row_high, self.row_low))
        of_sides = np.where(sides > 0, _OF_SIDE * (sides + terms), np.inf)
        # Terms at a careless bound must not excuse a miss of the side's own size.
        likely = np.minimum(terms, _REACH**2 * (sides + self.row_units))
        allowed = np.minimum(FEASIBLE * units, of_sides) + _OF_TERMS * (units + likely)
        allowed += 4 * ROUNDING * terms
        return bool((excess <= allowed).all())

    def reach(self, x: Array) -> Array:
        """Say how far from 0 a better point than x might lie, where a bound is missing."""
        return _REACH * (np.abs(x) + self.units)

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
        low = np.where(np.isinf(self.low), low, self.low)
        return low, np.where(np.isinf(self.high), high, self.high)

    def relaxed(self) -> "StandardForm":
        return self._replace(is_integer=np.zeros_like(self.is_integer))

    def without_costs(self) -> "StandardForm":
        return self._replace(cost=np.zeros_like(self.cost), cost_terms=None)

    def recession(self) -> "StandardForm":
        """Pose the steepest ray within one unit. Its value is negative if the LP has no minimum."""

        def cone(limits: Array, otherwise: Array | float) -> Array:
            return np.where(np.isfinite(limits), 0.0, otherwise)

        return self.relaxed()._replace(
            row_low=cone(self.row_low, -math.inf),
            row_high=cone(self.row_high, math.inf),
            low=cone(self.low, -self.units),
            high=cone(self.high, self.units),
        )

    def elastic(self) -> "StandardForm":
        """Pose phase one, the rows' least total violation. The violations are the last columns."""
        m, n = self.matrix.shape
        identity = sparse.eye_array(m, format="csr")
        return self._replace(
            cost=np.concatenate([np.zeros(n), np.tile(1 / self.row_units, 2)]),
            matrix=sparse.csr_array(sparse.hstack([self.matrix, identity, -identity])),
            low=np.concatenate([self.low, np.zeros(2 * m)]),
            high=np.concatenate([self.high, np.full(2 * m, math.inf)]),
            is_integer=np.zeros(n + 2 * m, bool),
            units=np.concatenate([self.units, self.row_units, self.row_units]),
            curvature=np.zeros(n + 2 * m),
            cost_terms=None,
        )


def side_by_side(programs: Sequence[StandardForm]) -> StandardForm:
    """Join sparse programs into one, in which they share no row and no variable."""
    cost, matrices, *vectors, _, _ = zip(*programs, strict=True)
    matrix = sparse.csr_array(sparse.block_diag(matrices))
    return StandardForm(np.concatenate(cost), matrix, *map(np.concatenate, vectors))


def cheapest(cost: Array, low: Array, high: Array) -> Array:
    """Put each variable at its cheaper bound. If that is missing, at the other, or else at 0."""
    near, far = np.where(cost < 0, high, low), np.where(cost < 0, low, high)
    return np.where(np.isfinite(near), near, np.where(np.isfinite(far), far, 0.0))
