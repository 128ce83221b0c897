"""Map a run's duals back through the reductions, to the model's own constraints and variables."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from pyomo.common.collections import ComponentMap

from simplex_pyomo.algebra.reading.model import Reading
from simplex_pyomo.algebra.reductions.fixed_variables import fixed_rates
from simplex_pyomo.algebra.reductions.reduction import Duals, Reduction


class ModelDuals:
    """The rates at which the model's own objective changes with its limits. NaN is unknown."""

    def __init__(self, reading: Reading, steps: Sequence[Reduction], duals: Duals) -> None:
        for step in reversed(steps):
            duals = step.duals_back(duals)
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
