"""Random polyhedral problems, and what HiGHS says about them.

`python -m tests.polyhedral METHOD FIRST_SEED COUNT` runs many and prints each disagreement.
"""

import sys
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.optimize import LinearConstraint, linprog

import simplex_pyomo as sp

EXPECTED = {0: "optimal", 2: "infeasible", 3: "region_limit"}


@dataclass
class Polyhedral:
    """min max(pieces x + constants) + |terms x - targets|_1, with rows and bounds.

    The data are small integers, so that HiGHS is exact and ties are common. Our solver gets the
    same problem in other units.
    """

    pieces: np.ndarray
    constants: np.ndarray
    terms: np.ndarray
    targets: np.ndarray
    rows: np.ndarray
    row_limits: np.ndarray
    bounds: np.ndarray
    x_unit: np.ndarray
    row_unit: np.ndarray
    f_unit: float
    rows_as_oracles: bool

    def problem(self):
        functions, unit = sp.functions, self.f_unit
        parts = [functions.MaxAffine(unit * self.pieces / self.x_unit, unit * self.constants)]
        if len(self.terms):
            parts.append(functions.AbsSum(self.terms / self.x_unit, self.targets, unit))
        rows = self.row_unit[:, None] * self.rows / self.x_unit
        low, high = (self.row_unit[:, None] * self.row_limits).T
        constraints = [LinearConstraint(rows, low, high)] if len(rows) else []
        if self.rows_as_oracles:
            sides = zip(np.vstack([rows, -rows]), np.concatenate([high, -low]), strict=True)
            constraints = [functions.MaxAffine([a], -b) for a, b in sides if np.isfinite(b)]
        bounds = self.bounds * self.x_unit[:, None]
        return sp.Problem(functions.Sum(parts), bounds=bounds, constraints=constraints)

    def truth(self):
        """HiGHS's status in our words, and its optimum in our units."""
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
        return EXPECTED[found.status], found.fun * self.f_unit if found.success else None


def generate(seed, largest=6):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, largest + 1)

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

    def units(count):
        kind = rng.integers(4)
        return 10 ** (rng.uniform(-4, 4, count) * (kind == 1) + rng.uniform(-8, 8) * (kind == 2))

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
        units(n),
        units(len(rows)),
        units(1)[0],
        rng.random() < 0.2,
    )


def disagreement(case, **settings):
    """What is wrong with our answer, or None."""
    status, optimum = case.truth()
    with warnings.catch_warnings(action="ignore", category=sp.SubproblemWarning):
        result = sp.solve(case.problem(), **settings)
    if result.status != status:
        return f"{result.status} instead of {status}: {result.message}"
    if status != "optimal":
        return None
    size = abs(optimum) + case.f_unit
    if result.lower_bound > optimum + 1e-12 * size:
        return f"the bound {result.lower_bound!r} exceeds the optimum {optimum!r}"
    if abs(result.fun - optimum) > 1e-5 * size:
        return f"the value {result.fun!r} misses the optimum {optimum!r}"
    return None


if __name__ == "__main__":
    method, first, count = sys.argv[1], *map(int, sys.argv[2:])
    for seed in range(first, first + count):
        if fault := disagreement(generate(seed), method=method, max_iter=50_000):
            print(f"seed {seed}: {fault}", flush=True)
    print(f"{method}: {count} problems done")
