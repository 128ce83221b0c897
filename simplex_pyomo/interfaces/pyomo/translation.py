"""From a Pyomo model to a `Problem`, and from a point back into the model."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import LinearConstraint

from simplex_pyomo.errors import InputError
from simplex_pyomo.interfaces.pyomo.graph import Form, Graph, combine
from simplex_pyomo.interfaces.pyomo.oracles import Constraints, Objective
from simplex_pyomo.interfaces.pyomo.tape import Affine, Tape
from simplex_pyomo.problem import Problem
from simplex_pyomo.support import Array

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
        self._rows: list[tuple[Form, float, float]] = []
        self._tightened: dict[int, tuple[float, float]] = {}
        self._nonlinear: dict[str, Form] = {}
        self.sign, objective = self._read_objective(model)
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            with _naming("constraint", constraint):
                self._read_constraint(constraint)

        found, atoms = self._graph.variables, self._graph.atoms
        declared = {id(v): rank for rank, v in enumerate(model.component_data_objects(pyo.Var))}
        slots = sorted(range(len(found)), key=lambda j: declared.get(id(found[j]), len(declared)))
        self.variables = [found[slot] for slot in slots]
        positions = {slot: position for position, slot in enumerate(slots)}
        n = max(len(slots), 1)  # With every variable fixed, a dummy stands in.

        constraints: list[Any] = []
        if self._rows:
            forms, lows, highs = zip(*self._rows, strict=True)
            rows = Affine(forms, positions)
            low, high = np.array(lows) - rows.constants, np.array(highs) - rows.constants
            constraints.append(LinearConstraint(rows.dense(n), low, high))
        if self._nonlinear:
            tape = Tape(list(self._nonlinear.values()), atoms, positions, n)
            constraints.append(Constraints(tape, list(self._nonlinear)))
        bounds = [self._bounds_of(slot) for slot in slots] or [(0.0, 0.0)]
        fun = Objective(objective, atoms, positions, n)
        self.problem = Problem(fun, self._start(bounds), bounds, constraints)

    def values(self, x: Array) -> list[tuple[Any, float]]:
        return list(zip(self.variables, x.tolist(), strict=False))

    def _read_objective(self, model: Any) -> tuple[float, Form]:
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            names = ", ".join(repr(objective.name) for objective in objectives)
            raise InputError(f"The model has several objectives: {names}. Deactivate all but one.")
        if not objectives:
            return 1.0, Form(0.0, {})
        sign = 1.0 if objectives[0].is_minimizing() else -1.0
        with _naming("objective", objectives[0]):
            return sign, combine([(sign, self._graph.read(objectives[0].expr))])

    def _read_constraint(self, constraint: Any) -> None:
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        form = self._graph.read(body)
        if not form.atoms:
            self._add_row(form, -np.inf if low is None else low, np.inf if high is None else high)
        elif low is not None and high is not None:
            raise InputError(
                "a nonlinear expression that is set equal to a value, or limited on both sides, "
                "does not give a convex set. Keep only its convex side"
            )
        elif low is not None or high is not None:
            sign, limit = (1.0, high) if low is None else (-1.0, low)
            name = f"The constraint {constraint.name!r}"
            self._nonlinear[name] = combine([(sign, form)], -sign * limit)

    def _bounds_of(self, slot: int) -> tuple[float, float]:
        return self._tightened.get(slot) or _bounds(self._graph.variables[slot])

    def _add_row(self, form: Form, low: float, high: float) -> None:
        """A row in one variable becomes its bounds, which is how a logarithm is kept defined."""
        if len(form.weights) == 1 and low <= high:
            ((slot, weight),) = form.weights.items()
            least, most = sorted((limit - form.constant) / weight for limit in (low, high))
            floor, ceiling = self._bounds_of(slot)
            if max(least, floor) <= min(most, ceiling):  # Otherwise the run reports infeasibility.
                self._tightened[slot] = max(least, floor), min(most, ceiling)
                return
        self._rows.append((form, low, high))

    def _start(self, bounds: list[tuple[float, float]]) -> Array | None:
        """The variables' values, moved off the bounds if a logarithm or root might fail there."""
        if all(variable.value is None for variable in self.variables):
            return None
        low, high = np.array(bounds).T
        x0 = np.clip([variable.value or 0.0 for variable in self.variables], low, high)
        if any(
            atom.operation in ("log", "log10") or (atom.operation == "power" and atom.exponent < 1)
            for atom in self._graph.atoms
        ):
            nudge = _NUDGE * np.minimum(high - low, np.where(x0 == 0, 1.0, np.abs(x0)))
            x0 = x0 + nudge * (x0 == low) - nudge * (x0 == high)
        return x0


def _bounds(variable: Any) -> tuple[float, float]:
    low, high = variable.bounds
    low, high = -np.inf if low is None else low, np.inf if high is None else high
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
