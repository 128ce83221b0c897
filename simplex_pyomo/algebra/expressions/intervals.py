"""Interval arithmetic, and the shape of each function of one argument on an interval."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from simplex_pyomo.algebra.expressions.operations import UNARY

Interval: TypeAlias = tuple[float, float]
EVERYTHING = (-math.inf, math.inf)

_DOMAINS = {
    "log": (0.0, math.inf),
    "log10": (0.0, math.inf),
    "acosh": (1.0, math.inf),
    "asin": (-1.0, 1.0),
    "acos": (-1.0, 1.0),
    "atanh": (-1.0, 1.0),
}


class Shape(NamedTuple):
    """1 for convex or increasing, -1 for concave or decreasing, 0 for neither."""

    curvature: int
    slope: int


def sign_of(interval: Interval) -> int:
    """1 if it holds no negative number, -1 if no positive one, and otherwise 0."""
    return 1 if interval[0] >= 0 else -1 if interval[1] <= 0 else 0


def multiply(left: Interval, right: Interval) -> Interval:
    corners = [a * b if a and b else 0.0 for a in left for b in right]
    return min(corners), max(corners)


def domain(operation: str, exponent: float = 0.0) -> Interval:
    return (0.0, math.inf) if exponent % 1 else _DOMAINS.get(operation, EVERYTHING)


def image(operation: str, interval: Interval, exponent: float = 0.0) -> Interval:
    """The values that the function takes where it is defined on the interval."""
    least, most = domain(operation, exponent)
    low, high = max(interval[0], least), min(interval[1], most)
    if low > high:
        return EVERYTHING
    if operation in ("sin", "cos"):
        return _wave(operation, low, high)
    if not shape(operation, (low, high), exponent).slope and (operation == "tan" or exponent < 0):
        return (0.0, math.inf) if exponent and exponent % 2 == 0 else EVERYTHING  # A pole.
    # The signs of the zeros say from which side a pole is approached.
    points = np.array([low or 0.0, high or (-0.0 if low else 0.0), *[0.0] * (low < 0 < high)])
    with np.errstate(all="ignore"):
        values = points**exponent if operation == "power" else UNARY[operation][0](points)
    return float(values.min()), float(values.max())


def shape(operation: str, interval: Interval, exponent: float = 0.0) -> Shape:
    side = sign_of(interval)
    if operation == "power":
        if exponent % 1:
            return Shape(-1 if 0 < exponent < 1 else 1, 1 if exponent > 0 else -1)
        if exponent > 0:
            return Shape(side, 1) if exponent % 2 else Shape(1, side)
        return Shape(side, -abs(side)) if exponent % 2 else Shape(abs(side), -side)
    if operation in ("sin", "cos"):
        sine, cosine = (sign_of(_wave(name, *interval)) for name in ("sin", "cos"))
        return Shape(-sine, cosine) if operation == "sin" else Shape(-cosine, -sine)
    if operation == "tan" and max(map(abs, interval)) > math.pi / 2:
        return Shape(0, 0)
    if operation in ("abs", "cosh"):
        return Shape(1, side)
    if operation in ("sinh", "tan", "asin", "atanh"):
        return Shape(side, 1)
    if operation in ("tanh", "atan", "asinh", "acos"):
        return Shape(-side, -1 if operation == "acos" else 1)
    return Shape({"exp": 1, "ramp": 1, "log": -1, "log10": -1, "acosh": -1}[operation], 1)


def _wave(operation: str, low: float, high: float) -> Interval:
    if not max(abs(low), abs(high)) < 1e6:
        return -1.0, 1.0
    function, crest = (math.sin, math.pi / 2) if operation == "sin" else (math.cos, 0.0)
    # sin(pi) is 0 up to the rounding of pi.
    values = [value if abs(value := function(a)) > 2e-16 * abs(a) else 0.0 for a in (low, high)]
    for phase, value in ((crest, 1.0), (crest + math.pi, -1.0)):
        if math.ceil((low - phase) / math.tau) <= (high - phase) / math.tau:
            values.append(value)
    return min(values), max(values)
