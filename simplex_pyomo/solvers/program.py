"""A compiled model at given parameter values: the functions that array-based solvers call."""

import numpy as np

from simplex_pyomo.numerics import Array, Indices
from simplex_pyomo.solvers.compiler import CompiledModel, Term


class Program:
    """Values, sparse Jacobian and exact Hessian, under the names that `cyipopt.Problem` expects."""

    def __init__(self, compiled: CompiledModel, parameters: Array) -> None:
        self.compiled, self._parameters = compiled, parameters
        self.n, self.m = compiled.n, compiled.m
        self.low, self.high = compiled.low(parameters), compiled.high(parameters)
        self.row_low, self.row_high = compiled.row_low(parameters), compiled.row_high(parameters)
        self._constants = compiled.constants(parameters)
        self._linear = compiled.linear_coefficients(parameters)
        self._quadratic = compiled.quadratic_coefficients(parameters)
        self._gradient_start = compiled.row_starts[-1]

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

    def dense_jacobian(self, x: Array) -> Array:
        matrix = np.zeros((self.m, self.n))
        matrix[self.jacobianstructure()] = self.jacobian(x)
        return matrix

    def hessian(self, x: Array, multipliers: Array, objective_weight: float) -> Array:
        """The lower triangle of the Lagrangian's Hessian."""
        weights = np.append(multipliers, objective_weight)
        rows, i, j = self.compiled.quadratic.T
        terms = self.compiled.second_derivatives
        entries = [
            weights[rows] * self._quadratic * (1 + (i == j)),
            weights[[term.row for term in terms]] * self._evaluate(terms, x),
        ]
        return _summed(self.compiled.hessian.slots, np.concatenate(entries))

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self.compiled.hessian[:2]

    def violation(self, x: Array) -> float:
        """The worst breach of a bound or constraint, relative to the size of its terms."""
        rows, columns = self.jacobianstructure()
        with np.errstate(all="ignore"):
            values = self.constraints(x)
            sizes = 1 + _summed(rows, np.abs(self.jacobian(x) * x[columns]), self.m)
            of_rows = np.maximum(self.row_low - values, values - self.row_high) / sizes
            of_bounds = np.maximum(self.low - x, x - self.high) / (1 + np.abs(x))
        worst = float(np.concatenate([of_rows, of_bounds]).max(initial=0.0))
        return np.inf if np.isnan(worst) else worst

    def _values(self, x: Array) -> Array:
        compiled = self.compiled
        rows, columns = compiled.linear.T
        values = self._constants + _summed(rows, self._linear * x[columns], self.m + 1)
        rows, i, j = compiled.quadratic.T
        values += _summed(rows, self._quadratic * x[i] * x[j], self.m + 1)
        values[[term.row for term in compiled.terms]] += self._evaluate(compiled.terms, x)
        return values

    def _derivatives(self, x: Array) -> Array:
        _, i, j = self.compiled.quadratic.T
        others = self._evaluate(self.compiled.first_derivatives, x)
        entries = [self._linear, self._quadratic * x[j], self._quadratic * x[i], others]
        return _summed(self.compiled.jacobian.slots, np.concatenate(entries))

    def _evaluate(self, terms: list[Term], x: Array) -> Array:
        try:
            return np.array([term.evaluate(x, self._parameters) for term in terms], float)
        except (ArithmeticError, ValueError):  # Outside the domain: NaN makes a solver step back.
            return np.full(len(terms), np.nan)


def _summed(slots: Indices, entries: Array, length: int = 0) -> Array:
    return np.bincount(slots, entries, length).astype(float, copy=False)
