"""The iteration of `level`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simplex_pyomo.geometry import simplex
from simplex_pyomo.geometry.cut import Cut
from simplex_pyomo.geometry.imbedding import Step, refit
from simplex_pyomo.methods.bundle import CONSTRAINT
from simplex_pyomo.methods.closed_form import cut_simplex
from simplex_pyomo.methods.level.cutting_planes import CuttingPlaneModel
from simplex_pyomo.methods.level.master import MasterProblem
from simplex_pyomo.methods.level.metric import Metric
from simplex_pyomo.methods.level.step_control import StepControl
from simplex_pyomo.methods.level.storage import CutStore
from simplex_pyomo.methods.method import Method
from simplex_pyomo.search import Bound, Progress, Purpose, Query, Restart, Scope, Search
from simplex_pyomo.solvers.runner import SubproblemRunner
from simplex_pyomo.support import Array

# Up to these numbers of variables, stored cuts refit the simplex; and there is a simplex at all.
_SMALL, _LARGEST_SIMPLEX = 128, 1000
_REFITS = 2
_MOST_FAILURES = 5
# A query keeps this share of the incumbent's distance to each bound, where a logarithm would fail.
_CLEARANCE = 1e-6


class Level(Method):
    """Refit, bound, project; and when the gap stops closing, the paper's step at the centre."""

    STATE = (
        "_cuts",
        "_control",
        "_metric",
        "_centre",
        "_reference",
        "_reach",
        "_at_centre",
        "_failures",
    )
    symbol = "L"
    max_dimension = 20_000
    uses_structure = True

    def __init__(self, search: Search, subproblems: SubproblemRunner) -> None:
        n = self._n = len(search.space.free)
        super().__init__(search, subproblems)
        self._cuts = CutStore(search, is_sparse=n > _SMALL)
        self._master = MasterProblem(self._cuts, search, subproblems)
        self._control, self._metric = StepControl(n), Metric(n)
        self._centre = np.empty(0)
        """The stability centre: the incumbent, or while there is none, the last query."""
        self._reference = self._reach = math.nan
        """At the last bound LP: the model's value at the centre, and how far it could fall."""
        self._at_centre, self._failures = False, 0
        self._latest_model: CuttingPlaneModel | None = None

    def around_region(self) -> Array:
        """The metric comes from the simplex, which should then treat all variables alike."""
        if self._n > _LARGEST_SIMPLEX:
            return np.empty((0, self._n))
        return simplex.at_corner(self.search.region.low, self.search.region.high)

    def propose(self) -> Array:
        region = self.search.region
        if not len(self._centre) and self.search.bounds.scope != Scope.FIRST_SIMPLEX:
            return (region.low + region.high) / 2
        needs_safeguard = self._n <= _SMALL and self._control.needs_safeguard()
        projected = None if needs_safeguard else self._project()
        if projected is None and not (needs_safeguard or math.isnan(self._reach)):
            if self._control.is_bound_stale:
                self._bounds()  # The model's minimum has risen above the level.
            else:
                self._control.retreat()
            projected = self._project(is_retry=True)
        self._at_centre = projected is None
        if projected is not None:
            return projected
        return super().propose() if len(self.simplex) else region.near(self._centre, self._failures)

    def update(self, query: Query, cut: Cut) -> Progress:
        search, latest = self.search, self.search.incumbent.latest
        self._cuts.store(cut)
        self._move_centre(query.z, cut)
        if latest is not None:
            self._metric.observe(query.z, cut, search.region)
            value = math.inf if query.purpose is Purpose.STEP_BACK else latest.answer.value
            self._control.observe(value if cut.is_objective else None, bool(cut.companions))
        level = search.incumbent.value if cut.is_objective else 0.0
        at_centre = self._at_centre and query.purpose is Purpose.PROPOSED
        self._failures = self._failures + 1 if at_centre else 0
        if len(self.simplex):
            progress = cut_simplex(search, self.simplex, cut, level, at_centre)
        else:
            progress = Progress(
                Step(self.simplex, 1.0, 0), [], self._failures >= _MOST_FAILURES, level
            )
        self.simplex = progress.step.vertices
        if query.purpose is Purpose.KNOWN and search.known.remaining:
            return progress
        progress = self._tighten(
            progress, may_wait=cut.is_objective and not (at_centre or cut.companions)
        )
        self._control.note_gap(self._gap(progress))
        return progress

    def restart(self, event: Restart) -> Progress:
        self._control.restart()
        self._metric.restart()
        if event.noise is not None:
            self._cuts.lower(event.noise, self.search.parts.are_convex)
            self._latest_model = self.certificate = None
        progress = super().restart(event)
        return self._tighten(progress, may_wait=False) if len(self._centre) else progress

    def resume(self, saved: Mapping[str, Any]) -> None:
        super().resume(saved)
        if self.search.incumbent.best is not None and not len(self._centre):
            self._centre = self.search.incumbent.best.z

    def _move_centre(self, z: Array, cut: Cut) -> None:
        """With inexact answers, the centre is where the model is lowest, and not where `fun` is."""
        incumbent, self._latest_model = self.search.incumbent, None
        if incumbent.best is None:
            self._centre = z
        elif not incumbent.is_inexact:
            self._centre = incumbent.best.z
        else:
            candidates = [
                incumbent.best.z,
                *[self._centre] * (incumbent.count > 1 and len(self._centre) > 0),
            ]
            candidates += [z] if cut.origin.number and cut.is_objective else []
            models = (CuttingPlaneModel(self._cuts, self.search, point) for point in candidates)
            self._centre = min(models, key=lambda model: model.reference).centre

    @property
    def _model(self) -> CuttingPlaneModel:
        if self._latest_model is None:
            self._latest_model = CuttingPlaneModel(self._cuts, self.search, self._centre)
        return self._latest_model

    @property
    def _model_gap(self) -> float:
        """How far the model can fall from the centre, by the last bound LP. NaN if that failed."""
        return self._reach - (self._reference - self._model.reference)

    def _gap(self, progress: Progress) -> float:
        bound = max([self.search.bounds.current, *(bound.value for bound in progress.bounds)])
        return -math.inf if bound == math.inf else self.search.incumbent.value - bound

    def _tighten(self, progress: Progress, may_wait: bool) -> Progress:
        """Get what the bundle knows into the simplex and the bound. It costs no oracle call."""
        incumbent, tolerance = self.search.incumbent, self.search.tolerance
        if self._n <= _SMALL and self._gap(progress) > -math.inf:
            step, nothing_left = (
                self._refit(progress.step),
                Bound(math.inf, self.search.bounds.scope),
            )
            progress = (
                progress._replace(step=step) if step else progress._replace(bounds=[nothing_left])
            )
        self.simplex = progress.step.vertices
        is_far = self._gap(progress) > 5 * tolerance.target and not incumbent.is_inexact
        if may_wait and is_far and self._control.lets_bound_wait(self._model_gap, self.search.nit):
            return progress
        progress = progress._replace(bounds=progress.bounds + self._bounds())
        gap = self._gap(progress)
        if incumbent.best is None or gap <= tolerance.target or not self._has_converged():
            return progress
        if incumbent.is_inexact and self._model.reference < incumbent.value - tolerance.target:
            return progress._replace(
                stalled=progress.stalled or gap <= 2.5 * incumbent.lasting_error
            )
        # Only rounding across the box holds the bound back. Unless that will do, shrink the box
        # by steps at the centre.
        self._reach = math.nan
        is_final = self._n > _SMALL or incumbent.value - self._model.reference > gap / 2  # Noise.
        will_do = not tolerance.is_near_origin and gap <= tolerance.when_stalled(gap)
        return progress._replace(stalled=progress.stalled or will_do or is_final)

    def _has_converged(self) -> bool:
        """Whether the model promises less than the tolerance, or the oracle's error, can show."""
        error = self.search.incumbent.value - self._model.reference
        return self._model_gap <= max(self.search.tolerance.target, 0.05 * error)

    def _refit(self, step: Step) -> Step | None:
        """Shrink the simplex with stored cuts and the region's faces. None if nothing is left."""
        cuts, region, value = self._cuts, self.search.region, self.search.incumbent.value
        offsets = cuts.offsets - np.where(cuts.owners == CONSTRAINT, 0.0, value)
        rows = (cuts.owners < 0) & (offsets > -math.inf)
        # Before a step at the centre, use up what the stored cuts know, to make that call count.
        rounds = _REFITS + 20 * self._n * self._control.is_stagnant()
        return refit(step, cuts.slopes[rows], offsets[rows], region.low, region.high, rounds)

    def _box(self) -> tuple[Array, Array]:
        """The part of the region that the simplex reaches, with the stability centre inside."""
        region, centre = self.search.region, self._centre
        if not len(self.simplex):
            return region.low, region.high
        low = np.minimum(np.minimum.reduce(self.simplex), centre)
        high = np.maximum(np.maximum.reduce(self.simplex), centre)
        return np.maximum(low, region.low), np.minimum(high, region.high)

    def _widened(self, low: Array, high: Array) -> tuple[Array, Array]:
        """A box for the bound LP. If a face of ours binds, the weights are no multipliers."""
        region, steepest, reach = self.search.region, self.search.incumbent.steepest, high - low
        # Along an axis on which the objective hardly varies, a solver would not balance the slope.
        visible = max(1e-3 * (steepest * reach).max(), 1e3 * self.search.tolerance.target)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            reach = np.where(steepest > 0, np.maximum(reach, visible / steepest), reach)
        return np.maximum(low - reach, region.low), np.minimum(high + reach, region.high)

    def _bounds(self) -> list[Bound]:
        region, scope, model = self.search.region, self.search.bounds.scope, self._model
        low, high = self._box()
        found = (
            self._master.minimize(model, *self._widened(low, high)) if model.shares.any() else None
        )
        self._reference, self._reach = model.reference, -found.change if found else math.nan
        self._control.note_bound()
        if found is None:
            return []
        aggregate, certificate = model.aggregate(found.weights, np.maximum(-low, high))
        least = {scope: aggregate.minimum(low, high)}
        if len(self.simplex):
            least[scope] = max(least[scope], float(aggregate.heights(self.simplex).min()))
        if scope < Scope.EVERYWHERE and region.is_bounded_along(-aggregate.slope):
            least[Scope.EVERYWHERE] = aggregate.minimum(region.low, region.high)
        if not aggregate.is_objective:
            return [Bound(math.inf, where) for where, value in least.items() if value > 0]
        self.certificate = certificate
        return [Bound(value, where) for where, value in least.items()]

    def _project(self, is_retry: bool = False) -> Array | None:
        if math.isnan(self._reach):
            return None
        search, centre, model, gap = self.search, self._centre, self._model, self._model_gap
        if search.incumbent.best is None:
            # Aim halfway into the feasible set, or at the least violation.
            slack = (
                is_retry
                * _CLEARANCE
                * float((model.heights / (model.shares + model.is_objective)).max())
            )
            room, clearance = model.room_for_violation(max(-gap, -gap / 2) + slack), _CLEARANCE
        elif search.incumbent.is_inexact and self._has_converged():
            return centre  # Its error may be smaller by now.
        else:
            gap = min(gap, model.reference - search.bounds.current)
            decrease = self._control.aim(
                model.reference, gap, search.tolerance.target, model.has_parts
            )
            # Constraints curve inward from their cuts, so keep some of the incumbent's slack.
            # A step straight toward the model's minimum would keep twice as much.
            spare = (1 - self._control.level_parameter) / 2
            clearance = min(_CLEARANCE, spare)
            room = model.room_for_decrease(
                decrease, spare, spare if self._control.has_missed else clearance
            )
        low, high = ((limit - centre) * (1 - clearance) for limit in self._box())
        may_be_empty = self._control.is_bound_stale or self._control.is_at_minimum
        may_be_empty |= search.incumbent.best is None and not is_retry  # It may have no interior.
        axes = self._metric.axes(
            search, self.simplex if self._n <= _SMALL else None, centre, model.has_parts
        )
        step = self._master.project(model, axes, room, low, high, may_be_empty)
        if step is None or not np.count_nonzero((point := centre + step) != centre):
            return None
        return np.minimum(np.maximum(point, search.region.low), search.region.high)
