"""From a Pyomo model to a `Problem`, and from a result back to the model's own terms."""

from typing import Any

from pyomo.common.gc_manager import PauseGC

from simplex_pyomo.algebra.duals_back import ModelDuals
from simplex_pyomo.algebra.reading.model import Reading
from simplex_pyomo.algebra.reductions.chain import reduce
from simplex_pyomo.result import Result, Status
from simplex_pyomo.support import Array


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
        duals = self._ordering.duals_back(result, self._point(result.x))
        return None if duals is None else ModelDuals(self._reading, self._steps, duals)

    def _point(self, x: Array) -> Array:
        point = self._ordering.point_back(x)
        for step in reversed(self._steps):
            point = step.point_back(point)
        return point
