"""Say what a Lagrangian relaxation has shown: how good its bound is, and how good its solution."""

import math
from dataclasses import replace

from simplex_pyomo.decomposition.best_solution import BestSolution
from simplex_pyomo.result import Result


def with_both_gaps(result: Result, best: BestSolution, sign: float, repair: bool) -> Result:
    """State the two gaps apart: what better prices could gain, and what the solution lacks."""
    better, worse = ("rise", "above") if sign > 0 else ("fall", "below")
    of_solution = f"No feasible solution was found{'' if repair else ', since repair is off'}."
    if best.x is not None:
        gap = max(best.value - best.bound, 0.0)
        share = f" ({gap / abs(best.bound):.2%})" if gap < abs(best.bound) < math.inf else ""
        of_solution = f"The best solution is {gap:.3g}{share} {worse} the bound."
    if result.success:  # Its first sentence would call the dual's own gap "the gap".
        room = max(min(-result.lower_bound, best.value) - best.bound, 0.0)
        of_bound = f"Better prices could make the bound {better} by at most {room:.2g}."
        sentences = [of_bound, *result.message.split(". ", 1)[1:]]
    else:
        sentences = [result.message.replace("at a gap of", "with the prices' own gap at")]
    return replace(result, message=" ".join([*sentences, of_solution]))
