"""The iteration of `level`."""

import math

import numpy as np

from simplex_pyomo.geometry import Cut, Step, refit, simplex
from simplex_pyomo.methods.closed_form import cut_simplex
from simplex_pyomo.methods.level import metric
from simplex_pyomo.methods.level.master import MasterProblem
from simplex_pyomo.methods.level.step_control import StepControl
from simplex_pyomo.methods.method import Method
from simplex_pyomo.search import Bound, Progress, Purpose, Query, Restart, Scope, Search
from simplex_pyomo.solvers.runner import SubproblemRunner
from simplex_pyomo.support import Array, row_norms

_REFITS = 6
# A query keeps this share of the incumbent's distance to each bound, where a logarithm would fail.
_CLEARANCE = 1e-6


class Level(Method):
    """Refit, bound, project; and when the gap stops closing, the paper's step at the centre."""

    STATE = ("_master", "_control", "_recent", "_query", "_at_centre", "_model_minimum")
    symbol = "L"
    max_dimension = 1000

    def __init__(self, search: Search, subproblems: SubproblemRunner) -> None:
        super().__init__(search, subproblems)
        n = self._n = len(search.space.free)
        qp_solver = "ipopt" if search.settings.solver_options else "nnls"
        self._master = MasterProblem(n, 40 + 4 * n, subproblems, qp_solver)
        self._control = StepControl(patience=10 + 2 * n)
        self._recent = np.empty((0, 2 * n))
        """[point, slope] of the latest cuts."""
        self._query = (search.region.low + search.region.high) / 2
        self._at_centre = False
        self._model_minimum = math.nan
        """The least value of the cutting-plane model, less the incumbent's; NaN if unknown."""

    def around_region(self) -> Array:
        """The metric comes from the simplex, which should then treat all variables alike."""
        return simplex.at_corner(self.search.region.low, self.search.region.high)

    def propose(self) -> Array:
        if self.search.nit == 0 and self.search.bounds.scope != Scope.FIRST_SIMPLEX:
            return self._query
        projected = None if self._control.needs_safeguard() else self._project()
        self._at_centre = projected is None
        return super().propose() if projected is None else projected

    def update(self, query: Query, cut: Cut) -> Progress:
        search, incumbent = self.search, self.search.incumbent
        self._query = query.z
        self._master.add(cut)
        if incumbent.latest is not None:
            evaluation = np.append(query.z, cut.slope)
            self._recent = np.vstack([self._recent, evaluation])[-4 * self._n - 4 :]
            self._control.observe(incumbent.latest.value if cut.is_objective else None)
        level = incumbent.value if cut.is_objective else 0.0
        at_centre = self._at_centre and query.purpose is Purpose.PROPOSED
        progress = self._tighten(cut_simplex(search, self.simplex, cut, level, at_centre))
        self._control.note_gap(self._gap(progress))
        return progress

    def restart(self, event: Restart) -> Progress:
        self._control.restart()
        if event.noise is not None:
            self._master.lower(event.noise)
        return self._tighten(super().restart(event))

    def axes(self) -> Array:
        """The metric of the projection, as the matrix that maps its unit ball to steps."""
        search, n = self.search, self._n
        width = search.region.high - search.region.low
        axes = metric.simplex_axes(self.simplex / width, search.nit)
        if search.incumbent.best is not None:
            steps = (self._recent[:, :n] - search.incumbent.best.z) / width
            axes = metric.with_curvature(axes, steps, self._recent[:, n:] * width)
        return axes * width[:, None]

    def _gap(self, progress: Progress) -> float:
        bound = max([self.search.bounds.current, *(bound.value for bound in progress.bounds)])
        return -math.inf if bound == math.inf else self.search.incumbent.value - bound

    def _tighten(self, progress: Progress) -> Progress:
        """Get what the bundle knows into the simplex and the bound. It costs no oracle call."""
        self.simplex, self._model_minimum = progress.step.vertices, math.nan
        if self._gap(progress) == -math.inf:
            return progress
        step = self._refit(progress.step)
        self.simplex = (step or progress.step).vertices
        bounds = self._bounds() if step else [Bound(math.inf, self.search.bounds.scope)]
        progress = progress._replace(step=step or progress.step, bounds=progress.bounds + bounds)
        gap, tolerance = self._gap(progress), self.search.tolerance
        if self.search.incumbent.best and -self._model_minimum <= tolerance.target < gap:
            # The model has converged, and only rounding across the box holds the bound back.
            # Unless that will do, shrink the box by steps at the centre.
            self._model_minimum = math.nan
            if not tolerance.is_near_origin and gap <= tolerance.when_stalled(gap):
                return progress._replace(stalled=True)
        return progress

    def _refit(self, step: Step) -> Step | None:
        """Shrink the simplex with stored cuts and the region's faces. None if nothing is left."""
        cuts, region, n = self._master, self.search.region, self._n
        slopes = np.vstack([cuts.slopes, -np.eye(n), np.eye(n)])
        at_zero = cuts.values(np.zeros(n), self.search.incumbent.value)
        # Before a step at the centre, use up what the stored cuts know, to make that call count.
        rounds = _REFITS + 20 * n * self._control.is_stagnant()
        return refit(step, slopes, np.concatenate([at_zero, region.low, -region.high]), rounds)

    def _stability_centre(self) -> Array:
        best = self.search.incumbent.best
        return self._query if best is None else best.z

    def _box(self) -> tuple[Array, Array]:
        """The part of the region that the simplex reaches, with the stability centre inside."""
        region, centre = self.search.region, self._stability_centre()
        low = np.minimum(self.simplex.min(axis=0), centre)
        high = np.maximum(self.simplex.max(axis=0), centre)
        return np.clip(low, region.low, region.high), np.clip(high, region.low, region.high)

    def _levels(self) -> tuple[Array, Array]:
        """The cuts at the stability centre, and each one's share in the quantity being minimized.

        That is the objective, or until a feasible point is known, the worst violation.
        """
        search, cuts = self.search, self._master
        heights = cuts.values(self._stability_centre(), search.incumbent.value)
        if search.incumbent.best is None:
            return heights, row_norms(cuts.slopes * (search.region.high - search.region.low))
        # The incumbent is feasible only within a tolerance, which the model has to allow too.
        return np.minimum(heights, 0.0), cuts.is_objective.astype(float)

    def _bounds(self) -> list[Bound]:
        region, scope, (low, high) = self.search.region, self.search.bounds.scope, self._box()
        heights, shares = self._levels()
        centre = self._stability_centre()
        found = shares.any() and self._master.best_aggregate(centre, heights, shares, low, high)
        if not found:
            return []
        aggregate, self._model_minimum = found
        least = max(aggregate.minimum(low, high), float(aggregate.heights(self.simplex).min()))
        if not aggregate.is_objective:
            return [Bound(math.inf, scope)] if least > 0 else []
        bounds = [Bound(least, scope)]
        if region.is_open and region.is_bounded_along(-aggregate.slope):
            bounds.append(Bound(aggregate.minimum(region.low, region.high), Scope.EVERYWHERE))
        return bounds

    def _project(self) -> Array | None:
        search, centre, least = self.search, self._stability_centre(), self._model_minimum
        if math.isnan(least):
            return None
        heights, shares = self._levels()
        if search.incumbent.best is None:
            clearance = _CLEARANCE
            room = shares * max(least, least / 2) - heights
        else:
            decrease = self._control.aim(search.incumbent.value, min(-least, search.gap))
            # Constraints curve inward from their cuts, so keep some of the incumbent's slack.
            # A step straight toward the model's minimum would keep twice as much.
            spare = (1 - self._control.level_parameter) / 2
            clearance = min(_CLEARANCE, spare)
            room = np.where(shares > 0, -decrease - heights, (spare - 1) * heights)
        low, high = ((limit - centre) * (1 - clearance) for limit in self._box())
        step = self._master.project(self.axes(), room, low, high)
        if step is None or np.array_equal(centre + step, centre):
            return None
        return np.clip(centre + step, search.region.low, search.region.high)
