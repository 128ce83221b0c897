"""Everything that a run has learnt. Methods shrink the simplex and raise the bound."""

import math
from typing import NamedTuple

import numpy as np

from simplex_pyomo.geometry import simplex
from simplex_pyomo.geometry.cut import Cut
from simplex_pyomo.numerics import Array
from simplex_pyomo.problem.convexity import ConvexityWatch, Noise
from simplex_pyomo.problem.curvature import convexity_of
from simplex_pyomo.problem.definition import Problem
from simplex_pyomo.problem.feasibility import Feasibility
from simplex_pyomo.problem.oracle import OBJECTIVE
from simplex_pyomo.problem.region import Region
from simplex_pyomo.problem.space import Space
from simplex_pyomo.result import Record
from simplex_pyomo.settings import Settings
from simplex_pyomo.tolerance import Tolerance

# A black box may be noisier than it has shown. Its bound is held back by a share of the gap, and
# by a share of the tolerance that is at most the third number times the value.
_GAP_RESERVE, _TOLERANCE_RESERVE, _VALUE_RESERVE = 1e-3, 0.25, 2.5e-8


class Evaluation(NamedTuple):
    """The objective at a feasible point: z in the free variables, x and slope in the user's."""

    z: Array
    x: Array
    value: float
    slope: Array
    violation: float


class Proof(NamedTuple):
    """What was known about the previous region when it was left for a larger one."""

    radius: Array
    lower_bound: float
    best_value: float


class State:
    """Every feasible point of the region that is no worse than the best lies in `simplex`."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.space = Space(problem._low, problem._high, problem._rows)
        free = self.space.free
        guess = problem.x0
        if guess is None and problem.simplex is not None:
            guess = simplex.centre(problem.simplex)
        self.region = Region(
            problem._low[free], problem._high[free], None if guess is None else guess[free]
        )
        self.feasibility = Feasibility(problem, self.space, self.region, settings.feasibility_tol)
        known = convexity_of(problem.fun)
        self.objective_watch = ConvexityWatch(
            known.name or OBJECTIVE, len(problem._low), known, False
        )
        self.noise = Noise()
        """The objective's noise that every cut in use allows for."""
        self.largest_size = 0.0
        """The size of the largest evaluation, whose cut that noise lifts most."""
        is_level = settings.method == "level"
        self._central = settings.cut == "central" and not is_level
        # `level` takes its norm from the simplex, which should then treat all variables alike.
        self._around = simplex.at_corner if is_level else simplex.around_box

        self.best: Evaluation | None = None
        self.latest: Evaluation | None = None
        self.best_value = math.inf
        self.tolerance = Tolerance(settings, self.space.spans(self.region.unit))
        self.tried_origin = False
        self.proof_tests = 0
        """How many of the points that test a proof have been tried."""
        self.first_value = math.nan
        self.steepest = np.zeros(len(free))
        """The largest slope seen along each axis; tracked only if the region is open."""
        self.inner_proof: Proof | None = None
        self.global_bound = -math.inf
        """A lower bound that owes nothing to the region's open faces."""
        self.nit = self.nfev = 0
        self.history: list[Record] = []
        self.subproblem_solves = self.subproblem_failures = 0

        self.restart()
        if problem.simplex is not None:
            self._start_from(problem.simplex[:, free])

    def restart(self) -> None:
        """Begin again around the whole region, keeping the best point."""
        self.lower_bound = -math.inf
        self.stalled = False
        self.on_trial = False
        """Whether the simplex descends from a user's first simplex that may miss the minimizer."""
        self.simplex = self._around(self.region.low, self.region.high)
        if (best := self.best) is not None:
            noise = self.objective_watch.noise
            tangent = self.space.tangent(best.z, best.x, best.value, best.slope, True, noise)
            self.lower_bound = tangent.minimum(self.region.low, self.region.high)

    def record(self, z: Array, x: Array, value: float, slope: Array) -> Cut:
        """Take in an evaluation of the objective and return its tangent."""
        self.latest = Evaluation(z, x, value, slope, self.feasibility.violation)
        noise = self.objective_watch.noise
        if self.best is None:
            self.first_value, self.noise = value, noise
        self.tolerance.note(value, is_reference=self.best is None)
        if value < self.best_value:
            self.improve(self.latest)
        elif abs(value) == self.tolerance.largest_value:
            self.refresh_tolerance()
        cut = self.space.tangent(z, x, value, slope, True, noise)
        self.largest_size = max(self.largest_size, cut.size)
        self.noise = Noise(*map(min, self.noise, noise))
        if self.region.is_open:
            np.maximum(self.steepest, np.abs(cut.slope), out=self.steepest)
        return cut

    def improve(self, best: Evaluation) -> None:
        self.best, self.best_value = best, best.value
        self.feasibility.tighten()
        self.refresh_tolerance()

    def refresh_tolerance(self) -> None:
        if (best := self.best) is not None:
            sizes = self.space.magnitudes(best.z)
            self.tolerance.update(best.value, best.slope, sizes, self.objective_watch.noise)

    def watch(self, x: Array, value: float, slope: Array, patience: int = 0) -> None:
        """Compare an evaluation of the objective with the earlier ones."""
        before = self.objective_watch.noise
        self.objective_watch.add(x, value, slope, patience)
        if self.objective_watch.noise != before:
            self.refresh_tolerance()

    def check_watch(self) -> None:
        self.objective_watch.check()
        self.refresh_tolerance()

    def sharpen(self) -> None:
        self.tolerance.sharpened = True
        self.refresh_tolerance()

    def unallowed_noise(self) -> Noise:
        """The noise that the objective has shown since some of its cuts were made."""
        shown = self.objective_watch.noise
        return Noise(*(max(new - old, 0.0) for new, old in zip(shown, self.noise, strict=True)))

    def allow_for_noise(self) -> None:
        """Begin again, trusting nothing that was derived from cuts with less allowance."""
        self.noise, self.global_bound, self.inner_proof = (
            self.objective_watch.noise,
            -math.inf,
            None,
        )
        self.feasibility.oracle_cuts.clear()
        self.feasibility.cuts_are_suspect = False
        self.restart()

    @property
    def reserve(self) -> float:
        if self.objective_watch.convexity.exact_slopes or self.best is None:
            return 0.0
        return min(_TOLERANCE_RESERVE * self.tolerance.gap, _VALUE_RESERVE * abs(self.best_value))

    @property
    def last_gap(self) -> float:
        """The search ends when its own bound is this close to the best value."""
        target = self.tolerance.target
        if self.objective_watch.convexity.exact_slopes:
            return target
        return max((target - self.reserve) * (1 - 2 * _GAP_RESERVE), target / 2)

    def cut_level(self) -> float:
        """The value at which the objective's latest tangent cuts."""
        if self._central and self.latest is not None:
            return self.latest.value
        return self.best_value

    def raise_bound(self, bound: float) -> None:
        """`bound` holds for the points no worse than the best; infinity says there are none."""
        if bound > self.lower_bound:
            self.lower_bound = bound

    def claimed(self, bound: float) -> float:
        """What may be shown of a bound from the cuts, once rounding and noise are allowed for."""
        if self.feasibility.cuts_are_suspect:
            return -math.inf
        if self.best is None:
            return bound
        bound = min(bound, self.best_value - self.tolerance.error)
        if not self.objective_watch.convexity.exact_slopes:
            bound -= self.reserve + _GAP_RESERVE * (self.best_value - bound)
        return bound - self.unallowed_noise().at(self.largest_size)

    def bounds(self) -> tuple[float, float]:
        """The lower bounds for the whole problem and for the region."""
        if not (self.region.is_open or self.on_trial) or self.is_enclosed():
            self.global_bound = max(self.global_bound, self.lower_bound)
        local = max(self.global_bound, -math.inf if self.on_trial else self.lower_bound)
        return self.claimed(self.global_bound), self.claimed(local)

    def is_enclosed(self) -> bool:
        """Whether the remaining candidates keep clear of every limit that is not the user's bound.

        By convexity nothing beyond such a limit is better, so the bound then holds everywhere.
        """
        if self.best is None:
            return False
        candidates = np.vstack([self.simplex, self.best.z])
        if self.on_trial and self.problem.simplex is not None:
            inside = simplex.barycentric(self.problem.simplex, candidates).min() > 1e-9
            return bool(inside and (self.region.reach(candidates) < 1 - 1e-9).all())
        return bool((self.region.reach(candidates) < 1 - 1e-9).all())

    def is_exhausted(self) -> bool:
        """Whether the search of the present region has nothing more to give."""
        gap = self.best_value - self.lower_bound
        return gap <= self.last_gap or self.lower_bound == math.inf or self.stalled

    def _start_from(self, vertices: Array) -> None:
        region = self.region
        region.resize(np.maximum(region.radius, region.reach(vertices) * region.radius))
        self.restart()
        if len(vertices) == vertices.shape[1] + 1:  # Otherwise some variables were eliminated.
            self.simplex = vertices
            self.on_trial = region.is_open or not simplex.holds_box(
                vertices, region.low, region.high
            )
