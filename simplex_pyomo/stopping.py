"""When a search is over, and when its region must grow instead."""

import math
from typing import NamedTuple

import numpy as np

from simplex_pyomo.geometry.polyhedron import step_into
from simplex_pyomo.numerics import Array
from simplex_pyomo.result import Status
from simplex_pyomo.state import Proof, State

_GROWTH = 10.0
_PRESSED = 0.9
# A minimizer that may lie on a line or in a flat valley is confirmed in a region this much wider.
_CONFIRMATION = 100.0
# An axis counts as explored once the objective can vary along it by this many tolerances.
_VISIBLE = 1e3
_IN_REGION = " The bound is proven within `region`; widening the search brought no gain."


class Ending(NamedTuple):
    status: Status
    message: str
    bound: float | None = None
    """The bound that this verdict claims for the whole problem, if it goes beyond the state's."""


def conclude(state: State) -> Ending | None:
    """How the search ends, if it does. It may instead restart `state` in a larger region."""
    gap = state.best_value - state.lower_bound
    if not state.is_exhausted():
        if state.region.is_open and state.best is not None and not state.on_trial:
            _grow_if_pressed(state, gap)
        return None
    if state.on_trial and not state.is_enclosed():
        state.restart()
        return None
    if state.best is None:
        return _without_feasible_point(state)
    everywhere, _ = state.bounds()
    if (
        state.best_value - everywhere <= state.tolerance.gap
        or state.global_bound >= state.lower_bound
    ):
        return _by_gap(state, everywhere)
    return _in_open_region(state)


def needs_noise_restart(state: State) -> bool:
    """Whether noise that the cuts do not allow for is what keeps the search from its verdict."""
    if state.feasibility.cuts_are_suspect:
        return True
    if not state.is_exhausted():
        return False
    state.check_watch()
    debt = state.unallowed_noise().at(state.largest_size)
    gap = state.best_value - state.claimed(state.lower_bound)
    return debt > 0 and gap > state.tolerance.gap and debt > 1e-3 * gap


def limit_reached(state: State, seconds: float, testing: bool) -> Ending | None:
    """`testing` says that only the calls that test the proof remain, which are no iterations."""
    settings = state.settings
    if settings.max_calls is not None and state.nfev >= settings.max_calls:
        return _limit(Status.CALL_LIMIT, "max_calls", settings.max_calls)
    if settings.max_iter is not None and state.nit >= settings.max_iter and not testing:
        return _limit(Status.ITERATION_LIMIT, "max_iter", settings.max_iter)
    if settings.time_limit is not None and seconds >= settings.time_limit:
        return _limit(Status.TIME_LIMIT, "time_limit", settings.time_limit)
    return None


def _limit(status: Status, name: str, value: float) -> Ending:
    return Ending(status, f"Stopped at {name} = {value:g}. Raise it to go on.")


def _by_gap(state: State, bound: float, caveat: str = "") -> Ending:
    gap, wanted = state.best_value - bound, state.tolerance.gap
    tolerance = wanted if gap <= wanted else state.tolerance.when_stalled(gap)
    if gap <= tolerance:
        message = f"The gap {gap:.2g} is within {tolerance:.2g}.{caveat}"
        return Ending(Status.OPTIMAL, message, bound)
    cause, remedy = "Double precision ran out", "tighten the bounds"
    if state.tolerance.is_noisy(gap):
        cause, remedy = "The oracle's noise ended the search", "make the oracle more precise"
    return Ending(
        Status.PRECISION_LIMIT,
        f"{cause} at a gap of {gap:.2g}{' within `region`' if caveat else ''}, short of "
        f"{wanted:.2g}. The bound is valid. Loosen atol or rtol, or {remedy}.",
    )


def _without_feasible_point(state: State) -> Ending | None:
    region = state.region
    if state.lower_bound < math.inf:
        return Ending(
            Status.PRECISION_LIMIT,
            "Double precision ran out before a feasible point was found. "
            "Loosen feasibility_tol, or state equalities as a LinearConstraint.",
        )
    step = step_into(state.feasibility.known_cuts(), region.start) if region.is_open else None
    if step is not None and _grow(state, np.maximum(_GROWTH * region.radius, 2 * np.abs(step))):
        return None
    if step is None:
        return Ending(Status.INFEASIBLE, "No point satisfies the bounds and constraints.", math.inf)
    return Ending(
        Status.REGION_LIMIT,
        f"No point within {region.largest_radius:.0e} of the start is feasible, so the problem is "
        "probably infeasible. Give bounds to have that proven.",
    )


def _grow_if_pressed(state: State, gap: float) -> None:
    """Leave a region early, without polishing a minimizer that sits on its edge."""
    assert state.best is not None
    inner = state.inner_proof
    gain = (state.first_value if inner is None else inner.lower_bound) - state.best_value
    if gap < 0.1 * gain and state.region.reach(state.best.z).max() > _PRESSED:
        _grow(state, _radius_around_best(state))


def _in_open_region(state: State) -> Ending | None:
    assert state.best is not None
    region, inner = state.region, state.inner_proof
    reach = region.reach(state.best.z)
    if (reach[region.radius >= region.largest_radius] > 1 / _GROWTH).any():
        return Ending(
            Status.REGION_LIMIT,
            f"The objective still falls {region.largest_radius:.0e} away from the start, so the "
            "problem is probably unbounded. Add the missing bound or constraint.",
        )
    unseen = (state.steepest > 0) & (
        state.steepest * region.radius < _VISIBLE * state.tolerance.gap
    )
    if _grow(state, np.where(unseen, _GROWTH, 1.0) * region.radius):
        return None
    gap = state.best_value - state.lower_bound
    if inner is not None and inner.best_value <= state.best_value + max(state.last_gap, gap):
        if gap > state.tolerance.gap and inner.lower_bound > state.lower_bound:
            # The wider region gave nothing, and its size cost digits: report the narrower one.
            region.resize(inner.radius)
            state.lower_bound = inner.lower_bound
        return _by_gap(state, state.bounds()[1], _IN_REGION)
    pressed = bool(reach.max() > _PRESSED)
    if not (pressed or state.tolerance.sharpened):
        state.sharpen()
        return conclude(state)
    radius = _radius_around_best(state) if pressed else _CONFIRMATION * region.radius
    if _grow(state, radius, confirming=not pressed):
        return None
    return _by_gap(state, state.bounds()[1], _IN_REGION)


def _radius_around_best(state: State) -> Array:
    assert state.best is not None
    return state.region.radius * np.maximum(1.0, _GROWTH * state.region.reach(state.best.z))


def _grow(state: State, radius: Array, confirming: bool = False) -> bool:
    """Restart in a larger region, unless the limit on its size is reached."""
    region = state.region
    radius = np.where(region.open_axes, np.minimum(radius, region.largest_radius), region.radius)
    if not (radius > region.radius).any():
        return False
    # Only a growth along every axis can show that the old best value is the end of it.
    state.inner_proof = Proof(
        region.radius,
        min(state.lower_bound, state.best_value),
        state.best_value if confirming else math.inf,
    )
    region.resize(radius)
    state.restart()
    return True
