"""The level method in the simplex's norm, for oracles that are expensive."""

import math
from collections.abc import Mapping

import numpy as np

from simplex_pyomo.geometry.cut import Cut
from simplex_pyomo.geometry.imbedding import Step, refit
from simplex_pyomo.methods import norm
from simplex_pyomo.methods.base import Base
from simplex_pyomo.methods.cut_model import CutModel
from simplex_pyomo.methods.pace import Pace
from simplex_pyomo.numerics import Array, row_norms
from simplex_pyomo.problem.convexity import Noise
from simplex_pyomo.state import State

_REFITS = 6
# A query keeps this share of the best point's distance to each bound, where a logarithm would fail.
_CLEARANCE = 1e-6


class Level(Base):
    """Bound, refit, query; and when the gap stops closing, a step of `base` at the centre."""

    max_dimension = 1000
    convexity_patience = 0

    def __init__(self, state: State) -> None:
        super().__init__(state)
        n = self._n = len(state.space.free)
        qp_solver = "ipopt" if state.settings.solver_options else "nnls"
        self._cuts = CutModel(n, 40 + 4 * n, self.workshop, qp_solver)
        self._pace = Pace(patience=10 + 2 * n)
        self._recent = np.empty((0, 2 * n))
        """[point, slope] of the latest cuts."""
        self._query = (state.region.low + state.region.high) / 2
        self._at_centre = False

    def propose(self) -> Array:
        state = self.state
        if state.nit == 0 and not state.on_trial:
            return self._query
        projected = None if self._pace.needs_safeguard() else self._project()
        self._at_centre = projected is None
        self._query = super().propose() if projected is None else projected
        return self._query

    def update(self, z: Array, cut: Cut, proposed: bool) -> Step | None:
        state = self.state
        self._query = z
        self._cuts.add(cut)
        if state.latest is not None:
            evaluation = np.append(self._query, cut.slope)
            self._recent = np.vstack([self._recent, evaluation])[-4 * self._n - 4 :]
            self._pace.observe(state.latest.value if cut.is_objective else None)
        step = super().update(z, cut, proposed and self._at_centre)
        if state.lower_bound == math.inf:
            return step
        step = self._refit(step or Step(state.simplex, 1.0, 0))
        self._bound(step.vertices)
        self._pace.note_gap(state.best_value - state.lower_bound)
        return step

    def restart(self) -> None:
        self._pace.restart()
        self._pace.reachable = math.nan
        if len(self._cuts):
            self.state.simplex = self._refit(Step(self.state.simplex, 1.0, 0)).vertices
            self._bound(self.state.simplex)

    def lower_cuts(self, noise: Noise) -> None:
        self._cuts.lower(noise)

    def memory(self) -> dict[str, Array]:
        own = {"recent": self._recent, "query": np.append(self._query, self._at_centre)}
        return {**self._cuts.memory(), **self._pace.memory(), **own}

    def recall(self, memory: Mapping[str, Array]) -> None:
        self._cuts.recall(memory)
        self._pace.recall(memory)
        self._recent = memory["recent"]
        self._query, self._at_centre = memory["query"][:-1], bool(memory["query"][-1])

    def axes(self) -> Array:
        """The norm of the projection, as the matrix that maps its unit ball to steps."""
        state, n = self.state, self._n
        width = state.region.high - state.region.low
        axes = norm.simplex_axes(state.simplex / width, state.nit)
        if state.best is not None:
            steps = (self._recent[:, :n] - state.best.z) / width
            axes = norm.with_curvature(axes, steps, self._recent[:, n:] * width)
        return axes * width[:, None]

    def _refit(self, step: Step) -> Step:
        """Shrink the simplex with stored cuts and the region's faces. It costs no oracle call."""
        state, cuts, n = self.state, self._cuts, self._n
        low, high = state.region.low, state.region.high
        slopes = np.vstack([cuts.slopes, -np.eye(n), np.eye(n)])
        offsets = np.concatenate([cuts.values(np.zeros(n), state.best_value), low, -high])
        # Before a step at the centre, use up what the stored cuts know, to make that call count.
        rounds = _REFITS + 20 * n * self._pace.is_stagnant()
        refitted = refit(step, slopes, offsets, rounds)
        if refitted is None:
            state.raise_bound(math.inf)
        return refitted or step

    def _anchor(self) -> Array:
        return self._query if self.state.best is None else self.state.best.z

    def _box(self, vertices: Array) -> tuple[Array, Array]:
        """The part of the region that the simplex reaches, with the anchor inside."""
        region, anchor = self.state.region, self._anchor()
        low = np.minimum(vertices.min(axis=0), anchor)
        high = np.maximum(vertices.max(axis=0), anchor)
        return np.clip(low, region.low, region.high), np.clip(high, region.low, region.high)

    def _levels(self) -> tuple[Array, Array]:
        """The cuts at the anchor, and each one's share in the quantity being pushed down.

        That is the objective, or until a feasible point is known, the worst violation.
        """
        state, cuts = self.state, self._cuts
        heights = cuts.values(self._anchor(), state.best_value)
        if state.best is None:
            return heights, row_norms(cuts.slopes * (state.region.high - state.region.low))
        # The best point is feasible only within a tolerance, which the model has to allow too.
        return np.minimum(heights, 0.0), cuts.is_objective.astype(float)

    def _bound(self, vertices: Array) -> None:
        state, (low, high) = self.state, self._box(vertices)
        heights, shares = self._levels()
        self._pace.reachable = math.nan
        if state.lower_bound == math.inf or not shares.any():
            return
        found = self._cuts.strongest(self._anchor(), heights, shares, low, high)
        if found is None:
            return
        aggregate, self._pace.reachable = found
        least = max(aggregate.minimum(low, high), float(aggregate.heights(vertices).min()))
        if aggregate.is_objective:
            state.raise_bound(least)
            if state.region.is_open and state.region.is_bounded_along(-aggregate.slope):
                everywhere = aggregate.minimum(state.region.low, state.region.high)
                state.global_bound = max(state.global_bound, everywhere)
            if -self._pace.reachable <= state.last_gap < state.best_value - state.lower_bound:
                # The model has converged, and only rounding across the box holds the bound back.
                # Unless that will do, shrink the box by steps at the centre.
                gap = state.best_value - state.lower_bound
                settles = not state.tolerance.is_near_origin
                state.stalled |= settles and gap <= state.tolerance.when_stalled(gap)
                self._pace.reachable = math.nan
        elif least > 0:
            state.raise_bound(math.inf)

    def _project(self) -> Array | None:
        state, anchor, pace = self.state, self._anchor(), self._pace
        if math.isnan(pace.reachable):
            return None
        heights, shares = self._levels()
        if state.best is None:
            clearance = _CLEARANCE
            room = shares * max(pace.reachable, pace.reachable / 2) - heights
        else:
            gap = min(-pace.reachable, state.best_value - state.lower_bound)
            decrease = pace.promise(state.best_value, gap)
            # Constraints curve inward from their cuts, so keep some of the best point's slack.
            # A step straight toward the model's minimum would keep twice as much.
            spare = (1 - pace.ambition) / 2
            clearance = min(_CLEARANCE, spare)
            room = np.where(shares > 0, -decrease - heights, (spare - 1) * heights)
        low, high = ((limit - anchor) * (1 - clearance) for limit in self._box(state.simplex))
        step = self._cuts.nearest(self.axes(), room, low, high)
        if step is None or np.array_equal(anchor + step, anchor):
            return None
        return np.clip(anchor + step, state.region.low, state.region.high)
