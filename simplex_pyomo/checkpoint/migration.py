"""Bring a checkpoint of an earlier format up to date."""

from typing import Any

import numpy as np

from simplex_pyomo.problem.convexity import Evaluations
from simplex_pyomo.problem.oracle import OBJECTIVE


def from_version_1(run: dict[str, Any]) -> dict[str, Any]:
    """Version 1 knew no noise, and its history holds the bound of each moment's region."""
    state, history = run["state"], run["state"]["history"]
    sizes = Evaluations.of(state["evaluations"].get(OBJECTIVE, np.empty((0, 1)))).sizes()
    is_closed = np.isfinite(run["problem"]["bounds"]).all() and run["problem"]["simplex"] is None
    state["history"] = np.column_stack([history, history[:, 3]])
    if not is_closed:
        state["history"][:, 3] = -np.inf
    if "cuts" in state["method"]:
        state["method"]["sizes"] = np.full(len(state["method"]["cuts"]), sizes.max(initial=0.0))
    state |= {
        "stalled": False,  # It may have stalled by a tolerance that was too loose.
        "tried_origin": False,
        "proof_tests": 0,
        "cuts_are_suspect": False,
        "largest_size": np.array(sizes.max(initial=0.0)),
        "reference": np.array([abs(state["first_value"]), sizes.max(initial=0.0)]),
        "noise": np.zeros(2),
        "shown_noise": {name: np.zeros(2) for name in state["evaluations"]},
    }
    return run
