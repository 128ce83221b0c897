import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import simplex_pyomo as sp
from tests.helpers import BOX, affine, assert_proves, bowl

CONSTRAINTS = [affine([1, 0], -0.5), LinearConstraint([0, 1], lb=-1.75)]


def finish(optimizer):
    while not optimizer.done:
        optimizer.tell(*bowl(optimizer.ask()))
    return optimizer.result


def test_same_run_as_minimize(method):
    arguments = {"x0": [4, 4], "constraints": CONSTRAINTS, "method": method}
    told, called = finish(sp.Optimizer(**arguments)), sp.minimize(bowl, **arguments)
    assert told.success
    assert (told.to_json(), told.history) == (called.to_json(), called.history)


def test_wrong_order_and_bad_answers_change_nothing(method):
    optimizer = sp.Optimizer(bounds=BOX, method=method)
    assert (optimizer.result.status, optimizer.result.x) == ("interrupted", None)
    while not optimizer.done:
        with pytest.raises(RuntimeError, match=r"Call ask\(\) first"):
            optimizer.tell(0.0, [0, 0])
        x = optimizer.ask()
        with pytest.raises(RuntimeError, match="twice"):
            optimizer.ask()
        with pytest.raises(sp.OracleError, match="NaN"):
            optimizer.tell(np.nan, x)
        assert (optimizer.pending == x).all()
        optimizer.tell(*bowl(x))
    with pytest.raises(RuntimeError, match="done"):
        optimizer.ask()
    assert optimizer.result.to_json() == sp.minimize(bowl, bounds=BOX, method=method).to_json()


def test_save_and_load_at_every_step(method, tmp_path):
    path = tmp_path / "run.json"
    arguments = {
        "x0": [40, 4],
        "constraints": CONSTRAINTS,
        "method": method,
        "keep_simplices": True,
    }
    optimizer = sp.Optimizer(**arguments)

    def reloaded():
        optimizer.save(path)
        return sp.Optimizer.load(path, constraints=CONSTRAINTS)

    while not optimizer.done:
        x = optimizer.ask()
        optimizer = reloaded()
        optimizer.tell(*bowl(x))
        optimizer = reloaded()
    result, unbroken = optimizer.result, sp.minimize(bowl, **arguments)
    assert_proves(result, 1.6875)
    assert abs(result.nfev - unbroken.nfev) <= 1
    assert (result.history[1].simplex == unbroken.history[1].simplex).all()
    with pytest.raises(ValueError, match="1 constraint oracles"):
        sp.Optimizer.load(path)


def test_reload_while_the_proof_is_tested(method, tmp_path):
    optimizer = sp.Optimizer([0, 0], bounds=BOX, method=method)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.save(tmp_path / "run.json")
        optimizer = sp.Optimizer.load(tmp_path / "run.json")
        optimizer.tell(x @ x, 2 * x)
    assert (optimizer.result.status, optimizer.result.nfev) == ("optimal", 3)


def test_load_can_raise_a_limit(tmp_path):
    optimizer = sp.Optimizer(bounds=BOX, max_calls=3, checkpoint=tmp_path / "run.json")
    assert finish(optimizer).status == "call_limit"
    assert_proves(finish(sp.Optimizer.load(tmp_path / "run.json", max_calls=None)), 1)
    assert sp.Optimizer(bounds=BOX, checkpoint=tmp_path / "run.json").result.success


def test_a_first_simplex_is_used_as_by_minimize(method):
    simplex = [[0, -3], [4, -3], [0, 1]]
    optimizer = sp.Optimizer(simplex=simplex, method=method)
    while not optimizer.done:
        optimizer.tell(*bowl(optimizer.ask()))
    expected = sp.minimize(bowl, simplex=simplex, method=method)
    assert optimizer.result.success and optimizer.result.history == expected.history
