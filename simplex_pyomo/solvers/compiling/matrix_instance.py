"""One solve of a `MatrixModel`. It stays arrays, unless someone asks for its Pyomo model."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from simplex_pyomo.solvers.base import Subproblem
from simplex_pyomo.solvers.optimality import fitted_multipliers
from simplex_pyomo.support import Array, StandardForm
from simplex_pyomo.support.matrices import least_squares
from simplex_pyomo.support.matrix_model import MatrixModel

if TYPE_CHECKING:
    from simplex_pyomo.solvers.compiling.program import SmoothProgram
    from simplex_pyomo.solvers.export.arrays_to_pyomo import PyomoModel

# Relative to the solution: how near a limit binds, and how far inside an inequality it is put.
_NEAR, _MARGIN = 1e-8, 1e-14


class ArrayInstance(Subproblem):
    """A subclass gives the arrays, and the declaration from which a Pyomo model is built."""

    is_quadratic_program = True
    _arrays: StandardForm
    _pyomo: "PyomoModel | None" = None

    @abstractmethod
    def declaration(self) -> MatrixModel: ...

    @property
    def start(self) -> Array:  # type: ignore[override]
        return np.clip(0.0, self._arrays.low, self._arrays.high)

    def arrays(self) -> StandardForm:
        return self._arrays

    def violation(self, x: Array, negligible: float) -> float:
        return self._arrays.violation(x, negligible)

    def program(self) -> "SmoothProgram":
        from simplex_pyomo.solvers.compiling.compiler import CompiledArrays
        from simplex_pyomo.solvers.compiling.program import Program

        return Program(CompiledArrays(self._arrays), np.ones(1))

    def model(self, solved: bool = True) -> Any:
        self._pyomo = self._pyomo or self._built()
        point = self.solution if solved and self.solution is not None else self.start
        for variable, value in zip(self._pyomo.variables, point.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        return self._pyomo.model

    def point_in_model(self) -> Array:
        assert self._pyomo is not None
        return np.array([variable.value for variable in self._pyomo.variables], float)

    def multipliers_in_model(self) -> Array | None:
        return self._pyomo.multipliers() if self._pyomo and self.needs_multipliers else None

    def _built(self) -> "PyomoModel":
        from simplex_pyomo.solvers.export.arrays_to_pyomo import PyomoModel

        return PyomoModel(self.declaration(), with_duals=self.needs_multipliers)


class MatrixInstance(ArrayInstance):
    def __init__(self, blocks: MatrixModel) -> None:
        self.blocks, self.name, self._places = blocks, blocks.name, blocks.slices()
        self._arrays = blocks.standard_form(self._places)

    def declaration(self) -> MatrixModel:
        return self.blocks

    def __getitem__(self, variable: str) -> Array:
        assert self.solution is not None
        return self.solution[self._places[variable]]

    def multipliers_of(self, rows: str) -> Array:
        """Give the multipliers of rows with upper limits, fitted if the solver gave none."""
        assert self.solution is not None
        if self.multipliers is None:
            self.multipliers = fitted_multipliers(self, self.solution)[0]
        return np.maximum(self.multipliers[self._places[rows]], 0.0)

    def polish(self) -> None:
        """Remove a solver's tolerance from the limits that bind, by a least-squares correction."""
        form, x = self._arrays, self.solution
        assert x is not None
        x = np.clip(x, form.low, form.high)
        values = form.matrix @ x
        margin = _MARGIN * (1 + np.abs(x).max()) * (form.row_low < form.row_high)
        excess = values - np.clip(values, form.row_low + margin, form.row_high - margin)
        if not excess.any():
            return self.set_solution(x)
        near = _NEAR * (1 + np.abs(x).max())
        binding = np.flatnonzero(np.minimum(values - form.row_low, form.row_high - values) < near)
        free = np.flatnonzero(np.minimum(x - form.low, form.high - x) > 0)
        x[free] -= least_squares(form.matrix[binding][:, free], excess[binding])
        return self.set_solution(x)

    def objective(self) -> float:
        """Give the objective's linear part at the solution."""
        assert self.solution is not None
        return float(self._arrays.cost @ self.solution)
