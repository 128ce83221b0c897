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
        ({"options": {"ftoll": 1}}, "ftoll"),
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
