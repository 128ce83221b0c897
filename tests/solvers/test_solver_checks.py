"""Option files, and what is found out about a solver before the first call."""

import shutil

import pyomo.environ as pyo
import pytest

import simplex_pyomo as sp
from simplex_pyomo.solvers.backends.ipopt_options import checked_options
from tests import untidy
from tests.helpers import BOX, Logged, bowl, needs_asl


def run(fun=bowl, **settings):
    return sp.minimize(fun, bounds=BOX, **{"method": "min-volume", "max_iter": 2, **settings})


def assert_refused(message, **settings):
    with pytest.raises(ValueError, match=message):
        run(fun := Logged(bowl), **settings)
    assert not fun.points


@pytest.mark.parametrize(
    ("content", "solver", "message"),
    [
        ("linear_solver ma97", "ipopt", "cannot start with.*ma97"),
        ("linear_solver ma97", "cyipopt", "cannot start with.*ma97"),
        ("linear_solver ma27", "ipopt", "cannot start with.*ma27"),
        ("max_itr 5", "ipopt", r"my\.opt.*nearest valid one is 'max_iter'"),
        ("max_itr 5", "pounce", "nearest valid one is 'max_iter'"),
        ("tol = 1e-9", "ipopt", "without an equals sign"),
        (None, "ipopt", "Cannot read the option file"),
        (None, "pounce", "Cannot read the option file"),
    ],
)
def test_bad_option_file(in_tmp, capfd, content, solver, message):
    if solver == "cyipopt":
        needs_asl()
    if content:
        (in_tmp / "my.opt").write_text(content)
    assert_refused(message, solver=solver, solver_options={"option_file_name": "my.opt"})
    assert capfd.readouterr() == ("", "")


def test_option_file_is_read_like_direct_options_which_override_it(tmp_path):
    text = '# mine\r\nMax_Iter 7 # few\r\ntol 1d-9\r\nresto.tol 1e-3\r\nmu_strategy "monotone"'
    (tmp_path / "my.opt").write_bytes(text.encode("utf-16"))
    options = checked_options({"option_file_name": tmp_path / "my.opt", "max_iter": 9})
    assert options == {"max_iter": 9, "tol": 1e-9, "resto.tol": 1e-3, "mu_strategy": "monotone"}


@pytest.mark.parametrize("again", ["max_iter", "MAX_ITER", "Max-Iter"])
@pytest.mark.parametrize("solver", ["ipopt", "pounce"])
def test_first_value_of_an_option_counts(in_tmp, solver, again):
    (in_tmp / "my.opt").write_text(f"max_iter 300\n{again} 1\n")
    options = {"option_file_name": "my.opt"}
    assert checked_options(options) == {"max_iter": 300}
    assert run(solver=solver, solver_options=options).subproblem_failures == 0


@pytest.mark.parametrize("solver", ["ipopt", "pounce", "cyipopt"])
def test_option_file_counts_only_when_it_is_named(in_tmp, solver):
    if solver == "cyipopt":
        needs_asl()
    (in_tmp / "ipopt.opt").write_text("max_iter 1\n")
    result = run(solver=solver)
    assert (result.subproblem_failures, "failed" in result.message) == (0, False)
    with pytest.warns(sp.SubproblemWarning):
        result = run(solver=solver, solver_options={"option_file_name": "ipopt.opt"})
    assert "Most subproblems failed (2 of 2)" in result.message


@pytest.mark.parametrize("solver", ["appsi_highs", "pyomo:highs", "glpk", "cbc"])
def test_linear_solver_is_refused_for_problem_4(solver):
    is_installed = "highs" in solver or shutil.which({"glpk": "glpsol"}.get(solver, solver))
    assert_refused(
        "cannot solve the min_volume" if is_installed else "not available", solver=solver
    )


def test_pounce_judges_its_own_options():
    result = run(solver="pounce", solver_options={"linear_solver": "feral"})
    assert (result.subproblem_solves, result.subproblem_failures) == (2, 0)


@pytest.mark.parametrize("method", ["minimax", "level"])
def test_pyomos_highs_makes_no_noise(method, capfd, recwarn):
    result = run(method=method, lp_solver="pyomo:highs", max_iter=40)
    assert result.subproblem_solves > 10
    assert (result.subproblem_failures, capfd.readouterr(), len(recwarn)) == (0, ("", ""), 0)


def test_trial_runs_once_and_is_neither_counted_nor_exported(tmp_path):
    solved = []

    @pyo.SolverFactory.register("counting")
    class Counting:
        def __init__(self, **keywords):
            pass

        def solve(self, model):
            solved.append(model.name)
            return pyo.SolverFactory("highs").solve(model)

    for _ in range(2):
        result = run(method="minimax", lp_solver="counting", export_dir=tmp_path)
        assert result.subproblem_solves == len(list(tmp_path.iterdir())) == 2
    assert solved.count("minimax") == 1 + 2 + 2


@pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
@pytest.mark.filterwarnings("ignore::simplex_pyomo.SubproblemWarning")
def test_time_limit_reaches_a_master_problem_on_which_glpk_cycles():
    case = untidy.generate(504, 5)
    result = sp.solve(case.problem(), lp_solver="glpk", time_limit=1)
    assert result.status in ("time_limit", "optimal") and untidy.fault(case, result) is None


def test_global_solver_that_does_not_finish_its_trial_is_refused(monkeypatch):
    monkeypatch.setattr("simplex_pyomo.solvers.trial._MOST_SECONDS", 1.0)
    assert_refused("had not finished a small one", solver="scip_direct")
