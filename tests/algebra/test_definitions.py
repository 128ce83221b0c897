"""Objectives that are defined through equalities, as GAMS writes them."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import exp, log

import simplex_pyomo as sp
from simplex_pyomo.algebra.translation import Translation
from simplex_pyomo.interfaces.pyomo import maximum
from tests.pyomo_models import BOX, FREE, assert_solves, build, solve, with_suffixes


def defined(definition, objective=lambda z: z, bounds=FREE, sense=pyo.minimize, x=FREE, start=None):
    model = build(lambda x, y, z: objective(z), FREE, definition, sense=sense)
    model.z.bounds, model.x.bounds, model.x.value = bounds, x, start
    return with_suffixes(model)


def test_objective_variable(method):
    model = build(lambda x, y, z: z, FREE, lambda x, y, z: z == (x - 1) ** 2)
    assert_solves(model, 0, method=method)
    assert model.x.value == pytest.approx(1, abs=1e-3) and not model.z.stale


@pytest.mark.parametrize(("a", "b"), [(1, 1), (-2, 3), (4, -0.5), (-1e-3, -1e3)])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_any_coefficients_and_sense(a, b, sense):
    # b z is sense x (a positive multiple of) a convex function, whose minimum is 2.
    side = int(sense) * np.sign(a * b)
    model = defined(
        lambda x, y, z: a * z - side * (abs(x - 1) + y**2 + 2) == 5,
        lambda z: b * z + 7,
        sense=sense,
    )
    assert_solves(model, b * (5 + 2 * side) / a + 7)
    assert model.dual[model.limit[1]] == pytest.approx(b / a)
    assert model.rc[model.z] == 0


def test_chain_of_linear_and_nonlinear_definitions():
    model = with_suffixes(build(lambda x, y, z: z))
    model.u, model.v, model.w = (pyo.Var(bounds=(0, None)) for _ in range(3))
    x, y, z, u, v, w = model.x, model.y, model.z, model.u, model.v, model.w
    for row in (
        u - (x - 3) ** 2 == 0,
        z - 2 * w - 3 * v == 1,
        w - exp(u) == 0,
        v - y**2 == 0,
        x + y <= 9,
        x <= 2,
    ):
        model.limit.add(row)
    assert_solves(model, 2 * np.e + 1, rtol=1e-9)
    duals = [model.dual[row] for row in model.limit.values()]
    assert duals == pytest.approx([2 * np.e, 1, 2, 3, 0, -4 * np.e], rel=1e-3)
    translation = Translation(model)
    assert [variable.name for variable in translation.variables] == ["x", "y"]
    values = {variable.name: value for variable, value in translation.values(np.array([3.0, 2]))}
    assert values == {"x": 3, "y": 2, "u": 0, "w": 1, "v": 4, "z": 15}


@pytest.mark.parametrize("start", [None, 1, 9])
@pytest.mark.parametrize(
    ("bounds", "optimum", "rc"), [((-1e6, 50), 2, 0), ((1, None), 2, 0), ((6, 20), 6, 1)]
)
def test_bounds_on_the_objective_variable(bounds, optimum, rc, start):
    model = defined(lambda x, y, z: z == x * x - 2 * x + 3, bounds=bounds, start=start)
    assert_solves(model, optimum)
    assert model.rc[model.z] == pytest.approx(rc)
    assert abs(model.dual[model.limit[1]]) == pytest.approx(1 - rc)


def test_cap_on_a_maximized_variable_given_as_a_row(method):
    model = build(lambda x, y, z: 3 * z, BOX, lambda x, y, z: z == 4 - abs(x) - abs(y), sense=-1)
    model.limit.add(2 * model.z <= 2)
    assert_solves(model, 3, method=method)


def test_bounds_that_the_definition_cannot_meet():
    too_low = defined(lambda x, y, z: z == x * x + 3, bounds=(None, 2))
    with pytest.warns(UserWarning, match="no duals"):
        assert solve(too_low).extra_info.result.status == "infeasible"
    with pytest.raises(sp.OracleError, match=r"'z >= 30'.*not convex"):
        solve(defined(lambda x, y, z: z == x * x + 3, bounds=(30, None), x=BOX))


def test_defined_variable_under_a_cap_has_its_dual():
    model = build(lambda x, y, z: z - 10 * x, FREE, lambda x, y, z: z - x * x == 0)
    model.z.bounds = (0, 4)
    assert_solves(with_suffixes(model), -16)
    assert (model.dual[model.limit[1]], model.rc[model.z]) == pytest.approx((2.5, -1.5), rel=1e-2)


def test_dual_behind_a_kink_is_left_out_and_not_guessed():
    model = build(
        lambda x, y, z: maximum(y, z),
        FREE,
        lambda x, y, z: y == x * x,
        lambda x, y, z: z == (x - 2) ** 2,
    )
    with pytest.warns(UserWarning, match=r"leaves out.*'limit\[1\]', 'limit\[2\]'"):
        assert_solves(with_suffixes(model), 1)
    assert not len(model.dual)


def test_nonconvex_definition_gets_no_bound():
    model = build(lambda x, y, z: z, FREE, lambda x, y, z: z == x * x, sense=pyo.maximize)
    assert solve(model).extra_info.result.status == "not_convex"


@pytest.mark.parametrize(
    ("objective", "rows", "advice"),
    [
        (lambda x, y, z: x, [lambda x, y, z: x**2 + y**2 == 2], r"side, x\*\*2 \+ y\*\*2 <= 2,"),
        (lambda x, y, z: x, [lambda x, y, z: log(x) - y == 1], r"side, log\(x\) - y >= 1,"),
        (lambda x, y, z: x, [lambda x, y, z: x * y - z == 1], "Neither side"),
        (lambda x, y, z: x - y, [lambda x, y, z: y - x**2 == 0], r"y - x\*\*2 >= 0,.*put in"),
        (
            lambda x, y, z: z,
            [lambda x, y, z: z - x**2 == 0, lambda x, y, z: z + y >= 6],
            r"z - x\*\*2 >= 0,.*'limit\[2\]'",
        ),
        (
            lambda x, y, z: z,
            [lambda x, y, z: z - x**2 == 0, lambda x, y, z: z - y**2 == 1],
            "Keep only",
        ),
        (
            lambda x, y, z: z - y,
            [lambda x, y, z: y - log(x) == 0, lambda x, y, z: z == y + x],
            r"y - log\(x\) <= 0",
        ),
    ],
)
def test_other_equalities_are_refused_with_the_side_to_keep(objective, rows, advice):
    with pytest.raises(sp.InputError, match=rf"constraint 'limit\[1\]'.*{advice}"):
        solve(build(objective, BOX, *rows))
