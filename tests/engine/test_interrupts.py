import signal

import pytest

import simplex_pyomo as sp
from simplex_pyomo.solvers.compiling.program import Program
from tests.helpers import BOX, Logged, assert_proves, bowl


def assert_interrupted(result, fun):
    assert (result.status, result.fun) == ("interrupted", min(fun.values))
    assert -1e3 < result.lower_bound <= 1


def test_stop_iteration_from_the_callback(method):
    def stop(iteration):
        if iteration.nit == 4:
            raise StopIteration

    fun = Logged(bowl)
    assert_interrupted(result := sp.minimize(fun, bounds=BOX, method=method, callback=stop), fun)
    assert result.nit == 4


def test_ctrl_c_breaks_into_the_oracle(method):
    def oracle(x):
        if len(fun.points) == 4:
            signal.raise_signal(signal.SIGINT)
        return bowl(x)

    fun = Logged(oracle)
    assert_interrupted(sp.minimize(fun, bounds=BOX, method=method), fun)
    assert len(fun.values) == 3


@pytest.mark.parametrize("method", ["min-volume", "minimax", "level"])
@pytest.mark.parametrize("inside", ["hessian", "gradient"])
def test_ctrl_c_inside_ipopt_loses_no_evaluation(method, inside, monkeypatch, tmp_path):
    fun, original = Logged(bowl), getattr(Program, inside)
    presses = iter([True])

    def pressing(*arguments):
        if len(fun.points) == 4 and next(presses, False):
            signal.raise_signal(signal.SIGINT)
        return original(*arguments)

    monkeypatch.setattr(Program, inside, pressing)
    settings = {"method": method, "lp_solver": "ipopt", "checkpoint": tmp_path / "run.json"}
    result = sp.minimize(fun, bounds=BOX, **settings)
    assert_interrupted(result, fun)
    assert (result.nfev, result.subproblem_failures) == (4, 0)
    assert sp.Optimizer.load(tmp_path / "run.json").result.nfev == 4
    assert_proves(sp.minimize(bowl, bounds=BOX, **settings), 1)
