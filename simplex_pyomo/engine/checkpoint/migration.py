"""Bring a checkpoint of an earlier format up to date."""

import math
from typing import Any

import numpy as np

from simplex_pyomo.problem.oracle import OBJECTIVE
from simplex_pyomo.search import Evaluations, Scope

_CLASSES = {"base": "Base", "min-volume": "MinVolume", "minimax": "Minimax", "level": "Level"}


def from_version_1(run: dict[str, Any]) -> dict[str, Any]:
    """Version 1 knew no noise, and its history holds the bound of each moment's region."""
    state, pending, n = run["state"], run["pending"], len(run["problem"]["bounds"])
    tables = {OBJECTIVE: np.empty((0, 2 * n + 1)), **state["evaluations"]}
    checks = {name: {"table": table, "shown": [0.0, 0.0]} for name, table in tables.items()}
    size = float(Evaluations.of(tables[OBJECTIVE]).sizes().max(initial=0.0))
    # Bounds on variables that equalities eliminate do not matter, so this errs on the safe side.
    is_closed = np.isfinite(run["problem"]["bounds"]).all()
    scope = Scope.EVERYWHERE if is_closed else Scope.REGION
    scope = Scope.FIRST_SIMPLEX if state["on_trial"] else scope
    history = np.column_stack([state["history"], state["history"][:, 3]])
    if not is_closed or run["problem"]["simplex"] is not None:
        history[:, 3] = -math.inf
    best, inner = state["best"], state["inner_proof"]
    is_start = state["nit"] == 0 and run["problem"]["x0"] is not None
    everywhere, local = state["global_bound"], max(state["global_bound"], state["lower_bound"])
    search = {
        "nfev": state["nfev"],
        "stalled": False,  # It may have stalled by a tolerance that was too loose.
        "refutation": run["not_convex"],
        "proof_tests": 0,
        "tried_origin": False,
        "pending": None if pending is None else [pending[:-1], "start" if is_start else "proposed"],
        "previous": [inner[key] for key in ("radius", "lower_bound", "best_value")]
        if inner
        else [],
        "region": {"radius": state["radius"]},
        "incumbent": {
            "best": best and [best[key] for key in ("z", "x", "value", "slope", "violation")],
            **{key: state[key] for key in ("first_value", "steepest")},
        },
        "bounds": {
            "values": [local if within <= scope else everywhere for within in Scope],
            "scope": scope,
            "allowed": [0.0, 0.0],
            "largest_size": size,
        },
        "tolerance": {
            "reference": abs(state["first_value"]),
            "largest_value": size,
            "first_terms": math.nan,
            "is_sharpened": state["sharpened"],
        },
        "convexity": checks.pop(OBJECTIVE),
        "constraints": {
            "checks": checks,
            "cuts": state["constraint_cuts"],
            "violation": 0.0 if pending is None else float(pending[-1]),
            "cuts_are_suspect": False,
            "share": 1.0,
        },
        "history": {"numbers": history, "pictures": state["pictures"]},
    }
    method = {
        "class": _CLASSES[run["settings"]["method"]] if state["method"] else "",
        "simplex": state["simplex"],
        "own": _method_state(state["method"], size),
    }
    counts = {name: state[f"subproblem_{name}"] for name in ("solves", "failures")}
    return {**run, "search": search, "method": method, "subproblems": counts}


def _method_state(memory: dict[str, Any], size: float) -> dict[str, Any]:
    if "cuts" not in memory:
        return {}
    bundle = {"table": np.column_stack([memory["cuts"], np.full(len(memory["cuts"]), size)])}
    if "pace" not in memory:
        return {"recent": bundle}
    share, minimum, *others = memory["pace"].tolist()
    names = ("level_parameter", "from_value", "predicted", "misses", "milestone", "idle")
    return {
        "master": bundle,
        "control": dict(zip(names, [share, *others], strict=True)),
        "recent": memory["recent"],
        "query": memory["query"][:-1],
        "at_centre": bool(memory["query"][-1]),
        "model_minimum": minimum,
    }
