"""The lifted model as a subproblem, which any solver can be given and anyone can read."""

from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from simplex_pyomo.algebra.direct.program import LiftedModel, LiftedProgram
from simplex_pyomo.algebra.expressions import Form, LogSumExp, reachable
from simplex_pyomo.solvers.base import Subproblem
from simplex_pyomo.solvers.export.arrays_to_pyomo import PyomoModel
from simplex_pyomo.solvers.linear.instance import LinearInstance, Naming
from simplex_pyomo.support import Array, Deadline, StandardForm, distinct_labels


class LiftedInstance(Subproblem):
    """Its name starts with `direct`, and `doc` says what it is for."""

    needs_multipliers = True

    def __init__(self, name: str, doc: str, program: LiftedProgram, deadline: Deadline) -> None:
        self.name, self._doc, self._program, self.deadline = name, doc, program, deadline
        self._lifted = program.model
        self.start, self.is_quadratic_program = self._lifted.start, self._lifted.is_separable_qp
        self._rows: list[tuple[int, Any]] = []

    @property
    def family(self) -> str:
        return self.name.partition("_")[0]

    def restart(self, start: Array, units: tuple[float, Array, Array], tip: float) -> None:
        """Pose another solve, in which each norm is at least the share `tip` of its size."""
        self.start, self.units, self._program = start, units, self._program.keep_off_tips(tip)
        self._lifted = self._program.model
        self.__dict__.pop("_pyomo", None)

    def arrays(self) -> StandardForm:
        return self._lifted.as_arrays()

    def program(self) -> LiftedProgram:
        return self._program

    def violation(self, x: Array, negligible: float) -> float:
        return self._program.violation(x, negligible)

    def model(self, solved: bool = True) -> Any:
        point = self.solution if solved and self.solution is not None else self.start
        for variable, value in zip(self._pyomo.variables, point.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        return self._pyomo.model

    def point_in_model(self) -> Array:
        return np.array([variable.value for variable in self._pyomo.variables], float)

    def multipliers_in_model(self) -> Array | None:
        duals, multipliers = self._pyomo.model.dual, np.zeros(self._program.m)
        for row, constraint in self._rows:
            multipliers[row] -= duals.get(constraint, 0.0)
        return multipliers if multipliers.any() else None

    @cached_property
    def _pyomo(self) -> PyomoModel:
        lifted, count = self._lifted, len(self._lifted.linear.row_low)
        columns, rows = map(distinct_labels, lifted.names())
        naming = Naming(self._doc, columns, rows[:count])
        linear = LinearInstance(self.name, lambda: lifted.linear, lambda: naming)
        built = PyomoModel(linear.declaration())
        *bodies, objective = _expressions(lifted, built.variables)
        built.model.cost.set_value(objective)
        self._rows = list(built.constraints)
        if bodies:
            built.model.add_component("N", pyo.Set(initialize=rows[count:], doc="constraints"))
            nonlinear = pyo.Constraint(built.model.N, doc="the nonlinear constraints")
            built.model.add_component("nonlinear", nonlinear)
            for label, body in zip(rows[count:], bodies, strict=True):
                nonlinear[label] = body <= 0
            self._rows += enumerate(nonlinear.values(), count)
        built.model.add_component("dual", pyo.Suffix(direction=pyo.Suffix.IMPORT))
        return built


def _expressions(lifted: LiftedModel, variables: list[Any]) -> list[Any]:
    """Write the constraints' bodies and then the objective in Pyomo's variables."""
    forms = [*lifted.constraints, lifted.objective]
    known = {slot: variables[column] for slot, column in lifted.positions.items()}

    def written(form: Form) -> Any:
        terms = (weight * known[slot] for slot, weight in form.weights.items())
        return pyo.quicksum(terms) + form.constant

    for k in sorted(reachable(forms, lifted.atoms)):
        atom = lifted.atoms[k]
        first, *others = map(written, atom.arguments)
        if atom.is_product:
            known[~k] = first * others[0]
        elif atom.is_power:
            known[~k] = first ** (atom.exponent if atom.exponent % 1 else int(atom.exponent))
        elif isinstance(atom.rule, LogSumExp):
            known[~k] = pyo.log(sum(map(pyo.exp, [first, *others])))
        else:
            known[~k] = getattr(pyo, atom.operation)(first)
    return list(map(written, forms))
