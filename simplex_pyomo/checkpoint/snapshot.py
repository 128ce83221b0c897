"""What a checkpoint holds. A change here is a new format version, with a migration."""

from collections.abc import Sequence
from itertools import chain
from types import SimpleNamespace
from typing import Any

import numpy as np

from simplex_pyomo.geometry.cut import Cut
from simplex_pyomo.loop import Loop
from simplex_pyomo.numerics import Array
from simplex_pyomo.problem.convexity import Noise
from simplex_pyomo.problem.curvature import Convexity
from simplex_pyomo.problem.definition import Problem
from simplex_pyomo.problem.oracle import OBJECTIVE, Oracle
from simplex_pyomo.result import Record
from simplex_pyomo.state import Evaluation, Proof, State

_COUNTS_AND_FLAGS = (
    "nit", "nfev", "subproblem_solves", "subproblem_failures", "stalled", "on_trial",
    "tried_origin", "proof_tests",
)  # fmt: skip
_ARRAYS = ("simplex", "steepest")
# Stored as arrays, because JSON has no infinity.
_NUMBERS = ("lower_bound", "global_bound", "first_value", "largest_size")
_RECORD_NUMBERS = 6


def describe(problem: Problem) -> dict[str, Any]:
    """Everything about a problem except its functions."""
    return {
        "bounds": np.column_stack([problem._low, problem._high]),
        "linear_constraints": np.column_stack(problem._rows),
        "constraint_oracles": len(problem._oracles),
        "simplex": problem.simplex,
        "x0": problem.x0,
    }


def rebuild(described: dict[str, Any], fun: Oracle, oracles: Sequence[Any]) -> Problem:
    table = described["linear_constraints"]
    rows = SimpleNamespace(A=table[:, :-2], lb=table[:, -2], ub=table[:, -1])
    constraints = [rows, *oracles]
    return Problem(fun, described["x0"], described["bounds"], constraints, described["simplex"])


def capture(loop: Loop) -> dict[str, Any]:
    state = loop.state
    watches = {OBJECTIVE: state.objective_watch, **state.feasibility.watches}
    return {
        **{name: getattr(state, name) for name in (*_COUNTS_AND_FLAGS, *_ARRAYS)},
        **{name: np.array(getattr(state, name)) for name in _NUMBERS},
        "radius": state.region.radius,
        "best": _fields(state.best),
        "inner_proof": _fields(state.inner_proof),
        "sharpened": state.tolerance.sharpened,
        "reference": np.array([state.tolerance.reference, state.tolerance.largest_value]),
        "noise": np.array(state.noise),
        "cuts_are_suspect": state.feasibility.cuts_are_suspect,
        "evaluations": {name: watch.table for name, watch in watches.items()},
        "shown_noise": {name: np.array(watch.shown) for name, watch in watches.items()},
        "constraint_cuts": np.array([[*c.slope, c.offset] for c in state.feasibility.oracle_cuts]),
        "history": _history_table(state.history),
        "pictures": [
            [r.nit, r.simplex, r.point, r.cut] for r in state.history if r.cut is not None
        ],
        "method": loop.method.memory(),
    }


def restore(state: State, saved: dict[str, Any]) -> None:
    """Put back all but the method's memory."""
    for name in (*_COUNTS_AND_FLAGS, *_ARRAYS):
        setattr(state, name, saved[name])
    for name in _NUMBERS:
        setattr(state, name, float(saved[name]))
    state.region.resize(saved["radius"])
    state.tolerance.sharpened = saved["sharpened"]
    state.tolerance.reference, state.tolerance.largest_value = saved["reference"].tolist()
    state.noise = Noise(*saved["noise"].tolist())
    state.feasibility.cuts_are_suspect = saved["cuts_are_suspect"]
    for name, table in saved["evaluations"].items():
        is_objective = name == OBJECTIVE
        watch = (
            state.objective_watch if is_objective else state.feasibility.watch(name, Convexity())
        )
        watch.table = table
        watch.allow(Noise(*saved["shown_noise"][name].tolist()))
    if saved["best"] is not None:
        state.improve(_record(Evaluation, saved["best"]))
    if saved["inner_proof"] is not None:
        state.inner_proof = _record(Proof, saved["inner_proof"])
    state.feasibility.oracle_cuts.extend(
        Cut(float(row[-1]), row[:-1], is_objective=False) for row in saved["constraint_cuts"]
    )
    pictures = {nit: arrays for nit, *arrays in saved["pictures"]}
    state.history = [
        Record(int(nit), int(nfev), *numbers, int(kept), *pictures.get(nit, ()), region_bound=local)
        for nit, nfev, *numbers, kept, local in saved["history"].tolist()
    ]


def _history_table(history: list[Record]) -> Array:
    numbers = chain.from_iterable((*r[:_RECORD_NUMBERS], r.region_bound) for r in history)
    return np.fromiter(numbers, float).reshape(-1, _RECORD_NUMBERS + 1)


def _fields(record: Evaluation | Proof | None) -> dict[str, Array] | None:
    if record is None:
        return None
    return {name: np.array(value) for name, value in record._asdict().items()}


def _record(kind: Any, saved: dict[str, Array]) -> Any:
    return kind(**{name: value if value.ndim else float(value) for name, value in saved.items()})
