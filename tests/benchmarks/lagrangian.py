"""`lagrangian` beside HiGHS, which gets the whole model and the same time.

`python -m tests.benchmarks.lagrangian SECONDS WORKERS` does that for the 610-unit instance.
"""

import math
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import highspy
import pytest

from simplex_pyomo.algebra.reading.model import Reading
from simplex_pyomo.algebra.reductions.linear_program import linear_program
from simplex_pyomo.interfaces.pyomo import lagrangian
from simplex_pyomo.support.tables import aligned, write_csv
from tests import linked_models

MODELS = {
    "rts_gmlc-2020-01-27": partial(linked_models.unit_commitment, "rts_gmlc-2020-01-27"),
    "rts_gmlc-2020-07-06": partial(linked_models.unit_commitment, "rts_gmlc-2020-07-06"),
    "lot sizing, 20 items": partial(linked_models.lot_sizing, 20, 20),
    "lot sizing, 100 items": partial(linked_models.lot_sizing, 100, 20),
    "assignment c05100": partial(linked_models.assignment, "c05100"),
    # These two shaped nothing.
    "lot sizing, 50 items": partial(linked_models.lot_sizing, 50, 15, seed=7),
    "assignment d05100": partial(linked_models.assignment, "d05100"),
}
LARGE = "ca-2014-09-01-reserves-3"


def found_by_highs(model, seconds):
    """The bound and the solution's value after so many seconds, reading included."""
    started, highs = time.monotonic(), highspy.Highs()
    program = linear_program(Reading(model, linear=True))
    matrix, integers = program.matrix, program.is_integer.nonzero()[0]
    highs.silent()
    highs.addCols(len(program.cost), program.cost, program.low, program.high, 0, [], [], [])
    entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    highs.addRows(matrix.shape[0], program.row_low, program.row_high, *entries)
    highs.changeColsIntegrality(len(integers), integers, [1] * len(integers))
    highs.setOptionValue("mip_rel_gap", 1e-6)
    highs.setOptionValue("time_limit", max(seconds - (time.monotonic() - started), 0.0))
    highs.run()
    return highs.getInfo().mip_dual_bound, highs.getInfo().objective_function_value


def compared(name, model, relax, with_highs=True, **settings):
    started, last_call = time.monotonic(), []
    found = lagrangian(
        model, relax, atol=1e-6, rtol=1e-6,
        callback=lambda _: last_call.append(time.monotonic()), **settings,
    )  # fmt: skip
    seconds = time.monotonic() - started
    row = {
        "model": name,
        "calls": found.result.nfev,
        "dual, s": max(last_call, default=started) - started,
        "all, s": seconds,
        "bound": f"{found.bound:.8g}",
        "solution": f"{found.objective or math.inf:.8g}",
        "gap": f"{found.gap / found.bound:.3%}",
    }
    if with_highs:
        started = time.monotonic()
        bound, value = found_by_highs(model, seconds)
        row |= {"HiGHS: bound": f"{bound:.8g}", "HiGHS: solution": f"{value:.8g}"}
        row["HiGHS, s"] = time.monotonic() - started
    return row


def run(folder):
    rows = []
    for name, build in MODELS.items():
        try:
            rows.append(compared(name, *build()))
        except pytest.skip.Exception as absent:
            yield f"Skipped: {absent}"
    write_csv(rows, folder / "lagrangian.csv")
    yield f"Lagrangian relaxation at atol = rtol = 1e-6, in seconds of wall time\n{aligned(rows)}"


if __name__ == "__main__":
    limit, workers = float(sys.argv[1]), int(sys.argv[2])
    with ProcessPoolExecutor(workers) as pool:
        large = linked_models.unit_commitment(LARGE)
        settings = {"time_limit": limit, "verbose": True, "executor": pool if workers > 1 else None}
        print(aligned([compared(LARGE, *large, with_highs=workers == 1, **settings)]))
