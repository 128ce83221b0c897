"""A Pyomo model together with the numbers of one solve."""

from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from simplex_pyomo.solvers.compiler import CompiledModel, members
from simplex_pyomo.solvers.program import Program
from simplex_pyomo.support import Array


@lru_cache(maxsize=64)
def _compiled(build: Callable[..., Any], shape: tuple[Hashable, ...]) -> CompiledModel:
    return CompiledModel(build(*shape))


class Instance:
    """The model `build(*shape)`, compiled once per shape and updated in place.

    The numbers live in arrays. They are copied into the Pyomo objects only for those who read
    the model itself: a Pyomo solver, an export or a callback.
    """

    def __init__(self, build: Callable[..., Any], *shape: Hashable) -> None:
        self.build, self.shape = build, shape
        self.compiled = _compiled(build, shape)
        self.name = self.compiled.name
        self.start = self.compiled.start.copy()
        self.solution: Array | None = None
        self._parameters = self.compiled.parameters.copy()
        self._program: Program | None = None

    def set_parameters(self, **values: ArrayLike) -> None:
        for name, value in values.items():
            self._parameters[self.compiled.parameter_slices[name]] = np.ravel(value)
        self._program = self.solution = None

    def set_start(self, **values: ArrayLike) -> None:
        for name, value in values.items():
            self.start[self.compiled.variable_slices[name]] = np.ravel(value)

    def set_solution(self, point: Array) -> None:
        self.solution = point

    def __getitem__(self, variable: str) -> Array:
        """The solved values of one Pyomo variable, flat, in the order of its index set."""
        assert self.solution is not None
        return self.solution[self.compiled.variable_slices[variable]]

    def program(self) -> Program:
        if self._program is None:
            self._program = Program(self.compiled, self._parameters)
        return self._program

    def model(self, solved: bool = True) -> Any:
        """The Pyomo model, holding the solution if there is one, otherwise the starting point."""
        model, variables, parameters = self._pyomo
        point = self.solution if solved and self.solution is not None else self.start
        for variable, value in zip(variables, point.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        for parameter, value in zip(parameters, self._parameters[:-1].tolist(), strict=True):
            parameter.set_value(value)
        return model

    def point_in_model(self) -> Array:
        """The values that a Pyomo solver has left in the model."""
        return np.array([variable.value for variable in self._pyomo[1]], float)

    @cached_property
    def _pyomo(self) -> tuple[Any, list[Any], list[Any]]:
        model = self.build(*self.shape)
        return model, members(model, pyo.Var), members(model, pyo.Param)
