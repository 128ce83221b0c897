"""Oracles that are inexact, or not defined everywhere."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

import simplex_pyomo as sp
from simplex_pyomo.functions import Max, Sum
from tests import polyhedral
from tests.helpers import BOX, Logged, affine, assert_proves, bowl, distance_to


def knapsack_dual(gap, says_so):
    """Prices on three rows of a multidimensional knapsack. The MILP keeps the other two."""
    rng = np.random.default_rng(0)
    weights = rng.integers(10, 99, (5, 18)).astype(float)
    profits, capacities = weights.mean(axis=0) + rng.uniform(0, 30, 18), weights.sum(axis=1) / 2

    def oracle(prices):
        kept, reduced = (
            LinearConstraint(weights[3:], ub=capacities[3:]),
            profits - prices @ weights[:3],
        )
        options = {"mip_rel_gap": gap}
        found = milp(
            -reduced, constraints=kept, integrality=1, bounds=Bounds(0, 1), options=options
        )
        taken = found.x.round()
        value, slope = (
            reduced @ taken + prices @ capacities[:3],
            capacities[:3] - weights[:3] @ taken,
        )
        error = max(-found.mip_dual_bound - reduced @ taken, 0)
        return sp.Answer(value, slope, error) if says_so else (value, slope)

    return sp.Problem(oracle, bounds=[(0, 2)] * 3)


def test_milp_at_a_gap_gives_an_interval_about_as_wide_as_its_error():
    exact = sp.solve(knapsack_dual(0, True), rtol=1e-5)
    result = sp.solve(knapsack_dual(0.01, True))
    assert exact.success and result.status in ("optimal", "precision_limit")
    assert result.lower_bound <= exact.fun and exact.lower_bound <= result.fun
    assert result.gap <= 0.02 * exact.fun


def test_inexact_oracle_that_does_not_say_so_is_told_of_answer(method):
    rng = np.random.default_rng(0)

    def oracle(x):
        value, slope = bowl(x)
        return value * (1 - 0.01 * rng.random()), slope

    result = sp.minimize(oracle, bounds=BOX, method=method)
    assert result.status == "not_convex"
    assert "inexact" in result.message and "Answer" in result.message


@pytest.mark.parametrize("bounds", [BOX, None])
@pytest.mark.parametrize("understated", [0, 0.5, 1])
def test_lasting_error_ends_the_run_promptly_and_is_named(method, understated, bounds):
    def oracle(x):
        value, slope = bowl(x)
        return sp.Answer(value - 0.01 * understated, slope, 0.01)

    result = sp.minimize(oracle, [0, 0], bounds=bounds, method=method)
    assert (result.status, "error" in result.message) == ("precision_limit", True)
    assert result.lower_bound <= 1 <= result.fun <= result.lower_bound + 0.03
    assert result.nfev <= 30


def test_error_that_shrinks_does_not_prevent_a_proof(method):
    errors = (10 * 0.3**k for k in range(10**4))

    def oracle(x):
        (value, slope), error = bowl(x), next(errors)
        return sp.Answer(value - error, slope, error)

    assert_proves(sp.minimize(oracle, bounds=BOX, method=method), 1)


@given(st.integers(0, 10**6), st.sampled_from(["level", "base"]), st.booleans())
def test_interval_holds_the_optimum_whatever_the_valid_errors(seed, method, in_parts):
    rng = np.random.default_rng(seed)
    twin = polyhedral.generate(rng, n := rng.integers(1, 5))
    largest, exact_share = 10 ** rng.uniform(-6, 1), rng.choice([0, 0.5])

    def blurred(x, share=1.0):
        # A tangent from another point, as a MILP's incumbent gives, with an honest error.
        step = largest * rng.normal(size=n) * (rng.random() >= exact_share)
        value, slope = twin(x + step)
        value -= slope @ step
        error = max(twin(x)[0] - value, 0) * rng.uniform(1, 2)
        return sp.Answer(share * value, share * slope, share * error)

    fun = Sum([lambda x: blurred(x, 0.25), lambda x: blurred(x, 0.75)]) if in_parts else blurred
    rows = [LinearConstraint(twin.rows, *twin.row_limits.T)] if len(twin.rows) else []
    result = sp.minimize(fun, bounds=twin.bounds, constraints=rows, method=method, max_calls=3000)
    status, optimum = twin.truth
    assert result.status in (status, "precision_limit"), result.message
    if status == "optimal":
        assert result.lower_bound - 1e-9 <= optimum <= result.fun + 1e-9
    else:
        assert status == "infeasible" or result.lower_bound == -np.inf


PLANT_COSTS, SHIPPING = np.array([4.0, 5, 7]), np.array([[3.0, 6], [4, 2], [1, 1.5]])
DEMANDS = np.array([[3.0, 2], [5, 4], [2, 7], [6, 1]])
SUPPLY, DELIVERY = np.kron(np.eye(3), np.ones(2)), np.kron(np.ones(3), np.eye(2))


def second_stage(demand):
    def oracle(capacity):
        found = linprog(SHIPPING.ravel() / 4, SUPPLY, capacity, DELIVERY, demand)
        if found.status == 2:
            return sp.Infeasible(demand.sum() - capacity.sum(), -np.ones(3))
        return sp.Answer(found.fun, found.ineqlin.marginals, data=found.x)

    return oracle


def extensive_form():
    cost = np.append(PLANT_COSTS, np.tile(SHIPPING.ravel() / 4, 4))
    supply = np.hstack([np.tile(-np.eye(3), (4, 1)), np.kron(np.eye(4), SUPPLY)])
    delivery = np.hstack([np.zeros((8, 3)), np.kron(np.eye(4), DELIVERY)])
    return linprog(cost, supply, np.zeros(12), delivery, DEMANDS.ravel()).fun


def test_infeasible_second_stage(method):
    fun = Sum([affine(PLANT_COSTS), *map(second_stage, DEMANDS)])
    result = sp.minimize(fun, np.zeros(3), bounds=Bounds(0), method=method, rtol=1e-5)
    assert_proves(result, extensive_form() + 1e-9, within=2e-5)


def test_unbounded_subproblem(method):
    def negated_dual(u):
        return sp.Infeasible(u[0] - 1, [1]) if u[0] > 1 else (-3 * u[0], [-3])

    assert_proves(sp.minimize(negated_dual, [5], bounds=Bounds(0), method=method), -3)


@pytest.mark.parametrize("bounds", [BOX, None])
def test_objective_that_is_defined_nowhere_is_proven_infeasible(method, bounds):
    def oracle(x):
        return sp.Infeasible(1 - x[0], [-1, 0]) if x[0] < 0.5 else sp.Infeasible(x[0], [1, 0])

    assert sp.minimize(oracle, [0, 0], bounds=bounds, method=method).status == "infeasible"


RETURNS = np.array([[1, -0.5], [-0.6, 0.9], [0.3, 0.1]])


def log_wealth(x):
    wealth = 1 + RETURNS @ x
    return (np.inf, None) if wealth.min() <= 0 else (-np.log(wealth).sum(), -(1 / wealth) @ RETURNS)


@pytest.mark.parametrize("x0", [[0, 0], [-3, 0]])
def test_infinity_outside_the_domain(method, x0):
    fun = Sum([log_wealth, sp.functions.AbsSum(np.eye(2), 0, 0.1)])
    assert_proves(sp.minimize(fun, x0, method=method), -2.8517607)


def test_wall_of_infinity_at_the_optimum_names_infeasible(method):
    fun = Logged(lambda x: (np.inf, None) if x.sum() < 1 else (x @ x, 2 * x))
    result = sp.minimize(fun, [3, 1], bounds=BOX, method=method)
    assert (result.status, "Infeasible" in result.message) == ("precision_limit", True)
    assert result.lower_bound <= 0.5 <= result.fun == min(fun.values)
    assert result.nfev < 400


def test_infinity_everywhere_names_infeasible(method):
    with pytest.raises(sp.OracleError, match=r"no point.*finite.*Infeasible") as caught:
        sp.minimize(lambda x: np.inf, bounds=BOX, method=method)
    assert caught.value.result.nfev <= 40


def test_constraint_may_be_inexact_or_infinite(method):
    def in_disc(x):
        return np.inf if x @ x > 9 else sp.Answer(x @ x - 2 - 1e-9, 2 * x, 1e-9)

    assert_proves(
        sp.minimize(affine([1, 1]), [1, 2], bounds=BOX, constraints=in_disc, method=method),
        -2 + 1e-9,
    )


def test_sums_and_maxima_pass_errors_and_cuts_on():
    x, inexact = np.zeros(2), lambda x: sp.Answer(2.5, [1, 0], 1)
    assert Sum([distance_to(1, 2), distance_to(1, 0)])(x)[0] == 4
    for fun, value, error in [(Sum, 5.5, 1), (Max, 3, 0.5)]:
        answer = fun([distance_to(1, 2), inexact])(x)
        assert (answer.value, answer.error) == (value, error)
        assert fun([bowl, lambda x: sp.Infeasible(7, [1, 0])])(x).value == 7
        assert fun([bowl, lambda x: np.inf])(x)[0] == np.inf


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (sp.Answer(1, [0, 0], -0.1), "error -0.1"),
        (sp.Answer(1, [0, 0], np.nan), "error nan"),
        (sp.Answer(1, [0, 0], data="text"), "not real numbers"),
        (sp.Answer(1, [0]), "length 2"),
        (sp.Infeasible(0, [1, 0]), "must be positive"),
    ],
)
def test_unusable_answer_is_named(answer, cause):
    with pytest.raises(sp.OracleError, match=f"part 1.*{cause}"):
        sp.minimize(Sum([bowl, lambda x: answer]), bounds=BOX)


def test_feasibility_cut_with_the_wrong_sign(method):
    def oracle(x):
        return sp.Infeasible(x[0] - 0.5, [-1, 0]) if x[0] > 0.5 else bowl(x)

    result = sp.minimize(oracle, [0, 0], bounds=BOX, method=method)
    assert (result.status, "sign" in result.message) == ("not_convex", True)


@pytest.mark.parametrize("shape", [(2, 3), (3, 1)])
def test_x_of_any_shape(method, shape, tmp_path):
    target = np.arange(1.0, 1 + np.prod(shape)).reshape(shape)

    def distance(x):
        assert x.shape == shape
        return np.abs(x - target).sum(), np.sign(x - target)

    arguments = {"bounds": Bounds(0 * target, 9), "method": method, "atol": 1e-2}
    arguments |= {"constraints": lambda x: (x[0, 0] - 8, np.eye(1, x.size).reshape(shape))}
    sp.minimize(Sum([distance]), 0 * target, max_calls=2, checkpoint=tmp_path / "run", **arguments)
    result = sp.minimize(Sum([distance]), 0 * target, **arguments)
    assert result.x == pytest.approx(target, abs=1e-2)
    resumed = sp.Optimizer.load(tmp_path / "run", constraints=arguments["constraints"], max_calls=9)
    assert resumed.ask().shape == resumed.result.x.shape == shape
