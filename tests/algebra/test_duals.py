"""Duals and reduced costs, against HiGHS, POUNCE and the optimum's own rate of change."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.util import NoDualsError
from pyomo.environ import exp, log

from tests.pyomo_models import BOX, POSITIVE, assert_solves, build, solve, with_suffixes


def by_name(suffix):
    return {component.name: value for component, value in suffix.items()}


def random_lp(seed, sense):
    """Random limits around one point, so it is feasible and almost surely nondegenerate."""
    random = np.random.default_rng(seed)
    inside = random.normal(size=8)
    model = with_suffixes(pyo.ConcreteModel())
    model.x = pyo.Var(
        range(8), bounds=lambda _, j: tuple(inside[j] + random.uniform(1, 2, 2) * [-1, 1])
    )
    model.x[0].fix(inside[0])
    model.x[1].bounds = inside[1], inside[1]
    x = np.array(list(model.x.values()))
    model.cost = pyo.Objective(expr=random.normal(size=8) @ x, sense=sense)
    model.limit = pyo.ConstraintList()
    for kind, columns in [
        *((kind, slice(None)) for kind in ("<", ">", "range", "range", "=")),
        *zip(("<", ">", "range", "=", "<"), ([2], [0, 3], [4], [0, 5], [0]), strict=True),
    ]:
        weights = random.normal(size=8)[columns]
        body, middle = weights @ x[columns] + 1, weights @ inside[columns] + 1
        low, high = middle + random.uniform(0.1, 1, 2) * [-1, 1]
        rows = {"<": body <= high, ">": body >= low, "=": body == middle}
        model.limit.add(rows.get(kind, (low, body, high)))
    return model


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("seed", range(6))
def test_lp_agrees_with_highs(seed, sense):
    ours, theirs = random_lp(seed, sense), random_lp(seed, sense)
    theirs.x[0].unfix()
    theirs.x[0].bounds = (theirs.x[0].value,) * 2
    pyo.SolverFactory("highs").solve(theirs)
    pyo.SolverFactory("simplex_imbeddings").solve(ours)
    assert by_name(ours.dual) == pytest.approx(by_name(theirs.dual), abs=1e-6)
    assert by_name(ours.rc) == pytest.approx(by_name(theirs.rc), abs=1e-6)


NONLINEAR = {
    "disc": (lambda x, y, z: x + 2 * y + z * z, BOX, lambda x, y, z: x * x + y * y <= 2),
    "concave": (lambda x, y, z: x + 3 * y + z, POSITIVE, lambda x, y, z: log(x) + log(y) >= 1),
    "with an equality": (
        lambda x, y, z: exp(x) - y + z * z,
        BOX,
        lambda x, y, z: y * y + z * z <= 3,
        lambda x, y, z: x + y + z == 2,
    ),
    "hyperbola": (lambda x, y, z: x + 4 * y + z, POSITIVE, lambda x, y, z: 3 * x * y >= 7),
    "cone": (lambda x, y, z: y + 2 * z, POSITIVE, lambda x, y, z: (x + 1) ** 2 <= y * z),
    "inverted": (lambda x, y, z: -x + y * y + z, POSITIVE, lambda x, y, z: 2 * log(x + y) <= 3),
    "ratio": (lambda x, y, z: x + y + z, (1, 9), lambda x, y, z: (x + 1) / y <= 0.5),
}


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("name", NONLINEAR)
def test_nonlinear_model_agrees_with_pounce(name, sense):
    pytest.importorskip("pyomo_pounce")
    objective, *rest = NONLINEAR[name]
    ours, theirs = (
        build(lambda *v: int(sense) * objective(*v), *rest, sense=sense, start=(2, 2, 2))
        for _ in range(2)
    )
    theirs.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("pounce").solve(theirs)
    duals = solve(ours, rtol=1e-9).solution_loader.get_duals()
    assert by_name(duals) == pytest.approx(by_name(theirs.dual), rel=2e-3, abs=1e-6)


@pytest.mark.parametrize("how", ["fixed", "bounds", "row"])
def test_rate_with_a_variable_that_cannot_move(how):
    # The optimum is y exp(2 y), at x = 2 y.
    model = with_suffixes(build(lambda x, y, z: y * exp(x), BOX, lambda x, y, z: x - 2 * y >= 0))
    if how == "fixed":
        model.y.fix(0.5)
    elif how == "bounds":
        model.y.bounds = 0.5, 0.5
    else:
        model.limit.add(4 * model.y == 2)
    assert_solves(model, np.e / 2)
    rate = 4 * model.dual[model.limit[2]] if how == "row" else model.rc[model.y]
    assert rate == pytest.approx(2 * np.e, rel=1e-3)


def test_model_in_which_nothing_can_move():
    model = with_suffixes(build(lambda x, y, z: z, (3, 3), lambda x, y, z: z - x * y * y == 0))
    model.x.fix(2)
    model.z.bounds = None, None
    assert_solves(model, 18)
    assert (by_name(model.dual), by_name(model.rc)) == ({"limit[1]": 1}, {"x": 9, "y": 12, "z": 0})


def test_fixed_variable_at_a_kink_gets_no_guess():
    model = with_suffixes(build(lambda x, y, z: 2 * abs(x - y) + x + z * abs(x - 4), BOX))
    model.y.fix(1)
    model.z.fix(0.5)
    with pytest.warns(UserWarning, match="leaves out.*'y'"):
        assert_solves(model, 2.5)
    assert by_name(model.rc) == pytest.approx({"x": 0, "z": 3}, abs=1e-4)


def test_constraint_that_only_its_domain_makes_bind_has_no_dual():
    model = with_suffixes(build(lambda x, y, z: x, BOX, lambda x, y, z: pyo.sqrt(x - 1) <= 9))
    solve(model)
    assert model.dual[model.limit[1]] == 0


@pytest.mark.parametrize("options", [{"method": "base"}, {"max_iter": 1}])
def test_run_without_multipliers_says_so(options):
    model = build(*NONLINEAR["disc"])
    with pytest.raises(NoDualsError, match="'level'"):
        solve(model, **options).solution_loader.get_duals()
