"""Bring a checkpoint of an earlier format up to date."""

import hashlib
import math
from typing import Any

import numpy as np

from simplex_pyomo.geometry.cut import Origin, Source
from simplex_pyomo.methods.bundle import CONSTRAINT, TOTAL
from simplex_pyomo.methods.level.metric import Metric
from simplex_pyomo.methods.level.newton import NewtonControl
from simplex_pyomo.methods.level.step_control import StepControl
from simplex_pyomo.problem.oracle import OBJECTIVE
from simplex_pyomo.search import Evaluations, Scope
from simplex_pyomo.search.evidence.domain import Domain
from simplex_pyomo.search.evidence.part_check import PartCheck
from simplex_pyomo.search.state.incumbent import Incumbent

_CLASSES = {"base": "Base", "min-volume": "MinVolume", "minimax": "Minimax", "level": "Level"}


def from_version_1(run: dict[str, Any]) -> dict[str, Any]:
    """Version 1 knew no noise, and its history holds the bound of each moment's region."""
    state, pending, n = run["state"], run["pending"], len(run["problem"]["bounds"])
    tables = {OBJECTIVE: np.empty((0, 2 * n + 1)), **state["evaluations"]}
    tables = {
        name: np.column_stack([table, np.zeros(len(table))]) for name, table in tables.items()
    }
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
        **{name: state[name] for name in ("nit", "nfev")},
        "last_infeasible": [],
        "domain": Domain(n).save(),
        "parts": PartCheck().save(),
        "stalled": False,  # It may have stalled by a tolerance that was too loose.
        "refutation": run["not_convex"],
        "proof_tests": 0,
        "constraint_tests": 0,
        "tried_origin": False,
        "pending": None if pending is None else [pending[:-1], "start" if is_start else "proposed"],
        "previous": [inner[key] for key in ("radius", "lower_bound", "best_value")]
        if inner
        else [],
        "region": {"radius": state["radius"]},
        "incumbent": {
            **Incumbent(n).save(),
            "best": best
            and [*(best[key] for key in ("z", "x", "value", "slope")), 0.0, best["violation"]],
            "count": state["nfev"],
            **{key: state[key] for key in ("first_value", "steepest")},
        },
        "bounds": {
            "values": [local if within <= scope else everywhere for within in Scope],
            "scope": scope,
            "allowed": [0.0, 0.0],
            "largest_size": size,
            "size": 0.0,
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
            "last_finite": np.empty(0),
        },
    }
    method = {
        "class": _CLASSES[run["settings"]["method"]] if state["method"] else "",
        "simplex": state["simplex"],
        "certificate": None,
        "own": _method_state(state["method"], size, best),
    }
    counts = {name: state[f"subproblem_{name}"] for name in ("solves", "failures")}
    rows = run["problem"]["linear_constraints"]
    problem = {
        "linear_constraints": [rows[:, :-2], *rows[:, -2:].T],
        "shape": [n],
        "row_counts": [len(rows)] * bool(len(rows)),
    }
    journal = {"records": 0, "bytes": 0, "sha256": hashlib.sha256().hexdigest()}
    return {
        "settings": run["settings"],
        "problem": run["problem"] | problem,
        "history": {
            "journal": journal,
            "latest": {"numbers": history, "pictures": state["pictures"]},
        },
        "search": search,
        "method": method,
        "subproblems": counts,
        "eliminated": True,
    }


def _method_state(memory: dict[str, Any], size: float, best: Any) -> dict[str, Any]:
    """Version 1 did not note where a cut came from, so its cuts yield no multipliers."""
    if "cuts" not in memory:
        return {}
    table, count = memory["cuts"], len(memory["cuts"])
    bundle = {
        "slopes": table[:, :-3],
        "offsets": table[:, -3],
        "owners": np.where(table[:, -2] > 0, TOTAL, CONSTRAINT),
        "idle": table[:, -1],
        "sizes": np.full(count, size),
        "keys": np.arange(count),
        "fingerprints": np.full(count, math.nan),
        "origins": [Origin(Source.UNKNOWN)] * count,
    }
    if "pace" not in memory:
        return {"recent": bundle, "lowest_level": math.inf}
    n = table.shape[1] - 3
    share, change, *others = memory["pace"].tolist()
    names = ("level_parameter", "from_value", "predicted", "misses", "milestone", "idle")
    return {
        "cuts": bundle,
        "steps": {
            "control": StepControl(n).save() | dict(zip(names, [share, *others], strict=True)),
            "newton": NewtonControl(n).save(),
            "metric": Metric(n).save() | {"recent": memory["recent"]},
        },
        "centre": (memory["query"][:-1] if best is None else best["z"]) if count else np.empty(0),
        "at_centre": bool(memory["query"][-1]),
        "reach": -change,
        "reference": 0.0 if best is None else best["value"],
        "failures": 0,
    }
