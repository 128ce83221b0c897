"""Problem (5): F(x) = sum_i (alpha_i |a_i'x - b_i| + r_i), with a known minimizer."""

import numpy as np

from simplex_pyomo.functions import AbsSum, MaxAffine, Sum
from simplex_pyomo.problem import Problem


def generate(n: int, m: int, seed: int) -> tuple[Problem, float]:
    """Give a random instance in the box [-10, 10]^n, and its optimum."""
    rng = np.random.default_rng([seed, n, m])
    minimizer = rng.uniform(-5, 5, n)
    a = rng.normal(size=(m, n))
    alpha, r = rng.uniform(0.5, 1.5, m), rng.uniform(0, 1, m)
    fun = Sum([AbsSum(a, a @ minimizer, alpha), MaxAffine(np.zeros((1, n)), r.sum())])
    return Problem(fun, bounds=[(-10, 10)] * n), float(r.sum())
