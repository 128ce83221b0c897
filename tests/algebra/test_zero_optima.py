"""Verdicts on Pyomo models whose terms cancel, or whose value cannot be told from 0."""

import numpy as np
import pyomo.environ as pyo
import pytest

from simplex_pyomo.interfaces.pyomo import maximum, norm
from tests.small_models import FREE, built, multiplied_out, solved, squares


@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize("total", [2e4, 2e6, 2e8])
def test_terms_that_cancel_lift_no_bound(total, direct):
    model = built(lambda x: multiplied_out(x) + x[0] - x[1], lambda x: [sum(x) == total], n=2)
    result = solved(model, direct=direct)
    assert result.lower_bound <= -0.25 and result.success == (total < 1e5)


@pytest.mark.parametrize("slope", [1, -1, 0.3, 1e-3])
@pytest.mark.parametrize(("weight", "n"), [(1, 2), (3, 2), (1024, 2), (1e-3, 3), (3, 4)])
def test_terms_that_cancel_far_out_give_an_unbounded_model_no_bound(weight, n, slope):
    model = built(lambda x: weight * multiplied_out(x) + slope * x[0] + squares(x[2:], 1), n=n)
    result = solved(model, direct=False)
    assert {result.lower_bound, *(row.lower_bound for row in result.history)} == {-np.inf}


@pytest.mark.parametrize("method", ["level", "base"])
@pytest.mark.parametrize("bounds", [FREE, (-10, 10)])
@pytest.mark.parametrize("start", [0, 3])
@pytest.mark.parametrize(
    "cost", [squares, norm, lambda d: abs(d[0] - d[1]), lambda d: pyo.exp(d[0]) - d[0] - 1]
)
def test_start_at_an_optimum_of_zero_is_optimal(cost, start, bounds, method):
    model = built(lambda x: cost([v - start for v in x]), n=2, bounds=bounds)
    model.x.set_values({0: start, 1: start})
    result = solved(model, direct=False, method=method)
    assert result.success and -1e-9 < result.lower_bound <= 0


@pytest.mark.parametrize("bounds", [FREE, (-10, 10)])
@pytest.mark.parametrize("centre", [1, 0.3, -7.1])
def test_square_that_is_multiplied_out_is_optimal_at_zero(centre, bounds):
    model = built(lambda x: sum(v**2 - 2 * centre * v + centre**2 for v in x), n=2, bounds=bounds)
    result = solved(model, direct=False)
    assert result.success and -1e-9 < result.lower_bound < 0


@pytest.mark.parametrize("method", ["level", "base"])
@pytest.mark.parametrize("bounds", [FREE, (-10, 10)])
@pytest.mark.parametrize(
    "cost",
    [
        lambda x: (x[0] - 1) ** 2 + abs(x[1] - 2),
        lambda x: (x[0] - 2) ** 4 + (x[0] - 2 * x[1]) ** 2,
    ],
)
def test_part_that_vanishes_at_an_optimum_of_zero_is_no_sign_of_a_penalty(cost, bounds, method):
    result = solved(built(cost, n=2, bounds=bounds), direct=False, method=method)
    assert result.success and -1e-9 < result.lower_bound <= 0


def test_start_at_the_origin_is_proven_everywhere_and_costs_no_calls():
    assert "region" not in solved(built(squares), direct=False).message
    bowl = built(lambda x: squares(x) + x[0] * x[1] - 3 * x[0], n=2)
    assert solved(bowl, direct=False, max_calls=15).success


@pytest.mark.parametrize("method", ["level", "base"])
@pytest.mark.parametrize("bounds", [FREE, (-1e3, 1e3)])
@pytest.mark.parametrize("penalty", [1e6, 1e10])
@pytest.mark.parametrize("term", [lambda v: maximum(-v, -100), lambda v: abs(v - 100) - 100])
def test_gentle_slope_along_a_penaltys_valley_does_not_pass_for_zero(term, penalty, bounds, method):
    model = built(lambda x: penalty * abs(x[0] - x[1]) + 1e-4 * term(x[0]), n=2, bounds=bounds)
    result = solved(model, direct=False, method=method)
    assert result.lower_bound <= -0.01
    assert not result.success or result.fun == pytest.approx(-0.01, abs=2e-5)
