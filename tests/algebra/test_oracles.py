"""What `level` is told of a Pyomo model: its terms, its domain and its sparse rows."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import exp, log, sqrt
from scipy import optimize, sparse

import simplex_pyomo as sp
from simplex_pyomo.algebra.oracles.term_groups import MOST_GROUPS
from simplex_pyomo.algebra.translation import Translation
from simplex_pyomo.interfaces.pyomo import maximum, norm
from simplex_pyomo.problem.answer import Undefined
from tests.pyomo_models import BOX, FREE, assert_solves, build, solve


@pytest.mark.parametrize(
    ("objective", "count"),
    [
        (lambda x, y, z: abs(x) + 3 * y + maximum(y, z) + norm(x, z) + 2, 3),
        (lambda x, y, z: x * x + y * y - 1.9 * x * y + z * z + abs(x), 3),
        (lambda x, y, z: x * log(x) - x * log(y) + z * log(z) + exp(x), 3),
        (lambda x, y, z: x * x + pyo.sin(x) + exp(abs(y - z)) + abs(y - z), 3),
    ],
)
def test_each_part_is_convex_and_they_add_up(objective, count):
    model = build(objective, (0.1, 5))
    fun = Translation(model).problem.fun
    assert fun.variable_names == ["x", "y", "z"]
    points = np.random.default_rng(0).uniform(0.1, 5, (25, 3))
    parts = [fun.outcome(point).parts for point in points]
    values = np.array([own.values for own in parts])
    assert values.shape == (25, count)
    for point, own in zip(points, parts, strict=True):
        model.x.value, model.y.value, model.z.value = point
        assert own.values.sum() == pytest.approx(pyo.value(model.cost))
        assert (own.values + (points - point) @ own.slopes.T <= values + 1e-10).all()


def test_sum_that_is_not_proven_stays_whole():
    model = build(lambda x, y, z: x * x - maximum(abs(x) - 1, 0) ** 2 + abs(x - 1))
    assert Translation(model).problem.fun.outcome(np.ones(1)).parts is None


def fit(rows, columns):
    random = np.random.default_rng(0)
    matrix = random.normal(size=(rows, columns))
    targets = matrix @ random.normal(size=columns) + random.laplace(size=rows)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(columns))
    misses = matrix @ np.array(list(model.x.values())) - targets
    dual = optimize.linprog(targets, A_eq=matrix.T, b_eq=np.zeros(columns), bounds=(-1, 1))
    return model, misses, -dual.fun


def test_parts_are_bounded_in_number_and_save_calls():
    model, misses, optimum = fit(100, 8)
    model.cost = pyo.Objective(expr=sum(map(abs, misses)))
    fun = Translation(model).problem.fun
    assert len(fun.outcome(np.zeros(8)).parts.values) == MOST_GROUPS
    as_one = sp.minimize(lambda x: fun(x), np.zeros(8))
    assert assert_solves(model, optimum).nfev < 0.6 * as_one.nfev


def test_large_lp_stays_sparse_and_is_solved():
    model, misses, optimum = fit(500, 2)
    model.over, model.under = (pyo.Var(range(500), bounds=(0, None)) for _ in range(2))
    model.fit = pyo.Constraint(range(500), rule=lambda m, i: misses[i] == m.over[i] - m.under[i])
    model.cost = pyo.Objective(expr=sum(model.over.values()) + sum(model.under.values()))
    matrix = Translation(model).problem.constraints[0].A
    assert sparse.issparse(matrix) and (matrix.shape, matrix.nnz) == ((500, 1002), 2000)
    assert_solves(model, optimum)


def overflowing(*start):
    return build(lambda x, y, u: u, FREE, lambda x, y, u: exp(x**2 / 1000 + y**2) <= u, start=start)


def test_overflow(method):
    assert_solves(overflowing(50, 0.05, None), 1, method=method)


def test_start_next_to_overflow():
    assert_solves(overflowing(50, 25, 1), 1)


def test_entropy_whose_minimum_is_nearly_on_its_bounds(method):
    model = build(
        lambda *v: sum(x * (log(x) + 10 * i) for i, x in enumerate(v)),
        (0, 1),
        lambda *v: sum(v) == 1,
    )
    assert_solves(model, -np.log1p(np.exp(-10) + np.exp(-20)), method=method)


UNBOUNDED_DOMAINS = {
    "logarithm": (1 + np.log(100), lambda x, y, z: 100 * x - log(x)),
    "far from the start": (41, lambda x, y, z: x - log(x - 40)),
    "in many variables": (3, lambda *v: sum(x - log(x) for x in v)),
    "concave argument": (1, lambda x, y, z: 1 - log(1 - (x - 3) ** 2 - abs(y))),
    "root": (-0.25, lambda x, y, z: x + y - sqrt(x + y) + abs(y - 2)),
    "nested": ((1 + np.log(2)) / 2, lambda x, y, z: x - log(sqrt(x))),
    "constraint": (4, lambda x, y, z: x + y, FREE, lambda x, y, z: log(x - 2) + log(y) >= 0),
    "steep constraint": (2, lambda x, y, z: x + y, FREE, lambda x, y, z: sqrt(x) + sqrt(y) >= 2),
}


@pytest.mark.parametrize("method", ["base", "level"])
@pytest.mark.parametrize("name", UNBOUNDED_DOMAINS)
def test_domain_needs_no_bounds(method, name):
    optimum, *parts = UNBOUNDED_DOMAINS[name]
    assert_solves(build(*parts), optimum, method=method)


def test_term_whose_variable_is_held_at_zero():
    rows = (lambda x, y, z: x + y + z == 1), (lambda x, y, z: x <= 0)
    model = build(lambda *v: sum(x * log(x) for x in v) - sqrt(v[0]), (0, 1), *rows)
    results = solve(model)
    assert results.extra_info.result.status == "optimal"
    assert results.incumbent_objective == pytest.approx(-np.log(2))


def test_empty_domain_is_infeasible():
    model = build(lambda x, y, z: -log(x - 1) - log(-x), BOX)
    assert solve(model).extra_info.result.status == "infeasible"


@pytest.mark.parametrize(
    ("objective", "x"),
    [
        (lambda x, y, z: -log(x * x - 1), 0.5),  # Defined on both sides of the gap.
        (lambda x, y, z: -sqrt(x), 0.0),  # Defined, with an infinite slope.
        (lambda x, y, z: exp(x), 800.0),
    ],
)
def test_no_cut_where_none_is_valid(objective, x):
    outcome = Translation(build(objective)).problem.fun.outcome(np.array([x]))
    assert isinstance(outcome, Undefined) and not outcome.cuts
