"""The bound LP: the model's minimum over a box, and the lower bounds that its weights prove."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from simplex_pyomo.methods.level.cutting_planes import CuttingPlaneModel
from simplex_pyomo.methods.level.labels import Labels
from simplex_pyomo.methods.level.scaling import FAR, scaled_cuts, scales
from simplex_pyomo.search import Bound, Scope, Search
from simplex_pyomo.search.recovery import Certificate
from simplex_pyomo.solvers.block_instance import BlockInstance
from simplex_pyomo.solvers.runner import SubproblemRunner
from simplex_pyomo.subproblems.master import bound_model, sample_cuts
from simplex_pyomo.support import Array, Indices, middle
from simplex_pyomo.support.matrices import scale_columns, scale_rows


class Minimum(NamedTuple):
    change: float
    """The solver's own optimal value. No proof relies on it."""
    bounds: list[Bound]
    certificate: Certificate | None
    used: Indices
    """Where the cuts that have weight sit in the bundle."""


class BoundProblem:
    def __init__(self, search: Search, subproblems: SubproblemRunner) -> None:
        self._search, self._subproblems, self._labels = search, subproblems, Labels(search)
        subproblems.prepare("lp_solver", "highs", _sample())

    def solve(
        self, model: CuttingPlaneModel, low: Array, high: Array, simplex: Array
    ) -> Minimum | None:
        """The box and the simplex, if there is one, hold every point as good as the incumbent."""
        region, scope = self._search.region, self._search.bounds.scope
        found = self._minimize(model, *self._widened(low, high)) if model.shares.any() else None
        if found is None:
            return None
        weights, change, used = found
        aggregate, certificate = model.aggregate(weights, np.maximum(-low, high))
        least = {scope: aggregate.minimum(low, high)}
        if len(simplex):
            least[scope] = max(least[scope], float(aggregate.heights(simplex).min()))
        if scope < Scope.EVERYWHERE and region.is_bounded_along(-aggregate.slope):
            least[Scope.EVERYWHERE] = aggregate.minimum(region.low, region.high)
        if not aggregate.is_objective:
            empty = [Bound(math.inf, where) for where, value in least.items() if value > 0]
            return Minimum(change, empty, None, used)
        bounds = [Bound(value, where, aggregate.size) for where, value in least.items()]
        return Minimum(change, bounds, certificate, used)

    def _widened(self, low: Array, high: Array) -> tuple[Array, Array]:
        """A box for the LP. If a face of ours binds, the weights are no multipliers."""
        search, reach = self._search, high - low
        region, steepest = search.region, search.incumbent.steepest
        # Along an axis on which the objective hardly varies, a solver would not balance the slope.
        visible = max(1e-3 * (steepest * reach).max(), 1e3 * search.tolerance.target)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            reach = np.where(steepest > 0, np.maximum(reach, visible / steepest), reach)
        return np.maximum(low - reach, region.low), np.minimum(high + reach, region.high)

    def _minimize(
        self, model: CuttingPlaneModel, low: Array, high: Array
    ) -> tuple[Array, float, Indices] | None:
        """The least t for which, somewhere in a box, each cut is at most t x its share."""
        width = high - low + (high <= low)
        slopes = scale_columns(model.slopes, width)
        norms, unit, typical = scales(model, slopes, model.shares)
        heights, shares = model.heights / norms, np.minimum(model.shares * (unit / norms), FAR)
        # The solver's tolerances are absolute. Let them weigh equally on the box, which is
        # wide, and on the cuts, which differ by little near the end.
        length = math.sqrt(min(max(middle(np.abs(heights[typical])), 1e-16), 1.0))
        room, of_total = np.minimum(-heights / length, FAR), model.spare / (unit * length)
        slopes = scale_rows(slopes, 1 / norms)
        cuts = scaled_cuts(model, self._labels.cuts(model), slopes, room, shares, of_total)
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
        change = instance.objective() * (1 if is_primal else -1)
        return weights / norms, change * length * unit, model.rows_in_use(weights)


@cache
def _sample() -> BlockInstance:
    (axes, cuts), one = sample_cuts(), np.ones(1)
    return BlockInstance(bound_model(axes, cuts, one, -one, one, ""))
