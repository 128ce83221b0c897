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


def check_data(
    path: Path, run: dict[str, Any], problem: Problem, settings: Settings, same_x0: bool
) -> None:
    for name, value in snapshot.describe(problem).items():
        if not np.array_equal(value, run["problem"][name]) and (name != "x0" or same_x0):
            raise refusal(path, f"belongs to another problem: they differ in {name}")
    if settings.feasibility_tol != run["settings"]["feasibility_tol"]:
        raise refusal(path, f"needs feasibility_tol = {run['settings']['feasibility_tol']}")


def check_functions(path: Path, state: State) -> None:
    """Spend one call right beside the best point, where convexity pins the value down.

    The best point itself would do, but a cache in front of the oracle could answer for it.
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
    evaluated = state.objective_watch.table[:, state.space.free]
    z = best.z + _PROBE_STEP * (evaluated.mean(axis=0) - best.z)
    if state.feasibility.violated(z) is not None:
        raise refusal(path, "belongs to another problem: its best point is infeasible here")
    x = state.space.clip(state.space.lift(z))
    state.nfev += 1
    value, slope = oracle.evaluate(state.problem.fun, x, "The objective")
    state.objective_watch.add(best.x, best.value, best.slope)
    state.objective_watch.add(x, value, slope)
    state.record(z, x, value, slope)


def other_functions(path: Path) -> Exception:
    return refusal(path, "belongs to another problem: these functions contradict its evaluations")
