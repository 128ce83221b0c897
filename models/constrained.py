"""Hock and Schittkowski's problem 22, with both kinds of constraint. The optimum is 1 at (1, 1).

No bounds are given, so the search starts around x0 and grows if it has to.
"""

import numpy as np
from scipy.optimize import LinearConstraint

import simplex_pyomo as sp


def distance(x: np.ndarray) -> tuple[float, np.ndarray]:
    offset = x - [2, 1]
    return offset @ offset, 2 * offset


def parabola(x: np.ndarray) -> tuple[float, list[float]]:
    """An oracle constraint means g(x) <= 0."""
    return x[0] ** 2 - x[1], [2 * x[0], -1]


problem = sp.Problem(distance, x0=[2, 2], constraints=[parabola, LinearConstraint([1, 1], ub=2)])
