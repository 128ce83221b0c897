"""A compiled model at given parameter values: the functions that array-based solvers call."""

from abc import ABC, abstractmethod

import numpy as np

from simplex_pyomo.solvers.compiling.compiler import CompiledModel, Term
from simplex_pyomo.support import Array, Indices


class SmoothProgram(ABC):
    """Values, sparse Jacobian and exact Hessian, under the names that `cyipopt.Problem` expects."""

    n: int
    m: int
    low: Array
    high: Array
    row_low: Array
    row_high: Array
    is_quadratic_program: bool
    compiled: CompiledModel | None = None
    """The structure that it shares with later programs, if there is one."""

    @abstractmethod
    def objective(self, x: Array) -> float: ...

    @abstractmethod
    def constraints(self, x: Array) -> Array: ...

    @abstractmethod
    def gradient(self, x: Array) -> Array: ...

    @abstractmethod
    def jacobian(self, x: Array) -> Array: ...

    @abstractmethod
    def jacobianstructure(self) -> tuple[Indices, Indices]: ...

    @abstractmethod
    def hessian(self, x: Array, multipliers: Array, objective_weight: float) -> Array:
        """Give the lower triangle of the Lagrangian's Hessian."""

    @abstractmethod
    def hessianstructure(self) -> tuple[Indices, Indices]: ...

    def dense_jacobian(self, x: Array) -> Array:
        matrix = np.zeros((self.m, self.n))
        matrix[self.jacobianstructure()] = self.jacobian(x)
        return matrix

    def violation(self, x: Array, negligible: float) -> float:
        """Give the worst breach of a bound or row, relative to its terms unless `negligible`."""
        with np.errstate(all="ignore"):
            values = self.constraints(x)
            of_rows = np.maximum(self.row_low - values, values - self.row_high)
            of_bounds = np.maximum(self.low - x, x - self.high) / (1 + np.abs(x))
            if not of_rows.max(initial=0.0) <= negligible:
                rows, columns = self.jacobianstructure()
                of_rows /= 1 + _summed(rows, np.abs(self.jacobian(x) * x[columns]), self.m)
        worst = float(np.concatenate([of_rows, of_bounds]).max(initial=0.0))
        return np.inf if np.isnan(worst) else worst


class Program(SmoothProgram):
    compiled: CompiledModel

    def __init__(self, compiled: CompiledModel, parameters: Array) -> None:
        self.compiled, self._parameters = compiled, parameters
        self.n, self.m = compiled.n, compiled.m
        self.is_quadratic_program = compiled.is_quadratic_program
        self.low, self.high = compiled.low(parameters), compiled.high(parameters)
        self.row_low, self.row_high = compiled.row_low(parameters), compiled.row_high(parameters)
        self._constants = compiled.constants(parameters)
        self._linear = compiled.linear_coefficients(parameters)
        self._quadratic = compiled.quadratic_coefficients(parameters)
        self._gradient_start = compiled.row_starts[-1]
        self._last_values = self._last_derivatives = b"", np.empty(0)

    def objective(self, x: Array) -> float:
        return float(self._values(x)[-1])

    def constraints(self, x: Array) -> Array:
        return self._values(x)[:-1]

    def gradient(self, x: Array) -> Array:
        tail = slice(self._gradient_start, None)
        gradient = np.zeros(self.n)
        gradient[self.compiled.jacobian.columns[tail]] = self._derivatives(x)[tail]
        return gradient

    def jacobian(self, x: Array) -> Array:
        return self._derivatives(x)[: self._gradient_start]

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        rows, columns, _ = self.compiled.jacobian
        return rows[: self._gradient_start], columns[: self._gradient_start]

    def hessian(self, x: Array, multipliers: Array, objective_weight: float) -> Array:
        weights = np.concatenate([multipliers, [objective_weight]])
        rows, i, j = self.compiled.quadratic
        others = [weights[t.row] * self._evaluate(t, x) for t in self.compiled.second_derivatives]
        entries = np.concatenate([weights[rows] * self._quadratic * (1 + (i == j)), others])
        return _summed(self.compiled.hessian.slots, entries)

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self.compiled.hessian[:2]

    def _values(self, x: Array) -> Array:
        """Evaluate all rows, since solvers ask for objective and constraints at one point."""
        if (key := x.tobytes()) != self._last_values[0]:
            compiled = self.compiled
            rows, columns = compiled.linear
            values = self._constants + _summed(rows, self._linear * x[columns], self.m + 1)
            rows, i, j = compiled.quadratic
            if len(rows):
                values += _summed(rows, self._quadratic * x[i] * x[j], self.m + 1)
            for term in compiled.terms:
                values[term.row] += self._evaluate(term, x)
            self._last_values = key, values
        return self._last_values[1]

    def _derivatives(self, x: Array) -> Array:
        if (key := x.tobytes()) != self._last_derivatives[0]:
            _, i, j = self.compiled.quadratic
            others = [self._evaluate(term, x) for term in self.compiled.first_derivatives]
            of_products = self._quadratic * x[j], self._quadratic * x[i]
            entries = np.concatenate([self._linear, *of_products, others])
            self._last_derivatives = key, _summed(self.compiled.jacobian.slots, entries)
        return self._last_derivatives[1]

    def _evaluate(self, term: Term, x: Array) -> float:
        try:
            return term.evaluate(x, self._parameters)
        except (ArithmeticError, ValueError):  # Outside the domain: NaN makes a solver step back.
            return np.nan


def _summed(slots: Indices, entries: Array, length: int = 0) -> Array:
    return np.bincount(slots, entries, length).astype(float, copy=False)
