"""From a Pyomo model to a `Problem`, and from a point back into the model."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import LinearConstraint

from simplex_pyomo.errors import InputError
from simplex_pyomo.interfaces.pyomo.convexity.messages import Function
from simplex_pyomo.interfaces.pyomo.convexity.verdict import Examiner
from simplex_pyomo.interfaces.pyomo.forms import Form, combine, scaled
from simplex_pyomo.interfaces.pyomo.graph import Graph
from simplex_pyomo.interfaces.pyomo.linear import Limit, Polyhedron, Row
from simplex_pyomo.interfaces.pyomo.oracles import Constraints, Objective
from simplex_pyomo.interfaces.pyomo.tape import Affine, Tape
from simplex_pyomo.problem import Problem
from simplex_pyomo.support import ROUNDING, Array

_UNDERSTOOD = (
    pyo.Block, pyo.Var, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.Objective,
    pyo.Constraint, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck, pyo.ExternalFunction,
)  # fmt: skip
_NUDGE = 0.01


class Translation:
    """`problem` minimizes `sign` times the model's objective over `variables`."""

    def __init__(self, model: Any) -> None:
        _check_components(model)
        self._graph = Graph()
        self._rows: list[Row] = []
        self._nonlinear: list[Function] = []
        objective = self._read_objective(model)
        self.sign = objective.sign
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            with _naming("constraint", constraint):
                self._read_constraint(constraint)

        found, atoms = self._graph.variables, self._graph.atoms
        declared = {id(v): rank for rank, v in enumerate(model.component_data_objects(pyo.Var))}
        slots = sorted(range(len(found)), key=lambda j: declared.get(id(found[j]), len(declared)))
        self.variables = [found[slot] for slot in slots]
        positions = {slot: position for position, slot in enumerate(slots)}
        n = max(len(slots), 1)  # With every variable fixed, a dummy stands in.

        polyhedron = Polyhedron.of([_bounds(variable) for variable in found], self._rows)
        start = self._start(polyhedron)
        examiner = Examiner(atoms, polyhedron, start, found)
        constraints: list[Any] = []
        if polyhedron.rows:
            matrix = Affine([row.form for row in polyhedron.rows], positions).dense(n)
            limits = np.array([(row.low.value, row.high.value) for row in polyhedron.rows])
            constraints.append(LinearConstraint(matrix, *limits.T))
        forms, convexity = examiner.constraints(self._nonlinear)
        if forms:
            tape = Tape([_loosened(form) for form in forms], atoms, positions, n)
            names = [function.title for function in self._nonlinear]
            constraints.append(Constraints(tape, names, convexity))
        form, convexity = examiner.objective(objective, forms)
        fun = Objective(form, atoms, positions, n, convexity)
        bounds = [(polyhedron.low[slot], polyhedron.high[slot]) for slot in slots] or [(0.0, 0.0)]
        has_start = any(variable.value is not None for variable in found)
        self.problem = Problem(fun, start[slots] if has_start else None, bounds, constraints)

    def values(self, x: Array) -> list[tuple[Any, float]]:
        return list(zip(self.variables, x.tolist(), strict=False))

    def _read_objective(self, model: Any) -> Function:
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            names = ", ".join(repr(objective.name) for objective in objectives)
            raise InputError(f"The model has several objectives: {names}. Deactivate all but one.")
        if not objectives:
            return Function("objective", None, Form(0.0, {}), 1.0)
        sign = 1.0 if objectives[0].is_minimizing() else -1.0
        with _naming("objective", objectives[0]):
            form = scaled(sign, self._graph.read(objectives[0].expr))
        return Function("objective", objectives[0].name, form, sign)

    def _read_constraint(self, constraint: Any) -> None:
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        written = constraint.to_bounded_expression()
        form = self._graph.read(body)
        floor = Form(-np.inf, {}) if low is None else self._limit(low, written[0])
        ceiling = Form(np.inf, {}) if high is None else self._limit(high, written[2])
        if not form.atoms:
            terms = form._replace(constant=0.0, size=0.0)
            self._rows.append(Row(terms, Limit.of(form, floor), Limit.of(form, ceiling)))
        elif low is not None and high is not None:
            raise InputError(
                "a nonlinear expression that is set equal to a value, or limited on both sides, "
                "does not give a convex set. Keep only its convex side"
            )
        elif low is not None or high is not None:
            sign, limit = (1.0, ceiling) if low is None else (-1.0, floor)
            excess = combine([(sign, form), (-sign, limit)])
            function = Function("constraint", constraint.name, excess, sign, limit.constant)
            self._nonlinear.append(function)

    def _limit(self, value: float, expression: Any) -> Form:
        """A constraint's limit, with the size of the parameters that it is computed from."""
        with suppress(InputError):  # One of them may be infinite.
            return Form(float(value), {}, self._graph.read(expression).size)
        return Form(float(value), {})

    def _start(self, polyhedron: Polyhedron) -> Array:
        """The variables' values, moved off the bounds if a logarithm or root might fail there."""
        low, high, atoms = polyhedron.low, polyhedron.high, self._graph.atoms
        x0 = np.clip([variable.value or 0.0 for variable in self._graph.variables], low, high)
        if any(
            atom.operation in ("log", "log10") or (atom.operation == "power" and atom.exponent < 1)
            for atom in atoms
        ):
            typical = polyhedron.typical_sizes(form for atom in atoms for form in atom.arguments)
            nudge = _NUDGE * np.minimum(high - low, np.where(x0 == 0, typical, np.abs(x0)))
            x0 = x0 + nudge * (x0 == low) - nudge * (x0 == high)
        return x0


def _loosened(form: Form) -> Form:
    """form <= 0, relaxed by the rounding in its constant."""
    allowance = Limit(form.constant, form.noise).allowance
    return form._replace(constant=form.constant - allowance)


def _bounds(variable: Any) -> tuple[float, float]:
    low, high = variable.bounds
    low, high = -np.inf if low is None else low, np.inf if high is None else high
    if 0 < low - high <= ROUNDING * min(abs(low), abs(high)):
        return high, high
    if low > high:
        raise InputError(f"The variable {variable.name!r} has bounds ({low}, {high}). Swap them.")
    return low, high


def _check_components(model: Any) -> None:
    if (
        not hasattr(model, "component_data_objects")
        or not model.parent_component().is_constructed()
    ):
        raise InputError("The model must be a ConcreteModel. Call create_instance() if abstract.")
    for component in model.component_objects(active=True):
        # Other components that can be switched off restrict the problem: SOS, disjunctions, logic.
        if component.ctype not in _UNDERSTOOD and hasattr(component, "deactivate"):
            raise InputError(
                f"The component {component.name!r} is a {component.ctype.__name__}, which is "
                "outside convex optimization. Deactivate or reformulate it."
            )


@contextmanager
def _naming(kind: str, component: Any) -> Iterator[None]:
    try:
        yield
    except (ValueError, ArithmeticError, TypeError) as error:
        raise InputError(f"Cannot take the {kind} {component.name!r}: {error}.") from error
