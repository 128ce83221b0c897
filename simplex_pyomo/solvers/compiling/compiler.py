"""Compile a Pyomo model's structure to index arrays. Pyomo supplies every derivative."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.repn import generate_standard_repn
from scipy import sparse

from simplex_pyomo.solvers.compiling.expressions import Coefficients, Evaluator, Fixed, Symbols
from simplex_pyomo.support import Indices, StandardForm, stacked
from simplex_pyomo.support.matrix_model import consecutive


class Term(NamedTuple):
    """A part of a row, or of a derivative of it, that is neither linear nor quadratic."""

    row: int
    columns: tuple[int, ...]
    evaluate: Evaluator


class Pattern(NamedTuple):
    """The nonzeros of a sparse matrix in row order, and the slot that each listed entry adds to."""

    rows: Indices
    columns: Indices
    slots: Indices

    @classmethod
    def of(cls, entries: Indices, width: int) -> "Pattern":
        keys, slots = np.unique(entries[:, 0] * width + entries[:, 1], return_inverse=True)
        return cls(keys // width, keys % width, slots)


def _members(model: Any, kind: Any) -> list[Any]:
    """List the model's variables or parameters, in the order of their flat array."""
    return [data for component in model.component_objects(kind) for data in component.values()]


def _slices(model: Any, kind: Any) -> dict[str, slice]:
    return consecutive({own.name: len(own) for own in model.component_objects(kind)})


class CompiledModel:
    """Rows 0..m-1 are the constraints, and row m is the objective, to be minimized.

    Each row is constant + linear + quadratic + other terms. All parameters must be mutable.
    """

    def __init__(self, model: Any) -> None:
        variables, parameters = _members(model, pyo.Var), _members(model, pyo.Param)
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        symbols = Symbols(variables, parameters)
        self.name: str = model.local_name
        self.n, self.m = len(variables), len(constraints)
        self.variable_slices = _slices(model, pyo.Var)
        self.parameter_slices = _slices(model, pyo.Param)
        self.start = np.array([variable.value or 0.0 for variable in variables], float)
        self.parameters = np.array([*(parameter.value for parameter in parameters), 1.0], float)
        self.low, self.high = _limits(variables, symbols)
        self.row_low, self.row_high = _limits(constraints, symbols)
        bodies = [constraint.body for constraint in constraints]
        bodies.append(objective.expr if objective.is_minimizing() else -objective.expr)
        self._split(bodies, symbols)
        self._lay_out_derivatives()

    def _split(self, bodies: list[Any], symbols: Symbols) -> None:
        column = symbols.variables
        constants, linear_coefficients, quadratic_coefficients = [], [], []
        linear: list[int] = []
        quadratic: list[int] = []
        self.terms: list[Term] = []
        self.first_derivatives: list[Term] = []
        self.second_derivatives: list[Term] = []
        for row, body in enumerate(bodies):
            repn = generate_standard_repn(body, compute_values=False, quadratic=True)
            constants.append(repn.constant)
            linear_coefficients += repn.linear_coefs
            quadratic_coefficients += repn.quadratic_coefs
            for variable in repn.linear_vars:
                linear += row, column[id(variable)]
            for pair in repn.quadratic_vars:
                quadratic += row, *sorted((column[id(variable)] for variable in pair), reverse=True)
            if repn.nonlinear_expr is not None:
                self._differentiate(row, repn.nonlinear_expr, list(repn.nonlinear_vars), symbols)
        self.constants = Coefficients(constants, symbols)
        self.linear_coefficients = Coefficients(linear_coefficients, symbols)
        self.quadratic_coefficients = Coefficients(quadratic_coefficients, symbols)
        self.linear = np.array(linear, np.intp).reshape(-1, 2).T.copy()
        """The rows, and the columns, of the linear terms."""
        self.quadratic = np.array(quadratic, np.intp).reshape(-1, 3).T.copy()
        """The rows, the larger and the smaller columns of the quadratic terms."""

    def _differentiate(self, row: int, body: Any, variables: list[Any], symbols: Symbols) -> None:
        def derivatives(expression: Any) -> list[tuple[int, Any]]:
            if not hasattr(expression, "is_potentially_variable"):
                return []
            found = differentiate(expression, wrt_list=variables, mode="reverse_symbolic")
            return [
                (symbols.variables[id(variable)], derivative)
                for variable, derivative in zip(variables, found, strict=True)
                if not (isinstance(derivative, int | float) and derivative == 0)
            ]

        self.terms.append(Term(row, (), symbols.evaluator(body)))
        for i, first in derivatives(body):
            self.first_derivatives.append(Term(row, (i,), symbols.evaluator(first)))
            self.second_derivatives += [
                Term(row, (i, j), symbols.evaluator(second))
                for j, second in derivatives(first)
                if j <= i
            ]

    def _lay_out_derivatives(self) -> None:
        """`Program` lists its contributions in this same order."""
        first = [(term.row, *term.columns) for term in self.first_derivatives]
        second = [term.columns for term in self.second_derivatives]
        products = self.quadratic.T
        entries = np.vstack([self.linear.T, products[:, :2], products[:, ::2], _pairs(first)])
        self.jacobian = Pattern.of(entries, self.n)
        self.hessian = Pattern.of(np.vstack([products[:, 1:], _pairs(second)]), self.n)
        self.row_starts = np.searchsorted(self.jacobian.rows, np.arange(self.m + 1))

    @cached_property
    def is_quadratic_program(self) -> bool:
        """Say whether the constraints are linear, and the objective of degree at most 2."""
        return not self.terms and bool((self.quadratic[0] == self.m).all())


class CompiledArrays(CompiledModel):
    """The same for a model that is given as arrays, and has no parameters."""

    def __init__(self, form: StandardForm) -> None:
        self.m, self.n = form.matrix.shape
        linear = sparse.coo_array(stacked([form.matrix, form.cost[None]]))
        squared = np.flatnonzero(form.curvature)
        self.low, self.high = Fixed(form.low), Fixed(form.high)
        self.row_low, self.row_high = Fixed(form.row_low), Fixed(form.row_high)
        self.constants = Fixed(np.zeros(self.m + 1))
        self.linear = np.array([linear.row, linear.col], np.intp)
        self.linear_coefficients = Fixed(linear.data)
        self.quadratic = np.array([np.full(len(squared), self.m), squared, squared], np.intp)
        self.quadratic_coefficients = Fixed(form.curvature[squared] / 2)
        self.terms, self.first_derivatives, self.second_derivatives = [], [], []
        self._lay_out_derivatives()


def _pairs(entries: list[tuple[int, ...]]) -> Indices:
    return np.array(entries, np.intp).reshape(-1, 2)


def _limits(components: list[Any], symbols: Symbols) -> tuple[Coefficients, Coefficients]:
    lows = (-np.inf if (low := item.lower) is None else low for item in components)
    highs = (np.inf if (high := item.upper) is None else high for item in components)
    return Coefficients(lows, symbols), Coefficients(highs, symbols)
