"""Move a solver's point onto the rows that it misses by that solver's tolerance."""

import numpy as np

from simplex_pyomo.algebra.direct.program import LiftedProgram
from simplex_pyomo.support import ROUNDING, Array, positive_or_one
from simplex_pyomo.support.matrices import shortest_move

# These are shares of a row's terms: a miss that is rounding, and one that is beyond repair.
_ROUNDED, _GROSS = 16 * ROUNDING, 1e-4
# These are shares of a variable's size: a distance to a bound that is meant to be 0, and nothing.
_AT_BOUND, _NOTHING = 1e-13, 1e-15
_ROUNDS = 8


@np.errstate(all="ignore")
def repaired(program: LiftedProgram, x: Array) -> Array | None:
    """Give a point nearby at which the rows hold up to rounding, or else as nearly as was found.

    The answer is None if the point is far from feasible, or a function is not defined there.
    """
    low, high, sizes = program.low, program.high, program.model.sizes
    x, is_held = np.clip(x, low, high), program.row_low == program.row_high
    is_curved = np.arange(program.m) >= len(program.model.linear.row_low)
    best, least = None, np.inf
    for number in range(_ROUNDS):
        values, (slopes, terms) = program.constraints(x), program.slopes(x)
        excess = values - np.clip(values, program.row_low, program.row_high)
        own = terms[:-1] @ (np.abs(x) + _NOTHING * sizes)
        is_missed = np.abs(excess) > _ROUNDED * own * ~is_curved
        shares = np.abs(excess) / positive_or_one(terms[:-1] @ program.model.lengths(x))
        if not (np.isfinite(program.objective(x)) and shares.max(initial=0.0) <= _GROSS):
            break
        if not is_missed.any():
            return x
        if (miss := shares[is_missed].max()) < least:
            best, least = x, miss
        is_held = is_held | is_missed
        # Each variable moves in proportion to its room, so those at a bound stay there.
        room = np.minimum(np.minimum(x - low, high - x), program.model.lengths(x))
        target = (excess + _ROUNDED * own * (is_curved & is_missed))[is_held]
        x = np.clip(x - shortest_move(slopes[is_held.nonzero()[0]], target, room), low, high)
        if number:
            blur = _AT_BOUND * sizes * (abs(slopes[:-1]).T @ (is_missed & ~is_curved) > 0)
            x = np.where(x - low <= blur, low, np.where(high - x <= blur, high, x))
    return best
