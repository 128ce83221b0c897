"""Decide whether a point is feasible, and if not, cut it off."""

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from simplex_pyomo.errors import OracleError
from simplex_pyomo.geometry import Cut
from simplex_pyomo.problem import Answer, Convexity, Noise, Space, Statement, convexity_of, oracle
from simplex_pyomo.search.convexity import ConvexityCheck
from simplex_pyomo.search.region import Region
from simplex_pyomo.support import ROUNDING, Array, Stateful, positive_or_one

# The default tolerance, relative to a constraint's terms; and its floor, for terms that are all 0.
_RELATIVE_TOLERANCE = 1e-12
_FLOOR = 1e-26
# What is left of it once a feasible point is known. With a large offset in x, 1e-12 is a long way.
_TIGHTENED = 0.03
# Redundant equalities often agree only to the digits with which they were typed.
_TYPED_TOLERANCE = 1e-9
_CHECKED_ROWS = 8


class Constraints(Stateful):
    """Checks the region, then the linear rows, then the oracles.

    In that order no user function is called outside the bounds, although the simplex sticks out.
    """

    STATE = ("violation", "cuts_are_suspect", "_share")

    def __init__(
        self, problem: Statement, space: Space, region: Region, tolerance: float | None
    ) -> None:
        self._space, self._region, self._tolerance = space, region, tolerance
        self._oracles = problem.oracles
        rows, dependent = problem.rows, space.dependent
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
        self.checks: dict[str, ConvexityCheck] = {}
        self._cuts: deque[Cut] = deque(maxlen=200 + 20 * len(space.free))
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
        """A feasible point is known, so the default tolerance need no longer be generous."""
        self._share = _TIGHTENED

    def forget_cuts(self) -> None:
        self._cuts.clear()
        self.cuts_are_suspect = False

    def save(self) -> dict[str, Any]:
        checks = {name: check.save() for name, check in self.checks.items()}
        cuts = np.array([[*cut.slope, cut.offset] for cut in self._cuts])
        return {**super().save(), "checks": checks, "cuts": cuts}

    def restore(self, saved: Mapping[str, Any]) -> None:
        super().restore(saved)
        self._cuts.extend(Cut(float(row[-1]), row[:-1], False) for row in saved["cuts"])
        for name, check in saved["checks"].items():
            self._check_of(name, Convexity()).restore(check)

    def known_cuts(self) -> list[Cut]:
        """Cuts that hold whatever the region: the bounds, the rows and recent oracle cuts."""
        start = self._region.start
        rows = [self._row_cut(row, start) for row in range(len(self._limits))]
        return [*self._region.bound_cuts(), *rows, *self._cuts]

    def _check_of(self, name: str, convexity: Convexity) -> ConvexityCheck:
        if name not in self.checks:
            self.checks[name] = ConvexityCheck(name, len(self._space.low), convexity, True)
        self.checks[name].declare(convexity)
        return self.checks[name]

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
        return self._space.tangent(z, x, Answer(excess, self._matrix[row]), False, Noise())

    def _violated_oracle(self, z: Array) -> Cut | None:
        x, sizes = self._space.point(z), self._space.magnitudes(z)
        for check, answer in self.evaluations(x):
            value, slope = answer
            size = abs(value) + float(np.abs(slope).dot(sizes))
            before = check.noise.at(size)
            check.add(x, answer)
            noise = check.noise.at(size)
            if noise > before + _RELATIVE_TOLERANCE * size and (check.table[:-1, -1] > 0).any():
                self.cuts_are_suspect = True
            allowed = self._tolerance
            if allowed is None:
                allowed = self._share * float(self._default_tolerance(np.abs(slope), z))
            if value > max(allowed, 1.5 * noise):
                self._cuts.append(self._space.tangent(z, x, answer, False, check.noise))
                return self._cuts[-1]
            self.violation = max(self.violation, value)
        return None

    def evaluations(self, x: Array) -> Iterator[tuple[ConvexityCheck, Answer]]:
        """Call the constraints lazily, so that none is called where an earlier one fails."""
        for index, constraint in enumerate(self._oracles):
            name, convexity = f"constraint oracle {index}", convexity_of(constraint)
            if isinstance(constraint, oracle.ConstraintBlock):
                for row, answer in self._block_evaluations(constraint, x, name):
                    yield self._check_of(row, convexity), answer
            else:
                yield self._check_of(name, convexity), oracle.evaluate(constraint, x, name)

    def _block_evaluations(
        self, block: oracle.ConstraintBlock, x: Array, name: str
    ) -> Iterator[tuple[str, Answer]]:
        """The violated rows, worst first, and a few more for the convexity check."""
        values, slope_of = oracle.call(block.evaluate, x, name)
        count = max(_CHECKED_ROWS, np.count_nonzero(~(values <= 0)))
        # An undefined row comes after the violated ones, one of which may guard its domain.
        order = np.argsort(-np.where(np.isnan(values), np.finfo(float).tiny, values))
        for row in order[:count].tolist():
            try:
                answer = values[row], slope_of(row)
                yield block.name(row), oracle.checked(answer, x, block.name(row))
            except OracleError:
                if not values[row] <= 0:  # A satisfied row needs no subgradient.
                    raise
            except Exception as error:
                raise oracle.failure(error, x, block.name(row)) from error
