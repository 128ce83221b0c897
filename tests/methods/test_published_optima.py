"""Every method against the published optima."""

import numpy as np
import pytest

import simplex_pyomo as sp
from simplex_pyomo.experiments.problem5 import generate
from tests import suite
from tests.helpers import Logged

TOLERANCES = {"atol": 1e-6, "rtol": 1e-6}
SMALL = [name for name, case in suite.ALL.items() if case.n <= 5]
RUNS = [
    *(("level", name) for name in suite.ALL),
    *(
        pytest.param("base", name, marks=[pytest.mark.slow] * (case.n > 20))
        for name, case in suite.ALL.items()
    ),
    *(
        pytest.param(method, name, marks=[pytest.mark.slow] * (suite.ALL[name].n > 3))
        for method in ("min-volume", "minimax")
        for name in [*SMALL, "MAXQUAD"]
    ),
]


@pytest.mark.parametrize(("method", "name"), RUNS)
def test_certifies(method, name):
    case = suite.ALL[name]
    oracles = [Logged(oracle) for oracle in (case.make(), *case.constraints)]
    result = sp.minimize(
        oracles[0], bounds=case.bounds, constraints=oracles[1:], method=method, **TOLERANCES
    )
    assert suite.is_right(result, case.optimum), result
    assert result.nfev == len(oracles[0].values)
    assert result.fun == min(oracles[0].values)
    assert result.subproblem_failures <= 0.02 * result.subproblem_solves
    assert (result.subproblem_solves > 0) == (method != "base")
    points = np.vstack([oracle.points for oracle in oracles])
    assert ((case.bounds[:, 0] <= points) & (points <= case.bounds[:, 1])).all()


def test_level_needs_fewer_calls_than_its_rivals():
    calls = {
        name: sp.solve(case.problem(), **TOLERANCES).nfev for name, case in suite.SUITE.items()
    }
    assert np.exp(np.mean(np.log(list(calls.values())))) <= 35
    best_rival = {"MAXQUAD-skewed": 226, "MAXQ-skewed": 265, "chained-LQ-skewed": 300}
    assert all(calls[name] < rival for name, rival in best_rival.items())


@pytest.mark.slow
def test_minimax_saves_iterations_on_problem_5():
    def iterations(method):
        problems = (generate(8, 100, seed)[0] for seed in range(2))
        return sum(
            sp.solve(p, method=method, cut="central", atol=1e-3, rtol=0).nit for p in problems
        )

    assert iterations("minimax") <= 0.85 * iterations("base")
