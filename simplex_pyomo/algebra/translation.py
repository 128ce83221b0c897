"""From a Pyomo model to a `Problem`, and from a result back to the model's own terms."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.gc_manager import PauseGC

from simplex_pyomo.algebra.reading.model import Reading
from simplex_pyomo.algebra.reductions.chain import reduce
from simplex_pyomo.algebra.reductions.fixed_variables import fixed_rates
from simplex_pyomo.algebra.reductions.reduction import Duals
from simplex_pyomo.result import Result, Status
from simplex_pyomo.support import Array


class ModelDuals:
    """The rates at which the model's own objective changes with its limits. NaN is unknown."""

    def __init__(self, reading: Reading, duals: Duals) -> None:
        self._reading, self._duals = reading, duals

    @cached_property
    def constraints(self) -> Any:
        return dict(self._in_own_sense(self._reading.constraints, self._duals.rows.tolist()))

    @cached_property
    def variables(self) -> Any:
        """Give the reduced costs, those of fixed variables included."""
        reading, rates = self._reading, self._duals.bounds.tolist()
        if reading.fixed:
            rates += fixed_rates(reading, self._duals)
        return ComponentMap(self._in_own_sense([*reading.variables, *reading.fixed], rates))

    def _in_own_sense(self, components: Sequence[Any], rates: list[float]) -> Any:
        return zip(components, (self._reading.objective.sign * r + 0.0 for r in rates), strict=True)


class Translation:
    """`problem` minimizes `sign` times the model's objective over `variables`.

    A variable that an equality defines is not among them, but `values` has it.
    """

    def __init__(self, model: Any) -> None:
        with PauseGC():  # The collector would scan the whole model again and again.
            self._reading = reading = Reading(model)
            self._steps, self._ordering = reduce(reading)
        self.problem, self.sign = self._ordering.problem, reading.objective.sign
        self.variables = [reading.variables[slot] for slot in self._ordering.slots]

    def values(self, x: Array) -> list[tuple[Any, float]]:
        """Pair `variables`, and then the defined variables, with their values."""
        point, slots = self._point(x).tolist(), [*self._ordering.slots, *self._ordering.defined]
        return [(self._reading.variables[slot], point[slot]) for slot in slots]

    def duals(self, result: Result) -> ModelDuals | None:
        """Map the multipliers back, if the run went to its end with a method that gives them."""
        if result.status not in (Status.OPTIMAL, Status.PRECISION_LIMIT) or result.x is None:
            return None
        if (duals := self._ordering.duals_back(result, self._point(result.x))) is None:
            return None
        for step in reversed(self._steps):
            duals = step.duals_back(duals)
        return ModelDuals(self._reading, duals)

    def _point(self, x: Array) -> Array:
        point = self._ordering.point_back(x)
        for step in reversed(self._steps):
            point = step.point_back(point)
        return point
