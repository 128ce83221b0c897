"""The iteration of `level`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simplex_pyomo.geometry import simplex
from simplex_pyomo.geometry.cut import Cut, Origin, Source
from simplex_pyomo.geometry.imbedding import Step, refit
from simplex_pyomo.methods.bundle import CONSTRAINT, IMPLIED, TOTAL, Bundle
from simplex_pyomo.methods.closed_form import cut_simplex
from simplex_pyomo.methods.level.cutting_planes import CuttingPlaneModel
from simplex_pyomo.methods.level.master import MasterProblem
from simplex_pyomo.methods.level.metric import Metric
from simplex_pyomo.methods.level.step_control import StepControl
from simplex_pyomo.methods.method import Method
from simplex_pyomo.search import Bound, Progress, Purpose, Query, Restart, Scope, Search
from simplex_pyomo.search.recovery import Certificate
from simplex_pyomo.solvers.runner import SubproblemRunner
from simplex_pyomo.support import Array, positive_or_one
from simplex_pyomo.support.matrices import lengths, scale_columns

# Up to these numbers of variables: the bundle is dense and refits the simplex; there is a simplex.
_SMALL, _LARGEST_SIMPLEX = 128, 1000
_REFITS = 6
_CUTS_FOR_EACH_PART = 20
_MOST_ENTRIES = 20_000_000
_MOST_FAILURES = 5
# A query keeps this share of the incumbent's distance to each bound, where a logarithm would fail.
_CLEARANCE = 1e-6


class Level(Method):
    """Refit, bound, project; and when the gap stops closing, the paper's step at the centre."""

    STATE = (
        "_bundle",
        "_control",
        "_metric",
        "_centre",
        "_at_centre",
        "_model_change",
        "_failures",
    )
    symbol = "L"
    max_dimension = 20_000
    uses_structure = True

    def __init__(self, search: Search, subproblems: SubproblemRunner) -> None:
        n = self._n = len(search.space.free)
        super().__init__(search, subproblems)
        self._bundle = Bundle(n, min(40 + 4 * n, _MOST_ENTRIES // n), is_sparse=n > _SMALL)
        sides, slopes, offsets = search.constraints.rows.as_cuts()
        # Far more rows than variables would only slow the master problem: those join when violated.
        self._has_rows = len(sides) <= 2000 + 4 * n or search.space.keeps_equalities
        if self._has_rows:
            self._bundle.add_rows(sides, slopes, offsets)
        self._master = MasterProblem(self._bundle, search, subproblems, self._qp_solver(len(sides)))
        self._control, self._metric = StepControl(patience=10 + 2 * n), Metric(n)
        self._centre = np.empty(0)
        """The stability centre: the incumbent, or while there is none, the last query."""
        self._at_centre, self._failures = False, 0
        self._model_change = math.nan
        """How far the cutting-plane model falls from the centre, or the least worst violation."""
        self._model: CuttingPlaneModel | None = None

    def around_region(self) -> Array:
        """The metric comes from the simplex, which should then treat all variables alike."""
        if self._n > _LARGEST_SIMPLEX:
            return np.empty((0, self._n))
        return simplex.at_corner(self.search.region.low, self.search.region.high)

    def propose(self) -> Array:
        region = self.search.region
        if not len(self._centre) and self.search.bounds.scope != Scope.FIRST_SIMPLEX:
            return (region.low + region.high) / 2
        projected = (
            None if self._control.needs_safeguard() and self._n <= _SMALL else self._project()
        )
        self._at_centre = projected is None
        if projected is not None:
            return projected
        return (
            super().propose()
            if len(self.simplex)
            else region.near(self._centre, self._failures + 9)
        )

    def update(self, query: Query, cut: Cut) -> Progress:
        search, latest = self.search, self.search.incumbent.latest
        self._store(cut)
        self._move_centre(query.z, cut)
        if latest is not None:
            self._metric.observe(query.z, cut.slope)
            value = math.inf if query.purpose is Purpose.STEP_BACK else latest.answer.value
            self._control.observe(value if cut.is_objective else None)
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
        progress = self._tighten(progress)
        self._control.note_gap(self._gap(progress))
        return progress

    def restart(self, event: Restart) -> Progress:
        self._control.restart()
        self._metric.restart()
        if event.noise is not None:
            self._bundle.lower(event.noise, self.search.parts.are_convex)
            self._model = self.certificate = None
        progress = super().restart(event)
        return self._tighten(progress) if len(self._centre) else progress

    def save(self) -> dict[str, Any]:
        return {**super().save(), "certificate": self.certificate}

    def resume(self, saved: Mapping[str, Any]) -> None:
        super().resume(saved)
        if saved.get("certificate") is not None:
            weights, origins, slope = saved["certificate"]
            self.certificate = Certificate(weights, [Origin(*fields) for fields in origins], slope)
        self._has_rows &= bool((self._bundle.idle < 0).any())  # Format 1 stored none.
        if self.search.incumbent.best is not None and not len(self._centre):
            self._centre = self.search.incumbent.best.z

    def _qp_solver(self, rows: int) -> str:
        if self.search.settings.solver_options:
            return "ipopt"
        return "piqp" if self._n > 1500 or (self._n > 300 and rows > 100) else "daqp"

    def _store(self, cut: Cut) -> None:
        source, companions = cut.origin.source, cut.companions
        if source == Source.FACE or (source == Source.ROW and self._has_rows and cut.slope.any()):
            return
        if not cut.is_objective:
            owners = [CONSTRAINT] * (1 + len(companions))
        elif companions and self._bundle.owners.max(initial=-1) + 1 in (0, len(companions)):
            owners = [IMPLIED, *range(len(companions))]
        else:
            owners, companions = [TOTAL], ()
        parts = max(len(companions), int(self._bundle.owners.max(initial=0)))
        self._bundle.add([cut, *companions], owners, _CUTS_FOR_EACH_PART * parts)
        self._model = None

    def _move_centre(self, z: Array, cut: Cut) -> None:
        """With inexact answers, the centre is where the model is lowest, not `fun`."""
        incumbent, before = self.search.incumbent, self._centre
        if incumbent.best is None:
            self._centre = z
        elif not incumbent.is_inexact:
            self._centre = incumbent.best.z
        else:
            candidates = [incumbent.best.z, *([z] if cut.is_objective else [])]
            candidates += [before] if incumbent.count > 1 else []
            self._centre = min(candidates, key=lambda at: CuttingPlaneModel(self._bundle, at).value)
        if self._centre is not before:
            self._model = None

    def _cutting_planes(self) -> tuple[CuttingPlaneModel, float, Array, Array]:
        """The model; the value that steps are measured from; the cuts' heights and shares in t."""
        incumbent, region = self.search.incumbent, self.search.region
        model = self._model = self._model or CuttingPlaneModel(self._bundle, self._centre)
        if incumbent.best is None:
            shares = positive_or_one(lengths(scale_columns(model.slopes, region.high - region.low)))
            return model, 0.0, model.heights(0.0), shares * ~model.is_objective
        reference = min(incumbent.value, model.value) if incumbent.is_inexact else incumbent.value
        # The incumbent is feasible only within a tolerance, which the model has to allow too.
        heights = np.minimum(model.heights(reference), 0.0)
        return model, reference, heights, model.is_objective.astype(float)

    def _gap(self, progress: Progress) -> float:
        bound = max([self.search.bounds.current, *(bound.value for bound in progress.bounds)])
        return -math.inf if bound == math.inf else self.search.incumbent.value - bound

    def _tighten(self, progress: Progress) -> Progress:
        """Get what the bundle knows into the simplex and the bound. It costs no oracle call."""
        step: Step | None = progress.step
        if self._n <= _SMALL and self._gap(progress) > -math.inf:
            step = self._refit(progress.step)
        self.simplex = (step or progress.step).vertices
        bounds = self._bounds() + ([] if step else [Bound(math.inf, self.search.bounds.scope)])
        progress = progress._replace(step=step or progress.step, bounds=progress.bounds + bounds)
        incumbent, tolerance, gap = (
            self.search.incumbent,
            self.search.tolerance,
            self._gap(progress),
        )
        if incumbent.best is None or gap <= tolerance.target or not self._has_converged():
            return progress
        if incumbent.is_inexact and self._cutting_planes()[1] < incumbent.value - tolerance.target:
            return progress._replace(
                stalled=progress.stalled or gap <= 2.5 * incumbent.lasting_error
            )
        # Only rounding across the box holds the bound back. Unless that will do, shrink the box
        # by steps at the centre.
        self._model_change = math.nan
        will_do = not tolerance.is_near_origin and gap <= tolerance.when_stalled(gap)
        return progress._replace(stalled=progress.stalled or will_do or self._n > _SMALL)

    def _has_converged(self) -> bool:
        """Whether the model promises less than the tolerance, or the oracle's error, can show."""
        reference = self._cutting_planes()[1]
        visible = max(
            self.search.tolerance.target, 0.05 * (self.search.incumbent.value - reference)
        )
        return -self._model_change <= visible

    def _refit(self, step: Step) -> Step | None:
        """Shrink the simplex with stored cuts and the region's faces. None if nothing is left."""
        cuts, region, n = self._bundle, self.search.region, self._n
        rows = (cuts.owners == CONSTRAINT) | (
            (cuts.owners < 0) & (self.search.incumbent.best is not None)
        )
        offsets = cuts.offsets - np.where(
            cuts.owners == CONSTRAINT, 0.0, self.search.incumbent.value
        )
        # Before a step at the centre, use up what the stored cuts know, to make that call count.
        rounds = _REFITS + 20 * n * self._control.is_stagnant()
        return refit(step, cuts.slopes[rows], offsets[rows], region.low, region.high, rounds)

    def _box(self, stretch: float) -> tuple[Array, Array]:
        """The part of the region that the simplex reaches, stretched about the stability centre."""
        region, centre = self.search.region, self._centre
        if not len(self.simplex):
            return region.low, region.high
        low = centre + stretch * np.minimum(self.simplex.min(axis=0) - centre, 0.0)
        high = centre + stretch * np.maximum(self.simplex.max(axis=0) - centre, 0.0)
        return np.clip(low, region.low, region.high), np.clip(high, region.low, region.high)

    def _bounds(self) -> list[Bound]:
        region, scope = self.search.region, self.search.bounds.scope
        model, reference, heights, shares = self._cutting_planes()
        # The simplex's own faces must not bind, or the weights would be no multipliers.
        (low, high), self._model_change = self._box(stretch=2.0), math.nan
        spare = max(reference - float(model.part_values.sum()), 0.0)
        found = shares.any() and self._master.minimize(model, heights, shares, spare, low, high)
        if not found:
            return []
        self._model_change = found.change
        aggregate, certificate = model.aggregate(
            found.weights, np.maximum(np.abs(low), np.abs(high))
        )
        least = {scope: aggregate.minimum(low, high)}
        if len(self.simplex):
            least[scope] = max(least[scope], float(aggregate.heights(self.simplex).min()))
        if scope < Scope.EVERYWHERE and region.is_bounded_along(-aggregate.slope):
            least[Scope.EVERYWHERE] = aggregate.minimum(region.low, region.high)
        if not aggregate.is_objective:
            return [Bound(math.inf, where) for where, value in least.items() if value > 0]
        self.certificate = certificate
        return [Bound(value, where) for where, value in least.items()]

    def _project(self) -> Array | None:
        search, centre = self.search, self._centre
        if math.isnan(self._model_change):
            return None
        model, reference, heights, shares = self._cutting_planes()
        reach, room_of_total = self._model_change, 0.0
        if search.incumbent.best is None:
            clearance = _CLEARANCE
            room = np.where(model.is_objective, math.inf, shares * max(reach, reach / 2) - heights)
            room_of_total = math.inf
        elif search.incumbent.is_inexact and self._has_converged():
            return centre  # Its error may be smaller by now.
        else:
            gap = min(-reach, reference - search.bounds.current)
            decrease = self._control.aim(reference, gap)
            # Constraints curve inward from their cuts, so keep some of the incumbent's slack.
            # A step straight toward the model's minimum would keep twice as much.
            spare = (1 - decrease / gap) / 2
            clearance = min(_CLEARANCE, spare)
            room = np.where(
                shares > 0, -decrease * (model.owners < 0) - heights, (spare - 1) * heights
            )
            room_of_total = max(reference - float(model.part_values.sum()), 0.0) - decrease
        equalities = self._equalities(model)
        if equalities.any():
            room[equalities != 0] = -model.values[equalities != 0]
        low, high = ((limit - centre) * (1 - clearance) for limit in self._box(stretch=1.0))
        axes = self._metric.axes(search, self.simplex, centre)
        step = self._master.project(model, axes, room, room_of_total, equalities, low, high, False)
        if step is None or np.array_equal(centre + step, centre):
            return None
        return np.clip(centre + step, search.region.low, search.region.high)

    def _equalities(self, model: CuttingPlaneModel) -> Array:
        """The signs of the cuts that are sides of a linear equality, and 0 for the others."""
        signs, rows = np.zeros(len(model.rows)), self.search.constraints.rows
        if self.search.space.keeps_equalities:
            sides = [
                origin.number for origin in self._bundle.origins[: np.count_nonzero(model.idle < 0)]
            ]
            signs[: len(sides)] = (rows.signs * rows.is_equality)[sides]
        return signs
