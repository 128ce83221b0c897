"""Scale the master problems of `level`, and put them to their solvers."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from simplex_pyomo.methods.level.cutting_planes import CuttingPlaneModel, Room
from simplex_pyomo.methods.level.labels import Labels
from simplex_pyomo.methods.level.storage import CutStore
from simplex_pyomo.search import Search
from simplex_pyomo.solvers.block_instance import BlockInstance
from simplex_pyomo.solvers.runner import SubproblemRunner
from simplex_pyomo.subproblems.master import Cuts, bound_model, projection_model
from simplex_pyomo.support import Array, Indices, middle, positive_or_one
from simplex_pyomo.support.blocks import Index
from simplex_pyomo.support.matrices import Matrix, lengths, scale_columns, scale_rows

# Limits farther away than this many steps are brought in, to keep the numbers in a solver's range.
_FAR = 1e12
# A part's cut is scaled as if it were at least this steep, beside a typical one.
_FLATTEST = 1e-3
# The dense QP solver is the faster one up to this n, or with many linear rows up to the second.
_LARGEST_DENSE, _LARGEST_WITH_ROWS = 1500, 300
_FEW_CUTS, _RECENT, _ROUNDS = 500, 40, 3
# With parts it is less reliable, and up to this n the other one is fast enough.
_LARGEST_WITH_PARTS = 128


class Minimum(NamedTuple):
    """The bound LP's answer. No proof relies on `change`, the solver's own optimal value."""

    weights: Array
    change: float


class MasterProblem:
    def __init__(self, cuts: CutStore, search: Search, subproblems: SubproblemRunner) -> None:
        self._bundle, self._subproblems, self._labels = cuts, subproblems, Labels(search)
        n, qp_solver = len(search.space.free), "daqp"
        if search.settings.solver_options:
            qp_solver = "ipopt"
        elif n > _LARGEST_DENSE or (n > _LARGEST_WITH_ROWS and len(cuts) > 100):
            qp_solver = "piqp"
        self._default = qp_solver
        bound, projection = _samples()
        subproblems.prepare("lp_solver", "highs", bound)
        subproblems.prepare("solver", qp_solver, projection)

    def minimize(self, model: CuttingPlaneModel, low: Array, high: Array) -> Minimum | None:
        """The least t for which, somewhere in a box, each cut is at most t x its share."""
        width = high - low + (high <= low)
        slopes = scale_columns(model.slopes, width)
        norms, unit, typical = _scales(model, slopes, model.shares)
        heights, shares = model.heights / norms, np.minimum(model.shares * (unit / norms), _FAR)
        # The solver's tolerances are absolute. Let them weigh equally on the box, which is
        # wide, and on the cuts, which differ by little near the end.
        length = math.sqrt(min(max(middle(np.abs(heights[typical])), 1e-16), 1.0))
        room, of_total = np.minimum(-heights / length, _FAR), model.spare / (unit * length)
        cuts = self._cuts(model, scale_rows(slopes, 1 / norms), room, shares, of_total)
        floor, ceiling = ((limit - model.centre) / (width * length) for limit in (low, high))
        doc = (
            f"The variables are the stability centre + {length:.3g} * d * the widths of the box. "
            f"A unit of t or r is {unit * length:.3g}. Each cut is divided by its steepness."
        )
        blocks = bound_model(
            self._labels.axes, cuts, shares * (model.owners < 0), floor, ceiling, doc
        )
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
        self,
        model: CuttingPlaneModel,
        axes: Array,
        room: Room,
        low: Array,
        high: Array,
        may_be_infeasible: bool,
    ) -> Array | None:
        """The shortest step that leaves the cuts their room. `axes` is a matrix or a diagonal."""
        is_diagonal, signs, parts = (
            axes.ndim == 1,
            self._bundle.equality_signs,
            len(model.part_values),
        )
        slopes = scale_columns(model.slopes, axes) if is_diagonal else model.slopes @ axes
        norms, unit, _ = _scales(model, slopes, model.is_objective)
        limits, axis_norms = room.of_cuts / norms, axes if is_diagonal else lengths(axes)
        equalities = signs.nonzero()[0]
        limits[equalities] = -(model.values[equalities] / norms[equalities])
        if parts and len(low) <= _LARGEST_WITH_PARTS:
            self._leave_active_sets()
        length = -float(limits.min())  # The step is at least about this long.
        length = max(length, -room.of_total / (unit * parts)) if parts else length
        if not length > 0:
            return None
        slopes, limits = scale_rows(slopes, 1 / norms), np.minimum(limits, _FAR * length) / length
        cuts, equal = (
            self._cuts(model, slopes, limits, unit / norms, room.of_total / (unit * length)),
            None,
        )
        if len(equalities):
            equal = self._subset(model, cuts, np.flatnonzero(signs > 0), "E")
        floor = np.maximum(low / axis_norms, -_FAR * length) / length
        ceiling = np.minimum(high / axis_norms, _FAR * length) / length
        metric = None if is_diagonal else axes / axis_norms[:, None]
        doc = (
            f"The variables are the stability centre + {length:.3g} * the metric's axes * u. "
            "Each row is divided by its steepness."
        )
        # Of many cuts, those that have long been idle join only if the step violates them.
        wanted = (model.idle <= _RECENT) | (len(limits) <= _FEW_CUTS)
        wanted[equalities] = False
        for _ in range(_ROUNDS):
            chosen = cuts if wanted.all() else self._subset(model, cuts, wanted.nonzero()[0], "K")
            instance = BlockInstance(
                projection_model(self._labels.axes, chosen, equal, metric, floor, ceiling, doc)
            )
            if not self._subproblems.solve(instance, may_be_infeasible):
                if parts and not may_be_infeasible:
                    self._leave_active_sets()
                return None
            if len(signs):
                instance.polish()
            u = instance["u"]
            excess = slopes @ u - limits
            if cuts.of_parts is not None:
                excess -= cuts.of_parts @ instance["r"]
            if not (missed := (excess > 1e-2) & ~wanted & (model.idle > 0)).any():
                break
            wanted |= missed
        self._mark_used(model, excess + 1e-6)
        return np.minimum(np.maximum((axes * u if is_diagonal else axes @ u) * length, low), high)

    def _leave_active_sets(self) -> None:
        """The parts' changes have almost no curvature, on which an active-set method can cycle."""
        if self._default == "daqp":
            self._default = "piqp"
            self._subproblems.change_default("solver", self._default, _samples()[1])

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
        used, most = (scores > 0).nonzero()[0], len(model.centre) + len(model.part_values) + 1
        if len(used) > most:
            used = used[np.argsort(-scores[used])[:most]]
        self._bundle.mark_used(model.rows[used])


def _scales(
    model: CuttingPlaneModel, slopes: Matrix, shares: Array
) -> tuple[Array, float, Indices]:
    """Each cut's steepness, the unit of t that gives the cuts in use a share of 1, and those."""
    norms = lengths(slopes)
    typical = ((shares > 0) & (norms > 0)).nonzero()[0]
    if len(typical):
        typical = typical[
            model.idle[typical].argsort(kind="stable")[
                : len(model.centre) + len(model.part_values) + 1
            ]
        ]
        unit = middle(norms[typical] / shares[typical])
    else:
        typical, unit = np.arange(len(norms)), float(np.abs(model.values).max()) or 1.0
    if len(model.of_parts):
        norms[model.of_parts] = np.maximum(norms[model.of_parts], _FLATTEST * unit)
    if np.count_nonzero(norms) < len(norms):
        norms = np.where(norms > 0, norms, positive_or_one(unit * shares))
    return norms, unit, typical


@cache
def _samples() -> tuple[BlockInstance, BlockInstance]:
    """A small instance of each model, to try a solver on."""
    one, axes = np.ones(1), Index("J", "", lambda: [1])
    cuts = Cuts(axes._replace(name="K"), np.zeros(1, np.intp), np.ones((1, 1)), -one / 2, None, 0.0)
    models = (
        bound_model(axes, cuts, one, -one, one, ""),
        projection_model(axes, cuts, None, None, -one, one, ""),
    )
    return BlockInstance(models[0]), BlockInstance(models[1])
