"""Inputs on which a solver is tempted to claim what is not true."""

import json
import sys
from types import ModuleType

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from scipy.interpolate import CubicSpline

import simplex_pyomo as sp
from simplex_pyomo import plots
from simplex_pyomo.functions import AbsSum, MaxAffine, Sum
from tests import nonconvex, untidy
from tests.helpers import BOX, Logged, affine, assert_proves, bowl, distance_to

FAST = ["level", "base"]
LINE = AbsSum([[1, 0], [1, 1], [1, 2], [1, 3]], [1000, 1003, 1005, 1070])


def least_deviations(design, response):
    """HiGHS's optimum, on centred and scaled columns. The first column is the intercept."""
    columns = design[:, 1:] - design[:, 1:].mean(axis=0)
    design = np.column_stack([design[:, 0], columns / np.abs(columns).max(axis=0)])
    zeros = np.zeros(design.shape[1])
    return -optimize.linprog(response, A_eq=design.T, b_eq=zeros, bounds=(-1, 1)).fun


@pytest.mark.parametrize("method", FAST)
def test_polynomial_fits_on_raw_powers(method):
    t = np.arange(1000.0)
    powers, roots = np.vander(t, 7), np.sqrt(t)
    fit = MaxAffine(np.vstack([powers, -powers]), np.append(-roots, roots))
    assert_proves(sp.minimize(fit, method=method), 0.734766059)
    t = np.linspace(0, 1000, 50)
    assert_proves(sp.minimize(AbsSum(np.vander(t, 7), np.sqrt(t)), method=method), 4.36514836)


@pytest.mark.parametrize(
    "column", [1.7e18 + 8.64e13 * np.arange(40), np.geomspace(1e10, 2e13, 40)], ids=["ns", "money"]
)
def test_line_through_huge_numbers(method, column):
    design = np.column_stack([np.ones(40), column])
    response = 3 + 20 * (column - column[0]) / np.ptp(column) + np.sin(np.arange(40))
    result = sp.minimize(AbsSum(design, response), method=method)
    assert_proves(result, least_deviations(design, response) + 1e-10)


@pytest.mark.parametrize("unit", [1e-18, 1e-12, 1e-6, 1e6, 1e12, 1e18])
@pytest.mark.parametrize("limits", ["none", "rescaled", "careless"])
@pytest.mark.parametrize("method", FAST)
def test_units_of_one_variable_do_not_change_the_fit(method, limits, unit):
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(30), rng.normal(size=(30, 2))])
    response = design @ [1, -2, 3] + rng.normal(size=30)
    units = np.array([1, unit, 1])
    radius = {"none": np.inf * units, "rescaled": 9 / units, "careless": np.maximum(9 / units, 9)}
    bounds = np.outer(radius[limits], [-1, 1])
    result = sp.minimize(AbsSum(design * units, response), bounds=bounds, method=method)
    assert_proves(result, least_deviations(design, response) + 1e-12, within=1e-6)


@pytest.mark.parametrize("unit", [1e-18, 1e18])
@pytest.mark.parametrize("form", ["row", "oracle"])
def test_units_of_a_variable_that_only_a_constraint_sees(method, unit, form):
    rows = np.array([[-1, unit], [-1, -unit]])
    constraints = optimize.LinearConstraint(rows, ub=[3, -7])
    if form == "oracle":
        constraints = [affine(rows[0], -3), affine(rows[1], 7)]
    assert_proves(sp.minimize(affine([1, 0]), [0, 0], constraints=constraints, method=method), 2)


def test_huge_first_value_does_not_loosen_the_tolerance(method):
    def cosh(x):
        with np.errstate(over="ignore"):
            return np.cosh(x[0]), np.sinh(x)

    assert_proves(sp.minimize(cosh, [1000], method=method), 1)


@pytest.mark.parametrize("calls", [1, 3])
def test_early_stop_without_bounds_shows_no_local_bound_as_global(method, calls, capsys):
    seen = []
    result = sp.minimize(LINE, max_calls=calls, method=method, callback=seen.append, verbose=True)
    assert result.lower_bound <= 62 < result.region_bound <= result.fun
    assert all(item.lower_bound <= 62 < item.region_bound for item in (*seen, *result.history))
    content = json.loads(result.to_json())
    assert (content["lower_bound"], content["region_bound"]) == (None, result.region_bound)
    *_, heading, first_row = capsys.readouterr().out.splitlines()[:4]
    assert heading.index("lower bound") + len("lower bound") == first_row.index("-inf") + 4
    assert heading.endswith("region bound region gap")
    drawn = {line.get_label(): line.get_ydata() for line in plots.convergence(result).lines}
    assert not np.isfinite(drawn["proven lower bound"]).any()
    assert np.isfinite(drawn["bound within the search box"]).all()


def test_bound_without_bounds_appears_once_it_holds_everywhere(method):
    result = sp.minimize(LINE, method=method)
    assert_proves(result, 62)
    bounds = np.array([record.lower_bound for record in result.history])
    assert bounds[0] == -np.inf < bounds[-2] and bounds.max() <= 62


@pytest.mark.parametrize("oracle", [nonconvex.rosenbrock, nonconvex.beale, nonconvex.himmelblau])
@pytest.mark.parametrize("method", FAST)
def test_classic_nonconvex_functions(method, oracle):
    starts = np.random.default_rng(0).uniform(-5, 5, (40, 2))
    results = [sp.minimize(oracle, x0, bounds=BOX, method=method) for x0 in starts]
    refuted = [result for result in results if result.status == "not_convex"]
    assert len(refuted) >= 30
    assert sum(result.lower_bound > 0 for result in results) <= 2
    assert all(r.lower_bound == -np.inf for result in refuted for r in result.history)


@pytest.mark.parametrize("method", FAST)
def test_false_proofs_of_random_nonconvex_functions_are_rare(method):
    assert sum(nonconvex.is_false_proof(seed, method=method)[1] for seed in range(100)) <= 5


def test_testing_a_proof_costs_two_calls_at_most_and_can_be_turned_off(method):
    fun = Logged(bowl)
    tested = sp.minimize(fun, bounds=BOX, method=method)
    untested = sp.minimize(bowl, bounds=BOX, method=method, test_proof=False)
    assert tested.nfev == len(fun.points) in (untested.nfev + 1, untested.nfev + 2)
    assert tested.nit == untested.nit
    short = sp.minimize(bowl, bounds=BOX, method=method, max_calls=untested.nfev)
    assert (short.status, short.nfev) == ("call_limit", untested.nfev)
    assert "not been tested" in short.message


def test_ready_made_functions_need_no_test():
    assert sp.minimize(LINE).nfev == sp.minimize(LINE, test_proof=False).nfev


class _Holder:
    target = None


def _behind_a_bound_method(target):
    product = np.diag(target).dot
    return lambda x: (np.abs(product(x) - 1).sum(), product(np.sign(product(x) - 1)))


def _in_a_spline(target):
    knots = np.linspace(-6, 6, 9)
    spline = CubicSpline(knots, 1 + (knots - target[1]) ** 2)
    return lambda x: (spline(x).sum(), spline(x, 1))


def _in_a_class(target):
    _Holder.target = target
    return lambda x: (np.abs(x - _Holder.target).sum(), np.sign(x - _Holder.target))


def _in_a_module(target):
    module = sys.modules.setdefault("scenario_data", ModuleType("scenario_data"))
    module.target = target
    return lambda x: (np.abs(x - module.target).sum(), np.sign(x - module.target))


@pytest.mark.parametrize("calls", [None, 1, 5])
@pytest.mark.parametrize("make", [_behind_a_bound_method, _in_a_spline, _in_a_class, _in_a_module])
def test_checkpoint_of_other_data_is_refused_wherever_they_live(method, make, calls, tmp_path):
    arguments = {"bounds": BOX, "checkpoint": tmp_path / "run.json", "method": method}
    first = sp.minimize(make(np.array([1.0, 2.0])), max_calls=calls, **arguments)
    same = Logged(make(np.array([1.0, 2.0])))
    again = sp.minimize(same, max_calls=calls, **arguments)
    assert (again.status, again.nfev) == (first.status, first.nfev + len(same.points))
    assert len(same.points) in (1, 2)
    with pytest.raises(sp.InputError, match="another problem"):
        sp.minimize(make(np.array([1.0, 2.5])), **arguments)


def test_checkpoint_of_a_relaxed_constraint_is_refused(method, tmp_path):
    arguments = {"bounds": BOX, "checkpoint": tmp_path / "run.json", "method": method}
    sp.minimize(bowl, constraints=affine([1, 0], 1), **arguments)
    with pytest.raises(sp.InputError, match="another problem"):
        sp.minimize(bowl, constraints=affine([1, 0], 0.5), **arguments)


def test_equality_given_as_a_function_is_judged_by_its_terms(method):
    result = optimize.minimize(
        distance_to(0, 0, 0),
        [-0.2, 0.9, -0.5],
        jac=True,
        method=sp.scipy_method,
        constraints={"type": "eq", "fun": np.mean, "jac": lambda x: np.ones(3) / 3},
        options={"method": method},
    )
    assert result.success
    assert result.fun == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("for_zero", [[0, -2e-9], [2e-9, 0, -2e-9]])
def test_phase_one_constraint_with_a_solvers_tolerance(method, seed, for_zero):
    rng = np.random.default_rng(seed)

    def shortfall(x):
        if x.sum() < 1:
            return 1 - x.sum() + rng.choice(for_zero), -np.ones(2)
        return rng.choice(for_zero), np.zeros(2)

    x0 = rng.uniform(-5, 5, 2)
    result = sp.minimize(distance_to(-1, -1), x0, bounds=BOX, constraints=shortfall, method=method)
    assert_proves(result, 3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("wrapping", ["plain", "in a sum", "divided"])
@pytest.mark.parametrize("smooth", [True, False])
@pytest.mark.parametrize("method", FAST)
def test_single_precision_is_solved_to_its_precision(method, smooth, wrapping, seed):
    rng = np.random.default_rng(seed)
    design, noise = rng.normal(size=(200, 3)).astype(np.float32), rng.normal(size=200)
    response = (design @ [1, -2, 0.5] + noise).astype(np.float32)

    def loss(x, kind):
        residuals = design.astype(kind) @ x.astype(kind) - response.astype(kind)
        weights = 2 * residuals if smooth else np.sign(residuals)
        return (residuals**2 if smooth else np.abs(residuals)).sum(), weights @ design

    def wrapped(kind):
        if wrapping == "in a sum":
            return Sum([lambda x: loss(x, kind), lambda x: (0.3 * x @ x, 0.6 * x)])
        divisor = 200.0 if wrapping == "divided" else 1.0
        return lambda x: tuple(np.asarray(part, float) / divisor for part in loss(x, kind))

    exact = sp.minimize(wrapped(float), np.zeros(3), rtol=1e-11)
    result = sp.minimize(wrapped(np.float32), np.zeros(3), method=method)
    assert result.status in ("optimal", "precision_limit"), result.message
    assert exact.fun * (1 - 1e-4) <= result.lower_bound <= exact.lower_bound
    assert result.fun == pytest.approx(exact.fun, rel=1e-5)


def test_noise_above_the_tolerance_is_named(method):
    rng = np.random.default_rng(0)

    def noisy(x):
        value, slope = bowl(x)
        return value + rng.uniform(-1e-6, 1e-6), slope

    result = sp.minimize(noisy, bounds=BOX, atol=1e-9, rtol=0, method=method)
    assert (result.status, "noise" in result.message) == ("precision_limit", True)
    assert 1 - 1e-3 < result.lower_bound <= 1


@pytest.mark.parametrize(("method", "count"), [("level", 70), ("base", 70)])
def test_untidy_problems_get_no_false_claim(method, count):
    runs = {seed: untidy.run(seed, method) for seed in range(count)}
    faults = {seed: untidy.fault(case, result) for seed, (case, result, _) in runs.items()}
    assert {seed: fault for seed, fault in faults.items() if fault} == {}
    exact = [settled for case, _, settled in runs.values() if case.form in ("exact", "ready-made")]
    assert np.mean(exact) >= 0.98


@pytest.mark.parametrize("method", ["minimax", "min-volume"])
@pytest.mark.parametrize("seed", range(6))
def test_untidy_problems_with_the_papers_modifications(method, seed):
    case, result, _ = untidy.run(seed, method, largest=2)
    assert untidy.fault(case, result) is None


def test_start_that_is_far_off_in_one_variables_units():
    case, result, _ = untidy.run(54642, "level")
    assert untidy.fault(case, result) is None


def test_early_bound_allows_for_single_precision_in_far_cuts():
    case, result, _ = untidy.run(11862, "level")
    assert (case.form, result.status) == ("single", "call_limit")
    assert untidy.fault(case, result) is None


@pytest.mark.parametrize(
    ("method", "seed"),
    [("level", 201322), ("level", 102888), ("base", 23712), ("level", 102)],
    ids=["noise at zero", "values of pure noise", "far along a valley", "offset and small optimum"],
)
def test_untidy_problems_at_the_limit_of_their_precision(method, seed):
    case, result, _ = untidy.run(seed, method)
    assert untidy.fault(case, result) is None


def test_cancellation_is_not_taken_for_single_precision(method):
    """At the start, x - limit has only 24 bits. Taken for noise, that would pass as feasible."""
    limit, excess = 2.0**22, float(np.float32(0.1172647))
    result = sp.minimize(
        lambda x: (limit + 1 - x[0], -np.ones(1)),
        [limit + excess],
        bounds=[(limit - 9, limit + 9)],
        constraints=[lambda x: (x[0] - limit, np.ones(1))],
        method=method,
    )
    assert result.maxcv < 1e-4 and result.lower_bound <= 1 <= result.fun + 1e-4


@settings(max_examples=30)
@given(st.integers(10**6, 10**9), st.sampled_from(FAST))
def test_untidy_problem_of_any_seed(seed, method):
    case, result, _ = untidy.run(seed, method)
    assert untidy.fault(case, result) is None


@pytest.mark.parametrize("method", ["level", "base"])
def test_fixed_variable_whose_term_cancels_in_an_equality_leaves_it_feasible(method):
    row = optimize.LinearConstraint([[1, -3]], 0.3, 0.3)  # In doubles, 3 * 0.1 exceeds 0.3.
    bounds = [(0, 4), (-0.1, -0.1)]
    result = sp.minimize(affine([1, 0], 1), bounds=bounds, constraints=[row], method=method)
    assert result.success and result.fun == pytest.approx(1)
