"""Decide whether a point is feasible, and if not, cut it off."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from simplex_pyomo.errors import OracleError
from simplex_pyomo.geometry.cut import Cut
from simplex_pyomo.numerics import ROUNDING, Array, positive_or_one
from simplex_pyomo.problem import oracle
from simplex_pyomo.problem.convexity import ConvexityWatch, Noise
from simplex_pyomo.problem.curvature import Convexity, convexity_of
from simplex_pyomo.problem.definition import Problem
from simplex_pyomo.problem.region import Region
from simplex_pyomo.problem.space import Space

# The default tolerance, relative to a constraint's terms; and its floor, for terms that are all 0.
_RELATIVE_TOLERANCE = 1e-12
_FLOOR = 1e-26
# What is left of it once a feasible point is known. With a large offset in x, 1e-12 is a long way.
_TIGHTENED = 0.03
# Redundant equalities often agree only to the digits with which they were typed.
_TYPED_TOLERANCE = 1e-9
_WATCHED_ROWS = 8


class Feasibility:
    """Checks the region, then the linear rows, then the oracles.

    In that order no user function is called outside the bounds, although the simplex sticks out.
    """

    def __init__(
        self, problem: Problem, space: Space, region: Region, tolerance: float | None
    ) -> None:
        self._space, self._region, self._tolerance = space, region, tolerance
        self._oracles = problem._oracles
        rows, dependent = problem._rows, space.dependent
        own_axes = np.zeros((len(dependent), len(space.low)))
        own_axes[np.arange(len(dependent)), dependent] = 1.0
        matrix = np.vstack([rows.matrix, own_axes])
        limits = np.concatenate(
            [rows.high, space.high[dependent], -rows.low, -space.low[dependent]]
        )
        finite = np.isfinite(limits)
        self._matrix, self._limits = np.vstack([matrix, -matrix])[finite], limits[finite]
        self._sizes = np.abs(self._matrix)
        self._is_bound = np.tile(np.arange(len(matrix)) >= len(rows.matrix), 2)[finite]
        is_equality = np.tile(np.append(rows.low == rows.high, np.zeros(len(dependent), bool)), 2)
        self._typed = _TYPED_TOLERANCE * np.abs(self._limits) * is_equality[finite]
        self._norms = positive_or_one(np.abs(space.restrict(self._matrix)) @ region.unit)
        self._floor = _FLOOR * space.spans(region.unit)
        self._share = 1.0
        self._is_constant = ~space.restrict(self._matrix).any(axis=1)
        self.watches: dict[str, ConvexityWatch] = {}
        self.oracle_cuts: deque[Cut] = deque(maxlen=200 + 20 * len(space.free))
        self.cuts_are_suspect = False
        """Whether a constraint has shown noise that its earlier cuts did not allow for."""
        self.violation = 0.0
        """The largest violation at the point that last passed `violated`."""

    def violated(self, z: Array) -> Cut | None:
        """A cut that removes z, or None if z is feasible within the tolerance."""
        cut = self._region.violated_face(z)
        if cut is None and len(self._limits):
            cut = self._violated_row(z)
        elif cut is None:
            self.violation = 0.0
        if cut is None and self._oracles:
            cut = self._violated_oracle(z)
        return cut

    def tighten(self) -> None:
        self._share = _TIGHTENED

    def known_cuts(self) -> list[Cut]:
        """Cuts that hold whatever the region: the bounds, the rows and recent oracle cuts."""
        start = self._region.start
        rows = [self._row_cut(row, start) for row in range(len(self._limits))]
        return [*self._region.bound_cuts(), *rows, *self.oracle_cuts]

    def watch(self, name: str, convexity: Convexity) -> ConvexityWatch:
        if name not in self.watches:
            self.watches[name] = ConvexityWatch(name, len(self._space.low), convexity, True)
        self.watches[name].convexity = convexity
        return self.watches[name]

    def _default_tolerance(self, sizes: Array, z: Array) -> Array:
        return sizes @ (_RELATIVE_TOLERANCE * self._space.magnitudes(z) + self._floor)

    def _violated_row(self, z: Array) -> Cut | None:
        x = self._space.lift(z)
        excess = self._matrix @ x - self._limits
        allowed = self._default_tolerance(self._sizes, z)
        if self._tolerance is not None:
            # Eliminated equalities hold only up to rounding, however small the tolerance.
            rounding = allowed * (16 * ROUNDING / _RELATIVE_TOLERANCE)
            tolerated = np.maximum(self._tolerance, rounding)
            allowed = np.where(self._is_bound, np.minimum(allowed, tolerated), tolerated)
        else:
            allowed = allowed * np.where(self._is_constant, 1.0, self._share) + self._typed
        broken = excess > allowed
        if broken.any():
            return self._row_cut(int(np.where(broken, excess / self._norms, -1.0).argmax()), z)
        self.violation = float((self._matrix @ self._space.clip(x) - self._limits).max(initial=0.0))
        return None

    def _row_cut(self, row: int, z: Array) -> Cut:
        x = self._space.lift(z)
        excess = float(self._matrix[row] @ x - self._limits[row])
        return self._space.tangent(z, x, excess, self._matrix[row], False, Noise())

    def _violated_oracle(self, z: Array) -> Cut | None:
        x, sizes = self._space.point(z), self._space.magnitudes(z)
        for watch, value, slope in self.evaluations(x):
            size = abs(value) + float(np.abs(slope).dot(sizes))
            before = watch.noise.at(size)
            watch.add(x, value, slope)
            noise = watch.noise.at(size)
            if noise > before + _RELATIVE_TOLERANCE * size and (watch.table[:-1, -1] > 0).any():
                self.cuts_are_suspect = True
            allowed = self._tolerance
            if allowed is None:
                allowed = self._share * float(self._default_tolerance(np.abs(slope), z))
            if value > max(allowed, 1.5 * noise):
                self.oracle_cuts.append(self._space.tangent(z, x, value, slope, False, watch.noise))
                return self.oracle_cuts[-1]
            self.violation = max(self.violation, value)
        return None

    def evaluations(self, x: Array) -> Iterator[tuple[ConvexityWatch, float, Array]]:
        """Call the constraints lazily, so that none is called where an earlier one fails."""
        for index, constraint in enumerate(self._oracles):
            name, convexity = f"constraint oracle {index}", convexity_of(constraint)
            if isinstance(constraint, oracle.ConstraintBlock):
                for row, value, slope in self._block_evaluations(constraint, x, name):
                    yield self.watch(row, convexity), value, slope
            else:
                yield self.watch(name, convexity), *oracle.evaluate(constraint, x, name)

    def _block_evaluations(
        self, block: oracle.ConstraintBlock, x: Array, name: str
    ) -> Iterator[tuple[str, float, Array]]:
        """The violated rows, worst first, and a few more for the convexity watch."""
        values, slope_of = oracle.call(block.evaluate, x, name)
        count = max(_WATCHED_ROWS, np.count_nonzero(~(values <= 0)))
        # An undefined row comes after the violated ones, one of which may guard its domain.
        order = np.argsort(-np.where(np.isnan(values), np.finfo(float).tiny, values))
        for row in order[:count].tolist():
            try:
                answer = values[row], slope_of(row)
                yield block.name(row), *oracle.checked(answer, x, block.name(row))
            except OracleError:
                if not values[row] <= 0:  # A satisfied row needs no subgradient.
                    raise
            except Exception as error:
                raise oracle.failure(error, x, block.name(row)) from error
