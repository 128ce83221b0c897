"""The one reader of Pyomo models, for the solver and the decompositions alike."""

import math
from array import array
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent, Component
from pyomo.repn import generate_standard_repn
from scipy import sparse

from simplex_pyomo.algebra.expressions import Form, Function, Relation, SparseRows, scaled
from simplex_pyomo.algebra.reading.linear import LinearTerms, plain_terms
from simplex_pyomo.algebra.reading.nonlinear import ExpressionReader
from simplex_pyomo.errors import InputError
from simplex_pyomo.problem.inputs import opened
from simplex_pyomo.support import ROUNDING, Array

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
_UNREADABLE = (ValueError, ArithmeticError, TypeError)


class Reading:
    """A model as sparse linear rows, bounds, integrality and nonlinear terms.

    A variable's slot is its place in `variables`. They start with `leading`, and other fixed
    variables are constants. A model that is read as `linear` may have integers and any size.
    """

    def __init__(self, model: Any, linear: bool = False, leading: Sequence[Any] = ()) -> None:
        check_model(model)
        self.model, self._is_linear = model, linear
        self._reader = reader = ExpressionReader(for_solver=not linear)
        self.atoms, self.variables, self.fixed = reader.atoms, reader.variables, reader.fixed
        reader.slots(leading)
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self.goal = _only_objective(model, is_needed=linear)
        """The model's objective component, if it has one."""
        self._forms: dict[int, Form] = {}
        with PauseGC():  # The collector would scan the whole model again and again.
            # Checkpoints depend on the order of the slots.
            if linear:
                entries, self.objective = self._read_rows(), self._read_objective()
            else:
                self.objective, entries = self._read_objective(), self._read_rows()
            self.bounds, self.is_integer = _domains(self.variables)
        self._matrix = sparse.csr_array(entries, (len(self.constraints), len(self.variables)))
        self.constants = self._numbers[:, 0, 0]
        """The constant in each constraint's body."""
        self.nonlinear = [index for index, form in self._forms.items() if form.atoms]
        """The constraints with nonlinear terms. In `rows` they are empty."""

    @cached_property
    def rows(self) -> SparseRows:
        sizes, starts = np.abs(self._matrix.data), self._matrix.indptr
        for index, form in self._forms.items():
            if form.sizes and not form.atoms:
                sizes[starts[index] : starts[index + 1]] = list(map(form.size_of, form.weights))
        return SparseRows.shifted(self._matrix, sizes, self._numbers)

    def relation(self, index: int) -> Relation:
        """State one constraint in forms."""
        body, *limits = (Form(value, {}, size) for value, size in self._numbers[index].tolist())
        own = slice(*self._matrix.indptr[index : index + 2])
        terms = zip(
            self._matrix.indices[own].tolist(), self._matrix.data[own].tolist(), strict=True
        )
        body = self._forms.get(index) or body._replace(weights=dict(terms), nesting=1)
        return Relation(self.constraints[index], body, *limits)

    def _read_objective(self) -> Function:
        if (goal := self.goal) is None:
            return Function("objective", None, Form(0.0, {}), 1.0)
        try:
            if self._is_linear:
                form = self._reader.form_of(plain_terms(goal.expr) or _expanded(goal.expr, goal))
            else:
                form = self._reader.read(goal.expr)
        except _UNREADABLE as error:
            raise self._refusal(goal, error) from error
        sign = 1.0 if goal.is_minimizing() else -1.0
        return Function("objective", goal.name, form if sign > 0 else scaled(sign, form), sign)

    def _read_rows(self) -> tuple[Array, Any, Any]:
        weights: list[float] = []
        slots: list[int] = []
        starts, numbers = array("q", [0]), array("d")
        for index, constraint in enumerate(self.constraints):
            try:
                low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
                terms = plain_terms(body) or self._read_body(index, body)
                slots += self._reader.slots(terms.variables)
                # Rounding decides whether a row without variables holds.
                is_rough = self._is_linear and terms.weights
                sizes = (0.0, 0.0) if is_rough else self._limit_sizes(constraint)
            except _UNREADABLE as error:
                raise self._refusal(constraint, error) from error
            weights += terms.weights
            starts.append(len(slots))
            low, high = -math.inf if low is None else low, math.inf if high is None else high
            numbers.extend((terms.constant, terms.size, low, sizes[0], high, sizes[1]))
        self._numbers = np.array(numbers).reshape(-1, 3, 2)
        return np.array(weights, float), np.array(slots, int), np.array(starts)

    def _read_body(self, index: int, body: Any) -> LinearTerms:
        """Read a constraint's body that is not a plain sum."""
        if self._is_linear:
            terms = _expanded(body, self.constraints[index])
            return terms if terms.weights else terms._replace(size=self._size_of(body))
        form = self._forms[index] = self._reader.read(body)
        weights = {} if form.atoms else form.weights
        variables = [self.variables[slot] for slot in weights]
        return LinearTerms(variables, list(weights.values()), form.constant, form.size)

    def _limit_sizes(self, constraint: Any) -> tuple[float, float]:
        low, _, high = constraint.to_bounded_expression()
        return self._size_of(low), self._size_of(high)

    def _size_of(self, constant: Any) -> float:
        """Find the size of the terms that a constant expression is computed from."""
        if hasattr(constant, "is_expression_type"):
            # Variables that cancel get no column in a linear model.
            reader = ExpressionReader(for_solver=False) if self._is_linear else self._reader
            with suppress(*_UNREADABLE):  # A parameter may be infinite.
                return reader.read(constant).size
        return 0.0

    def _refusal(self, component: Any, error: Exception) -> Exception:
        if self._is_linear:
            return error if isinstance(error, InputError) else _unreadable(component, error)
        return InputError(f"Cannot take the {_title(component)}: {error}.")


def check_model(model: Any) -> None:
    if not isinstance(model, BlockData):
        kind = f"{type(model).__module__}.{type(model).__name__}"
        raise InputError(f"The model must be a ConcreteModel of pyomo.environ, not a {kind}.")
    if not model.parent_component().is_constructed():
        raise InputError("The model is abstract. Pass the result of its create_instance().")
    for component in model.component_objects(active=True):
        # Other components that can be switched off restrict the problem: SOS, disjunctions, logic.
        is_foreign = isinstance(component, ActiveComponent) and component.ctype not in _UNDERSTOOD
        if is_foreign and any(entry.active for entry in entries_of(component)):
            raise InputError(
                f"The component {component.name!r} is a {component.ctype.__name__}, which is not "
                "supported. Transform it into algebraic constraints first, or deactivate it."
            )


def entries_of(component: Any) -> Any:
    return component.values() if isinstance(component, Component) else [component]


def _only_objective(model: Any, is_needed: bool) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(repr(objective.name) for objective in objectives[:5])
        raise InputError(f"The model has several objectives: {names}. Deactivate all but one.")
    if is_needed and not objectives:
        raise InputError("The model needs exactly one active objective, and has none.")
    return objectives[0] if objectives else None


def _expanded(expression: Any, owner: Any) -> LinearTerms:
    """Have Pyomo multiply out a linear expression. Checkpoints depend on how that rounds."""
    repn = generate_standard_repn(expression, quadratic=False)
    if repn.nonlinear_expr is not None:
        raise InputError(
            f"The {_title(owner)} is not linear, and only linear models can be decomposed. "
            "State it with linear constraints, or fix its variables."
        )
    if not math.isfinite(sum(repn.linear_coefs, repn.constant)):
        raise ValueError("it holds NaN or infinity")
    return LinearTerms(repn.linear_vars, repn.linear_coefs, float(repn.constant), 0.0)


def _domains(variables: list[Any]) -> tuple[Array, Any]:
    """Return the bounds as two columns, and which variables are integer."""
    numbers = np.fromiter(map(_domain, variables), (float, 3), len(variables))
    for j in np.flatnonzero(np.isnan(numbers).any(axis=1)):
        raise _unreadable(variables[j], "it is fixed without a value, or has NaN as a bound")
    bounds, is_integer = opened(numbers[:, :2]), numbers[:, 2] > 0
    low, high = bounds.T
    meet = (low > high) & (low <= high + ROUNDING * np.abs(bounds).min(axis=1).clip(max=1e20))
    low[meet] = high[meet]
    low[is_integer] = np.ceil(low[is_integer] - 1e-9)
    high[is_integer] = np.floor(high[is_integer] + 1e-9)
    return bounds, is_integer


def _domain(variable: Any) -> tuple[float, float, bool]:
    if variable.fixed:
        return variable.value, variable.value, False
    is_integer = not variable.is_continuous()
    if is_integer and not variable.is_integer():
        raise InputError(
            f"The variable {variable.name!r} is neither continuous nor integer. "
            "State its domain with binary variables."
        )
    try:
        low, high = variable.bounds
    except _UNREADABLE as error:
        raise _unreadable(variable, error) from error
    return -math.inf if low is None else low, math.inf if high is None else high, is_integer


def _title(component: Any) -> str:
    return f"{component.ctype.__name__.lower()} {component.name!r}"


def _unreadable(component: Any, cause: object) -> InputError:
    return InputError(f"Cannot read {component.name!r}: {cause}. Give all its data finite values.")
