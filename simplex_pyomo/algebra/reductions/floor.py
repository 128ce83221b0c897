"""A lower bound L on a minimized variable z == f(x).

The set f(x) >= L is not convex, but the optimum is that of max(f, L), provided that some feasible
point has f >= L. Between that point and a minimizer below L lies one with f = L.
"""

import numpy as np

from simplex_pyomo.algebra.convexity.refuting.line import Line
from simplex_pyomo.algebra.expressions.tape import Tape
from simplex_pyomo.algebra.reductions.chain import Level, Reduction
from simplex_pyomo.errors import InputError
from simplex_pyomo.support import Array

_LINES = 60
_STEPS = 2.0 ** np.arange(-10, 40)
_SHARES = np.array([1.0, 0.999, 0.9, 0.7])
_MOST_HALVINGS = 200


class Floor:
    """Points x are those of the `Problem`, whose variables are in `slots`."""

    def __init__(self, reduction: Reduction, level: Level, slots: list[int]) -> None:
        self.value, self._name = level.value, level.side.function.name
        self._reduction, self._slots = reduction, slots
        self._tape = Tape.by_slot(
            reduction.minimized.forms, reduction.written.atoms, len(reduction.start)
        )
        self._above: Array | None = None

    def holds_up(self, x: Array, value: float) -> bool:
        """Whether f is below the floor at the feasible point x. Raises if it may be everywhere."""
        if value >= self.value:
            self._above = self._by_slot(x)
            return False
        self._point_above(x)
        return True

    def raised(self, x: Array) -> Array:
        """x, or if f is below the floor there, a feasible point at which it is on the floor."""
        below = self._by_slot(x)
        if self._height(below) >= self.value:
            return x
        above = self._point_above(x)
        for _ in range(_MOST_HALVINGS):
            middle = (below + above) / 2
            if np.array_equal(middle, below) or np.array_equal(middle, above):
                break
            below, above = (middle, above) if self._height(middle) < self.value else (below, middle)
        return above[self._slots]

    def _by_slot(self, x: Array) -> Array:
        point = np.zeros(len(self._reduction.start))
        point[self._slots] = x
        return point

    def _height(self, point: Array) -> float:
        return float(self._tape.evaluate(point)[0][0])

    def _point_above(self, x: Array) -> Array:
        if self._above is None:
            self._above = self._climb(self._by_slot(x))
        if self._above is None:
            raise InputError(
                f"no feasible point was found at which {self._name!r} holds, and that limit on a "
                "defined variable is not convex. Remove it, or write the definition as an "
                "inequality, or start from a feasible point."
            )
        return self._above

    @np.errstate(all="ignore")
    def _climb(self, point: Array) -> Array | None:
        """Move to the highest feasible point on one line after another."""
        reduction, random = self._reduction, np.random.default_rng(0)
        # A ceiling on the objective may be left out, since the way up crosses the floor first.
        sides = zip(reduction.sides, reduction.constraints.forms, strict=True)
        constraints = [form for side, form in sides if not reduction.level(side)]
        feasible = reduction.examiner.feasible_set(constraints, reduction.minimized.forms)
        space = feasible.space
        z, sizes = point[space.free], reduction.examiner.sizes[space.free]
        for turn in range(_LINES if len(z) else 0):
            step = sizes * random.normal(size=len(z))
            if turn % 3 == 1:
                step = sizes**2 * space.restrict(self._tape.evaluate(space.lift(z))[1](0))
                step[np.where(step > 0, z >= feasible.high, z <= feasible.low)] = 0.0
            elif turn % 3 == 2 and (inside := feasible.point_near(z + step, sizes)) is not None:
                z = inside  # From a corner, most lines leave the set at once.
            step = step / np.abs(step / sizes).max()
            if not np.isfinite(step).all():
                continue
            low, high = np.clip(feasible.chord(z, step), -_STEPS[-1], _STEPS[-1])
            t = np.clip([0.0, *_STEPS, *-_STEPS, *low * _SHARES, *high * _SHARES], low, high)
            points = Line(feasible, z, step).points(t[np.argsort(np.abs(t))])
            lifted, errors = feasible.lift(points)
            heights = self._tape.enclose(lifted, errors)[0][0]
            heights[~(feasible.admits(lifted, errors) & np.isfinite(heights))] = -np.inf
            if (heights >= self.value).any():
                return space.clip(lifted[:, (heights >= self.value).argmax()])
            z = points[:, heights.argmax()]
        return None
