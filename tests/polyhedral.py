"""Random well-scaled polyhedral problems, and what HiGHS says about them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linprog

EXPECTED = {0: "optimal", 2: "infeasible", 3: "region_limit"}


@dataclass
class Polyhedral:
    """min max(pieces x + constants) + |terms x - targets|_1, with rows and bounds.

    The data are small integers, so that HiGHS is exact and ties are common.
    """

    pieces: np.ndarray
    constants: np.ndarray
    terms: np.ndarray
    targets: np.ndarray
    rows: np.ndarray
    row_limits: np.ndarray
    bounds: np.ndarray

    def __call__(self, x):
        values, residuals = self.pieces @ x + self.constants, self.terms @ x - self.targets
        top = values.argmax()
        slope = self.pieces[top] + np.sign(residuals) @ self.terms
        return values[top] + np.abs(residuals).sum(), slope

    @cached_property
    def truth(self):
        """HiGHS's status in our words, and its optimum."""
        k, n = self.terms.shape
        low, high = self.row_limits.T
        blocks = [
            (self.pieces, -np.eye(1, k + 1).repeat(len(self.pieces), 0), -self.constants),
            (self.terms, -np.eye(k, k + 1, 1), self.targets),
            (-self.terms, -np.eye(k, k + 1, 1), -self.targets),
            (self.rows, np.zeros((len(low), k + 1)), high),
            (-self.rows, np.zeros((len(low), k + 1)), -low),
        ]
        table = np.vstack([np.column_stack(block) for block in blocks])
        table = table[np.isfinite(table[:, -1])]
        found = linprog(
            np.append(np.zeros(n), np.ones(k + 1)),
            table[:, :-1],
            table[:, -1],
            bounds=[*self.bounds, *[(None, None)] * (k + 1)],
            options={"presolve": False},
        )
        return EXPECTED[found.status], found.fun if found.success else None


def generate(rng, n):
    def matrix(count):
        entries = rng.integers(-4, 5, (count, n)) * (rng.random((count, n)) < 0.8)
        if count > 1 and rng.random() < 0.3:
            entries[-1] = rng.integers(-2, 3, count - 1) @ entries[:-1]
        if n > 1 and rng.random() < 0.2:
            entries[:, 0] = entries[:, 1]
        return entries.astype(float)

    def limits(middle, p_open, p_equal):
        widths = rng.integers(0, 6, (len(middle), 2)).astype(float)
        widths[rng.random(widths.shape) < p_open] = np.inf
        widths[rng.random(len(middle)) < p_equal] = 0
        return middle[:, None] + widths * [-1, 1]

    point = rng.integers(-9, 10, n)
    pieces, terms = matrix(rng.integers(1, 2 * n + 2)), matrix(rng.integers(0, 2 * n + 1))
    rows = matrix(rng.integers(0, n + 3))
    middle = rows @ point + rng.integers(-9, 10, len(rows)) * (rng.random() < 0.25)
    return Polyhedral(
        pieces,
        rng.integers(-9, 10, len(pieces)),
        terms,
        rng.integers(-9, 10, len(terms)),
        rows,
        limits(middle, 0.4, 0.3),
        limits(point, rng.choice([0, 0.5, 1]), 0.05),
    )
