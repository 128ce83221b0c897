"""`lagrangian` and `benders`: known answers, limits, solvers, checkpoints and refusals."""

import argparse
import json
import math
import re
import runpy
import signal

import highspy
import pyomo.environ as pyo
import pytest

import simplex_pyomo as sp
from simplex_pyomo.cli import decompose
from simplex_pyomo.cli.main import main
from simplex_pyomo.decomposition.benders.recourse import Recourse
from simplex_pyomo.errors import SubproblemWarning
from simplex_pyomo.interfaces.pyomo import benders, lagrangian
from simplex_pyomo.result import plain
from simplex_pyomo.solvers.backends.highs import Highs
from tests import data, smps
from tests.helpers import MODELS

pytestmark = pytest.mark.filterwarnings("error:.*part_solver")


def example(name):
    return runpy.run_path(MODELS / f"{name}.py")["model"]


def assignment(name):
    return runpy.run_path(MODELS / "assignment.py")["assignment"](*data.assignment(name))


def optimum(model):
    model = model.clone()
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    return pyo.value(model.cost)


def assert_loaded(model, found):
    assert pyo.value(model.cost) == pytest.approx(found.objective, rel=1e-12)
    assert min(row.slack() for row in model.component_data_objects(pyo.Constraint)) > -1e-6


def knapsacks():
    """Two knapsacks compete for items, and the blocks' solutions are often feasible."""
    m, weights = pyo.ConcreteModel(), [12, 7, 11, 8, 9, 6, 14, 5]
    profits = [[24, 13, 23, 15, 16, 9, 25, 11], [20, 15, 19, 17, 18, 12, 29, 8]]
    m.x = pyo.Var(range(2), range(8), domain=pyo.Binary)
    m.once = pyo.Constraint(range(8), rule=lambda m, j: sum(m.x[:, j]) <= 1)
    m.fits = pyo.Constraint(
        range(2), rule=lambda m, i: pyo.quicksum(w * m.x[i, j] for j, w in enumerate(weights)) <= 26
    )
    m.cost = pyo.Objective(expr=sum(profits[i][j] * m.x[i, j] for i, j in m.x), sense=pyo.maximize)
    return m


def test_two_stage_model_is_solved_and_loaded_and_otherwise_unchanged(method):
    model = example("two_stage")
    before = [component.name for component in model.component_objects(active=True)]
    found = benders(
        model,
        [model.capacity],
        method=method,
        rtol=1e-4 if method != "level" else 1e-7,
        max_calls=12,
    )
    assert found.bound <= optimum(model) <= found.objective
    assert found.parts == 4
    assert_loaded(model, found)
    assert found.values[model.capacity["north"]] == model.capacity["north"].value
    assert bool(found.multipliers) == found.result.success == (method == "level")
    assert before == [component.name for component in model.component_objects(active=True)]
    assert not any(variable.fixed for variable in model.component_data_objects(pyo.Var))


def test_a_fixed_first_stage_is_evaluated():
    model = example("two_stage")
    model.capacity.fix(50)
    assert benders(model, model.capacity).objective == pytest.approx(optimum(model))
    model.capacity.fix(1)
    assert benders(model, model.capacity).result.status == "infeasible"


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_multiplier_and_average_in_the_models_sense_and_units(sense, unit):
    m = pyo.ConcreteModel()
    m.z = pyo.Var(range(2), domain=pyo.Binary)
    m.one = pyo.Constraint(expr=m.z[0] + m.z[1] <= 1)
    m.floor = pyo.Constraint(expr=m.z[0] + 2 * m.z[1] >= 0.3)
    m.cost = pyo.Objective(expr=sense * unit * (m.z[0] + 3 * m.z[1]), sense=sense)
    found = lagrangian(m, m.floor)
    assert found.bound / unit == pytest.approx(sense * 0.3)
    assert found.multipliers[m.floor] / unit == pytest.approx(sense)
    assert [found.values[z] for z in m.z.values()] == pytest.approx([0.3, 0])


def test_hourly_prices_are_the_bounds_rates_of_change():
    model = example("unit_commitment")
    found = lagrangian(model, model.demand)
    assert found.bound <= optimum(model)
    model.demand[3].set_value(model.demand[3].body == 461)
    rise = lagrangian(model, model.demand).bound - found.bound
    assert rise == pytest.approx(found.multipliers[model.demand[3]], rel=1e-3)


def test_infeasibility_that_the_lp_relaxation_hides_is_proven():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), domain=pyo.Integers, bounds=(0, 5))
    m.cap = pyo.Constraint(range(2), rule=lambda m, i: 2 * m.x[i] <= 3)
    m.need = pyo.Constraint(expr=m.x[0] + m.x[1] >= 3)
    m.cost = pyo.Objective(expr=m.x[0])
    found = lagrangian(m, m.need)
    assert (found.result.status, found.bound, found.objective) == ("infeasible", math.inf, None)
    m.cap[1].set_value(2 * m.x[1] == 3)
    assert "'cap[1]' has no solution" in lagrangian(m, m.need).result.message


def test_rounding_in_constants_is_not_infeasibility():
    model = example("two_stage")
    model.a, model.b = pyo.Var(initialize=0.1), pyo.Var(initialize=0.2)
    model.a.fix(), model.b.fix()
    model.same = pyo.Constraint(expr=model.a + model.b == 0.3)
    model.none = pyo.Constraint(expr=model.capacity["south"] + model.a + model.b <= 0.3)
    assert benders(model, model.capacity).objective == pytest.approx(1285)


@pytest.fixture(scope="module")
def exact():
    model = knapsacks()
    found = lagrangian(model, model.once)
    assert found.objective <= optimum(model) <= found.bound
    assert_loaded(model, found)
    return found


@pytest.mark.parametrize("options", [{"mip_rel_gap": 0.2}, {"mip_abs_gap": 9}])
def test_bound_holds_under_a_gap(options, exact):
    found = lagrangian(knapsacks(), "once", part_options=options, max_calls=12)
    assert exact.bound - 1e-4 <= found.bound <= 1.3 * exact.bound


@pytest.mark.parametrize("options", [{"time_limit": 0}, {"solve_relaxation": True}])
def test_block_that_gives_nothing_falls_back_aloud(options, exact):
    with pytest.warns(SubproblemWarning, match="part_solver gave no solution"):
        found = lagrangian(knapsacks(), "once", part_options=options, max_calls=4)
    assert exact.bound - 1e-4 <= found.bound < math.inf
    assert found.result.subproblem_failures > 0


def test_wrong_solver_costs_only_time(monkeypatch):
    solve = Highs._solve

    def lying(self, instance):
        answer = solve(self, instance)
        is_block = self._options and len(answer.point) > 2
        return answer._replace(point=0 * answer.point) if is_block else answer

    monkeypatch.setattr(Highs, "_solve", lying)
    with pytest.warns(SubproblemWarning, match="part_solver"):
        found = benders(example("two_stage"), "capacity", part_options={"random_seed": 1})
    assert (found.bound, found.objective) == pytest.approx((1285, 1285))


def test_each_block_is_built_once(monkeypatch):
    built, build = [], Highs._pass

    def counting(self, form):
        built.extend([form] * (form.keys is None and len(form.cost) > 2))
        build(self, form)

    monkeypatch.setattr(Highs, "_pass", counting)
    found = lagrangian(example("unit_commitment"), "demand", max_calls=4, repair=False)
    assert found.result.nfev == 4
    assert len(built) <= 2 * 3 + 2  # Each block's relaxation, the model's, and a mix of solutions.


@pytest.mark.parametrize("solver", ["appsi_highs", "pyomo:highs"])
def test_pyomo_solvers(solver, exact):
    found = benders(example("two_stage"), "capacity", part_solver=solver)
    assert (found.bound, found.objective) == pytest.approx((1285, 1285))
    found = lagrangian(knapsacks(), "once", part_solver=solver)
    assert found.bound == pytest.approx(exact.bound, rel=1e-4)


@pytest.mark.parametrize(
    ("method", "build", "names"),
    [(benders, lambda: example("two_stage"), "capacity"), (lagrangian, knapsacks, "once")],
)
def test_checkpoint_brings_the_solution_back_and_refuses_a_change(method, build, names, tmp_path):
    path = tmp_path / "run.json"

    def press_ctrl_c(iteration):
        if iteration.nfev == 2:
            signal.raise_signal(signal.SIGINT)

    assert (
        method(build(), names, checkpoint=path, callback=press_ctrl_c).result.status
        == "interrupted"
    )
    ended = method(build(), names, checkpoint=path)
    assert ended.result.success
    again = method(model := build(), names, checkpoint=path)
    assert (again.bound, again.objective) == pytest.approx((ended.bound, ended.objective))
    assert len(again.values) == len(ended.values) > 0
    assert_loaded(model, again)
    # A constraint that no stored evaluation would notice.
    last = list(model.component_data_objects(pyo.Var))[-1]
    model.extra = pyo.Constraint(expr=last <= 1e4)
    with pytest.raises(ValueError, match="the model or its decomposition has changed"):
        method(model, names, checkpoint=path)


def change(model, name, component):
    model.add_component(name, component(model))
    return model


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m: benders(m, m.x[0, :]), r"'x\[1,0\]' is integer"),
        (lambda m: benders(m, m.once), "'once' is of type Constraint"),
        (lambda m: lagrangian(m, "onse"), "nearest names are: once"),
        (lambda m: lagrangian(m, []), "relax is empty"),
        (lambda m: lagrangian(m, knapsacks().once), "belongs to another model"),
        (
            lambda m: lagrangian(m, m.once.deactivate() or m.once),
            "No constraint in relax is active",
        ),
        (
            lambda m: lagrangian(
                change(m, "c", lambda m: pyo.Constraint(expr=m.x[0, 0] ** 2 <= 1)), "c"
            ),
            "constraint 'c' is not linear",
        ),
        (
            lambda m: lagrangian(
                change(m, "s", lambda m: pyo.SOSConstraint(var=m.x, sos=1)), "once"
            ),
            "'s' is a SOSConstraint",
        ),
        (
            lambda m: lagrangian(change(m, "o", lambda m: pyo.Objective(expr=1)), "once"),
            "'cost', 'o'",
        ),
        (lambda m: lagrangian(m.x[0, 0].fix() or m, "once"), r"Cannot read 'once\[0\]'"),
        (lambda m: lagrangian(pyo.AbstractModel(), "once"), "create_instance"),
        (lambda m: lagrangian(m, "once", part_solver="no_such_solver"), "not available"),
        (
            lambda m: lagrangian(m, "once", part_options={"mip_gap": 1}),
            "nearest valid one is 'mip_",
        ),
        (lambda m: lagrangian(m, "once", executor=4), "concurrent.futures"),
    ],
)
def test_refusals_name_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(knapsacks())


def command(model, *flags):
    parser = argparse.ArgumentParser()
    decompose.add_arguments(parser)
    assert not decompose.is_wanted(parser.parse_args([]))
    options = parser.parse_args(flags, argparse.Namespace(plot=None))
    assert decompose.is_wanted(options)
    content, text, status = decompose.run(model, options, sp.Settings(verbose=True))
    return json.loads(json.dumps(plain(content), allow_nan=False)), text, status


def test_command_prints_blocks_and_a_log_in_the_models_sense(capsys, exact):
    content, text, status = command(knapsacks(), "--relax", "once[*]")
    log = capsys.readouterr().out.splitlines()
    assert "2 blocks of 8 variables (8 integer) and 1 constraint" in log[1]
    assert "upper bound" in log[2] and "upper bound" in text
    assert f"{content['bound']:.9e}" in log[-2]
    assert (content["bound"], status) == (pytest.approx(exact.bound), 0)
    assert (len(content["multipliers"]), len(content["variables"])) == (8, 16)


def test_failing_block_leaves_the_best_solution(monkeypatch, capsys):
    calls, call = iter(range(8)), Recourse.__call__
    monkeypatch.setattr(Recourse, "__call__", lambda *given: [next(calls), call(*given)][1])
    model = example("two_stage")
    model.capacity[:].set_value(80)
    content, _, status = command(model, "--first-stage", "capacity")
    assert "the block of 'scenario[slump].supply[north]' raised" in capsys.readouterr().err
    assert (status, content["objective"]) == (1, pytest.approx(pyo.value(model.cost)))


@pytest.mark.parametrize(
    ("name", "bound"),
    [("gap1-0", 260), pytest.param("c05100", 1929.666667, marks=pytest.mark.slow)],
)
def test_assignment_instances(name, bound):
    found = lagrangian(assignment(name), "once")
    assert (found.result.status, found.bound, found.parts) == ("optimal", pytest.approx(bound), 5)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("pgp2", 452.3),
        pytest.param("ssn", 2.2830275, marks=pytest.mark.slow),
        pytest.param("storm", 15527361.45, marks=pytest.mark.slow),
    ],
)
def test_two_stage_instances(name, value):
    found = benders(model := smps.model(name, 50), model.x)
    assert (found.bound, found.objective) == pytest.approx((value, value))
    assert_loaded(model, found)


def test_solver_without_duals_serves_milp_blocks(exact):
    found = lagrangian(knapsacks(), "once", part_solver="scip_direct")
    assert found.bound == pytest.approx(exact.bound, rel=1e-6)


@pytest.mark.parametrize("solver", ["ipopt", "piqp", "pounce"])
def test_interior_point_solvers_serve_lp_blocks_and_refuse_milps(solver):
    found = benders(example("two_stage"), "capacity", part_solver=solver, rtol=1e-6)
    assert found.result.success and found.bound <= 1285
    assert found.objective == pytest.approx(1285, rel=1e-5)
    with pytest.raises(ValueError, match=f"part_solver = '{solver}' cannot solve.*'highs' takes"):
        lagrangian(knapsacks(), "once", part_solver=solver)


def test_part_solver_is_a_setting_that_a_keyword_overrides(tmp_path):
    (config := tmp_path / "run.toml").write_text('part_solver = "slsqp"')
    with pytest.raises(ValueError, match="reports no duals"):
        benders(example("two_stage"), "capacity", config=config)
    assert benders(example("two_stage"), "capacity", config=config, part_solver="highs").objective
    flags = "--relax once --part-solver highs --part-options mip_gap=1"
    assert main(["solve", str(MODELS / "assignment.py"), *flags.split()]) == 2


def test_dual_suffix_is_filled_or_cleared():
    model = example("two_stage")
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    found = benders(model, "capacity")
    assert dict(model.dual.items()) == dict(found.multipliers.items()) != {}
    benders(model, "capacity", method="base", max_calls=3)
    assert not model.dual


@pytest.mark.parametrize(
    ("name", "flags", "labels"),
    [
        (
            "two_stage",
            "--first-stage capacity",
            ["d[capacity_north]", "x[scenario_boom_ship_north"],
        ),
        ("assignment", "--relax once", ["d[once_0]", "row_high[fits_0]", "integer"]),
    ],
)
def test_inspect_shows_masters_and_blocks_under_the_models_names(name, flags, labels, capsys):
    arguments = [str(MODELS / f"{name}.py"), *flags.split()]
    assert main(["inspect", *arguments, "--show", "algebra", "latex", "--iteration", "2"]) == 0
    shown = capsys.readouterr().out
    assert [
        label for label in ["model block_2", "model bound", *labels] if label not in shown
    ] == []


def test_exported_blocks_are_those_that_were_solved(tmp_path):
    values = []

    def note(iteration):
        values.extend(pyo.value(iteration.models[f"block_{k}"].cost) for k in range(2))

    settings = {"export_dir": tmp_path, "export_format": "lp", "max_calls": 2, "callback": note}
    found = lagrangian(knapsacks(), "once", **settings)
    assert len(list(tmp_path.iterdir())) == found.result.subproblem_solves
    for path, value in zip(sorted(tmp_path.glob("*block*")), values, strict=True):
        highs = highspy.Highs()
        highs.silent(), highs.readModel(str(path)), highs.run()
        assert highs.getObjectiveValue() == pytest.approx(value)


def test_command_plots_and_shows_progress(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("simplex_pyomo.engine.progress._FIRST_AFTER", 0.0)
    flags = "--relax", "once", "--json", "--plot", str(plot := tmp_path / "run.svg")
    assert main(["solve", str(MODELS / "assignment.py"), *flags]) == 0
    assert re.search(r"iteration 1, 1 calls, best \S+, bound [12]\d\d", capsys.readouterr().err)
    assert "proven lower bound" in plot.read_text()
