"""One solve of a `BlockModel`. It stays arrays, unless someone asks for its Pyomo model."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from simplex_pyomo.solvers.base import Subproblem
from simplex_pyomo.support.blocks import BlockModel, StandardForm
from simplex_pyomo.support.numerics import Array

if TYPE_CHECKING:
    from simplex_pyomo.solvers.program import Program


class BlockInstance(Subproblem):
    is_quadratic_program = True

    def __init__(self, blocks: BlockModel) -> None:
        self.blocks, self.name, self._places = blocks, blocks.name, blocks.slices()
        self._arrays = blocks.standard_form(self._places)

    @property
    def start(self) -> Array:  # type: ignore[override]
        return np.clip(0.0, self._arrays.low, self._arrays.high)

    def __getitem__(self, variable: str) -> Array:
        assert self.solution is not None
        return self.solution[self._places[variable]]

    def multipliers_of(self, rows: str) -> Array:
        """Nonnegative for rows that are at most their limit."""
        assert self.multipliers is not None
        return self.multipliers[self._places[rows]]

    def objective(self) -> float:
        """The linear part at the solution, negated if the model maximizes."""
        assert self.solution is not None
        return float(self._arrays.cost @ self.solution)

    def arrays(self) -> StandardForm:
        return self._arrays

    def violation(self, x: Array, negligible: float) -> float:
        return self._arrays.violation(x, negligible)

    def program(self) -> "Program":
        from simplex_pyomo.solvers.compiler import CompiledArrays
        from simplex_pyomo.solvers.program import Program

        return Program(CompiledArrays(self._arrays), np.ones(1))

    def model(self, solved: bool = True) -> Any:
        model, variables = self._pyomo
        point = self.solution if solved and self.solution is not None else self.start
        for variable, value in zip(variables, point.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        return model

    def point_in_model(self) -> Array:
        return np.array([variable.value for variable in self._pyomo[1]], float)

    @cached_property
    def _pyomo(self) -> tuple[Any, list[Any]]:
        from simplex_pyomo.solvers.block_pyomo import pyomo_model

        return pyomo_model(self.blocks)
