"""`level` takes short first steps if it is told that its start is good."""

import numpy as np
import pytest

import simplex_pyomo as sp

rng = np.random.default_rng(0)
MATRIX, MINIMIZER = rng.normal(size=(60, 20)), rng.uniform(50, 150, 20)


def run(start, is_warm):
    points = []

    def fit(x):
        points.append(x.copy())
        residuals = MATRIX @ (x - MINIMIZER)
        return 100 + np.abs(residuals).sum(), np.sign(residuals) @ MATRIX

    known = [(start, *fit(start))] if is_warm else []
    result = sp.solve(sp.Problem(fit, start, evaluations=known))
    assert result.success and result.lower_bound <= 100
    assert result.fun == pytest.approx(100)
    return np.abs(np.array(points[:4]) - start).max(), result.nfev


def test_a_warm_start_keeps_the_first_steps_short():
    (warm, _), (cold, _) = (run(MINIMIZER + 1, is_warm) for is_warm in (True, False))
    assert warm < cold / 3


def test_a_warm_start_that_is_poor_costs_few_calls():
    (_, warm), (_, cold) = (run(np.ones(20), is_warm) for is_warm in (True, False))
    assert warm <= 1.3 * cold
