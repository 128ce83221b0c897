"""Arguments, limits, callbacks and results."""

import json
import os

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import simplex_pyomo as sp
from tests.helpers import BOX, ROOT, Logged, bowl, distance_to, python


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"bounds": None}, "number of variables is unknown"),
        ({"x0": [1, 2, 3]}, "bounds has 2, x0 has 3"),
        ({"x0": [1, np.nan]}, "x0 holds NaN"),
        ({"bounds": [(0, 1), (2, 1)]}, r"bounds\[1\]"),
        ({"bounds": [0, 1]}, "pair"),
        ({"bounds": []}, "no variables"),
        ({"simplex": [[0, 0], [1, 1], [2, 2]]}, "flat"),
        ({"simplex": [[0, 0], [1, 1]]}, "shape"),
        ({"constraints": [{"type": "ineq"}]}, "scipy_method"),
        ({"constraints": LinearConstraint([1, 1, 1], 0)}, "has 3"),
        ({"callback": 3}, "callback"),
        ({"atol": -1}, "atol"),
        ({"max_iter": 2.5}, "whole number"),
        ({"max_itr": 2}, "nearest valid one is 'max_iter'"),
        ({"checkpoint": "no/such/folder/run.json"}, "Cannot write"),
        ({"bounds": [(0, 1)] * 21, "method": "min-volume"}, "at most 20.*'level'"),
        ({"bounds": [(0, 1)] * 20_001}, "at most 20000.*decompose"),
        ({"bounds": [(0, 1)] * 100_000}, "limit is 50000"),
    ],
)
def test_bad_input_is_refused_before_any_call(arguments, cause):
    fun = Logged(bowl)
    with pytest.raises(ValueError, match=cause):
        sp.minimize(fun, **{"bounds": BOX, **arguments})
    assert not fun.points


@pytest.mark.parametrize(
    ("limit", "status", "reached"),
    [
        ({"max_iter": 4}, "iteration_limit", {"nit": 4}),
        ({"max_calls": 3}, "call_limit", {"nfev": 3}),
        ({"time_limit": 0}, "time_limit", {"nfev": 0}),
    ],
)
def test_limits(method, limit, status, reached):
    result = sp.minimize(bowl, bounds=BOX, method=method, **limit)
    assert (result.status, result.success) == (status, False)
    assert result.lower_bound <= 1 <= result.fun
    assert {name: getattr(result, name) for name in reached} == reached


def test_x0_is_tried_first_and_clipped_to_the_bounds(method):
    fun = Logged(bowl)
    sp.minimize(fun, [9, 1], bounds=BOX, method=method, max_calls=2)
    assert fun.points[0].tolist() == [5, 1]


def test_history_is_monotone_and_light_unless_asked(method):
    result = sp.minimize(bowl, bounds=BOX, method=method)
    _, _, best, bound = np.array([record[:4] for record in result.history]).T
    assert len(result.history) == result.nit
    assert (np.diff(best) <= 0).all() and (np.diff(bound) >= 0).all()
    assert all(record.simplex is None for record in result.history)
    kept = sp.minimize(bowl, bounds=BOX, method=method, keep_simplices=True)
    assert {record.simplex.shape for record in kept.history} == {(3, 2)}


def test_an_error_in_the_callback_carries_the_result():
    with pytest.raises(ZeroDivisionError) as caught:
        sp.minimize(bowl, bounds=BOX, callback=lambda iteration: 1 / (3 - iteration.nit))
    assert caught.value.result.nfev == 3


def test_json_is_strict_and_versioned():
    result = sp.minimize(distance_to(0), constraints=LinearConstraint([0], lb=1))
    content = json.loads(result.to_json(), parse_constant=pytest.fail)
    assert (content["version"], content["status"], content["fun"]) == (1, "infeasible", None)


def test_level_stores_a_bounded_number_of_cuts():
    sizes = []
    result = sp.minimize(
        lambda x: (np.sum(x**4), 4 * x**3),
        bounds=[(-1, 2), (-3, 1)],
        atol=0,
        max_iter=100,
        callback=lambda iteration: sizes.append(len(iteration.model.K)),
    )
    assert result.nit > 60
    assert max(sizes) == 48


def test_import_is_light_and_a_run_is_silent_and_writes_nothing(tmp_path):
    script = (
        "import logging, sys, simplex_pyomo as sp\n"
        "assert not {'idaes', 'matplotlib', 'distributed', 'pyomo'} & set(sys.modules)\n"
        "logging.basicConfig(level=logging.INFO)\n"
        "for method in ('min-volume', 'minimax', 'level'):\n"
        "    sp.minimize(sp.functions.AbsSum([[1]], 1), [0], method=method)\n"
        "assert not {'idaes', 'matplotlib', 'distributed'} & set(sys.modules)\n"
    )
    ran = python("-c", script, cwd=tmp_path, env={**os.environ, "HOME": str(tmp_path)})
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "", "")
    assert not list(tmp_path.iterdir())


def test_only_the_documented_names_are_exported():
    text = (ROOT / "docs/reference.md").read_text()
    assert [name for name in sp.__all__ if f"sp.{name}" not in text] == []
