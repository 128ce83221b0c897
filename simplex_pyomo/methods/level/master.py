"""Scale the master problems of `level`, and put them to their solvers."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from simplex_pyomo.methods.bundle import Bundle
from simplex_pyomo.methods.level.cutting_planes import CuttingPlaneModel
from simplex_pyomo.methods.level.labels import Labels
from simplex_pyomo.search import Search
from simplex_pyomo.solvers.block_instance import BlockInstance
from simplex_pyomo.solvers.runner import SubproblemRunner
from simplex_pyomo.subproblems.master import Cuts, bound_model, projection_model
from simplex_pyomo.support import Array, Indices, middle
from simplex_pyomo.support.matrices import Matrix, lengths, scale_columns, scale_rows

# Limits farther away than this many steps are brought in, to keep the numbers in a solver's range.
_FAR = 1e12
# A flat cut is scaled as if it were this steep, beside a typical one.
_FLATTEST = 1e-3


class Minimum(NamedTuple):
    """The bound LP's answer. No proof relies on `change`, the solver's own optimal value."""

    weights: Array
    change: float


class MasterProblem:
    def __init__(
        self, bundle: Bundle, search: Search, subproblems: SubproblemRunner, qp_solver: str
    ) -> None:
        self._bundle, self._subproblems, self._labels = bundle, subproblems, Labels(search)
        one, axes = np.ones(1), self._labels.sample("J")
        cuts = Cuts(
            self._labels.sample("K"), np.zeros(1, np.intp), np.ones((1, 1)), -one / 2, None, 0.0
        )
        subproblems.prepare(
            "lp_solver", "highs", BlockInstance(bound_model(axes, cuts, one, -one, one, ""))
        )
        sample = projection_model(axes, cuts, None, None, -one, one, "")
        subproblems.prepare("solver", qp_solver, BlockInstance(sample))

    def minimize(
        self,
        model: CuttingPlaneModel,
        heights: Array,
        shares: Array,
        spare: float,
        low: Array,
        high: Array,
    ) -> Minimum | None:
        """The least t for which, somewhere in a box, each cut is at most t x its share.

        The cuts have `heights` at the centre, where the parts add up to `spare` below t = 0.
        """
        width = high - low + (high <= low)
        slopes = scale_columns(model.slopes, width)
        norms, unit, typical = self._scales(model, slopes, shares)
        heights, shares = heights / norms, np.minimum(shares * (unit / norms), _FAR)
        # The solver's tolerances are absolute. Let them weigh equally on the box, which is
        # wide, and on the cuts, which differ by little near the end.
        length = math.sqrt(min(max(middle(np.abs(heights[typical])), 1e-16), 1.0))
        room = np.minimum(-heights / length, _FAR)
        cuts = self._cuts(
            model, scale_rows(slopes, 1 / norms), room, shares, spare / (unit * length)
        )
        low, high = ((limit - model.centre) / (width * length) for limit in (low, high))
        doc = (
            f"The variables are the stability centre + {length:.3g} x d x the widths of the box. "
            f"A unit of t or r is {unit * length:.3g}. Each cut is divided by its steepness."
        )
        blocks = bound_model(self._labels.axes, cuts, shares * (model.owners < 0), low, high, doc)
        is_primal = self._subproblems.gives_multipliers("bound")
        instance = BlockInstance(blocks if is_primal else blocks.dual())
        if not self._subproblems.solve(instance):
            return None
        weights = np.maximum(
            instance.multipliers_of("cut") if is_primal else instance["mu_cut"], 0.0
        )
        self._mark_used(model, weights)
        change = instance.objective() * (1 if is_primal else -1)
        return Minimum(weights / norms, change * length * unit)

    def project(
        self, model: CuttingPlaneModel, axes: Array, room: Array, room_of_total: float,
        equalities: Array, low: Array, high: Array, may_be_infeasible: bool,
    ) -> Array | None:  # fmt: skip
        """The shortest step in the metric `axes` by which no cut rises more than its `room`.

        `axes` is a matrix or a diagonal. `equalities` is 1 for a row that must use up its room
        exactly, and -1 for the other side of such a row.
        """
        is_diagonal = axes.ndim == 1
        slopes = scale_columns(model.slopes, axes) if is_diagonal else model.slopes @ axes
        norms, unit, _ = self._scales(model, slopes, model.is_objective)
        room, axis_norms = room / norms, axes if is_diagonal else lengths(axes)
        length = -float(room.min())  # The step is at least about this long.
        if len(model.part_values):
            length = max(length, -room_of_total / (unit * len(model.part_values)))
        if not length > 0:
            return None
        slopes, room = scale_rows(slopes, 1 / norms), np.minimum(room, _FAR * length) / length
        cuts, equal = (
            self._cuts(model, slopes, room, unit / norms, room_of_total / (unit * length)),
            None,
        )
        if equalities.any():
            equal = self._subset(model, cuts, np.flatnonzero(equalities > 0), "E")
            cuts = self._subset(model, cuts, np.flatnonzero(equalities == 0), "K")
        floor, ceiling = (
            np.clip(limit / axis_norms, -_FAR * length, _FAR * length) / length
            for limit in (low, high)
        )
        metric = None if is_diagonal else axes / axis_norms[:, None]
        doc = (
            f"The variables are the stability centre + {length:.3g} x the metric's axes x u. "
            "Each row is divided by its steepness."
        )
        instance = BlockInstance(
            projection_model(self._labels.axes, cuts, equal, metric, floor, ceiling, doc)
        )
        if not self._subproblems.solve(instance, may_be_infeasible):
            return None
        u = instance["u"]
        rises = slopes @ u
        if len(model.part_values):
            rises[model.of_parts] -= (unit / norms[model.of_parts]) * instance["r"][
                model.owners[model.of_parts]
            ]
        self._mark_used(model, rises - room + 1e-6)
        return np.clip((axes * u if is_diagonal else axes @ u) * length, low, high)

    def _scales(
        self, model: CuttingPlaneModel, slopes: Matrix, shares: Array
    ) -> tuple[Array, float, Indices]:
        """Each cut's steepness, the unit of t that gives typical cuts a share of 1, and those."""
        norms = lengths(slopes)
        counted = np.flatnonzero((shares > 0) & (norms > 0))
        if not len(counted):
            counted = np.flatnonzero(shares > 0) if shares.any() else np.arange(len(norms))
        typical = counted[
            np.argsort(model.idle[counted], kind="stable")[: self._most_active(model)]
        ]
        unit = middle(norms[typical] / np.maximum(shares[typical], 1e-300)) if shares.any() else 1.0
        unit = unit or float(np.abs(model.values).max()) or 1.0
        flattest = _FLATTEST * unit * shares * (model.owners >= 0) + (norms == 0) * (
            unit * shares + (shares == 0)
        )
        return np.maximum(norms, flattest), unit, typical

    def _cuts(
        self, model: CuttingPlaneModel, slopes: Matrix, room: Array, shares: Array, of_total: float
    ) -> Cuts:
        of_parts = None
        if count := len(model.part_values):
            places = model.of_parts, model.owners[model.of_parts]
            of_parts = sparse.csr_array((shares[model.of_parts], places), (len(room), count))
            of_parts = of_parts.toarray() if isinstance(slopes, np.ndarray) else of_parts
        index = self._labels.cuts("K", self._bundle, model.rows)
        return Cuts(index, model.keys, slopes, room, of_parts, min(of_total, _FAR))

    def _subset(self, model: CuttingPlaneModel, cuts: Cuts, rows: Indices, name: str) -> Cuts:
        index, of_parts = self._labels.cuts(name, self._bundle, model.rows[rows]), cuts.of_parts
        of_parts = None if of_parts is None else of_parts[rows]
        return Cuts(
            index, cuts.keys[rows], cuts.slopes[rows], cuts.room[rows], of_parts, cuts.room_of_total
        )

    def _mark_used(self, model: CuttingPlaneModel, scores: Array) -> None:
        """A vertex needs only so many cuts, but an interior-point solver gives weight to all."""
        used = np.flatnonzero(scores > 0)
        if len(used) > self._most_active(model):
            used = used[np.argsort(-scores[used])[: self._most_active(model)]]
        self._bundle.mark_used(model.rows[used])

    @staticmethod
    def _most_active(model: CuttingPlaneModel) -> int:
        return len(model.centre) + len(model.part_values) + 1
