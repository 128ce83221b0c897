"""Decide whether a checkpoint belongs to the problem at hand."""

from pathlib import Path
from typing import Any

import numpy as np

from simplex_pyomo.checkpoint import snapshot
from simplex_pyomo.checkpoint.file import refusal
from simplex_pyomo.numerics import Array, positive_or_one
from simplex_pyomo.problem import oracle
from simplex_pyomo.problem.convexity import ConvexityWatch, Evaluations, NotConvexError
from simplex_pyomo.problem.definition import Problem
from simplex_pyomo.settings import Settings
from simplex_pyomo.state import Evaluation, State

_STEP = 1e-12
# Values that agree to this share come from the same function.
_SAME = 1e-7


def check_data(
    path: Path, run: dict[str, Any], problem: Problem, settings: Settings, same_x0: bool
) -> None:
    for name, value in snapshot.describe(problem).items():
        if not np.array_equal(value, run["problem"][name]) and (name != "x0" or same_x0):
            raise refusal(path, f"belongs to another problem: they differ in {name}")
    if settings.feasibility_tol != run["settings"]["feasibility_tol"]:
        raise refusal(path, f"needs feasibility_tol = {run['settings']['feasibility_tol']}")


def check_functions(path: Path, state: State) -> None:
    """Evaluate the functions at stored points, and refuse the file if they have changed."""
    try:
        check_constraints(path, state)
        if state.best is not None:
            _check_objective(path, state, state.best)
    except NotConvexError as error:
        raise other_functions(path) from error


def check_constraints(path: Path, state: State) -> None:
    """Each constraint is called at the best point, and where it last made a cut."""
    feasibility, free = state.feasibility, state.space.free
    for watch in list(feasibility.watches.values()):
        known = watch.evaluations
        violated = np.flatnonzero(known.values > 0)
        for row in violated if watch.convexity.exact_slopes else violated[-1:]:
            x = state.space.point(_beside(known, row)[free])
            now = next((at for own, *at in feasibility.evaluations(x) if own is watch), None)
            if now is None or not _agrees(watch, row, x, *now):
                raise other_functions(path)
    if state.best is not None and state.problem._oracles:
        for watch, value, slope in feasibility.evaluations(state.best.x):
            size = np.abs(slope) @ np.abs(state.best.x)
            if value > state.best.violation + _SAME * size + 2 * watch.noise.at(size):
                raise refusal(path, "belongs to another problem: its best point is infeasible here")


def _check_objective(path: Path, state: State, best: Evaluation) -> None:
    """Two calls for a black box. A function of our own is cheap, and repeats all stored ones."""
    watch, fun = state.objective_watch, state.problem.fun
    if not (watch.evaluations.points == best.x).all(axis=1).any():
        watch.add(best.x, best.value, best.slope)
    known = watch.evaluations
    if watch.convexity.exact_slopes:
        for row, x in enumerate(known.points):
            value, slope = oracle.evaluate(fun, x, oracle.OBJECTIVE)
            if not _agrees(watch, row, x, value, slope) or not np.allclose(
                slope, known.slopes[row], rtol=1e-9, atol=1e-12 * np.abs(slope).max()
            ):
                raise other_functions(path)
        return
    first = int(known.values.argmin())
    calls = []
    for row in dict.fromkeys([first, _most_unlike(known, first)]):
        z = _beside(known, row)[state.space.free]
        if state.feasibility.violated(z) is not None:
            z = known.points[row, state.space.free]
        calls.append(_call(state, z))
        if not _agrees(watch, row, *calls[-1][1:]):
            raise other_functions(path)
    z, _, _, slope = calls[0]
    if len(calls) == 1 and not np.allclose(slope, known.slopes[first], rtol=1e-6, atol=0):
        # Either a kink or other data. In the second case, the stored tangent is too high this way.
        upward = state.space.restrict(known.slopes[first] - slope) > 0
        z = z + 0.01 * (np.where(upward, state.region.high, state.region.low) - z)
        if state.feasibility.violated(z) is None:
            calls.append(_call(state, z))
    for z, x, value, slope in calls:
        state.watch(x, value, slope)
        state.record(z, x, value, slope)


def _call(state: State, z: Array) -> tuple[Array, Array, float, Array]:
    x = state.space.point(z)
    state.nfev += 1
    return z, x, *oracle.evaluate(state.problem.fun, x, oracle.OBJECTIVE)


def _most_unlike(known: Evaluations, best: int) -> int:
    """The far evaluation that the proof leans on from the side opposite to the best one."""
    heights = known.tangents_at(known.points[best])
    scaled = known.slopes / positive_or_one(np.abs(known.slopes).max(axis=0))
    active = np.argsort(-heights)[: scaled.shape[1] + 2]
    return int(active[np.abs(scaled[active] - scaled[best]).sum(axis=1).argmax()])


def _beside(known: Evaluations, row: int) -> Array:
    """Not the stored point itself, for which a cache in front of the oracle could answer."""
    x, middle = known.points[row], known.points.mean(axis=0)
    step = np.clip(_STEP * (middle - x), -_STEP * np.abs(x), _STEP * np.abs(x))
    return np.where(x + step == x, np.nextafter(x, middle), x + step)


def _agrees(watch: ConvexityWatch, row: int, x: Array, value: float, slope: Array) -> bool:
    known = watch.evaluations
    size, step = float(known.sizes()[row]), x - known.points[row]
    typical = float(np.median(known.sizes()[:8]))
    allowed = _SAME * abs(known.values[row]) + 1e-11 * (size + typical) + watch.noise.at(size)
    allowed += (np.abs(slope) + np.abs(known.slopes[row])) @ np.abs(step)
    return bool(abs(value - known.values[row]) <= allowed)


def other_functions(path: Path) -> Exception:
    return refusal(path, "belongs to another problem: these functions contradict its evaluations")
