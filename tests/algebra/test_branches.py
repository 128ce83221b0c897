"""`Expr_if` on a variable."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import Expr_if
from scipy import optimize, special

import simplex_pyomo as sp
from simplex_pyomo.algebra.translation import Translation
from tests.pyomo_models import assert_solves, build


def huber(r, d):
    return Expr_if(abs(r) <= d, 0.5 * r**2, d * (abs(r) - 0.5 * d))


CONVEX = {
    "Huber": huber,
    "by a range": lambda r, d: Expr_if(pyo.inequality(-d, r, d), r * r, 2 * d * abs(r) - d * d),
    "by a square": lambda r, d: Expr_if(r**2 > d * d, 2 * abs(r) - d, r**2 / d),
    "nested": lambda r, d: Expr_if(
        r >= d, d * r - d * d / 2, Expr_if(r <= -d, -d * r - d * d / 2, r * r / 2)
    ),
    "reversed Huber": lambda r, d: Expr_if(abs(r) <= d, abs(r), (r * r + d * d) / (2 * d)),
    "expectile": lambda r, d: Expr_if(r >= 0, 0.9 * r**2, 0.1 * r**2),
    "pinball": lambda r, d: Expr_if(r >= 0, 0.3 * r, -0.7 * r),
    "dead zone": lambda r, d: Expr_if(abs(r) < d, 0, (abs(r) - d) ** 2),
    "larger": lambda r, d: Expr_if(r * r >= pyo.exp(r / 1e9), r * r, pyo.exp(r / 1e9)),
}


@pytest.mark.parametrize(("d", "offset"), [(1.345, 0.3), (1e-3, 7e3), (1e6, 0)])
@pytest.mark.parametrize("name", CONVEX)
def test_convex_branches_are_proven_and_keep_their_values(name, d, offset):
    model = build(lambda x, y, z: CONVEX[name](0.7 * x - 3 * y - offset, d))
    fun = Translation(model).problem.fun
    assert fun.convexity.proven
    for share in (-40, -1.1, -0.9, -0.01, 0.02, 0.5, 1.2, 30):
        point = model.x.value, model.y.value = (share * d + offset + 3) / 0.7, 1.0
        assert fun(point)[0] == pytest.approx(pyo.value(model.cost), rel=1e-6, abs=1e-30)


def test_huber_regression(method):
    t, data = np.arange(8.0), np.array([0.1, 1.2, 1.8, 30, 4.1, 5.2, -9, 7.1])
    model = build(lambda x, y, z: sum(huber(r, 0.5) for r in t * np.array([x]) + y - data))
    truth = optimize.minimize(lambda p: special.huber(0.5, p[0] * t + p[1] - data).sum(), [1, 0])
    assert_solves(model, truth.fun, method=method)


def test_capped_square_is_refuted():
    model = build(lambda x, y, z: Expr_if(abs(x) <= 2, x * x, 4))
    assert Translation(model).problem.fun.convexity.refutation


@pytest.mark.parametrize(
    ("objective", "cause"),
    [
        (lambda x, y, z: Expr_if(abs(x) <= 1, x * x / 2, abs(x)), "jumps from"),
        (lambda x, y, z: Expr_if(x * x <= 0, -1, x * x), "jumps from"),
        (lambda x, y, z: Expr_if(x >= 0, x**3, 0), "piecewise quadratic"),
        (lambda x, y, z: Expr_if(x >= 0, y, 0), "one affine term"),
        (lambda x, y, z: Expr_if(x == 0, 1, x), "continuous"),
    ],
)
def test_other_branches_are_refused_by_name(objective, cause):
    with pytest.raises(sp.InputError, match=f"'cost': Expr_if.*{cause}"):
        Translation(build(objective))
