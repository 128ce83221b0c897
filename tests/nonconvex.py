"""Random smooth functions that are not convex, as black boxes.

`python -m tests.nonconvex METHOD FIRST_SEED COUNT` prints how often each family gets a false proof.
"""

import sys
import warnings
from collections import Counter

import numpy as np
from scipy import optimize

import simplex_pyomo as sp


def rosenbrock(x):
    return optimize.rosen(x), optimize.rosen_der(x)


def beale(x):
    k = np.arange(1, 4)
    residuals = np.array([1.5, 2.25, 2.625]) - x[0] * (1 - x[1] ** k)
    jacobian = np.array([x[1] ** k - 1, x[0] * k * x[1] ** (k - 1)])
    return residuals @ residuals, 2 * jacobian @ residuals


def himmelblau(x):
    a, b = x[0] ** 2 + x[1] - 11, x[0] + x[1] ** 2 - 7
    return a * a + b * b, np.array([4 * x[0] * a + 2 * b, 2 * a + 4 * x[1] * b])


def _camel(x):
    a, b = x
    value = (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2
    return value, np.array([8 * a - 8.4 * a**3 + 2 * a**5 + b, a - 8 * b + 16 * b**3])


def _double_wells(rng, n):
    depth, tilt = rng.uniform(2, 16, n), rng.uniform(-5, 5, n)
    return lambda x: ((x**4 - depth * x**2 + tilt * x).sum(), 4 * x**3 - 2 * depth * x + tilt)


def _ripples(rng, n):
    waves, phases = rng.normal(size=(3, n)), rng.uniform(0, 6, 3)
    return lambda x: (
        0.2 * x @ x + 2 * np.sin(waves @ x + phases).sum(),
        0.4 * x + 2 * np.cos(waves @ x + phases) @ waves,
    )


def _indefinite(rng, n):
    rotation = np.linalg.qr(rng.normal(size=(n, n)))[0]
    hessian = rotation * np.append(-rng.uniform(0.1, 1), rng.uniform(0.1, 3, n - 1)) @ rotation.T
    linear = rng.normal(size=n)
    return lambda x: (x @ hessian @ x / 2 + linear @ x, hessian @ x + linear)


def _exponential_fit(rng):
    t = np.linspace(0, 1, 12)
    observed = rng.uniform(0.5, 3) * np.exp(rng.uniform(-2, 2) * t) + rng.normal(0, 0.1, len(t))

    def oracle(x):
        curve = np.exp(x[1] * t)
        residuals = x[0] * curve - observed
        return residuals @ residuals, 2 * np.array([curve, x[0] * t * curve]) @ residuals

    return oracle


def _cauchy_fit(rng, n):
    design = rng.normal(size=(8 * n, n))
    observed = design @ rng.uniform(-3, 3, n) + rng.standard_cauchy(len(design))

    def oracle(x):
        residuals = design @ x - observed
        return np.log1p(residuals**2).sum(), 2 * residuals / (1 + residuals**2) @ design

    return oracle


FAMILIES = {
    "Rosenbrock": lambda rng, n: (rosenbrock, max(n, 2)),
    "Beale": lambda rng, n: (beale, 2),
    "Himmelblau": lambda rng, n: (himmelblau, 2),
    "six-hump camel": lambda rng, n: (_camel, 2),
    "double wells": lambda rng, n: (_double_wells(rng, n), n),
    "ripples": lambda rng, n: (_ripples(rng, n), n),
    "indefinite quadratic": lambda rng, n: (_indefinite(rng, n), n),
    "exponential fit": lambda rng, n: (_exponential_fit(rng), 2),
    "Cauchy fit": lambda rng, n: (_cauchy_fit(rng, n), n),
}


def is_false_proof(seed, **settings):
    """The family, and whether the run claims `optimal` above a value that the function reaches."""
    rng = np.random.default_rng(seed)
    family = list(FAMILIES)[seed % len(FAMILIES)]
    oracle, n = FAMILIES[family](rng, rng.choice([1, 2, 2, 3, 4]))
    box = [(-5, 5)] * n
    with warnings.catch_warnings(action="ignore", category=sp.SubproblemWarning):
        result = sp.minimize(oracle, rng.uniform(-5, 5, n), bounds=box, **settings)
    if result.status != "optimal":
        return family, False
    starts = rng.uniform(-5, 5, (12, n))
    reached = min(optimize.minimize(oracle, x, jac=True, bounds=box).fun for x in starts)
    return family, result.lower_bound > reached + 1e-9 * (1 + abs(reached))


if __name__ == "__main__":
    method, first, count = sys.argv[1], *map(int, sys.argv[2:])
    outcomes = [is_false_proof(seed, method=method) for seed in range(first, first + count)]
    false = Counter(family for family, wrong in outcomes if wrong)
    print(f"{method}: {false.total()} false proofs in {count} runs", dict(false))
