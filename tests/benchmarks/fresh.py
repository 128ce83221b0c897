"""Random problems from outside the suite, to check that a gain is not a fit to it."""

import numpy as np

import simplex_pyomo as sp
from tests import suite


def _ill_conditioned(rng, rows, n):
    rotation, _ = np.linalg.qr(rng.normal(size=(n, n)))
    return rng.normal(size=(rows, n)) * np.geomspace(1, 10 ** -rng.uniform(1, 3), n) @ rotation


def regression(rng, n):
    design = _ill_conditioned(rng, 15 * n, n)
    response = design @ rng.normal(size=n) + 0.05 * rng.standard_t(2, len(design))
    return sp.functions.AbsSum(design, response), [(-30, 30)] * n


def minimax_fit(rng, n):
    t = np.sort(rng.uniform(-1, 1, 20 * n))
    basis = np.exp(-(((t[:, None] - np.linspace(-1, 1, n)) * n / 3) ** 2))
    target = np.sin(rng.uniform(2, 6) * t) + np.abs(t - rng.uniform(-0.5, 0.5))
    fit = sp.functions.MaxAffine(np.vstack([basis, -basis]), np.concatenate([-target, target]))
    return fit, [(-20, 20)] * n


def assignment_dual(rng, n):
    weights = rng.integers(1, 100, (n, 15 * n)).astype(float)
    costs = 111 - weights + rng.integers(-10, 11, weights.shape)
    return suite.capacity_dual(costs, weights, 0.8 * weights.sum(axis=1) / n), [(0, 100)] * n


def covering_dual(rng, n):
    matrix = (rng.random((n, 8 * n)) < 0.25).astype(float)
    return suite.covering_dual(rng.integers(1, 10, 8 * n), matrix), [(0, 10)] * n


def max_of_quadratics(rng, n):
    factors = np.array([_ill_conditioned(rng, n, n) for _ in range(n // 2 + 1)])
    centres = rng.normal(size=(len(factors), n))

    def oracle(x):
        residuals = np.einsum("kij,kj->ki", factors, x - centres)
        top = (residuals**2).sum(axis=1).argmax()
        return residuals[top] @ residuals[top], 2 * residuals[top] @ factors[top]

    return oracle, [(-10, 10)] * n


def lasso(rng, n):
    design = _ill_conditioned(rng, 3 * n, n)
    response = design @ (rng.normal(size=n) * (rng.random(n) < 0.4)) + rng.normal(0, 0.1, 3 * n)

    def oracle(x):
        residual = design @ x - response
        return residual @ residual + 0.2 * np.abs(x).sum(), 2 * residual @ design + 0.2 * np.sign(x)

    return oracle, [(-9, 11)] * n


FAMILIES = [regression, minimax_fit, assignment_dual, covering_dual, max_of_quadratics, lasso]


def problems(seed, sizes=(3, 6, 12, 24)):
    """Yields (family, problem)."""
    for family in FAMILIES:
        for n in sizes:
            oracle, bounds = family(np.random.default_rng([seed, n]), n)
            yield family.__name__.replace("_", " "), sp.Problem(oracle, bounds=bounds)
