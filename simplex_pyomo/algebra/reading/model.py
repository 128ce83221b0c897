"""A Pyomo model as it is written, reduced to forms."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.kernel.base import ICategorizedObject

from simplex_pyomo.algebra.convexity.messages import Function
from simplex_pyomo.algebra.expressions.forms import Form, combine, scaled
from simplex_pyomo.algebra.expressions.polyhedron import INFINITE, Limit, Row
from simplex_pyomo.algebra.reading.nonlinear import Graph
from simplex_pyomo.errors import InputError
from simplex_pyomo.support import ROUNDING

_UNDERSTOOD = (
    pyo.Block, pyo.Var, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.Objective,
    pyo.Constraint, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck, pyo.ExternalFunction,
)  # fmt: skip


class Relation(NamedTuple):
    """floor <= body <= ceiling, from a constraint or from the bounds of a variable."""

    component: Any
    body: Form
    floor: Form
    ceiling: Form

    @property
    def is_equality(self) -> bool:
        return self.floor.constant == self.ceiling.constant

    @property
    def is_two_sided(self) -> bool:
        return math.isfinite(self.floor.constant) and math.isfinite(self.ceiling.constant)

    def row(self) -> Row:
        terms = self.body._replace(constant=0.0, size=0.0)
        return Row(terms, Limit.of(self.body, self.floor), Limit.of(self.body, self.ceiling))

    def sides(self) -> Iterator[Function]:
        """A function that is at most 0 for each finite limit, under a name of its own."""
        for sign, symbol, limit in ((1.0, "<=", self.ceiling), (-1.0, ">=", self.floor)):
            if math.isfinite(limit.constant):
                name = self.component.name
                if self.is_two_sided or self.component.ctype is pyo.Var:
                    name += f" {symbol} {limit.constant:g}"
                excess = combine([(sign, self.body), (-sign, limit)])
                yield Function("constraint", name, excess, sign, limit.constant)


class Written:
    """`variables` and `bounds` are by slot. `objective.form` is to be minimized."""

    def __init__(self, model: Any) -> None:
        _check_components(model)
        self._graph = graph = Graph()
        self.atoms, self.variables, self.fixed = graph.atoms, graph.variables, graph.fixed
        self.objective = Function("objective", None, Form(0.0, {}), 1.0)
        self.objective_expression: Any = 0.0
        self._read_objective(model)
        self.relations: list[Relation] = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            with _naming("constraint", constraint):
                self.relations.append(self._relation(constraint))
        self.bounds = [_bounds(variable) for variable in self.variables]

    def bounds_as_relation(self, slot: int) -> Relation:
        low, high = (Form(bound, {}) for bound in self.bounds[slot])
        return Relation(self.variables[slot], Form(0.0, {slot: 1.0}), low, high)

    def _read_objective(self, model: Any) -> None:
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            names = ", ".join(repr(objective.name) for objective in objectives)
            raise InputError(f"The model has several objectives: {names}. Deactivate all but one.")
        for objective in objectives:
            sign = 1.0 if objective.is_minimizing() else -1.0
            with _naming("objective", objective):
                form = scaled(sign, self._graph.read(objective.expr))
            self.objective = Function("objective", objective.name, form, sign)
            self.objective_expression = objective.expr

    def _relation(self, constraint: Any) -> Relation:
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        written = constraint.to_bounded_expression()
        form = self._graph.read(body)
        floor = Form(-math.inf, {}) if low is None else self._limit(low, written[0])
        ceiling = Form(math.inf, {}) if high is None else self._limit(high, written[2])
        return Relation(constraint, form, floor, ceiling)

    def _limit(self, value: float, expression: Any) -> Form:
        """A constraint's limit, with the size of the parameters that it is computed from."""
        with suppress(InputError):  # One of them may be infinite.
            return Form(float(value), {}, self._graph.read(expression).size)
        return Form(float(value), {})


def _bounds(variable: Any) -> tuple[float, float]:
    low, high = variable.bounds
    low = -math.inf if low is None or low <= -INFINITE else float(low)
    high = math.inf if high is None or high >= INFINITE else float(high)
    if 0 < low - high <= ROUNDING * min(abs(low), abs(high)):
        return high, high
    if low > high:
        raise InputError(f"The variable {variable.name!r} has bounds ({low}, {high}). Swap them.")
    return low, high


def _check_components(model: Any) -> None:
    if isinstance(model, ICategorizedObject):
        raise InputError(
            "The model is a pyomo.kernel block, which is not supported. "
            "Build it as a pyomo.environ.ConcreteModel."
        )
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
