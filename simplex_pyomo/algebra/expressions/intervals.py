"""Arithmetic on intervals, which are pairs of a least and a greatest value."""

import math
from typing import TypeAlias

from simplex_pyomo.support import ROUNDING

Interval: TypeAlias = tuple[float, float]
EVERYTHING, NONNEGATIVE = (-math.inf, math.inf), (0.0, math.inf)


def sign_of(interval: Interval) -> int:
    """Return 1 if it holds no negative number, -1 if no positive one, and otherwise 0."""
    return 1 if interval[0] >= 0 else -1 if interval[1] <= 0 else 0


def multiply(left: Interval, right: Interval) -> Interval:
    corners = [a * b if a and b else 0.0 for a in left for b in right]
    return min(corners), max(corners)


def stretch(factor: float, interval: Interval) -> Interval:
    return multiply((factor, factor), interval)


def add(*terms: Interval) -> Interval:
    """Add intervals, rounding outward so that cancellation cannot pass for a proof."""
    low = sum(a - ROUNDING * abs(a) if a < math.inf else 1e300 for a, _ in terms)
    high = sum(b + ROUNDING * abs(b) if b > -math.inf else -1e300 for _, b in terms)
    return low, high


def wave(low: float, high: float, is_sine: bool) -> Interval:
    """Return the values that the sine, or else the cosine, takes from `low` to `high`."""
    if not max(abs(low), abs(high)) < 1e6:
        return -1.0, 1.0
    function, crest = (math.sin, math.pi / 2) if is_sine else (math.cos, 0.0)
    # sin(pi) is 0 up to the rounding of pi.
    values = [value if abs(value := function(a)) > 2e-16 * abs(a) else 0.0 for a in (low, high)]
    for phase, value in ((crest, 1.0), (crest + math.pi, -1.0)):
        if math.ceil((low - phase) / math.tau) <= (high - phase) / math.tau:
            values.append(value)
    return min(values), max(values)
