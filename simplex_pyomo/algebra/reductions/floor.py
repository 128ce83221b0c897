"""A lower bound L on a minimized variable z == f(x).

The set f(x) >= L is not convex, but the optimum is that of max(f, L), provided that some feasible
point has f >= L. Between that point and a minimizer below L lies one with f = L.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simplex_pyomo.algebra.convexity.analysis import ConvexityAnalysis
from simplex_pyomo.algebra.convexity.refuting.line import Line
from simplex_pyomo.algebra.expressions import Form, Function, Tape, direction
from simplex_pyomo.algebra.reductions.convex_forms import ConvexForms
from simplex_pyomo.algebra.reductions.definitions import Definitions
from simplex_pyomo.algebra.reductions.reduction import Duals, Reduction
from simplex_pyomo.algebra.reductions.sides import Side
from simplex_pyomo.errors import InputError
from simplex_pyomo.support import Array

_LINES = 60
_STEPS = 2.0 ** np.arange(-10, 40)
_SHARES = np.array([1.0, 0.999, 0.9, 0.7])
_MOST_HALVINGS = 200


class ObjectiveLimit(NamedTuple):
    """A side that limits the objective itself: its function is factor x (objective - value)."""

    function: Function
    factor: float
    value: float


class DroppedFloor(Reduction):
    """Takes the limits below the objective out of `sides`. `floor` is the highest of them."""

    def __init__(self, sides: list[Side], definitions: Definitions) -> None:
        objective = definitions.objective.form
        found = [_limit(f, objective) if definitions.equalities else None for _, f in sides]
        limits = [limit for limit in found if limit]
        self.ceilings = {limit.function.title for limit in limits if limit.factor > 0}
        ceiling = min((limit.value for limit in limits if limit.factor > 0), default=math.inf)
        floors = [limit for limit in limits if limit.factor < 0]
        floor = max(floors, key=lambda limit: limit.value, default=None)
        self.floor = floor if floor and floor.value <= ceiling else None
        dropped = {limit.function.title for limit in floors if self.floor}
        self.sides = [side for side in sides if side.function.title not in dropped]

    def duals_back(self, duals: Duals) -> Duals:
        if self.floor is None or duals.objective > self.floor.value:
            return duals
        return duals._replace(  # On the floor no other limit matters.
            rows=np.zeros_like(duals.rows),
            sides={self.floor.function.title: -1 / abs(self.floor.factor)},
            bounds=np.zeros_like(duals.bounds),
        )


class RaisedToFloor(Reduction):
    """Minimizes max(f, L) in place of f, if a floor L was dropped."""

    def __init__(
        self, dropped: DroppedFloor, convex: ConvexForms, analysis: ConvexityAnalysis
    ) -> None:
        self.floor, self._analysis = dropped.floor, analysis
        self._objective = convex.objective.forms
        self._value = self.floor.value if self.floor else -math.inf
        self._name = self.floor.function.name if self.floor else None
        # A ceiling on the objective may be left out, since the way up crosses the floor first.
        sides = zip(convex.sides, convex.constraints.forms, strict=True)
        self._constraints = [form for (_, f), form in sides if f.title not in dropped.ceilings]
        self._above: Array | None = None

    def objective(self) -> Form:
        """State what is minimized as one form."""
        pieces = [*self._objective, Form(self._value, {})]
        return self._analysis.atoms.apply("max", pieces) if self.floor else pieces[0]

    def above(self, point: Array, value: float) -> float | None:
        """Return L if f is below it at this feasible point. Raise if it may be so everywhere."""
        if value >= self._value:
            self._above = point
            return None
        self._point_above(point)
        return self._value

    def point_back(self, point: Array) -> Array:
        """Move a point at which f is below the floor to a feasible one on the floor."""
        if self.floor is None or self._height(point) >= self._value:
            return point
        below, above = point, self._point_above(point)
        for _ in range(_MOST_HALVINGS):
            middle = (below + above) / 2
            if np.array_equal(middle, below) or np.array_equal(middle, above):
                break
            is_below = self._height(middle) < self._value
            below, above = (middle, above) if is_below else (below, middle)
        return above

    @cached_property
    def _tape(self) -> Tape:
        return Tape.by_slot(self._objective, self._analysis.atoms, len(self._analysis.start))

    def _height(self, point: Array) -> float:
        return float(self._tape.evaluate(point)[0][0])

    def _point_above(self, point: Array) -> Array:
        if self._above is None:
            self._above = self._climb(point)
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
        feasible = self._analysis.feasible_set(self._constraints, self._objective)
        space, random = feasible.space, np.random.default_rng(0)
        z, sizes = point[space.free], self._analysis.sizes[space.free]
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
            if (heights >= self._value).any():
                return space.clip(lifted[:, (heights >= self._value).argmax()])
            z = points[:, heights.argmax()]
        return None


def _limit(function: Function, objective: Form) -> ObjectiveLimit | None:
    if function.form.weights.keys() != objective.weights.keys():
        return None
    (first, key), (other_first, other_key) = direction(function.form), direction(objective)
    factor = first / other_first
    value = objective.constant - function.form.constant / factor
    return ObjectiveLimit(function, factor, value) if key == other_key else None
