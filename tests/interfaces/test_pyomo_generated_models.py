"""A quick share of the untidy Pyomo models. At length: python -m tests.untidy_models."""

from collections import Counter

import pytest

from tests import untidy_models
from tests.small_models import built, solved


@pytest.mark.parametrize(("method", "count"), [("level", 120), ("base", 30)])
def test_untidy_models_get_no_false_claim_and_ordinary_ones_a_verdict(method, count):
    outcomes = {seed: untidy_models.run(seed, method) for seed in range(count)}
    assert not {seed: outcome.fault for seed, outcome in outcomes.items() if outcome.fault}
    endings = Counter(ending for kind, ending, _ in outcomes.values() if kind == "ordinary")
    assert untidy_models.without_verdict(endings) <= 0.1 * endings.total()


@pytest.mark.parametrize("seed", [105, 114, 1010, 1413, 1902, 1915, 2095, 16613, 32943])
def test_nonconvex_term_is_found_in_a_flat_set_or_beside_large_terms(seed):
    assert not untidy_models.Case(seed).is_convex
    assert untidy_models.run(seed, "level").ending == "settled"


def test_ball_that_touches_a_bound_at_zero_is_feasible():
    assert untidy_models.run(2348, "level").ending == "settled"


@pytest.mark.parametrize("seed", [461, 10563])
def test_two_digits_or_none_are_not_optimal_even_if_every_slope_is_a_penaltys(seed):
    assert untidy_models.run(seed, "level").fault is None


def test_rounding_of_a_constraints_constant_does_not_grow_with_x():
    assert untidy_models.run(10628, "level").ending == "settled"


def test_variables_that_are_forced_to_zero_do_not_make_the_simplex_underflow():
    assert untidy_models.run(12706, "level").ending == "settled"


def test_rows_that_contradict_each_other_are_not_optimal_far_out():
    assert untidy_models.run(18211, "level").ending in ("settled", "precision_limit")


def test_constraints_tied_through_others_still_count_when_no_feasible_point_is_found():
    def limits(x):
        return [x[0] >= x[1], x[1] >= x[2] ** 2, x[3] ** 2 + x[4] ** 2 <= 2, x[3] + x[4] >= 2]

    result = solved(built(lambda x: x[0] ** 3 - 3 * x[0], limits, n=5), direct=False)
    assert result.success and result.fun == pytest.approx(-2)
