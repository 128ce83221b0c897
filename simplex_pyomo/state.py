"""Everything that a run has learnt. Methods shrink the simplex and raise the bound."""

import math
from typing import NamedTuple

import numpy as np

from simplex_pyomo.geometry import simplex
from simplex_pyomo.geometry.cut import Cut
from simplex_pyomo.numerics import ROUNDING, Array
from simplex_pyomo.problem.definition import Problem
from simplex_pyomo.problem.feasibility import Feasibility
from simplex_pyomo.problem.oracle import OBJECTIVE
from simplex_pyomo.problem.region import Region
from simplex_pyomo.problem.space import Space
from simplex_pyomo.result import Record
from simplex_pyomo.settings import Settings

# The default atol is what the objective changes when x moves by this fraction of itself.
_RESOLUTION = 1e-11
_LARGE_SHARE = 3e-3
_SHARPER = 1e-5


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
        self.objective_watch = self.feasibility.watch(OBJECTIVE)
        is_level = settings.method == "level"
        self._central = settings.cut == "central" and not is_level
        # `level` takes its norm from the simplex, which should then treat all variables alike.
        self._around = simplex.at_corner if is_level else simplex.around_box

        self.best: Evaluation | None = None
        self.latest: Evaluation | None = None
        self.best_value = math.inf
        self.tolerance = 0.0
        self.last_gap = 0.0
        """The search ends at this gap: the tolerance, or the rounding error if that is larger."""
        self._zero = self.space.spans(self.region.unit * self.region.trust)
        self._unit = self.space.spans(self.region.unit)
        self._noise = 0.0
        self.first_value = math.nan
        self.steepest = np.zeros(len(free))
        """The largest slope seen along each axis; tracked only if the region is open."""
        self.inner_proof: Proof | None = None
        self.sharpened = False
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
            tangent = self.space.tangent(best.z, best.x, best.value, best.slope, True)
            self.lower_bound = tangent.minimum(self.region.low, self.region.high)

    def record(self, z: Array, x: Array, value: float, slope: Array) -> Cut:
        """Take in an evaluation of the objective and return its tangent."""
        self.latest = Evaluation(z, x, value, slope, self.feasibility.violation)
        if value < self.best_value:
            if self.best is None:
                self.first_value = value
            self.improve(self.latest)
        cut = self.space.tangent(z, x, value, slope, True)
        if self.region.is_open:
            np.maximum(self.steepest, np.abs(cut.slope), out=self.steepest)
        return cut

    def improve(self, best: Evaluation) -> None:
        self.best, self.best_value = best, best.value
        sizes, steepness = self.space.magnitudes(best.z), np.abs(best.slope)
        terms = abs(best.value) + float(steepness.dot(sizes + ROUNDING * self._zero))
        self._noise = 4 * ROUNDING * terms
        # A large x may be a mere offset, such as a timestamp: aim nearly at its rounding error.
        counted = np.maximum(np.minimum(sizes, self._unit), _LARGE_SHARE * sizes)
        self.tolerance = self._tolerance(np.maximum(counted, self._zero))
        self.last_gap = max(self.tolerance, self._noise)
        if self.sharpened:
            self.last_gap = min(self.last_gap, max(_SHARPER * self.tolerance, 30 * self._noise))

    def sharpen(self) -> None:
        """Aim well below the tolerance from now on, to tell a gentle slope from a flat one."""
        assert self.best is not None
        self.sharpened = True
        self.improve(self.best)

    def final_tolerance(self) -> float:
        """What a default atol settles for when no more digits are to be had."""
        assert self.best is not None
        of_region = self.space.spans(self.region.first_radius)
        return self._tolerance(np.maximum(self.space.magnitudes(self.best.z), of_region))

    def _tolerance(self, sizes: Array) -> float:
        """The tolerance on the gap, if the coordinates count as this large."""
        assert self.best is not None
        atol = self.settings.atol
        if atol is None:
            atol = _RESOLUTION * float(np.abs(self.best.slope).dot(sizes))
        return atol + self.settings.rtol * abs(self.best_value)

    def cut_level(self) -> float:
        """The value at which the objective's latest tangent cuts."""
        if self._central and self.latest is not None:
            return self.latest.value
        return self.best_value

    def raise_bound(self, bound: float) -> None:
        """`bound` holds for the points no worse than the best; infinity says there are none."""
        if bound > self.lower_bound:
            self.lower_bound = bound

    @property
    def proven_bound(self) -> float:
        """The best value is itself known only up to rounding, so the bound stays that far below."""
        return min(self.lower_bound, self.best_value - self._noise)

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
