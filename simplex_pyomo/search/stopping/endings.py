"""Decide whether a final gap is `optimal`, and say what kept it open if it is not."""

import math

from simplex_pyomo.result import Status
from simplex_pyomo.search.events import Ending
from simplex_pyomo.search.search import Search
from simplex_pyomo.search.stopping.resizing import step_to_feasible

# A few samples can miss most of the noise. A run that it ends widens its gap by this factor, but
# not beyond what is optimal.
_NOISE_WIDENING = 4.0


def by_gap(search: Search, bound: float, caveat: str = "") -> Ending:
    gap, wanted = search.incumbent.value - bound, search.tolerance.gap
    tolerance = wanted if gap <= wanted else search.tolerance.when_stalled(gap)
    if is_noisy := gap > wanted and search.tolerance.is_noisy(gap):
        widened = min(_NOISE_WIDENING * gap, tolerance if gap <= tolerance else math.inf)
        bound, gap = min(bound, search.incumbent.value - widened), widened
    if gap <= tolerance:
        return _barely_feasible(search, tolerance, None if caveat else bound) or Ending(
            Status.OPTIMAL, f"The gap {gap:.2g} is within {tolerance:.2g}.{caveat}", bound
        )
    cause, remedy = "Double precision ran out", "tighten the bounds"
    best, errors = search.incumbent.best, search.convexity.evaluations.errors[-3:]
    if errors.max(initial=best.answer.error if best else 0.0) > 1e-3 * gap:
        cause, remedy = "The oracle's error ended the search", "make the error smaller"
    elif search.domain.fruitless:
        cause = "Values of inf ended the search"
        remedy = "return Infeasible(value, slope) in their place"
    elif is_noisy and search.convexity.declared.exact_slopes:
        cause = "Rounding in the objective's terms ended the search"
        remedy = "write the objective without large terms that cancel"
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
    """Refuse a point or leading digits that may be owed to the default feasibility tolerance."""
    best = search.incumbent.best
    if best is None or not best.violation or search.settings.feasibility_tol is not None:
        return None
    rows = search.constraints.rows
    if rows.hold_only_far_out(best.x) and step_to_feasible(search, search.region.start) is None:
        return Ending(
            Status.PRECISION_LIMIT,
            "The constraints contradict each other, but the best point is so far out that rounding "
            "hides it. Check them, or rescale the variables.",
            bound,
        )
    worth = rows.worth_of_violation(best.x, best.slope)
    if worth <= tolerance or not search.tolerance.spoils_digits(worth):
        return None
    return Ending(
        Status.PRECISION_LIMIT,
        "The best point is so far out that the linear constraints hold only roughly there, which "
        f"may have lowered its value by {worth:.2g}. The bound is valid. Tighten the bounds.",
        bound,
    )
