"""Affine functions that lie below an oracle, rounding error included."""

from typing import NamedTuple

import numpy as np

from simplex_pyomo.support import ROUNDING, Array


class Cut(NamedTuple):
    """l(x) = offset + slope'x, below the objective or below a constraint g(x) <= 0."""

    offset: float
    slope: Array
    is_objective: bool
    is_temporary: bool = False
    """Whether it holds only until the region grows, and so must not be stored."""
    size: float = 0.0
    """The size of the evaluation behind it, which sets how much the oracle's noise can lift it."""

    def heights(self, points: Array) -> Array:
        """l at a simplex's vertices, rounded down so that rounding never removes a point.

        The largest vertex sets the allowance for all, since it enters every new vertex.
        """
        largest = np.maximum.reduce(np.abs(points))
        return points.dot(self.slope) + (self.offset - ROUNDING * largest.dot(np.abs(self.slope)))

    def at(self, point: Array) -> float:
        """l at one point, rounded down."""
        return float(self.heights(point[None])[0])

    def minimum(self, low: Array, high: Array) -> float:
        """The least value of l over a box, rounded down."""
        return self.at(np.where(self.slope > 0, low, high))
