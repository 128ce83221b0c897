"""Pyomo models as input."""

from functools import reduce

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import kernel
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError

import simplex_pyomo as sp
from simplex_pyomo.algebra.expressions.operations import OPERATIONS, Unary
from simplex_pyomo.algebra.translation import Translation
from simplex_pyomo.interfaces.pyomo import maximum, minimum, norm
from simplex_pyomo.settings import METHODS
from tests.pyomo_models import with_methods

UNARY = [name for name, rule in OPERATIONS.items() if isinstance(rule, Unary)]


def plane(objective, sense=pyo.minimize, **variable):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(**variable), pyo.Var(**variable)
    model.cost = pyo.Objective(expr=objective(model.x, model.y), sense=sense)
    return model


def solve(model, **options):
    return SolverFactory("simplex_imbeddings").solve(model, solver_options=options)


def test_maximize_a_minimum_through_the_legacy_interface(method):
    model = plane(lambda x, y: minimum(1 + 2 * x, 2 + x, 5 - x / 2), pyo.maximize, bounds=(0, None))
    results = pyo.SolverFactory("simplex_imbeddings").solve(model, options={"method": method})
    assert pyo.check_optimal_termination(results)
    assert (model.x.value, pyo.value(model.cost)) == pytest.approx((2, 4), abs=1e-5)
    assert results.problem.lower_bound <= 4 <= results.problem.upper_bound <= 4 + 1e-5


@pytest.mark.parametrize(
    ("method", "build"),
    [*((method, maximum) for method in METHODS), ("level", lambda pieces: reduce(maximum, pieces))],
)
def test_maximum_of_300_pieces(method, build):
    tangents = np.linspace(-1, 1, 301).tolist()
    model = plane(lambda x, y: build([2 * t * (x - 2) - t * t + 4 for t in tangents]))
    assert solve(model, method=method).incumbent_objective == pytest.approx(4)


def test_blocks_parameters_fixed_variables_and_rows(method):
    model = pyo.ConcreteModel()
    model.target = pyo.Param(mutable=True, initialize=3)
    model.part = pyo.Block([1, 2])
    for part in model.part.values():
        part.x = pyo.Var()
        part.miss = pyo.Expression(expr=abs(part.x - model.target))
    a, b = model.part[1], model.part[2]
    model.weight = pyo.Var(domain=pyo.Integers)
    model.weight.fix(2)
    model.cost = pyo.Objective(expr=model.weight * a.miss + b.miss)
    b.total = pyo.Constraint(expr=a.x + b.x == 2)
    a.range = pyo.Constraint(expr=pyo.inequality(-1, a.x - b.x, 2))
    a.disc = pyo.Constraint(expr=100 >= a.x**2 + b.x**2)  # noqa: SIM300
    model.off = pyo.Constraint(expr=a.x**2 == 50)
    model.off.deactivate()
    assert solve(model, method=method).objective_bound == pytest.approx(5)
    assert (a.x.value, b.x.value) == pytest.approx((2, 0), abs=1e-5)
    model.target = 1
    assert solve(model, method=method).incumbent_objective == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("method", "kink"),
    with_methods(
        [
            lambda x, y: abs(x) + abs(y),
            norm,
            lambda x, y: (x * x + x * y + y * y) ** 0.5,
            lambda x, y: (abs(x) ** 3 + abs(y) ** 3) ** (1 / 3),
            lambda x, y: maximum(x, 0) + minimum(x, 0) - x + norm(x - y) ** 2,
        ]
    ),
)
def test_kink_at_the_starting_point(method, kink):
    model = plane(lambda x, y: kink(x, y) + 1, initialize=0)
    value, slope = Translation(model).problem.fun(np.zeros(2))
    assert (value, *slope) == (1, 0, 0)
    assert solve(model, method=method).incumbent_objective == 1


@pytest.mark.parametrize(
    "expression",
    [
        *(lambda x, y, f=f: getattr(pyo, f, abs)(x * y) for f in UNARY if f != "acosh"),
        lambda x, y: pyo.acosh(2 + x) / y + 2**x + x**y + pyo.sqrt(y) * x**-2,
        lambda x, y: pyo.log(2 + 3 * pyo.exp(x) + pyo.exp(-y)) + pyo.Expr_if(1 > 0, x, y),
    ],
)
def test_values_match_pyomo_and_slopes_match_differences(expression):
    model = plane(expression)
    point = model.x.value, model.y.value = np.array([0.3, 0.7])
    fun = Translation(model).problem.fun
    value, slope = fun(point)
    assert value == pytest.approx(pyo.value(model.cost))
    differences = [
        (fun(point + step)[0] - fun(point - step)[0]) / 2e-6 for step in 1e-6 * np.eye(2)
    ]
    assert slope == pytest.approx(differences, rel=1e-6)


def test_logistic_loss_does_not_overflow_and_a_logarithm_may_start_on_its_bound():
    softplus = plane(lambda x, y: sum(pyo.log(1 + pyo.exp(s * 900 * (x - 1))) for s in (1, -1)))
    assert solve(softplus).incumbent_objective == pytest.approx(2 * np.log(2))
    barrier = plane(lambda x, y: x + y - pyo.log(x) - pyo.sqrt(y), bounds=(0, None), initialize=0)
    assert solve(barrier).incumbent_objective == pytest.approx(0.75)


def test_row_in_one_variable_guards_a_logarithm(method):
    model = plane(lambda x, y: x - pyo.log(x))
    model.positive = pyo.Constraint(expr=-2 * model.x <= 0)
    assert solve(model, method=method).incumbent_objective == pytest.approx(1)


def test_pieces_are_offered_only_where_the_rest_stays_convex():
    def switches(objective):
        return Translation(plane(objective)).problem.fun.switches(np.array([1.0, 2.0]))

    values, slopes, groups = switches(lambda x, y: 3 * abs(x) + maximum(x, y) + x**2)
    assert (values.tolist(), groups.tolist()) == ([0, -6, -1, 0], [0, 0, 1, 1])
    assert slopes.tolist() == [[0, 0], [-6, 0], [1, -1], [0, 0]]
    assert not len(switches(lambda x, y: abs(2 * x) - abs(x) + y).values)


def nested(depth):
    return plane(lambda x, y: reduce(lambda inner, _: abs(inner) + 1, range(depth), x - 1))


def test_deep_and_shared_expressions():
    assert solve(nested(1200)).incumbent_objective == pytest.approx(1200)
    doubled = plane(lambda x, y: reduce(lambda e, _: maximum(e, 0.5 * e), range(60), abs(x - 1)))
    assert solve(doubled).incumbent_objective == pytest.approx(0, abs=1e-6)
    with pytest.raises(ValueError, match=r"'cost'.*5000 levels"):
        solve(nested(20_000))


@pytest.mark.parametrize(
    ("name", "component"),
    [
        ("circle", lambda m: pyo.Constraint(expr=m.x**2 + m.y**2 == 2)),
        ("ring", lambda m: pyo.Constraint(expr=pyo.inequality(1, m.x**2, 2))),
        ("second", lambda m: pyo.Objective(expr=m.y)),
        ("steps", lambda m: pyo.Constraint(expr=pyo.floor(m.x) <= 1)),
        ("either", lambda m: pyo.SOSConstraint(rule=lambda m: [m.x, m.y], sos=1)),
        ("branch", lambda m: pyo.Constraint(expr=pyo.Expr_if(m.x >= 0, m.x, m.y) <= 1)),
    ],
)
def test_refusal_names_the_component(name, component):
    model = plane(lambda x, y: abs(x))
    model.add_component(name, component(model))
    with pytest.raises(ValueError, match=name):
        solve(model)


def test_binary_variable_is_refused():
    with pytest.raises(ValueError, match="'x' is binary"):
        solve(plane(lambda x, y: x, domain=pyo.Binary))


@pytest.mark.parametrize(
    ("objective", "bounds", "condition"),
    [
        (lambda x, y: -x - y, (0, None), TerminationCondition.unbounded),
        (lambda x, y: x, (-5, -4), TerminationCondition.provenInfeasible),
        (lambda x, y: -(x**2) - y**2, (-1, 2), TerminationCondition.error),
    ],
)
@pytest.mark.parametrize("method", ["base", "level"])
def test_other_endings(method, objective, bounds, condition):
    model = plane(objective, bounds=bounds)
    model.row = pyo.Constraint(expr=2 * model.x + model.y >= -9)
    solver = SolverFactory("simplex_imbeddings", solver_options={"method": method})
    results = solver.solve(model, raise_exception_on_nonoptimal_result=False)
    assert results.termination_condition == condition
    assert np.isinf(results.objective_bound)
    with pytest.raises(NoOptimalSolutionError):
        solver.solve(model)


def test_loading_can_wait_and_tee_prints_the_log(capsys):
    model = plane(lambda x, y: abs(x - 2))
    legacy = pyo.SolverFactory("simplex_imbeddings")
    results = legacy.solve(model, load_solutions=False, tee=True, timelimit=60)
    assert model.x.value is None
    assert "lower bound" in capsys.readouterr().out
    model.solutions.load_from(results)
    assert model.x.value == pytest.approx(2)


def test_model_that_is_nowhere_finite_is_an_error():
    model = plane(lambda x, y: pyo.exp(x), bounds=(800, 900))
    with pytest.raises(sp.OracleError, match=r"'cost'.*no point was found where it is finite"):
        solve(model)
    assert model.x.value is None


def test_timing_report_and_what_the_legacy_interface_cannot_take(capsys):
    model = plane(lambda x, y: abs(x - 2))
    legacy = pyo.SolverFactory("simplex_imbeddings")
    assert pyo.check_optimal_termination(legacy.solve(model, report_timing=True, suffixes=["dual"]))
    assert "translate" in capsys.readouterr().out
    with pytest.raises(sp.InputError, match="logfile"):
        legacy.solve(model, logfile="solve.log")
    with pytest.raises(sp.InputError, match=r"ConcreteModel of pyomo.environ, not a .*kernel"):
        legacy.solve(kernel.block())
