"""CB2, a classic maximum of three smooth functions. The optimum is 1.952224494.

A subgradient of a maximum is the gradient of any piece that attains it.
"""

import numpy as np

import simplex_pyomo as sp


def cb2(x: np.ndarray) -> tuple[float, list[float]]:
    a, b = x
    rise = 2 * np.exp(b - a)
    pieces = [
        (a**2 + b**4, [2 * a, 4 * b**3]),
        ((2 - a) ** 2 + (2 - b) ** 2, [2 * a - 4, 2 * b - 4]),
        (rise, [-rise, rise]),
    ]
    return max(pieces)


problem = sp.Problem(cb2, bounds=[(-4, 6), (-5.1, 4.9)])
