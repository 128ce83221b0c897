"""`benders` with an integer first stage: answers, early ends, checkpoints and what can be seen."""

import itertools
import json
import math
import runpy
import signal
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import simplex_pyomo as sp
from simplex_pyomo.cli.main import main
from simplex_pyomo.decomposition.benders.recourse import Recourse
from simplex_pyomo.decomposition.benders.scaled_master import ScaledMaster
from simplex_pyomo.interfaces.pyomo import benders, lagrangian
from simplex_pyomo.solvers.backends import scip_tree
from tests import untidy_blocks
from tests.helpers import MODELS, python
from tests.two_stage_models import commitment, expansion, facilities

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def optimum(model):
    model = model.clone()
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    return pyo.value(model.cost)


def assert_loaded(model, found):
    assert pyo.value(model.cost) == pytest.approx(found.objective, rel=1e-12, abs=1e-12)
    assert min(row.slack() for row in model.component_data_objects(pyo.Constraint)) > -1e-6
    assert all(x.value % 1 == 0 for x in model.component_data_objects(pyo.Var) if x.is_integer())


def assert_solves(model, names, value, **settings):
    found, sign = benders(model, names, **settings), model.cost.sense
    assert found.result.status == "optimal", found.result.message
    assert sign * found.bound <= sign * value + 1e-9 * abs(value)
    assert (found.bound, found.objective) == pytest.approx((value, value), rel=1e-6, abs=1e-5)
    assert_loaded(model, found)
    return found


def sites():
    return facilities(10, 12, 4)[0]


@pytest.fixture(scope="module")
def whole_run():
    """The optimum of `sites`, a run on it, and the number of an iteration well within the tree."""
    iterations, value = [], optimum(sites())
    found = assert_solves(sites(), "open", value, callback=iterations.append)
    in_tree = [iteration.nit for iteration in iterations if not len(iteration.simplex)]
    assert len(in_tree) > 4
    return value, found, in_tree[2]


def assert_stopped(model, found, value, status):
    assert found.result.status == status
    assert 0.8 * value < found.bound < value - 1 and value - 1e-6 <= found.objective
    assert (found.result.lower_bound, found.result.fun) == (found.bound, found.objective)
    assert_loaded(model, found)


@pytest.mark.parametrize("build", [facilities, expansion])
@pytest.mark.parametrize("penalty", [40, None])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_both_kinds_of_cuts_in_both_senses_under_a_constraint(build, penalty, sense):
    model, names = build(6, 8, 3, penalty=penalty)
    model.either = pyo.Constraint(expr=model.open[0] + model.open[3] == 1)
    model.cost.expr, model.cost.sense = int(sense) * (model.cost.expr + 500), sense
    found = assert_solves(model, names, optimum(model))
    assert (found.result.subproblem_failures, len(found.multipliers)) == (0, 0)


def test_first_stage_with_long_chains_of_constraints():
    model, names = commitment(4, 24, 2)
    assert_solves(model, names, optimum(model), max_iter=60)


def test_one_block_is_no_poor_split():
    model, names = facilities(5, 6, 1)
    assert assert_solves(model, names, optimum(model)).parts == 1


@pytest.mark.parametrize("build", [facilities, expansion])
@pytest.mark.parametrize("penalty", [1e6, 1e12])
def test_large_penalty_is_as_good_as_a_constraint(build, penalty):
    value = optimum(build(5, 6, 3, penalty=None)[0])
    assert_solves(*build(5, 6, 3, penalty=penalty), value)


@pytest.mark.parametrize("penalty", [40, None, 1e9])
def test_big_m_opens_no_site_for_free(penalty):
    value = optimum(facilities(5, 6, 3, penalty=penalty and min(penalty, 1e3), big_m=400)[0])
    assert_solves(*facilities(5, 6, 3, penalty=penalty, big_m=1e9), value)


def test_building_nothing_is_proven_best():
    model = pyo.ConcreteModel()
    model.open, model.sold = pyo.Var(range(6), domain=pyo.Binary), pyo.Var(range(6), bounds=(0, 70))
    model.room = pyo.Constraint(range(6), rule=lambda m, i: m.sold[i] <= 1e4 * m.open[i])
    profit = sum(900 * model.sold[i] - (7e4 + i) * model.open[i] for i in range(6))
    model.cost = pyo.Objective(expr=profit, sense=pyo.maximize)
    assert_solves(model, "open", 0)


def test_tolerance_below_that_of_scip(whole_run):
    found = assert_solves(sites(), "open", whole_run[0], atol=1e-8, rtol=0)
    assert found.gap <= 1e-8
    found = benders(sites(), "open", atol=0, rtol=0)
    assert found.bound <= whole_run[0] + 1e-9 and found.gap < 1e-5


@pytest.mark.parametrize(("side", "status"), [(1, "infeasible"), (2, "region_limit")])
def test_parity_of_integers_without_bounds(side, status):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(range(2), domain=pyo.Integers), pyo.Var(bounds=(0, 0.5))
    model.even = pyo.Constraint(expr=2 * model.x[0] - 2 * model.x[1] + model.y == side)
    model.cost = pyo.Objective(expr=model.x[0])
    assert benders(model, "x", time_limit=30).result.status == status


@pytest.mark.parametrize(
    ("name", "status"), [("max_calls", "call_limit"), ("max_iter", "iteration_limit")]
)
def test_counted_limits(whole_run, name, status):
    value, _, within = whole_run
    found = benders(model := sites(), "open", **{name: within})
    assert_stopped(model, found, value, status)
    assert found.result.nit == found.result.nfev == len(found.result.history) == within


@pytest.mark.parametrize("how", ["callback", "Ctrl-C", "Ctrl-C in a block", "time_limit"])
def test_other_early_ends(whole_run, how, monkeypatch):
    value, _, within = whole_run

    def stop(iteration):
        if iteration.nit < within:
            return
        if how == "callback":
            raise StopIteration
        if how == "Ctrl-C":
            signal.raise_signal(signal.SIGINT)
        elif how == "time_limit":
            later = time.time() + 1e3
            monkeypatch.setattr(time, "time", lambda: later)
        else:
            monkeypatch.setattr(Recourse, "__call__", lambda *_: signal.raise_signal(signal.SIGINT))

    found = benders(model := sites(), "open", callback=stop, time_limit=100)
    assert_stopped(model, found, value, "time_limit" if how == "time_limit" else "interrupted")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("error", [sp.OracleError, ZeroDivisionError])
def test_error_in_a_block_or_the_callback_leaves_the_best_solution(whole_run, error, monkeypatch):
    value, _, within = whole_run

    def fail(iteration):
        if iteration.nit == within:
            monkeypatch.setattr(Recourse, "__call__", lambda *_: 1 / 0)
            if error is ZeroDivisionError:
                raise error

    cause = r"the block of 'demand\[.,0\]' raised Zero" if error is sp.OracleError else None
    with pytest.raises(error, match=cause) as raised:
        benders(model := sites(), "open", callback=fail)
    assert_stopped(model, raised.value.decomposition, value, "interrupted")


def test_callback_and_log_show_whole_solutions_and_true_bounds(whole_run, capsys):
    value, seen = whole_run[0], []
    found = benders(sites(), "open", callback=seen.append, verbose=True)
    assert [now.nit for now in seen] == list(range(1, found.result.nit + 1))
    assert all(now.lower_bound <= value <= now.fun + 1e-6 for now in seen)
    assert all(set(now.x) <= {0, 1} for now in seen if now.x is not None)
    assert all(a.lower_bound <= b.lower_bound for a, b in itertools.pairwise(seen))
    *_, last, verdict = capsys.readouterr().out.splitlines()
    assert f"{found.objective:.9e}  {found.bound:.9e}" in last and verdict.startswith("optimal")


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_executor_gets_the_blocks_of_the_tree(whole_run, kind):
    class Counting(kind):
        calls = 0

        def submit(self, *arguments):
            self.calls += 1
            return super().submit(*arguments)

    with Counting(2) as pool:
        found = assert_solves(sites(), "open", whole_run[0], executor=pool)
    assert pool.calls == 4 * found.result.nfev


def test_resumed_run_starts_a_tree_from_the_cuts_and_the_solution(whole_run, tmp_path):
    (value, unbroken, _), path = whole_run, tmp_path / "run.json"
    calls = unbroken.result.nfev - 2
    stopped = benders(sites(), "open", checkpoint=path, max_calls=calls)
    again = benders(model := sites(), "open", checkpoint=path, max_calls=calls)
    assert again.bound >= stopped.bound and again.objective == stopped.objective
    assert_loaded(model, again)
    ended = assert_solves(sites(), "open", value, checkpoint=path)
    assert calls <= ended.result.nfev <= unbroken.result.nfev + 3
    assert assert_solves(sites(), "open", value, checkpoint=path).result.nfev == ended.result.nfev


def test_exported_master_is_a_milp_that_bounds_the_model(whole_run, tmp_path):
    value, _, within = whole_run
    found = benders(sites(), "open", export_dir=tmp_path, export_format="lp", max_iter=within)
    assert len(list(tmp_path.iterdir())) == found.result.subproblem_solves
    (path,) = tmp_path.glob(f"*iteration-{within}-master.lp")
    highs = highspy.Highs()
    highs.silent(), highs.readModel(str(path)), highs.run()
    assert highs.getLp().integrality_.count(highspy.HighsVarType.kInteger) == 10
    before = benders(sites(), "open", max_iter=within - 1)  # It has the same cuts.
    assert before.bound - 1e-6 <= highs.getObjectiveValue() <= value + 1e-6


def short_by_one(seed, penalty, big_m):
    """Sites with a fixed charge and a capacity. The last scenario must pay the penalty once."""
    rng, model, n = np.random.default_rng(seed), pyo.ConcreteModel(), range(3)
    demand = [*rng.integers(2, 40, 2), 4]
    most = np.ceil(rng.uniform(0.4, 1.2, (3, 3)) * np.c_[demand])
    most[-1] = 1
    model.open, model.size = pyo.Var(n, domain=pyo.Binary), pyo.Var(n, bounds=(0, 1000))
    model.sent = pyo.Var(n, n, bounds=lambda _, s, j: (0, most[s, j]))
    model.unmet, model.rule = pyo.Var(n, bounds=(0, None)), pyo.ConstraintList()
    for s in n:
        model.rule.add(sum(model.sent[s, :]) + model.unmet[s] >= demand[s])
    for (_, j), sent in model.sent.items():
        model.rule.add(sent <= model.size[j])
        model.rule.add(sent <= big_m * model.open[j])
    paid = [*model.size.values(), *model.sent.values(), *(10 * x for x in model.open.values())]
    cost = sum(int(rng.integers(1, 5)) * x for x in paid)
    model.cost = pyo.Objective(expr=cost + penalty * sum(model.unmet.values()))
    return model


@pytest.mark.parametrize("seed", range(12))
def test_penalty_that_is_paid_lifts_no_bound(seed):
    value = optimum(short_by_one(seed, 1e3, 50)) + 1e8 - 1e3
    found = benders(short_by_one(seed, 1e8, 1e5), ["open", "size"], atol=0.5, rtol=0)
    assert found.result.success and found.bound <= value + 1e-6
    assert found.objective == pytest.approx(value, abs=0.5)


def test_highs_takes_over_where_scip_cannot_solve_its_lps(monkeypatch, whole_run):
    failing = scip_tree._PARAMETERS | {"lp/solvefreq": -1}
    monkeypatch.setattr(scip_tree, "_PARAMETERS", failing)
    assert assert_solves(sites(), "open", whole_run[0]).result.subproblem_failures >= 1


def test_bound_that_a_solution_refutes_is_withdrawn(monkeypatch, whole_run):
    monkeypatch.setattr(ScaledMaster, "value", lambda master, _: 1.2 * whole_run[0])
    assert assert_solves(sites(), "open", whole_run[0]).result.subproblem_failures >= 1


def test_commands(capsys):
    arguments = [str(path := MODELS / "facilities.py"), "--first-stage", "open"]
    assert main(["solve", *arguments, "--json"]) == 0
    content = json.loads(capsys.readouterr().out)
    assert content["objective"] == pytest.approx(optimum(runpy.run_path(path)["model"]))
    assert content["result"]["x"] == [x for n, x in content["variables"].items() if "open" in n]
    assert main(["inspect", *arguments, "--show", "algebra", "latex"]) == 0
    shown = capsys.readouterr().out
    assert [w for w in ("model master", "x[open_mill]", "integer", "cut_0") if w not in shown] == []


def test_integer_second_stage_is_refused_with_a_remedy_that_works():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(domain=pyo.Binary), pyo.Var(range(2), domain=pyo.NonNegativeIntegers)
    model.need = pyo.Constraint(range(2), rule=lambda m, s: 2 * m.y[s] + 3 * m.x >= 3 + s)
    model.cost = pyo.Objective(expr=4 * model.x + model.y[0] + model.y[1])
    with pytest.raises(ValueError, match=r"'y\[0\]' is integer.*lagrangian\(model, relax=model"):
        benders(model, "x")
    model.copy = pyo.Var(range(2), domain=pyo.Binary)
    model.same = pyo.Constraint(range(2), rule=lambda m, s: m.copy[s] == m.x)
    for s, row in model.need.items():
        row.set_value(2 * model.y[s] + 3 * model.copy[s] >= 3 + s)
    assert lagrangian(model, relax=model.same).bound == pytest.approx(4, abs=1e-5)


def test_scip_is_not_loaded_for_a_continuous_model():
    code = (
        "import runpy, sys; from simplex_pyomo.interfaces.pyomo import benders; "
        f"benders(runpy.run_path({str(MODELS / 'two_stage.py')!r})['model'], 'capacity'); "
        "print('pyscipopt' in sys.modules)"
    )
    assert python("-c", code).stdout.strip() == "False"


def test_untidy_models_get_no_false_claim():
    """At the last two seeds, SCIP's own cutting planes would cut off the optimum."""
    runs = [untidy_blocks.run(seed, integer_first_stage=True) for seed in (*range(15), 1979, 2206)]
    assert [fault for _, fault, _ in runs if fault] == []
    assert sum(ending != "settled" for *_, ending in runs) <= 1
    assert {math.inf, -math.inf} < {case.optimum for case, *_ in runs}


def test_tree_ends_on_a_plateau_of_a_billion_equally_good_first_stages():
    assert untidy_blocks.run(34044, integer_first_stage=True)[1:] == (None, "settled")


def test_tree_ends_where_only_parity_rules_out_unbounded_integers():
    model = pyo.ConcreteModel()
    x, y = model.x, model.y = pyo.Var([0, 1], domain=pyo.NonNegativeIntegers), pyo.Var()
    odd = 2 * x[0] - 2 * x[1] - 1
    model.above, model.below = pyo.Constraint(expr=y >= odd), pyo.Constraint(expr=y >= -odd)
    model.cost = pyo.Objective(expr=y)
    found = benders(model, [x], time_limit=60)
    assert found.result.success and found.objective == pytest.approx(1)
