"""What is proven, refuted and assumed about Pyomo models."""

import re
from functools import reduce

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.environ import cos, cosh, exp, log, sin, sqrt

import simplex_pyomo as sp
from simplex_pyomo.algebra.translation import Translation
from simplex_pyomo.interfaces.pyomo import maximum, minimum, norm
from simplex_pyomo.settings import METHODS
from tests.pyomo_models import BOX, FREE, POSITIVE, assert_solves, build, solve, with_methods


def of_objective(model):
    return Translation(model).problem.fun.convexity


def of_constraints(model):
    return Translation(model).problem.constraints[-1].convexity


PROVEN = {
    "composition": (lambda x, y, z: exp(abs(x) + y**2) + maximum(x, z**4, 0) ** 2,),
    "minimum": (lambda x, y, z: -log(minimum(x, sqrt(y))) + 1 / sqrt(z),),
    "odd power": (lambda x, y, z: x**3 + y * y * y + 1 / z, POSITIVE),
    "row as bound": (lambda x, y, z: x**3, FREE, lambda x, y, z: -2 * x <= 0),
    "row's sign": (lambda x, y, z: 1 / (x - y), FREE, lambda x, y, z: 2 * y <= 2 * x - 1),
    "implied bound": (lambda x, y, z: x**3, FREE, lambda x, y, z: x >= y, lambda x, y, z: y >= 0),
    "expanded square": (lambda x, y, z: 0.01 * x * x - 0.06 * x * y + 0.09 * y**2,),
    "quadratic in odd units": (lambda x, y, z: 1e24 * x * x + x * y + 1e-24 * y * y,),
    "affine products": (lambda x, y, z: (x + y) * (x + 2 * y - 1) + y * y,),
    "on a subspace": (lambda x, y, z: x * y, FREE, lambda x, y, z: x == 3 * y + 1),
    "fixed by bounds": (lambda x, y, z: y * exp(x), FREE, lambda x, y, z: y == 2),
    "entropy": (lambda x, y, z: x * log(x) + y * (log(2 * y) + 10) + (1 - z) * log(1 - z),),
    "relative entropy": (lambda x, y, z: x * log(x / y) + z * log(z) - z * log(y), POSITIVE),
    "log-sum-exp": (lambda x, y, z: log(1 + exp(x) + 2 * exp(y * y)) + pyo.log10(1 + 10**z),),
    "log-likelihood": (lambda x, y, z: -log(1 / (1 + exp(x - y))) - log(exp(z) / (1 + exp(z))),),
    "norms": (lambda x, y, z: norm(norm(x, y), z - 1, 3) + (abs(x) ** 3 + y**4) ** (1 / 3),),
    "root of a quadratic": (lambda x, y, z: sqrt(x * x + y * y - x * y - 2 * x + 4),),
    "square of a quadratic": (lambda x, y, z: (x * x - 2 * x + 2) ** 2,),
    "over linear": (lambda x, y, z: (x - 1) ** 2 / y + (x * x + y * y - x * y) / z, POSITIVE),
    "geometric mean": (lambda x, y, z: -sqrt(x * y) - x**0.2 * y**0.3 * z**0.5, POSITIVE),
    "monomials": (lambda x, y, z: 1 / (x * y) + x**3 / (y * z) - log(x * y), POSITIVE),
    "power means": (lambda x, y, z: -1 / (1 / x + 1 / y) - (sqrt(x) + sqrt(z)) ** 2, POSITIVE),
    "perspectives": (lambda x, y, z: y * exp(x / y) - z * log(1 + x / z), POSITIVE),
    "queue": (lambda x, y, z: x / (1 - x) + y * (1 + 0.15 * y**4) + z * exp(z), (0, 0.99)),
    "one variable": (lambda x, y, z: x**4 + x**3 + x * x + y**2 + sin(y) + log(cosh(z)), BOX),
    "unbounded polynomial": (lambda x, y, z: x**4 - 4 * x**3 + 7 * x**2 + y**6 + y**5 + y**4,),
    "square of two groups": (
        lambda x, y, z: (
            x**4
            - 4 * x**3
            + 7 * x**2
            + (x + y) ** 2
            + (x - y) * (x - z)
            + (x - y) ** 2
            + (x - z) ** 2
        ),
    ),
    "part of a wave": (lambda x, y, z: -sin(x) - cos(y / 2), (0, np.pi)),
    "kink out of reach": (lambda x, y, z: -abs(x) - maximum(y, -1), POSITIVE),
    "cancelled weight": (lambda x, y, z: 0.3 * x**2 - 0.1 * x**2 - 0.2 * x**2 + abs(y),),
    "deep": (lambda x, y, z: reduce(lambda inner, _: abs(inner) + 1, range(2400), x),),
}
REFUTED = {
    "product": (lambda x, y, z: x * y, POSITIVE),
    "pole": (lambda x, y, z: x**-2, BOX),
    "barely indefinite": (lambda x, y, z: 1e12 * x * x + 2.000001 * x * y + 1e-12 * y * y,),
    "beside a huge square": (lambda x, y, z: 1e18 * (x + y) ** 2 - (x - y) ** 2,),
    "quasi-norm": (lambda x, y, z: (sqrt(abs(x)) + sqrt(abs(y))) ** 2,),
    "root of a difference": (lambda x, y, z: sqrt(x * x - 1), (1, 9)),
    "too high a degree": (lambda x, y, z: -(x**0.6) * y**0.5, POSITIVE),
    "not an entropy": (lambda x, y, z: x * log(x) - 2 * x * log(y), POSITIVE),
    "narrow dip": (lambda x, y, z: x * x + y * y - exp(-1e10 * ((x - 3) ** 2 + (y + 2) ** 2)),),
    "expanded dip": (lambda x, y, z: x * x - exp(-1e6 * (x * x - 74 * x + 1369)),),
    "small kink": (lambda x, y, z: x * x + y * y - 1e-4 * abs(x + y - 7.3),),
    "far away": (lambda x, y, z: x * x - 1e-20 * x**4,),
    "capped": (lambda x, y, z: minimum(abs(x), 1e9),),
    "in a corner": (lambda x, y, z: -(maximum(x + y + z - 14.99, 0) ** 2), BOX),
    "in a small ball": (lambda x, y, z: x * y, FREE, lambda x, y, z: norm(x - 900, y + 7) <= 0.01),
    "on a subspace": (lambda x, y, z: x * y, FREE, lambda x, y, z: x + y == 1),
    "beside a constant": (lambda x, y, z: 1e18 + sin(x), BOX),
    "beside a penalty": (lambda x, y, z: 1e18 * (maximum(y + 9, 0) + z) + sin(x), BOX),
    "beside forced zeros": (lambda x, y, z: sin(z), (0, 5), lambda x, y, z: 0.3 * x + 7 * y <= 0),
    "beside a single point": (
        lambda x, y, z: sin(z),
        BOX,
        lambda x, y, z: (x - 0.3) ** 2 + (y - x / 7 - 1) ** 2 <= 0,
    ),
    "hidden equality": (
        lambda x, y, z: x * y,
        BOX,
        lambda x, y, z: x + y <= 1,
        lambda x, y, z: x + y >= 1,
    ),
}
CONVEX_WHERE_FEASIBLE = {
    "curved limit": (lambda x, y, z: x**3, BOX, lambda x, y, z: (x - 1) ** 2 + y * y <= 1),
    "hidden equality": (lambda x, y, z: x * y, BOX, lambda x, y, z: x <= y, lambda x, y, z: x >= y),
    "rounded limit": (
        lambda x, y, z: x**3,
        BOX,
        lambda x, y, z: x + y >= 0.3,
        lambda x, y, z: y <= 0.1 + 0.2,
    ),
    "cancelling terms": (
        lambda x, y, z: (
            (x + y + 1e8) ** 3 - x**3 - 3e8 * x * x - 3 * y * (x + 1e8) * (x + y + 1e8) - y**3
        ),
        BOX,
    ),
    "identity": (lambda x, y, z: sin(x * y) ** 2 + cos(x * y) ** 2,),
    "cancelling kinks": (lambda x, y, z: maximum(x, 0) + minimum(x, 0),),
    "Huber": (lambda x, y, z: x * x - maximum(abs(x) - 1, 0) ** 2,),
    "infeasible": (lambda x, y, z: x * y, BOX, lambda x, y, z: x + y >= 11),
}


@pytest.mark.parametrize("name", PROVEN)
def test_proven(name):
    convexity = of_objective(build(*PROVEN[name]))
    assert convexity[:5] == (True, None, None, True, "The objective 'cost'")


@pytest.mark.parametrize("name", REFUTED)
def test_refuted(name):
    assert of_objective(build(*REFUTED[name])).refutation.startswith("The objective 'cost' is not")


@pytest.mark.parametrize("name", CONVEX_WHERE_FEASIBLE)
def test_neither_rounding_nor_an_infeasible_point_refutes(name):
    convexity = of_objective(build(*CONVEX_WHERE_FEASIBLE[name]))
    assert convexity.assumption.startswith("Convexity of the objective 'cost' is assumed")


def test_one_term_of_a_large_sum_refutes():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(300))
    terms = [(x - j) ** 2 + abs(x - model.x[0]) for j, x in model.x.items()]
    model.cost = pyo.Objective(expr=sum(terms) + 3 * cos(model.x[177]))
    assert "x[177] = " in of_objective(model).refutation


def quartics(squares):
    """Each term is convex if its square's weight is at least 6, though its cube is not."""
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(len(squares)), bounds=(0, 3))
    terms = [x[j] ** 4 - 4 * x[j] ** 3 + c * x[j] ** 2 - 5 * x[j] for j, c in enumerate(squares)]
    model.cost = pyo.Objective(expr=sum(terms))
    return model


def test_hundreds_of_groups_that_are_convex_only_together_are_solved():
    quartic = np.polynomial.Polynomial([0, -5, 6.3, -4, 1])
    optimum = 200 * quartic(min(quartic.deriv().roots(), key=lambda root: abs(root.imag)).real)
    assert optimum == pytest.approx(-357.665088, abs=1e-6)
    assert "assumed" not in assert_solves(quartics([6.3] * 200), optimum).message


@pytest.mark.parametrize("squares", [[6.3] * 2000, np.linspace(6.3, 7, 300).tolist()])
def test_any_number_of_groups_is_proven(squares):
    assert of_objective(quartics(squares)).proven


@pytest.mark.parametrize("square", [6.3, 6.0], ids=["proven", "undecided"])
def test_last_of_many_groups_refutes(square):
    assert "x[400] = " in of_objective(quartics([square] * 400 + [5.9])).refutation


def test_polynomial_is_proven_only_if_its_second_derivative_is_nowhere_negative():
    random, proven = np.random.default_rng(0), 0
    for _ in range(60):
        weights = [0, 0, *random.uniform(0, 9, 1), *random.normal(size=random.integers(1, 5))]
        bounds = np.sort(random.normal(0, 2, 2)) + [-1e30, 1e30] * (random.random(2) < 0.3)
        bend = np.polynomial.Polynomial(weights).deriv(2)
        least = bend(np.clip([*bend.deriv().roots().real, *bounds], *bounds)).min()
        model = build(
            lambda x, y, z, weights=weights: sum(w * x**i for i, w in enumerate(weights)),
            tuple(bounds),
        )
        assert of_objective(model).proven == (least >= 0)
        proven += least >= 0
    assert 10 < proven < 50


def test_verdict_on_a_group_is_not_taken_for_another_range():
    model = build(lambda x, y, z: x**4 - x**2 + y**4 - y**2, (1, 2))
    assert of_objective(model).proven
    model.y.setlb(0)
    assert of_objective(model).refutation


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_objective_declares_its_constant(sense):
    model = build(lambda x, y, z: sense * (abs(x - 3) + 2 * y + 1e10), sense=sense)
    model.y.fix(4)
    assert Translation(model).problem.fun.constant == 1e10 + 8


def test_model_with_too_many_equalities_to_eliminate_is_still_searched():
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(3000), bounds=BOX)
    model.pairs = pyo.Constraint(range(1500), rule=lambda _, j: x[2 * j] + x[2 * j + 1] == 1)
    model.cost = pyo.Objective(expr=x[40] * x[41])
    assert "x[40] = " in of_objective(model).refutation


def test_one_negative_eigenvalue_among_many_refutes():
    random = np.random.default_rng(0)
    basis, units = np.linalg.qr(random.normal(size=(40, 40)))[0], 10 ** random.uniform(-6, 6, 40)
    matrix = basis * np.append(np.ones(39), -1e-3) @ basis.T * units * units[:, None]
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(40))
    model.cost = pyo.Objective(expr=sum(q * x[i] * x[j] for (i, j), q in np.ndenumerate(matrix)))
    assert of_objective(model).refutation


def test_message_gives_the_models_own_points_values_and_sense():
    model = build(lambda x, y, z: x * x + 7, BOX, sense=pyo.maximize)
    message = of_objective(model).refutation
    assert "is not concave, as it must be to be maximized" in message
    found = re.findall(r"(\S+) (?:between them )?at \(x = (\S+)\)", message)
    (first, a), (last, b), (middle, c) = np.array(found, float)
    assert (first, last, middle) == pytest.approx((a * a + 7, b * b + 7, c * c + 7), rel=1e-4)
    assert min(a, b) < c < max(a, b)


def test_block_of_constraints_names_the_culprits():
    disc, ring = (lambda x, y, z: x * x <= 4), (lambda x, y, z: x * x + y * y >= 1)
    assert of_constraints(build(lambda x, y, z: x, BOX, disc)).proven
    message = of_constraints(build(lambda x, y, z: x, BOX, disc, ring)).refutation
    assert re.match(r"The constraint 'limit\[2\]' is not convex as written.*be concave", message)
    kinks = [lambda x, y, z: maximum(x, 0) + minimum(x, 0) <= 1] * 5
    message = of_constraints(build(lambda x, y, z: x, BOX, disc, *kinks)).assumption
    assert "constraints 'limit[2]', 'limit[3]', 'limit[4]' and 2 more is assumed" in message


CONVEX_SETS = {
    "hyperbola": (2, lambda x, y, z: x + y, POSITIVE, lambda x, y, z: x * y >= 1),
    "in odd units": (2, lambda x, y, z: x / 1e5 + y * 1e3, POSITIVE, lambda x, y, z: x * y >= 100),
    "volume": (6, lambda x, y, z: x + y + z, (0, 10), lambda x, y, z: x * y * z >= 8),
    "cone": (5, lambda x, y, z: z, POSITIVE, lambda x, y, z: (x + 3) ** 2 + (y + 4) ** 2 <= z * z),
    "rotated cone": (2, lambda x, y, z: y + z, POSITIVE, lambda x, y, z: (x + 1) ** 2 <= y * z),
    "logarithm": (-np.e, lambda x, y, z: -x, FREE, lambda x, y, z: log(x) <= 1),
    "domain of a root": (1, lambda x, y, z: x, BOX, lambda x, y, z: sqrt(x - 1) <= 9),
    "square": (2, lambda x, y, z: x, POSITIVE, lambda x, y, z: x * x >= 4),
    "ratio": (4, lambda x, y, z: y, (1, 9), lambda x, y, z: (x + 1) / y <= 0.5),
    "bell": (-1, lambda x, y, z: x, FREE, lambda x, y, z: exp(-x * x) >= 1 / np.e),
    "never active": (-5, lambda x, y, z: x, BOX, lambda x, y, z: sin(x * y) <= 2),
}


@pytest.mark.parametrize(("method", "name"), with_methods(CONVEX_SETS))
def test_convex_set_of_a_nonconvex_function_is_solved(method, name):
    optimum, *parts = CONVEX_SETS[name]
    assert of_constraints(build(*parts)).proven
    results = solve(build(*parts), method=method)
    assert results.extra_info.result.status == "optimal"
    assert results.incumbent_objective == pytest.approx(optimum, rel=1e-5)
    assert results.objective_bound <= optimum + 1e-9


@pytest.mark.parametrize(
    "objective", [lambda x, y, z: abs(x) + y, lambda x, y, z: sqrt(x) * sqrt(y)]
)
def test_slope_on_the_edge_of_the_box_is_valid(objective):
    fun = Translation(build(objective, (0, 3), sense=pyo.maximize)).problem.fun
    value, slope = fun(np.zeros(2))
    assert value + slope.sum() <= fun(np.ones(2))[0] + 1e-12


def growth(x, y, z):
    return sum((x * exp(y * t) - 2 * np.exp(-0.7 * t)) ** 2 for t in range(6))


@pytest.mark.parametrize(
    ("objective", "bounds", "sense", "start"),
    [
        (lambda x, y, z: x**3, (-1, 1), pyo.minimize, (None,) * 3),
        (lambda x, y, z: x**4 - 3 * x**2 + x, (-3, 3), pyo.minimize, (1, 0, 0)),
        (lambda x, y, z: abs(x), (-1, 3), pyo.maximize, (-0.5, 0, 0)),
        (lambda x, y, z: 100 * (y - x * x) ** 2 + (1 - x) ** 2, BOX, pyo.minimize, (0, 1, 0)),
        (growth, FREE, pyo.minimize, (1, 0, 0)),
    ],
)
def test_nonconvex_model_ends_with_no_bound(objective, bounds, sense, start):
    model = build(objective, bounds, sense=sense, start=start)
    problem = Translation(model).problem
    refutation = problem.fun.convexity.refutation
    assert "'cost'" in refutation and "x = " in refutation and "subgradient" not in refutation
    for method in METHODS:
        result = sp.solve(problem, method=method)
        assert (result.status, result.nfev) == ("not_convex", 0) and refutation in result.message
    results = solve(model)
    assert results.termination_condition == TerminationCondition.error
    assert results.objective_bound == -sense * np.inf


def test_assumption_reaches_the_message():
    model = build(*CONVEX_WHERE_FEASIBLE["Huber"])
    results = pyo.SolverFactory("simplex_imbeddings").solve(model)
    assert pyo.check_optimal_termination(results)
    assert "Convexity of the objective 'cost' is assumed" in results.solver.termination_message
