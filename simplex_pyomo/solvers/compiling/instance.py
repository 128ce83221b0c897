"""A Pyomo model together with the numbers of one solve."""

from collections.abc import Callable, Hashable, Iterator
from functools import lru_cache
from itertools import count
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from simplex_pyomo.solvers.base import Subproblem
from simplex_pyomo.solvers.compiling.compiler import CompiledModel
from simplex_pyomo.solvers.compiling.program import Program
from simplex_pyomo.support import Array, StandardForm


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
        self._used_shape = shape
        self._unused = np.zeros(self.compiled.n, bool)
        self._model: Any = None

    def use_part(self, shape: tuple[Hashable, ...], **sizes: int) -> None:
        """Be the smaller model `build(*shape)`, without the cost of compiling that.

        Its components must be the leading parts of this one's. `sizes` gives how many entries
        it has of the variables that are shorter. The others are fixed at 0, and never shown.
        """
        if shape != self._used_shape:
            self._used_shape, self._model, self._program = shape, None, None
        for name, size in sizes.items():
            unused = self._unused[self.compiled.variable_slices[name]]
            unused[:size], unused[size:] = False, True

    def set_parameters(self, **values: ArrayLike) -> None:
        """Set the parameters' values. Entries past the end of a value become 0."""
        for name, value in values.items():
            entries, given = self._parameters[self.compiled.parameter_slices[name]], np.ravel(value)
            entries[: len(given)], entries[len(given) :] = given, 0.0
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
        return StandardForm.of(
            program.gradient(origin), program.dense_jacobian(origin), program.row_low - constants,
            program.row_high - constants, program.low, program.high, curvature=curvature,
            keys=np.arange(program.m),
        )  # fmt: skip

    def program(self) -> Program:
        if self._program is None:
            self._program = Program(self.compiled, self._parameters)
            self._program.low[self._unused] = self._program.high[self._unused] = 0.0
        return self._program

    def model(self, solved: bool = True) -> Any:
        if self._model is None:
            self._model = self.build(*self._used_shape)
        point = self.solution if solved and self.solution is not None else self.start
        for variable, place in self._placed(pyo.Var, self.compiled.variable_slices):
            variable.set_value(float(point[place]), skip_validation=True)
        for parameter, place in self._placed(pyo.Param, self.compiled.parameter_slices):
            parameter.set_value(float(self._parameters[place]))
        return self._model

    def point_in_model(self) -> Array:
        point = np.zeros(self.compiled.n)
        for variable, place in self._placed(pyo.Var, self.compiled.variable_slices):
            point[place] = variable.value
        return point

    def _placed(self, kind: Any, slices: dict[str, slice]) -> Iterator[tuple[Any, int]]:
        """Pair the model's variables or parameters with their places in the flat array."""
        for component in self._model.component_objects(kind):
            yield from zip(component.values(), count(slices[component.name].start))
