"""Whether constraint cuts leave any point at all, however far away."""

from collections.abc import Sequence

import numpy as np

from simplex_pyomo.geometry.cut import Cut
from simplex_pyomo.support import Array, equilibrate, row_norms


def step_into(cuts: Sequence[Cut], start: Array) -> Array | None:
    """A short step from `start` that satisfies the cuts, or None if they contradict each other.

    This is Farkas' lemma as nonnegative least squares: look for a combination of the cuts that
    is positive at `start` and has no slope. If a slope is left, it points at the polyhedron.
    """
    from scipy.optimize import nnls

    slopes = np.array([cut.slope for cut in cuts])
    rows, columns = equilibrate(slopes)
    slopes = slopes / rows[:, None] / columns
    heights = np.array([cut.at(start) for cut in cuts]) / rows
    worst = heights.max()
    if worst <= 0:
        return np.zeros_like(start)
    system = np.vstack([slopes.T, heights / worst])
    lengths = row_norms(system.T)  # Cuts that are far from active would dwarf the others.
    try:
        weights = (
            nnls(system / lengths, np.eye(len(system))[-1], maxiter=50 * len(cuts))[0] / lengths
        )
    except RuntimeError:
        return np.zeros_like(start)
    slope, height = weights @ slopes, weights @ heights
    if height <= 0:
        return np.zeros_like(start)
    if np.abs(slope).max(initial=0.0) <= 1e-13 * weights.sum():
        return None
    return -slope * height / (slope @ slope) / columns
