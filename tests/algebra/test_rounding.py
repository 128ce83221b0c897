"""Rounding in a Pyomo model's constants is not infeasibility."""

import numpy as np
import pyomo.environ as pyo
import pytest

from simplex_pyomo.algebra.translation import Translation
from tests.pyomo_models import build, solve

# Each holds with equality at x = y = 0 if a + b is c, and cannot hold if c is less.
ROWS = {
    "constant": lambda m: [m.a + m.b == m.c],
    "one variable": lambda m: [m.x + m.a + m.b <= m.c],
    "one equality": lambda m: [m.x + m.a + m.b == m.c],
    "crossing rows": lambda m: [m.w >= m.a + m.b, m.w <= m.c],
    "two variables": lambda m: [m.x + m.y + m.a + m.b <= m.c],
    "two in an equality": lambda m: [m.x + 2 * m.y + m.a + m.b == m.c],
    "opposite rows": lambda m: [m.w - m.x + m.c >= m.a + m.b, m.w - m.x <= 0],
    "parameters": lambda m: [m.x <= m.p - m.a.value - m.b.value],
    "nonlinear constant": lambda m: [(m.a + m.b) ** 2 <= m.c**2],
    "nonlinear": lambda m: [abs(m.x) + m.a + m.b <= m.c],
    "coefficient": lambda m: [m.a * m.w + m.b * m.w <= m.c * m.w, m.w >= m.a],
    "factor": lambda m: [(m.a + m.b - m.c) * m.w <= 0, m.w >= m.a],
}


def with_rows(name, unit, total):
    model = build(lambda x, y, z: (x + y) / unit + 1, (0, 5 * unit))
    model.a, model.b, model.c, model.w = (pyo.Var() for _ in range(4))
    model.p = pyo.Param(mutable=True, initialize=total * unit)
    for variable, value in ((model.a, 0.1), (model.b, 0.2), (model.c, total)):
        variable.fix(value * unit)
    for row in ROWS[name](model):
        model.limit.add(row)
    return model


# Powers of 2 keep the rounding error.
@pytest.mark.parametrize(
    ("method", "unit"), [("level", 2.0**-40), ("level", 1), ("base", 1), ("level", 2.0**40)]
)
@pytest.mark.parametrize("name", ROWS)
def test_row_that_misses_by_rounding_holds(method, name, unit):
    results = solve(with_rows(name, unit, 0.3), method=method)
    assert results.extra_info.result.status == "optimal"
    assert results.incumbent_objective == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("name", ["constant", "one variable"])
def test_every_method_allows_for_rounding(method, name):
    assert solve(with_rows(name, 1, 0.3), method=method).extra_info.result.status == "optimal"


@pytest.mark.parametrize("unit", [1, 2.0**40])
@pytest.mark.parametrize("name", ROWS)
def test_row_that_misses_by_more_is_infeasible(name, unit):
    assert solve(with_rows(name, unit, 0.29999)).extra_info.result.status == "infeasible"


def test_bounds_that_cross_by_rounding_meet():
    model = build(lambda x, y, z: x, (0.1 + 0.2, 0.3))
    assert solve(model).incumbent_objective == pytest.approx(0.3)


def test_long_recurrence_keeps_its_weights():
    def rotated(x, y, z):
        for _ in range(400):
            x, y = 0.6 * x - 0.8 * y, 0.8 * x + 0.6 * y
        return x

    slope = Translation(build(rotated)).problem.fun(np.zeros(2))[1]
    assert np.linalg.norm(slope) == pytest.approx(1)


@pytest.mark.parametrize("high", [None, 50])
def test_start_leaves_its_bound_by_the_same_share_in_any_units(high):
    def start(unit):
        bounds = (0, high and high * unit)
        model = build(lambda x, y, z: x / unit - pyo.log(x / unit), bounds, start=(0, 0, 0))
        return Translation(model).problem.x0[0] / unit

    assert 0 < start(1) == pytest.approx(start(1e-9)) == pytest.approx(start(1e9))
