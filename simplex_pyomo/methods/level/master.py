"""The master problems of `level`: the bound LP and the projection QP, scaled for a solver."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from simplex_pyomo.geometry import Cut
from simplex_pyomo.methods.bundle import Bundle
from simplex_pyomo.solvers.instance import Instance
from simplex_pyomo.solvers.runner import SubproblemRunner
from simplex_pyomo.subproblems.bound import bound_model
from simplex_pyomo.subproblems.projection import projection_model
from simplex_pyomo.support import Array, middle, row_norms

# Limits farther away than this many steps are brought in, to keep the numbers in a solver's range.
_FAR = 1e12


class MasterProblem(Bundle):
    """A bundle with its LP and QP. Their Pyomo models have spare slots, doubled when full."""

    def __init__(
        self, n: int, capacity: int, subproblems: SubproblemRunner, qp_solver: str
    ) -> None:
        super().__init__(n, capacity)
        self._n, self._subproblems = n, subproblems
        subproblems.prepare("lp_solver", "highs", bound_model, 1, 1)
        subproblems.prepare("solver", qp_solver, projection_model, 1, 1)

    def best_aggregate(
        self, centre: Array, heights: Array, shares: Array, low: Array, high: Array
    ) -> tuple[Cut, float] | None:
        """The combination of the cuts that is highest over a box, and how high the solver says.

        The cuts have `heights` at `centre`, and the result is the least t with each of them at
        most t x its share. Only the solver's weights are relied upon.
        """
        width = high - low + (high <= low)
        slopes = self.slopes * width
        norms = row_norms(slopes)
        slopes, heights, shares = slopes / norms[:, None], heights / norms, shares / norms
        # The solver's tolerances are absolute. Let them weigh equally on the box, which is
        # wide, and on the cuts, which differ by little near the end.
        pushed = np.flatnonzero(shares > 0)
        typical = pushed[np.argsort(self.idle[pushed])[: self._n + 1]]
        length = math.sqrt(min(max(middle(np.abs(heights[typical])), 1e-16), 1.0))
        share_unit = middle(shares[typical])
        instance = self._instance(bound_model)
        instance.set_parameters(
            slope=self._padded(slopes, 0.0),
            height=self._padded(np.maximum(heights / length, -_FAR), -1.0),
            share=self._padded(np.minimum(shares / share_unit, _FAR), 0.0),
            low=(low - centre) / width / length,
            high=(high - centre) / width / length,
        )
        if not self._subproblems.solve(instance):
            return None
        assert instance.solution is not None
        weights = np.maximum(instance["mu"][: len(self)], 0.0)
        self._mark_used(weights)
        estimate = -instance.program().objective(instance.solution) * length / share_unit
        return self.aggregate(weights / norms, np.maximum(np.abs(low), np.abs(high))), estimate

    def project(self, axes: Array, room: Array, low: Array, high: Array) -> Array | None:
        """The shortest step in the norm of `axes` by which no cut rises more than its `room`."""
        slopes = self.slopes @ axes
        norms, axis_norms = row_norms(slopes), row_norms(axes)
        slopes, room = slopes / norms[:, None], room / norms
        length = -float(room.min())  # The step is at least this long.
        if not length > 0:
            return None
        instance = self._instance(projection_model)
        instance.set_parameters(
            slope=self._padded(slopes, 0.0),
            room=self._padded(np.minimum(room, _FAR * length) / length, 1.0),
            axis=axes / axis_norms[:, None],
            low=np.maximum(low / axis_norms, -_FAR * length) / length,
            high=np.minimum(high / axis_norms, _FAR * length) / length,
        )
        if not self._subproblems.solve(instance):
            return None
        u = instance["u"]
        self._mark_used(slopes @ u * length - room + 1e-6 * length)
        return np.clip(axes @ u * length, low, high)

    def _mark_used(self, scores: Array) -> None:
        """A vertex needs at most n + 1 cuts, but an interior-point solver gives weight to all."""
        leading = np.argsort(-scores)[: self._n + 1]
        self.idle[leading[scores[leading] > 0]] = 0.0

    def _slots(self) -> int:
        return min(max(8, 1 << (len(self) - 1).bit_length()), self.capacity)

    def _instance(self, build: Callable[..., Any]) -> Instance:
        return self._subproblems.instance(build, self._n, self._slots())

    def _padded(self, rows: Array, filler: float) -> Array:
        padded = np.full((self._slots(), *rows.shape[1:]), filler)
        padded[: len(rows)] = rows
        return padded
