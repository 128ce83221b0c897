"""`benders` beside HiGHS, which gets the whole of the same Pyomo model through Pyomo.

Each solve has a process of its own, so that its peak memory includes only its model.
"""

import math
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pytest
from pyomo.contrib.solver.solvers.highs import Highs

from simplex_pyomo.interfaces.pyomo import benders
from simplex_pyomo.support.tables import aligned, write_csv
from tests import smps
from tests.two_stage_models import commitment, expansion, facilities, newsvendor

CAP = 120


def published(name, scenarios):
    return smps.model(name, scenarios), ["x"]


MODELS = {
    "15 sites, 20 scenarios": partial(facilities, 15, 30, 20),
    "15 sites, 20 scenarios, no shortage": partial(facilities, 15, 30, 20, penalty=None),
    "15 sites, 500 scenarios": partial(facilities, 15, 30, 500),
    "25 sites, 100 scenarios": partial(facilities, 25, 50, 100),
    "newsvendor, 5,000 scenarios": partial(newsvendor, 5000),
    "newsvendor, 50,000 scenarios": partial(newsvendor, 50_000),
    "ssn, 50 scenarios": partial(published, "ssn", 50),
    "ssn, 500 scenarios": partial(published, "ssn", 500),
    "10 units, 24 hours, 10 scenarios": partial(commitment, 10, 24, 10),
    # These two shaped nothing.
    "20 sites with capacities, 50 scenarios": partial(expansion, 20, 30, 50, seed=7),
    "15 sites with a big M, 10 scenarios": partial(facilities, 15, 30, 10, seed=7, big_m=1e4),
}


def decomposed(model, names):
    found = benders(model, names, atol=1e-6, rtol=1e-6, time_limit=CAP)
    return found.bound, found.objective, found.result.nfev


def whole(model, _):
    unchecked = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    found = Highs().solve(model, rel_gap=1e-6, time_limit=CAP, **unchecked)
    if found.incumbent_objective is not None:
        found.solution_loader.load_vars()
    return found.objective_bound, found.incumbent_objective, ""


def measured(build, solve):
    try:
        model, names = build()
    except pytest.skip.Exception as absent:
        return str(absent)
    started = time.process_time()
    bound, value, calls = solve(model, names)
    seconds, peak = (
        time.process_time() - started,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    )
    gap = math.inf if None in (bound, value) else abs(value - bound) / abs(value)
    return {
        "CPU seconds": seconds,
        "MB": peak // 2 ** (20 if sys.platform == "darwin" else 10),
        "calls": calls,
        "solution": "none" if value is None else f"{value:.10g}",
        "gap": f"{gap:.1e}",
    }


def run(folder):
    rows, context = [], multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for name, build in MODELS.items():
            for solver, solve in {"benders": decomposed, "HiGHS": whole}.items():
                if isinstance(figures := pool.submit(measured, build, solve).result(), str):
                    yield f"Skipped: {figures}"
                    break
                rows.append({"model": name, "solver": solver} | figures)
    write_csv(rows, folder / "benders.csv")
    yield f"Two-stage models to a gap of 1e-6, within {CAP} s of wall time\n{aligned(rows)}"
