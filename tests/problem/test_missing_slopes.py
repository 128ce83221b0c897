"""An oracle may give a finite value with a slope of 0/0, as a norm does at 0."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.linalg import norm
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint

import simplex_pyomo as sp
import simplex_pyomo.interfaces.pyomo
from simplex_pyomo.functions import AbsSum, Max, Sum
from tests.helpers import BOX, Logged, affine, assert_proves

pytestmark = pytest.mark.filterwarnings("ignore:(invalid value|divide by zero) encountered")


def length(x):
    return norm(x), x / norm(x)


def group_lasso(target, groups):
    """Give the oracle of |x - target|^2 / 2 plus the groups' norms, and its minimum."""
    target = np.array(target, float)

    def fun(x):
        value, slope = (x - target) @ (x - target) / 2, x - target
        for group in groups:
            value += norm(x[group])
            slope[group] += x[group] / norm(x[group])
        return value, slope

    sizes = [norm(target[group]) for group in groups]
    return fun, sum(size - 0.5 if size > 1 else size**2 / 2 for size in sizes)


@pytest.mark.parametrize("start", [{"x0": [1, 2]}, {"x0": [0, 0]}, {"bounds": [(0, 3)] * 2}])
def test_a_norm_reaches_its_kink(method, start):
    result = sp.minimize(length, method=method, **start)
    assert_proves(result, 0.0, within=1e-12)


@pytest.mark.parametrize("target", [[3, 4, 0.3], [0.1, -0.2, 0.3], [0.2, 0.1, -2]])
def test_a_group_lasso_from_zero(method, target):
    fun, optimum = group_lasso(target, [slice(0, 2), slice(2, 3)])
    result = sp.minimize(fun, np.zeros(3), method=method)
    assert_proves(result, optimum)
    assert result.fun == pytest.approx(fun(result.x)[0], rel=1e-14)


def test_groups_that_end_on_their_bounds():
    target = np.abs(np.random.default_rng(0).normal(size=30)) * np.repeat([2, 0.2] * 5, 3)
    fun, optimum = group_lasso(target, [slice(k, k + 3) for k in range(0, 30, 3)])
    fun = Logged(fun)
    assert_proves(sp.minimize(fun, np.zeros(30), bounds=Bounds(0, 10)), optimum)
    assert np.min(fun.points) == 0


def test_the_cut_is_that_of_the_nearby_point(method):
    """Nearby slopes with the value at 0 would claim the bound 0, where the minimum is below it."""

    def fun(x):
        slope = np.sign(x - 0.03) if abs(x[0]) > 0.01 else [np.nan]
        return abs(x[0] - 0.03) - 0.03, slope

    result = sp.minimize(fun, [0], bounds=[(-1e6, 1e6)], method=method)
    assert_proves(result, -0.03)


def test_an_infinite_slope_on_a_bound(method):
    def root(x):
        return x[0] - np.sqrt(x[0]), 1 - 0.5 / np.sqrt(x)

    assert_proves(sp.minimize(root, [0], bounds=[(0, 9)], method=method), -0.25)


def test_a_cusp_is_not_convex(method):
    def cusp(x):
        return np.sqrt(abs(x[0])) + 3 * abs(x[0] - 1), np.sign(x) / np.sqrt(
            4 * abs(x)
        ) + 3 * np.sign(x - 1)

    assert sp.minimize(cusp, [0], bounds=[(-9, 9)], method=method).status == "not_convex"


@pytest.mark.parametrize("cut", ["deep", "central"])
def test_the_nearby_point_is_feasible(method, cut):
    fun = Logged(Sum([length, affine([-3, 0.5])]))
    limits = [LinearConstraint([[1, -1]], ub=0), affine([-1, -1])]
    result = sp.minimize(fun, [0, 0], bounds=BOX, constraints=limits, method=method, cut=cut)
    assert_proves(result, 5 * (math.sqrt(2) - 2.5))
    assert all(y - abs(x) >= -1e-11 * abs(y) for x, y in fun.points)


def test_without_room_nearby_the_best_point_stays_feasible(method):
    line = [affine([1, -1]), affine([-1, 1])]
    fun = Sum([length, affine([5, -5])])
    result = sp.minimize(fun, [0, 0], bounds=BOX, constraints=line, method=method, max_iter=30)
    assert result.lower_bound <= 0 == result.fun and not result.x.any()


def test_parts_of_sums_and_maxima(method):
    kinks = AbsSum(np.eye(2), [0, 1], 0.3)
    assert_proves(sp.minimize(Sum([length, kinks]), [0, 0], method=method), 0.3)
    assert_proves(sp.minimize(Max([length, affine([1, 0], -1)]), [0, 0], method=method), 0)
    assert_proves(sp.minimize(Max([length, affine([1, 0], 1)]), [0, 0], method=method), 0.5)
    value, slope = Sum([length, kinks])(np.zeros(2))
    assert value == 0.3 and np.isnan(slope).all()


@pytest.mark.parametrize("height", [1, -1])
def test_a_cone_as_a_constraint_from_its_axis(method, height):
    def cone(x):
        return norm(x[:2]) - x[2], np.append(x[:2] / norm(x[:2]), -1)

    fun, box = affine([0.6, 0.8, 0.5]), [(-2, 2)] * 3
    result = sp.minimize(fun, [0, 0, height], bounds=box, constraints=cone, method=method)
    assert_proves(result, -1)


def test_no_slope_anywhere_nearby_is_an_error_that_keeps_the_value(method):
    def distance_to_square(x):
        return length(x - x.clip(-1, 1))

    with pytest.raises(sp.OracleError, match=r"NaN in entry 0.*use the slope 0") as caught:
        sp.minimize(distance_to_square, [3, 4], bounds=BOX, method=method)
    result = caught.value.result
    assert result.lower_bound <= 0 and result.fun == pytest.approx(0, abs=1e-14)


def test_nearby_calls_count_toward_the_limit():
    fun = Logged(lambda x: (1.0, [np.nan, 0]))
    result = sp.minimize(fun, [0, 0], max_calls=3)
    assert (result.status, result.nfev, len(fun.points)) == ("call_limit", 3, 3)


def test_ask_and_tell_may_be_saved_at_any_moment(method, tmp_path):
    optimizer = sp.Optimizer([0, 0], bounds=BOX, method=method, atol=1e-3)
    for _ in range(4):
        optimizer.tell(*length(optimizer.ask()))
        optimizer.save(tmp_path / "run.json")
        optimizer = sp.Optimizer.load(tmp_path / "run.json")
        if optimizer.done:
            break
    while not optimizer.done:
        optimizer.tell(*length(optimizer.ask()))
    assert_proves(optimizer.result, 0, within=0)


def test_a_checkpoint_resumes(method, tmp_path):
    fun, optimum = group_lasso([0.1, 0.2], [slice(0, 2)])
    for limit in (1, 4, 9, None):
        result = sp.minimize(
            fun, [0, 0], method=method, max_calls=limit, checkpoint=tmp_path / "run.json"
        )
    assert_proves(result, optimum)


def test_a_known_evaluation_keeps_its_value(method):
    known = [([0, 0], 0.0, [np.nan] * 2), ([3, 4], 5.0, [0.6, 0.8])]
    result = sp.minimize(length, bounds=[(-1, 7)] * 2, evaluations=known, method=method, atol=1e-3)
    assert_proves(result, 0, within=0)


@pytest.mark.parametrize("bounds", [None, [(0, 5)] * 2])
@pytest.mark.parametrize(
    "jac", [lambda x: x / norm(x), lambda x: [v / math.hypot(*x) for v in x.tolist()]]
)
def test_through_scipy(method, bounds, jac):
    result = optimize.minimize(
        norm, [0, 0], jac=jac, bounds=bounds, method=sp.scipy_method, options={"method": method}
    )
    assert result.success and result.lower_bound <= 0 == result.fun


def test_a_cone_through_scipy(method):
    cone = {
        "type": "ineq",
        "fun": lambda x: x[2] - norm(x[:2]),
        "jac": lambda x: np.append(-x[:2] / norm(x[:2]), 1),
    }
    result = optimize.minimize(
        affine([0.6, 0.8, 0.5]), [0, 0, -1], jac=True, bounds=[(-2, 2)] * 3, constraints=cone,
        method=sp.scipy_method, options={"method": method},
    )  # fmt: skip
    assert result.success and result.lower_bound <= -1 == pytest.approx(result.fun)


def test_through_pyomo(method):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], initialize=0)
    x, y = model.x.values()
    model.cost = pyo.Objective(expr=pyo.sqrt(x**2 + y**2) + 0.5 * x + 1)
    pyo.SolverFactory("simplex_imbeddings").solve(model, options={"method": method})
    assert pyo.value(model.cost) == pytest.approx(1)
