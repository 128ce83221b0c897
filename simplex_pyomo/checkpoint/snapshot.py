"""What a checkpoint holds. A change here is a new format version, with a migration."""

from collections.abc import Sequence
from itertools import chain
from types import SimpleNamespace
from typing import Any

import numpy as np

from simplex_pyomo.geometry.cut import Cut
from simplex_pyomo.loop import Loop
from simplex_pyomo.numerics import Array
from simplex_pyomo.problem.definition import Problem
from simplex_pyomo.problem.oracle import Oracle
from simplex_pyomo.result import Record
from simplex_pyomo.state import Evaluation, Proof, State

_COUNTS_AND_FLAGS = (
    "nit", "nfev", "subproblem_solves", "subproblem_failures", "stalled", "on_trial", "sharpened"
)  # fmt: skip
_ARRAYS = ("simplex", "steepest")
# Stored as arrays, because JSON has no infinity.
_NUMBERS = ("lower_bound", "global_bound", "first_value")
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
    return {
        **{name: getattr(state, name) for name in (*_COUNTS_AND_FLAGS, *_ARRAYS)},
        **{name: np.array(getattr(state, name)) for name in _NUMBERS},
        "radius": state.region.radius,
        "best": _fields(state.best),
        "inner_proof": _fields(state.inner_proof),
        "evaluations": {name: watch.table for name, watch in state.feasibility.watches.items()},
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
    if saved["best"] is not None:
        state.improve(_record(Evaluation, saved["best"]))
    if saved["inner_proof"] is not None:
        state.inner_proof = _record(Proof, saved["inner_proof"])
    for name, table in saved["evaluations"].items():
        state.feasibility.watch(name).table = table
    state.feasibility.oracle_cuts.extend(
        Cut(float(row[-1]), row[:-1], is_objective=False) for row in saved["constraint_cuts"]
    )
    pictures = {nit: arrays for nit, *arrays in saved["pictures"]}
    state.history = [
        Record(int(nit), int(nfev), fun, bound, ratio, int(kept), *pictures.get(nit, ()))
        for nit, nfev, fun, bound, ratio, kept in saved["history"].tolist()
    ]


def _history_table(history: list[Record]) -> Array:
    numbers = chain.from_iterable(record[:_RECORD_NUMBERS] for record in history)
    return np.fromiter(numbers, float).reshape(-1, _RECORD_NUMBERS)


def _fields(record: Evaluation | Proof | None) -> dict[str, Array] | None:
    if record is None:
        return None
    return {name: np.array(value) for name, value in record._asdict().items()}


def _record(kind: Any, saved: dict[str, Array]) -> Any:
    return kind(**{name: value if value.ndim else float(value) for name, value in saved.items()})
