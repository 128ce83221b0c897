"""Decide what a search does next. Nothing here changes it."""

import math

import numpy as np

from simplex_pyomo.geometry import Cut, step_into
from simplex_pyomo.problem import Answer, Noise
from simplex_pyomo.result import Status
from simplex_pyomo.search.events import Ending, Query, Restart, Sharpening
from simplex_pyomo.search.search import Search
from simplex_pyomo.search.state.bounds import Scope
from simplex_pyomo.search.state.incumbent import Evaluation
from simplex_pyomo.search.stopping import probes
from simplex_pyomo.support import Array, positive_or_one

_GROWTH = 10.0
# The incumbent presses on an open face once it is this share of the way there.
_PRESSED = 0.9
# A minimizer that may lie on a line or in a flat valley is confirmed in a region this much wider.
_CONFIRMATION = 100.0
# An axis counts as explored once the objective can vary along it by this many tolerances.
_VISIBLE = 1e3
# Beyond this many variables, the region grows without a look at where the cuts leave room.
_LARGEST_DENSE = 300
# With more variables than this, a gap closes too slowly to wait for, and to find the axes that need
# room one by one. If several press, all grow, up to this multiple of their first radius.
_MANY, _SEVERAL, _MOST_IN_SYMPATHY = 30, 3, 1e3
# A few samples can miss most of the noise. A run that it ends widens its gap by this factor, but
# not beyond what is optimal.
_NOISE_WIDENING = 4.0
_CLAIMS = (Status.OPTIMAL, Status.INFEASIBLE, Status.PRECISION_LIMIT)
_IN_REGION = " The bound is proven within `region`; widening the search brought no gain."
_UNTESTED = " The gap has closed, but the proof has not been tested yet."


def judge(search: Search) -> Ending | Restart | Sharpening | Query | None:
    """An ending, an event, a point that has to be evaluated, or None to ask the method for one."""
    if search.refutation is not None:
        return Ending(Status.NOT_CONVEX, search.refutation)
    if query := search.pending or search.known.next_query():
        return query
    if growth := _room_for_a_first_point(search):
        return _out_of_time(search) or growth
    verdict = _noise_restart(search) or (_conclude if search.is_exhausted else _leave_early)(search)
    if verdict is None:
        return (
            _limit_reached(search, is_iteration=True) or _lost(search) or probes.given_point(search)
        )
    if isinstance(verdict, Ending) and verdict.status in _CLAIMS and (test := probes.test(search)):
        limit = test.needs_objective and _limit_reached(search, is_iteration=False)
        return limit._replace(message=limit.message + _UNTESTED) if limit else test
    return verdict if isinstance(verdict, Ending) else _out_of_time(search) or verdict


def _out_of_time(search: Search) -> Ending | None:
    """Restarts make no iteration and no call, so only the clock can limit them."""
    limit = search.settings.time_limit
    if limit is None or search.seconds < limit:
        return None
    return _stopped_at(Status.TIME_LIMIT, "time_limit", limit)


def _stopped_at(status: Status, name: str, limit: float) -> Ending:
    return Ending(status, f"Stopped at {name} = {limit:g}. Raise it to go on.")


def _limit_reached(search: Search, is_iteration: bool) -> Ending | None:
    settings = search.settings
    if settings.max_calls is settings.max_iter is settings.time_limit is None:
        return None
    for status, name, used in (
        (Status.CALL_LIMIT, "max_calls", search.nfev),
        (Status.ITERATION_LIMIT, "max_iter", search.nit if is_iteration else -1),
    ):
        if (limit := getattr(settings, name)) is not None and used >= limit:
            return _stopped_at(status, name, limit)
    return _out_of_time(search)


def _lost(search: Search) -> Ending | None:
    """Give up if +inf without a cut keeps coming back."""
    domain, has_incumbent = search.domain, search.incumbent.best is not None
    if not domain.is_hopeless(has_incumbent):
        return None
    trouble = "no proof is possible" if has_incumbent else "no point was found where it is finite"
    return Ending(
        Status.PRECISION_LIMIT if has_incumbent else Status.INTERRUPTED,
        f"{domain.name[0].upper()}{domain.name[1:]} keeps returning the value inf, and {trouble} "
        "without a cut. Return Infeasible(value, slope) where it is not defined, or state its "
        "domain as bounds or constraints.",
    )


def _room_for_a_first_point(search: Search) -> Restart | None:
    """Grow a region whose feasible part may be just a piece of an open face."""
    if search.incumbent.best is not None:
        return None
    for z in (search.domain.last_outside, *search.last_infeasible[:1]):
        if len(z) and not search.region.is_clear_of_open_faces(z):
            return _growth(search, _radius_around(search, z))
    return None


def _noise_restart(search: Search) -> Restart | None:
    """Restart if noise that the cuts do not allow for stands in the way of a verdict."""
    noise = search.convexity.noise
    if not search.cuts_are_suspect:
        if not ((overstated := search.bounds.overstatement(noise)) and search.is_exhausted):
            return None
        gap = search.incumbent.value - search.claimed(search.bounds.current)
        if gap <= search.tolerance.gap or overstated <= 1e-3 * gap:
            return None
    return Restart(search.region.radius, noise=search.bounds.unallowed(noise))


def _leave_early(search: Search) -> Restart | None:
    """Grow the region without first polishing a minimizer that sits on its edge."""
    best, incumbent = search.incumbent.best, search.incumbent
    if search.bounds.scope != Scope.REGION or best is None:
        return None
    has_grown = math.isfinite(search.previous.bound)  # To shrink it again could go on for ever.
    if incumbent.count == 1 and not has_grown and (shrinking := _rescaling(search, best)):
        return shrinking
    before = incumbent.first_value if math.isnan(search.previous.bound) else search.previous.bound
    patience = 0.0 if _presses_widely(search, best.z) else 10 * search.gap
    if patience < before - best.value and search.region.reach(best.z).max() > _PRESSED:
        return _growth(search, _radius_around(search, best.z))
    return None


def _rescaling(search: Search, first: Evaluation) -> Restart | None:
    """Narrow the first box along axes in whose units it is so wide that it would cost digits."""
    region, steepest = search.region, search.incumbent.steepest
    size = abs(first.value) + np.abs(first.slope) @ np.abs(first.x)
    needed = np.maximum(
        _VISIBLE * size / positive_or_one(steepest), 2 * abs(first.z - region.start)
    )
    is_too_wide = (
        region.open_axes & (steepest > 0) & (size > 0) & (region.radius > _VISIBLE * needed)
    )
    return Restart(np.where(is_too_wide, needed, region.radius)) if is_too_wide.any() else None


def _conclude(search: Search) -> Ending | Restart | Sharpening:
    best, everywhere = search.incumbent.best, search.claims()[0]
    is_global = search.bounds[Scope.EVERYWHERE] >= search.bounds.current
    if search.bounds.scope == Scope.FIRST_SIMPLEX and not is_global:
        return Restart(search.region.radius)
    if best is None:
        return _without_feasible_point(search)
    if is_global or best.value - everywhere <= search.tolerance.gap:
        return _by_gap(search, everywhere)
    return _in_open_region(search, best.z)


def _by_gap(search: Search, bound: float, caveat: str = "") -> Ending:
    gap, wanted = search.incumbent.value - bound, search.tolerance.accepted
    tolerance = wanted if gap <= wanted else search.tolerance.when_stalled(gap)
    if is_noisy := gap > wanted and search.tolerance.is_noisy(gap):
        widened = min(_NOISE_WIDENING * gap, tolerance if gap <= tolerance else math.inf)
        bound, gap = min(bound, search.incumbent.value - widened), widened
    if gap <= tolerance:
        return _barely_feasible(search, tolerance, None if caveat else bound) or Ending(
            Status.OPTIMAL, f"The gap {gap:.2g} is within {tolerance:.2g}.{caveat}", bound
        )
    cause, remedy = "Double precision ran out", "tighten the bounds"
    errors = search.convexity.evaluations.errors[-3:]
    if (
        errors.max(initial=best.answer.error if (best := search.incumbent.best) else 0.0)
        > 1e-3 * gap
    ):
        cause, remedy = "The oracle's error ended the search", "make the error smaller"
    elif search.domain.fruitless:
        cause, remedy = (
            "Values of inf ended the search",
            "return Infeasible(value, slope) in their place",
        )
    elif is_noisy:
        cause = "The oracle's noise ended the search"
        remedy = "if the oracle is inexact, give its error with Answer(value, slope, error)"
    return Ending(
        Status.PRECISION_LIMIT,
        f"{cause} at a gap of {gap:.2g}{' within `region`' if caveat else ''}, short of "
        f"{wanted:.2g}. The bound is valid. Loosen atol or rtol, or {remedy}.",
        None if caveat else bound,
    )


def _barely_feasible(search: Search, tolerance: float, bound: float | None) -> Ending | None:
    """Refuse a value whose leading digits may be owed to the default feasibility tolerance."""
    best = search.incumbent.best
    if best is None or not best.violation or search.settings.feasibility_tol is not None:
        return None
    worth = search.constraints.rows.worth_of_violation(best.x, best.slope)
    if worth <= tolerance or not search.tolerance.spoils_digits(worth):
        return None
    return Ending(
        Status.PRECISION_LIMIT,
        "The best point is so far out that the linear constraints hold only roughly there, which "
        f"may have lowered its value by {worth:.2g}. The bound is valid. Tighten the bounds.",
        bound,
    )


def _without_feasible_point(search: Search) -> Ending | Restart:
    region, step = search.region, None
    if search.bounds[Scope.EVERYWHERE] < math.inf:
        is_large = len(region.start) > _LARGEST_DENSE
        step = np.zeros(len(region.start)) if is_large else _step_into(search, [], region.start)
    if step is None:
        return Ending(Status.INFEASIBLE, "No point satisfies the bounds and constraints.", math.inf)
    if search.bounds.current < math.inf and region.is_clear_of_open_faces(region.start + step):
        return Ending(
            Status.PRECISION_LIMIT,
            "Double precision ran out before a feasible point was found. "
            "Loosen feasibility_tol, or state equalities as a LinearConstraint.",
        )
    return _growth(search, np.maximum(_GROWTH * region.radius, 2 * np.abs(step))) or Ending(
        Status.REGION_LIMIT,
        f"No point within {region.largest_radius:.0e} of the start is feasible, so the problem is "
        "probably infeasible. Give bounds to have that proven.",
    )


def _in_open_region(search: Search, z: Array) -> Ending | Restart | Sharpening:
    """The gap has closed, but only within a box of our own making."""
    region, previous, tolerance = search.region, search.previous, search.tolerance
    reach, steepest = region.reach(z), search.incumbent.steepest
    if (reach[region.radius >= region.largest_radius] > 1 / _GROWTH).any():
        return Ending(
            Status.REGION_LIMIT,
            f"The objective still falls {region.largest_radius:.0e} away from the start, so the "
            "problem is probably unbounded. Add the missing bound or constraint.",
        )
    unexplored = (steepest > 0) & (steepest * region.radius < _VISIBLE * tolerance.gap)
    if growth := _growth(search, np.where(unexplored, _GROWTH, 1.0) * region.radius):
        return growth
    in_region = _by_gap(search, search.claims()[1], _IN_REGION)
    if previous.value_to_confirm <= search.incumbent.value + max(tolerance.target, search.gap):
        if search.gap > tolerance.gap and previous.bound > search.bounds.current:
            # The wider region gave nothing, and its size cost digits: report the narrower one.
            narrower = _by_gap(search, search.claimed(previous.bound), _IN_REGION)
            return narrower._replace(radius=previous.radius)
        return in_region
    if reach.max() > _PRESSED:
        return _growth(search, _radius_around(search, z)) or in_region
    if not tolerance.is_sharpened:
        return Sharpening()
    return _growth(search, _confirming_radius(search, z), confirms=True) or in_region


def _confirming_radius(search: Search, z: Array) -> Array:
    """Much wider, and wide enough to hold a point where the known cuts allow a clear gain."""
    if len(z) > _LARGEST_DENSE:
        return _CONFIRMATION * search.region.radius
    space, known = search.space, search.convexity.evaluations
    level = search.incumbent.value - _VISIBLE * max(search.tolerance.gap, search.gap)
    tangents = [
        space.tangent(x[space.free], x, Answer(value - level, slope), False, Noise())
        for x, slope, value, _ in zip(*known, strict=True)
    ]
    step = _step_into(search, tangents, z)
    return np.maximum(_CONFIRMATION * search.region.radius, 0 if step is None else 2 * np.abs(step))


def _step_into(search: Search, tangents: list[Cut], z: Array) -> Array | None:
    cuts, region = [*search.constraints.known_cuts(), *tangents], search.region
    return step_into(cuts, z, region.floor, region.ceiling) if cuts else np.zeros(len(z))


def _presses_widely(search: Search, z: Array) -> bool:
    return len(z) > _MANY and bool((search.region.reach(z) > _PRESSED).sum() >= _SEVERAL)


def _radius_around(search: Search, z: Array) -> Array:
    region = search.region
    radius = region.radius * np.maximum(1.0, _GROWTH * region.reach(z))
    if not _presses_widely(search, z):
        return radius
    along = np.minimum(_GROWTH * region.radius, _MOST_IN_SYMPATHY * region.first_radius)
    return np.maximum(radius, along)


def _growth(search: Search, radius: Array, confirms: bool = False) -> Restart | None:
    """A restart in a larger region, or None if the limit on its size is reached."""
    region = search.region
    radius = np.where(region.open_axes, np.minimum(radius, region.largest_radius), region.radius)
    return Restart(radius, confirms) if (radius > region.radius).any() else None
