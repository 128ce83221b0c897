"""Large convex Pyomo models: our whole time, beside the part that Ipopt or HiGHS takes alone."""

import json
import re
import subprocess
import sys
import time
from pathlib import Path

import pyomo.environ as pyo

from simplex_pyomo.interfaces import pyomo as _  # noqa: F401
from simplex_pyomo.solvers.base import Solver
from simplex_pyomo.support.tables import aligned
from tests import convex_models
from tests.benchmarks.measure import Stopwatch
from tests.helpers import ROOT


def measured(name, factor):
    """The solver's time includes the derivatives that it asks for."""
    solver, watch = pyo.SolverFactory("simplex_imbeddings"), Stopwatch()
    solver.solve(convex_models.total_variation(200))  # It imports what a first solve needs.
    make, solve = getattr(convex_models, name), Solver.solve
    model = make(factor * convex_models.MODELS[make][0])
    Solver.solve = lambda self, instance: watch.around(lambda own: solve(self, own))(instance)
    started = time.process_time()
    results = solver.solve(model, options={"atol": 1e-6, "rtol": 1e-6})
    seconds, status = time.process_time() - started, Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return {
        "model": name,
        "variables": model.nvariables(),
        "status": str(results.solver.termination_condition),
        "s in all": seconds,
        "s in the solver": watch.seconds,
        "peak MB": int(peak[1]) >> 10 if peak else "?",
    }


def run(folder):
    for factor in (1, 10):
        rows = []
        for make in convex_models.MODELS:
            command = [sys.executable, "-m", __name__, make.__name__, str(factor)]
            rows.append(json.loads(subprocess.check_output(command, cwd=ROOT)))
        yield f"At {factor} times the size, each in a process of its own\n{aligned(rows)}"


if __name__ == "__main__":
    print(json.dumps(measured(sys.argv[1], int(sys.argv[2]))))
