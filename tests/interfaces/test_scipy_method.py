import math

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import simplex_pyomo as sp
from tests.helpers import bowl, distance_to


def minimize(fun=bowl, x0=(0, 0), jac=True, **keywords):
    return optimize.minimize(fun, x0, method=sp.scipy_method, jac=jac, **keywords)


def test_conventions(method):
    result = minimize(
        lambda x, shift: abs(x - shift).sum(),
        jac=lambda x, shift: np.sign(x - shift),
        args=(3,),
        bounds=Bounds(0, [2, np.inf]),
        tol=1e-9,
        options={"method": method, "maxiter": 1000},
    )
    assert isinstance(result, optimize.OptimizeResult)
    assert (result.success, result.status) == (True, 0)
    assert result.x == pytest.approx([2, 3], abs=1e-8)
    assert result.lower_bound <= 1


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, r: r - x @ x, "jac": lambda x, r: -2 * x, "args": (2,)},
        NonlinearConstraint(lambda x: [x @ x, x[0]], -np.inf, [2, 9], lambda x: [2 * x, [1, 0]]),
        {"type": "eq", "fun": lambda x: x.sum() - 2, "jac": lambda x: np.ones(2)},
        [LinearConstraint([1, 1], -9, 2), LinearConstraint([1, 0], ub=7)],
        NonlinearConstraint(lambda x: x, [1, -5], [1, 1], lambda x: np.eye(2)),
    ],
)
def test_each_form_of_constraint(method, constraints):
    result = minimize(distance_to(3, 3), constraints=constraints, options={"method": method})
    assert result.success
    assert result.lower_bound <= 4 == pytest.approx(result.fun)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"jac": None}, "kink"),
        ({"jac": "2-point"}, "kink"),
        ({"constraints": {"type": "ineq", "fun": sum}}, r"constraints\[0\].*kink"),
        ({"constraints": NonlinearConstraint(sum, 0, 1)}, r"constraints\[0\].*kink"),
        (
            {"constraints": NonlinearConstraint(lambda x: x @ x, 2, 2, lambda x: 2 * x)},
            r"constraints\[0\] is a nonlinear equality",
        ),
        ({"bounds": [(0, 1)] * 3}, "number of variables"),
    ],
)
def test_refusals(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(**keywords)


def test_both_kinds_of_callback():
    points = []
    assert minimize(callback=points.append).x.tolist() == points[-1].tolist()

    def stop(intermediate_result):
        if intermediate_result.fun < 2:
            raise StopIteration

    result = minimize(callback=stop)
    assert result.message.startswith("interrupted")
    assert not result.success
    assert result.fun < 2


@pytest.mark.parametrize("bounds", [lambda: [(0, 1)], lambda: zip([0, 0], [1, 1], strict=True)])
def test_one_pair_of_bounds_is_broadcast_and_an_iterator_is_read_once(bounds):
    assert minimize(distance_to(3, -3), bounds=bounds()).x == pytest.approx([1, 0], abs=1e-5)


def test_unknown_option_is_a_warning():
    with pytest.warns(optimize.OptimizeWarning, match="'max_itr'.*'max_iter'") as caught:
        assert minimize(options={"max_itr": 1}).success
    assert caught[0].filename == __file__


def test_basinhopping_survives_an_infeasible_problem():
    apart = [LinearConstraint([1, 1], lb=1), LinearConstraint([1, 1], ub=0)]
    local = {"method": sp.scipy_method, "jac": True, "constraints": apart}
    result = optimize.basinhopping(bowl, [0.0, 0.0], niter=2, minimizer_kwargs=local)
    assert not result.success
    assert result.lowest_optimization_result.message.startswith("infeasible")


@pytest.mark.parametrize(
    "limit",
    [
        {"bounds": [(3, None)]},
        {"constraints": LinearConstraint([[1]], lb=3)},
        {"constraints": {"type": "ineq", "fun": lambda x: x - 3, "jac": lambda x: [1]}},
    ],
)
@pytest.mark.parametrize(("log", "x0"), [(np.log, 0), (math.log, 3)])
@np.errstate(all="ignore")
def test_logarithm_on_its_limit(method, limit, log, x0):
    result = minimize(
        lambda x: x[0] - log(x[0] - 3),
        [x0],
        lambda x: 1 - 1 / (x - 3),
        options={"method": method},
        **limit,
    )
    assert result.success
    assert result.lower_bound <= 4 == pytest.approx(result.fun)


@np.errstate(all="ignore")
def test_a_value_of_nan_is_forgiven_only_on_a_limit():
    def root(x):
        return x[0] - np.sqrt(x[0]), 1 - 0.5 / np.sqrt(x)

    assert minimize(root, [0], bounds=[(0, 9)]).fun == pytest.approx(-0.25)
    with pytest.raises(sp.OracleError, match="value NaN"):
        minimize(root, [-0.5], bounds=[(-1, 9)])


def test_multipliers_follow_the_constraints_as_given():
    # Each variable is held short of 0 by one limit v, so its square changes at the rate 2 v.
    axes = np.eye(7)
    result = minimize(
        lambda x: (x @ x, 2 * x),
        np.zeros(7),
        bounds=[(None, None)] * 6 + [(7, 9)],
        constraints=[
            {"type": "eq", "fun": lambda x: x[0] - 1, "jac": lambda x: axes[0]},
            LinearConstraint(axes[[1, 6]], [2, 0], 10),
            NonlinearConstraint(lambda x: x[2:5], [3, -9, 5], [9, -4, 5], lambda x: axes[2:5]),
            {"type": "ineq", "fun": lambda x: x[5] - 6, "jac": lambda x: axes[5]},
        ],
        tol=1e-10,
    )
    (linear,), oracles, bounds = result.multipliers
    assert linear == pytest.approx([4, 0], abs=1e-3)
    assert [rates.round(2).tolist() for rates in oracles] == [[2], [6, -8, 10], [12]]
    assert bounds == pytest.approx([0] * 6 + [14], abs=1e-3)
