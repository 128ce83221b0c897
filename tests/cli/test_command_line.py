import csv
import json
import re

import pytest

from simplex_pyomo.cli.main import main
from simplex_pyomo.support.tables import write_csv
from tests.helpers import MODELS, needs_asl, python

PNG = b"\x89PNG"
# The assignment dual's value is checked by an LP in its own test.
VALUES = {
    "assignment_dual.py": -200.75,
    "assignment_dual_dask.py": -200.75,
    "cb2.py": 1.952224494,
    "chebyshev_fit.py": 0.125,
    "constrained.py": 1,
    "depot.py": 10,
    "first.py": 2.5,
    "quantile_regression.py": 8779.966324,
}


@pytest.fixture
def run(capfd, in_tmp):
    def run(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        return capfd.readouterr()

    return run


# These need --relax or --first-stage, with which their page in the manual runs them.
DECOMPOSED = ("assignment.py", "facilities.py", "two_stage.py", "unit_commitment.py")


@pytest.mark.parametrize(
    "path",
    [p for p in sorted(MODELS.glob("*.py")) if p.name not in DECOMPOSED],
    ids=lambda path: path.name,
)
def test_every_model_file(path, run):
    data = MODELS.glob(f"{path.stem}.dat")
    if "dask" in path.name:  # Its cluster lives as long as the process.
        ran = python("-m", "simplex_pyomo", "solve", path, "--json")
        assert ran.returncode == 0, ran.stderr
        result = json.loads(ran.stdout)
    else:
        result = json.loads(run("solve", path, *data, "--json").out)
    if path.name == "enclosing_simplex.py":
        assert len(result["vertices"]) == 3
    elif path.name == "problem5.py":
        assert result["x"] == pytest.approx([3, -2])
    else:
        assert result["fun"] == pytest.approx(VALUES[path.name])


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.toml")), ids=lambda path: path.name)
def test_every_experiment_file(path, run, in_tmp):
    printed = run("reproduce", "--config", path, "--m", 10, "--repeats", 1).out
    folder = in_tmp / "results" / path.stem
    content = json.loads((folder / "runs.json").read_text())
    with (folder / "runs.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert (folder / "table.txt").read_text() == printed
    assert [int(row["nit"]) for row in rows] == [run["nit"] for run in content["runs"]]
    assert {(row["seed"], row["correct"]) for row in rows} == {("0", "True")}
    assert content["runs"][0]["settings"]["atol"] == 1e-3
    assert {"pyomo", "ipopt", "python"} <= set(content["versions"])
    assert (folder / "plot.png").read_bytes().startswith(PNG)


def test_reproduce_prints_the_papers_columns(run, in_tmp):
    out, err = run("reproduce", "--m", "10,30", "--repeats", 1, "--csv", "table.csv")
    assert out.splitlines()[1].split() == ["m", "kB", "TB", "kM1", "TM1", "kM2", "TM2"]
    assert "6 of 6 runs proved the known optimum" in out
    assert "run 6 of 6" in err
    assert (in_tmp / "table.csv").read_text().startswith("m,kB,TB,kM1,TM1,kM2,TM2")


def test_reproduce_fails_when_an_answer_is_wrong(run, monkeypatch):
    from simplex_pyomo.experiments import runner

    generate = runner.generate
    monkeypatch.setattr(runner, "generate", lambda *shape: (generate(*shape)[0], 1e6))
    assert "0 of 5 runs" in run("reproduce", "--m", 10, "--method", "base", status=1).out


def test_log_is_aligned_and_a_limit_exits_with_1(run):
    out = run("solve", MODELS / "cb2.py", "--max-iter", 5, status=1).out
    assert len({len(line) for line in out.splitlines()[1:7]}) == 1
    assert "iteration_limit" in out


def test_json_stands_alone_and_follows_the_models_sense(run, in_tmp):
    (in_tmp / "profit.py").write_text(
        "import os, pyomo.environ as pyo\nprint('chatter'); os.write(1, b'more')\n"
        "model = pyo.ConcreteModel(); model.x = pyo.Var()\n"
        "model.profit = pyo.Objective(expr=4 - abs(model.x - 2), sense=pyo.maximize)\n",
        encoding="utf-16",
    )
    result = json.loads(run("solve", "profit.py", "--json", "--verbose").out)
    assert result["variables"] == {"x": pytest.approx(2)}
    assert result["lower_bound"] == result["fun"] <= 4 <= result["upper_bound"]


def test_oracle_failure_still_prints_the_best_point(run, in_tmp):
    (in_tmp / "faulty.py").write_text(
        "import simplex_pyomo as sp\nanswers = [(7, [1])]\n"
        "problem = sp.Problem(lambda x: answers.pop(), x0=[3])\n"
    )
    out, err = run("solve", "faulty.py", "--json", status=1)
    assert (json.loads(out)["fun"], "IndexError" in err) == (7, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "absent.py"], "Cannot read the model file"),
        (["solve", "empty.py"], "must define"),
        (["solve", "raises.py"], "line 2: NameError"),
        (["solve", MODELS / "cb2.py", "--method", "levl"], "'level'"),
        (["solve", MODELS / "cb2.py", "--config", "absent.toml"], "Cannot read the config"),
        (["solve", MODELS / "cb2.py", "--solver-options", "tol"], "NAME=VALUE"),
        (["solve", MODELS / "cb2.py", "--plot", "run.bmp"], ".png"),
        (["inspect", MODELS / "cb2.py", "--method", "base"], "no subproblems"),
        (["inspect", MODELS / "cb2.py", "--iteration", 999], "earlier one"),
        (["reproduce", "--n", 21], "at most 20"),
        (["reproduce", "--m", 0], "at least 1"),
        (["reproduce", "--m", "1e12"], "Shrink"),
        (["reproduce", "--solver", "baron"], "not available"),
        (["reproduce", "--csv", "no/folder.csv"], "Cannot write"),
        (["reproduce", "--config", "grid.toml"], "nearest valid one is 'repeats'"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(run, in_tmp, arguments, cause):
    (in_tmp / "empty.py").touch()
    (in_tmp / "raises.py").write_text("\nundefined\n")
    (in_tmp / "grid.toml").write_text("repeat = 2")
    out, err = run(*arguments, status=2)
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


@pytest.mark.parametrize(
    ("name", "method", "expected"),
    [
        ("cb2.py", "min-volume", ["volume:  - tau - log(HU[1,1])", r"\ln("]),
        ("problem5.py", "minimax", ["maximize least_height:  t", r"\mu_{0}"]),
        ("chebyshev_fit.py", "level", ["model projection", "model bound"]),
        ("enclosing_simplex.py", "level", ["model min_volume"]),
    ],
)
def test_inspect(run, name, method, expected):
    out = run("inspect", MODELS / name, "--method", method, "--iteration", 3).out
    for text in (*expected, "Degrees of Freedom", "Suggested next steps", r"\end{align*}"):
        assert text in out


def test_listing_has_no_padding_and_no_empty_heading(run):
    out = run("inspect", MODELS / "cb2.py", "--method", "minimax", "--show", "algebra").out
    assert re.findall(r"^  (\w+\[\d+\]) = ", out, re.MULTILINE) == ["mu[0]"]
    assert not re.search(r"switch|^\w+: .*\n\n|[ :]0\*", out, re.MULTILINE)


def test_listing_of_level_names_calls_and_scale_in_short_lines(run, in_tmp):
    (in_tmp / "wide.py").write_text(
        "import numpy as np, simplex_pyomo as sp\n"
        "problem = sp.Problem(lambda x: (x @ x, 2 * x), np.arange(1, 31), [(-50, 40)] * 30)"
    )
    out = run("inspect", "wide.py", "--iteration", 2, "--show", "algebra", "latex").out
    for text in ("cut[call_1]", r"\text{cut[call\_1]}", "The variables are the stability centre +"):
        assert text in out
    assert max(line.count("_{") for line in out.splitlines()) <= 12
    assert max(len(line) for line in out.splitlines() if "\\" not in line) <= 100


@pytest.mark.parametrize("available", [True, False])
def test_numerical_report_or_the_reason_for_its_absence(run, monkeypatch, available):
    if available:
        needs_asl()
    else:
        monkeypatch.setattr("pyomo.contrib.pynumero.asl.AmplInterface.available", lambda: False)
    out = run("inspect", MODELS / "cb2.py", "--method", "min-volume", "--show", "diagnostics").out
    assert ("Jacobian Condition Number" in out) == available
    assert ("needs the library pynumero_ASL" in out) != available


def test_solvers_lists_versions_and_remedies(run):
    out = run("solvers", "baron").out
    for name in ("ipopt", "slsqp", "highs", "nnls", "pounce"):
        assert re.search(rf"^{name} +yes +.*\d+\.\d+", out, re.MULTILINE)
    assert re.search(r"^baron +no .*Install", out, re.MULTILINE)


@pytest.mark.parametrize("name", ["constrained.py", "chebyshev_fit.py", "enclosing_simplex.py"])
def test_plot(run, in_tmp, name):
    run("solve", MODELS / name, "--plot", "run.png")
    assert (in_tmp / "run.png").read_bytes().startswith(PNG)


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    write_csv([{"solver": "=cmd()", "value": -1.5}], tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text().splitlines()[1] == "'=cmd(),-1.5"


def test_assignment_dual_is_the_lp_over_each_agents_feasible_sets():
    import itertools
    import runpy

    import numpy as np
    from scipy.optimize import linprog

    data = runpy.run_path(MODELS / "assignment_dual.py")
    subsets = np.array(list(itertools.product([0, 1], repeat=10)))
    agents, chosen = np.nonzero(data["WEIGHTS"] @ subsets.T <= data["CAPACITIES"][:, None])
    costs = (data["COSTS"][agents] * subsets[chosen]).sum(axis=1)
    rows = np.hstack([subsets[chosen], np.eye(3)[agents]]).T
    value = linprog(costs, A_eq=rows, b_eq=np.ones(13)).fun
    assert -value == pytest.approx(VALUES["assignment_dual.py"])
