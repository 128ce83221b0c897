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
        """l at each row of `points`, rounded down so that rounding never removes a point."""
        return points.dot(self.slope) + self.offset - np.abs(points).dot(self.noise())

    def minimum(self, low: Array, high: Array) -> float:
        """The least value of l over a box, rounded down."""
        corner = np.where(self.slope > 0, low, high)
        return float(self.heights(corner))

    def noise(self) -> Array:
        """Rounding error of l per unit of each coordinate."""
        return np.abs(self.slope) * ROUNDING
