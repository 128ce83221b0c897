"""A Pyomo model together with the numbers of one solve."""

from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from simplex_pyomo.solvers.base import Subproblem
from simplex_pyomo.solvers.compiler import CompiledModel, members
from simplex_pyomo.solvers.program import Program
from simplex_pyomo.support import Array
from simplex_pyomo.support.blocks import StandardForm


@lru_cache(maxsize=64)
def _compiled(build: Callable[..., Any], shape: tuple[Hashable, ...]) -> CompiledModel:
    return CompiledModel(build(*shape))


class Instance(Subproblem):
    """The model `build(*shape)`, compiled once per shape and updated in place.

    The numbers live in arrays. They are copied into the Pyomo objects only for those who read
    the model itself: a Pyomo solver, an export or a callback.
    """

    def __init__(self, build: Callable[..., Any], *shape: Hashable) -> None:
        self.build, self.shape = build, shape
        self.compiled = _compiled(build, shape)
        self.name = self.compiled.name
        self.start = self.compiled.start.copy()
        self.is_quadratic_program = self.compiled.is_quadratic_program
        self._parameters = self.compiled.parameters.copy()
        self._program: Program | None = None

    def set_parameters(self, **values: ArrayLike) -> None:
        for name, value in values.items():
            self._parameters[self.compiled.parameter_slices[name]] = np.ravel(value)
        self._program = self.solution = None

    def set_start(self, **values: ArrayLike) -> None:
        for name, value in values.items():
            self.start[self.compiled.variable_slices[name]] = np.ravel(value)

    def __getitem__(self, variable: str) -> Array:
        assert self.solution is not None
        return self.solution[self.compiled.variable_slices[variable]]

    def arrays(self) -> StandardForm:
        program = self.program()
        origin, curvature = np.zeros(program.n), np.zeros(program.n)
        rows, columns = program.hessianstructure()
        assert self.is_quadratic_program and (rows == columns).all()
        curvature[rows] = program.hessian(origin, np.zeros(program.m), 1.0)
        constants = program.constraints(origin)
        return StandardForm(
            program.gradient(origin), curvature, program.low, program.high,
            program.dense_jacobian(origin), program.row_low - constants,
            program.row_high - constants, np.arange(program.m),
        )  # fmt: skip

    def violation(self, x: Array, negligible: float) -> float:
        return self.program().violation(x, negligible)

    def program(self) -> Program:
        if self._program is None:
            self._program = Program(self.compiled, self._parameters)
        return self._program

    def model(self, solved: bool = True) -> Any:
        model, variables, parameters = self._pyomo
        point = self.solution if solved and self.solution is not None else self.start
        for variable, value in zip(variables, point.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        for parameter, value in zip(parameters, self._parameters[:-1].tolist(), strict=True):
            parameter.set_value(value)
        return model

    def point_in_model(self) -> Array:
        return np.array([variable.value for variable in self._pyomo[1]], float)

    @cached_property
    def _pyomo(self) -> tuple[Any, list[Any], list[Any]]:
        model = self.build(*self.shape)
        return model, members(model, pyo.Var), members(model, pyo.Param)
