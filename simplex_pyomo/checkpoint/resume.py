"""Decide whether a checkpoint belongs to the problem at hand."""

from pathlib import Path
from typing import Any

import numpy as np

from simplex_pyomo.checkpoint import snapshot
from simplex_pyomo.checkpoint.file import refusal
from simplex_pyomo.problem import oracle
from simplex_pyomo.problem.convexity import NotConvexError
from simplex_pyomo.problem.definition import Problem
from simplex_pyomo.settings import Settings
from simplex_pyomo.state import Evaluation, State

_PROBE_STEP = 1e-6
_MOST_PROBES = 10


def check_data(
    path: Path, run: dict[str, Any], problem: Problem, settings: Settings, same_x0: bool
) -> None:
    for name, value in snapshot.describe(problem).items():
        if not np.array_equal(value, run["problem"][name]) and (name != "x0" or same_x0):
            raise refusal(path, f"belongs to another problem: they differ in {name}")
    if settings.feasibility_tol != run["settings"]["feasibility_tol"]:
        raise refusal(path, f"needs feasibility_tol = {run['settings']['feasibility_tol']}")


def check_functions(path: Path, state: State) -> None:
    """Call the functions right beside stored points, where convexity pins their values down.

    The points themselves would do, but a cache in front of the oracle could answer for them.
    """
    try:
        if state.best is None:
            _check_constraints(state)
        else:
            _check_objective(path, state, state.best)
    except NotConvexError as error:
        raise other_functions(path) from error


def _check_constraints(state: State) -> None:
    """No point was feasible yet, so only the constraint oracles have a past to agree with."""
    for watch in list(state.feasibility.watches.values()):
        if len(watch.table):
            state.feasibility.violated(watch.table[-1, state.space.free])


def _check_objective(path: Path, state: State, best: Evaluation) -> None:
    watch, free = state.objective_watch, state.space.free
    watch.add(best.x, best.value, best.slope)
    evaluated = watch.table[:, free]
    # A run that goes on meets the other pieces by itself. A finished one would never look again.
    probes = 2 + min(len(free) + 1, _MOST_PROBES) if state.is_exhausted() else 1
    for stored in evaluated[::-1][:probes]:
        z = stored + _PROBE_STEP * (evaluated.mean(axis=0) - stored)
        if state.feasibility.violated(z) is not None:
            raise refusal(path, "belongs to another problem: its points are infeasible here")
        x = state.space.point(z)
        state.nfev += 1
        value, slope = oracle.evaluate(state.problem.fun, x, oracle.OBJECTIVE)
        watch.add(x, value, slope)
        state.record(z, x, value, slope)


def other_functions(path: Path) -> Exception:
    return refusal(path, "belongs to another problem: these functions contradict its evaluations")
