"""Where to call a black box to find out whether a finished proof rests on a false tangent."""

import numpy as np

from simplex_pyomo.numerics import ROUNDING, Array
from simplex_pyomo.problem.convexity import SINGLE_PRECISION, Evaluations, Noise

_SHARES = np.linspace(0.1, 0.9, 9)[:, None]
# The call beside the best point changes the value by about this share of its size.
_BESIDE = 1e-9
# One sample may fall far below the noise that it is drawn from.
_ONE_SAMPLE = 100.0


def halfway(known: Evaluations, best: Array, width: Array, gap: float) -> Array | None:
    """The point halfway to the farthest evaluation whose tangent is nearly active at `best`."""
    distances = np.linalg.norm((known.points - best) / width, axis=1)
    heights = known.tangents_at(best)
    slack = heights.max() - heights
    active = slack <= np.maximum(30 * gap, np.sort(slack)[: len(best) + 3].max())
    farthest = (distances * active).argmax()
    return (best + known.points[farthest]) / 2 if distances[farthest] > 1e-6 else None


def most_suspect(known: Evaluations, best: Array, value: float, slope: Array) -> Array | None:
    """The point between `best` and another evaluation where a contradiction is most likely.

    Along each such segment, the values and slopes at its ends fix a cubic. Where that cubic's own
    tangent rises above one of the ends, a smooth function would probably do the same.
    """
    steps, t = known.points - best, _SHARES
    rise, first, last = known.values - value, steps @ slope, (steps * known.slopes).sum(axis=1)
    square, cube = 3 * rise - 2 * first - last, first + last - 2 * rise
    cubic = t * (first + t * (square + t * cube))
    derivative = first + t * (2 * square + 3 * t * cube)
    above = np.maximum(cubic - t * derivative, cubic + (1 - t) * derivative - rise)
    above = np.maximum(above, np.maximum(t * first, rise - (1 - t) * last) - cubic)
    above[:, last - first <= 1e-6 * known.sizes()] = 0.0
    scores = above / (np.abs(last - first) + 1e-300)
    row, other = np.unravel_index(scores.argmax(), scores.shape)
    return best + t[row] * steps[other] if scores[row, other] > 0 else None


def has_shown_no_noise(known: Evaluations, best: Array, value: float, slope: Array) -> bool:
    """Whether the trapezoid rule predicts another value from the best one to eleven digits."""
    predicted = ((known.slopes + slope) * (known.points - best)).sum(axis=1) / 2
    rise, size = known.values - value, abs(value) + np.abs(slope) @ np.abs(best)
    return bool(((np.abs(rise - predicted) <= 1e-11 * size) & (np.abs(rise) > 1e-9 * size)).any())


def beside(known: Evaluations, best: Array, value: float, slope: Array) -> Array | None:
    """A point so near `best` that only noise can keep its value off the tangent."""
    direction = known.points.mean(axis=0) - best
    change = float(np.abs(slope) @ np.abs(direction))
    size = abs(value) + np.abs(slope) @ np.abs(best)
    point = best + min(_BESIDE * size / change, 1e-3) * direction if change else best
    return None if np.array_equal(point, best) else point


def noise_between(pair: Evaluations) -> Noise:
    """The noise to allow for, given the best evaluation and the one beside it."""
    size = float(pair.sizes().max())
    excess = max(pair.tangents_at(pair.points[k])[1 - k] - pair.values[k] for k in (0, 1))
    if excess <= 8 * ROUNDING * size:
        return Noise()
    is_quantized = pair.values[0] == pair.values[1]
    return Noise(min(SINGLE_PRECISION, 1.0 if is_quantized else _ONE_SAMPLE * excess / size))
