"""A short use of each dependency. `.ci/run` repeats these on the oldest versions that we allow."""

import json
import runpy

import numpy as np
import pyomo.environ as pyo
import pytest
from distributed import Client
from scipy import optimize, sparse

import simplex_pyomo as sp
from simplex_pyomo.cli.main import main
from simplex_pyomo.interfaces.pyomo import benders, lagrangian
from tests.helpers import BOX, MODELS, assert_proves, bowl, distance_to

# A missing function shows as a fallback, which warns. Libraries deprecate each other's functions.
pytestmark = pytest.mark.filterwarnings(
    "error", "ignore::DeprecationWarning", "ignore::ResourceWarning"
)


def example(name):
    return runpy.run_path(str(MODELS / f"{name}.py"))["model"]


@pytest.mark.parametrize(
    ("name", "solver", "lp_solver"),
    [
        ("level", "daqp", "highs"),
        ("level", "piqp", "piqp"),
        ("level", "nnls", "pyomo:highs"),
        ("level", "highs", "highs"),
        ("min-volume", "ipopt", "highs"),
        ("min-volume", "slsqp", "highs"),
        ("min-volume", "pounce", "highs"),
    ],
)
def test_subproblem_solvers(name, solver, lp_solver):
    result = sp.minimize(
        bowl, bounds=BOX, method=name, solver=solver, lp_solver=lp_solver, atol=1e-2
    )
    assert_proves(result, 1, within=1e-2)
    assert result.subproblem_solves > result.subproblem_failures == 0


def test_sparse_data_and_a_checkpoint(tmp_path):
    size = 120
    fit = sp.functions.AbsSum(sparse.eye_array(size, format="csr"), np.ones(size))
    total = optimize.LinearConstraint(sparse.csr_array(np.ones((1, size))), ub=size - 7)
    arguments = {"bounds": [(0, 2)] * size, "constraints": total, "checkpoint": tmp_path / "run"}
    sp.minimize(fit, max_calls=1, **arguments)
    assert_proves(sp.minimize(fit, **arguments), 7)


def test_scipy_front_end():
    result = optimize.minimize(bowl, [4, 4], jac=True, method=sp.scipy_method)
    assert (result.success, result.fun) == (True, pytest.approx(1, abs=1e-5))


def test_pyomo_front_end():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-3, 3))
    model.cost = pyo.Objective(expr=pyo.exp(model.x) + abs(model.x))
    pyo.assert_optimal_termination(pyo.SolverFactory("simplex_imbeddings").solve(model))
    assert model.cost() == pytest.approx(1, abs=1e-5)


def test_lagrangian():
    found = lagrangian(example("assignment"), "once")
    assert (found.bound, found.result.subproblem_failures) == (pytest.approx(200.75), 0)


def test_benders():
    found = benders(example("two_stage"), "capacity")
    pyo.SolverFactory("highs").solve(whole := example("two_stage"))
    assert (found.bound, found.objective) == pytest.approx((whole.cost(), whole.cost()))
    assert found.result.subproblem_failures == 0


def test_scip():
    found = benders(example("facilities"), "open")
    pyo.SolverFactory("highs").solve(whole := example("facilities"))
    assert (found.bound, found.objective) == pytest.approx((whole.cost(), whole.cost()))
    assert found.result.subproblem_failures == 0


def test_dask():
    options = {"host": "127.0.0.1", "dashboard_address": None, "set_as_default": False}
    with Client(n_workers=2, threads_per_worker=1, **options) as client:
        parts = sp.functions.Sum([distance_to(0, 0), distance_to(1, 2)], client.get_executor())
        assert_proves(sp.minimize(parts, bounds=BOX), 3)
        found = lagrangian(example("assignment"), "once", executor=client.get_executor())
    assert found.bound == pytest.approx(200.75)


def test_matplotlib(tmp_path):
    assert main(["solve", str(MODELS / "cb2.py"), "--plot", str(tmp_path / "run.png")]) == 0
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_idaes(capfd):
    assert main(["inspect", str(MODELS / "cb2.py"), "--method", "min-volume"]) == 0
    assert "Degrees of Freedom" in capfd.readouterr().out


def test_statsmodels(capfd):
    assert main(["solve", str(MODELS / "quantile_regression.py"), "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["fun"] == pytest.approx(8779.966324)
