"""`benders` against HiGHS on the whole of ssn, from the same Pyomo model and on one thread."""

import time

import highspy
import pytest

from simplex_pyomo.algebra.reading.model import Reading
from simplex_pyomo.algebra.reductions.linear_program import linear_program
from simplex_pyomo.interfaces.pyomo import benders
from simplex_pyomo.support.tables import aligned, write_csv
from tests import smps

SCENARIOS, CAP = (50, 200, 1000), 60


def decomposed(model):
    """Whether it finished, and what it found."""
    found = benders(model, model.x, atol=1e-6, rtol=1e-6, time_limit=CAP)
    interval = f"{found.bound:.7g} to {found.objective or float('inf'):.7g}"
    return found.result.success, f"{interval} in {found.result.nfev} calls"


def whole(program, algorithm):
    highs, matrix = highspy.Highs(), program.matrix
    for option in {"output_flag": False, "solver": algorithm, "time_limit": float(CAP)}.items():
        highs.setOptionValue(*option)
    highs.addCols(len(program.cost), program.cost, program.low, program.high, 0, [], [], [])
    entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    highs.addRows(matrix.shape[0], program.row_low, program.row_high, *entries)
    highs.run()
    is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return is_solved, f"{highs.getObjectiveValue():.7g}" if is_solved else "nothing"


def timed(function, *arguments):
    started = time.process_time()
    return function(*arguments), time.process_time() - started


def run(folder):
    """Each time includes reading the model. A solver that meets the cap skips the larger sizes."""
    rows, capped = [], set()
    for scenarios in SCENARIOS:
        try:
            model = smps.model("ssn", scenarios)
        except pytest.skip.Exception as absent:
            yield f"Skipped: {absent}"
            return
        program, reading = timed(lambda model: linear_program(Reading(model, linear=True)), model)
        solvers = {
            "benders": (0.0, decomposed, model),
            "HiGHS, simplex": (reading, whole, program, "simplex"),
            "HiGHS, interior point": (reading, whole, program, "ipm"),
        }
        for name, (before, *call) in solvers.items():
            if name in capped:
                continue
            (is_solved, found), seconds = timed(*call)
            if not is_solved:
                capped.add(name)
            row = {"scenarios": scenarios, "solver": name, "CPU seconds": before + seconds}
            rows.append(row | {"ended": "optimal" if is_solved else "at the cap", "found": found})
    write_csv(rows, folder / "benders.csv")
    yield f"ssn, with a cap of {CAP} s on each solve\n{aligned(rows)}"
