"""Read a linear Pyomo model into arrays, and load a solution into it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn import generate_standard_repn
from scipy import sparse

from simplex_pyomo.errors import InputError
from simplex_pyomo.support import Array
from simplex_pyomo.support.standard_form import StandardForm

# Solvers and MPS files write "no limit" as 1e20 or more.
_INFINITE = 1e20
# Shares of a row's constant: what moving it across leaves of a zero; what a constant row may miss.
_CANCELLED, _CONSTANT_ROW = 1e-14, 1e-9


class LinearReading:
    """sign * objective = program.cost'x + constant, which is minimized.

    The columns start with the variables `leading`. Other fixed variables are constants.
    """

    def __init__(self, model: Any, leading: Sequence[Any] = ()) -> None:
        self.variables = list(leading)
        self._columns = {id(variable): j for j, variable in enumerate(leading)}
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        objective = _objective(model)
        self.sign = 1.0 if objective.sense == pyo.minimize else -1.0
        with PauseGC():
            matrix, sides = self._read_rows()
            columns, costs, constant = self._terms(objective.expr, objective)
            low, high, is_integer = _domains(self.variables)
        matrix.resize((len(self.constraints), len(self.variables)))
        cost = np.zeros(len(self.variables))
        cost[columns] = costs
        self.constant = self.sign * constant
        self.program = StandardForm.of(
            self.sign * cost, matrix, *sides, low, high, is_integer=is_integer
        )

    def load(self, x: Array) -> None:
        StaleFlagManager.mark_all_as_stale()
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def _read_rows(self) -> tuple[Any, tuple[Array, Array]]:
        columns: list[int] = []
        entries: list[float] = []
        starts, numbers = [0], []
        for constraint in self.constraints:
            try:
                low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            except (ValueError, TypeError) as error:
                raise _unreadable(constraint, error) from error
            own, coefficients, constant = self._terms(body, constraint)
            columns += own
            entries += coefficients
            starts.append(len(columns))
            numbers.append((*_limits(low, high), constant))
        shape = len(self.constraints), len(self.variables)
        matrix = sparse.csr_array((np.array(entries, float), np.array(columns, int), starts), shape)
        matrix.eliminate_zeros()
        lows, highs, constants = np.array(numbers, float).reshape(-1, 3).T
        share = np.where(np.diff(matrix.indptr) == 0, _CONSTANT_ROW, _CANCELLED * (constants != 0))
        sides = np.array(_opened(lows, highs)) - constants
        sides[np.abs(sides) <= share * np.maximum(1.0, np.abs(constants))] = 0.0
        return matrix, (sides[0], sides[1])

    def _terms(self, expression: Any, owner: Any) -> tuple[list[int], Sequence[float], float]:
        """The columns, the coefficients and the constant of a linear expression."""
        try:
            repn = generate_standard_repn(expression, quadratic=False)
            is_finite = math.isfinite(sum(repn.linear_coefs, repn.constant))
        except (ValueError, TypeError, ArithmeticError) as error:
            raise _unreadable(owner, error) from error
        if repn.nonlinear_expr is not None:
            raise InputError(
                f"The {owner.ctype.__name__.lower()} {owner.name!r} is not linear, and only linear "
                "models can be decomposed. State it with linear constraints, or fix its variables."
            )
        if not is_finite:
            raise _unreadable(owner, "it holds NaN or infinity")
        known = self._columns
        for variable in repn.linear_vars:
            if id(variable) not in known:
                known[id(variable)] = len(known)
                self.variables.append(variable)
        return [known[id(v)] for v in repn.linear_vars], repn.linear_coefs, float(repn.constant)


def _objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(repr(objective.name) for objective in objectives[:5]) or "none"
        raise InputError(f"The model needs exactly one active objective, and has {names}.")
    return objectives[0]


def _domains(variables: list[Any]) -> tuple[Array, Array, Any]:
    numbers = np.array(list(map(_domain, variables)), float).reshape(-1, 3)
    for j in np.flatnonzero(np.isnan(numbers).any(axis=1)):
        raise _unreadable(variables[j], "it is fixed without a value, or has NaN as a bound")
    (low, high), is_integer = _opened(numbers[:, 0], numbers[:, 1]), numbers[:, 2] > 0
    low[is_integer] = np.ceil(low[is_integer] - 1e-9)
    high[is_integer] = np.floor(high[is_integer] + 1e-9)
    return low, high, is_integer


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
        return *_limits(*variable.bounds), is_integer
    except (ValueError, TypeError) as error:
        raise _unreadable(variable, error) from error


def _limits(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else low, math.inf if high is None else high


def _opened(low: Array, high: Array) -> tuple[Array, Array]:
    return np.where(low <= -_INFINITE, -np.inf, low), np.where(high >= _INFINITE, np.inf, high)


def _unreadable(component: Any, cause: object) -> InputError:
    return InputError(f"Cannot read {component.name!r}: {cause}. Give all its data finite values.")
