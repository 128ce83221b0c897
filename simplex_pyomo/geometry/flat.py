"""The flat that a set of points lies on, or nearest to."""

from typing import NamedTuple

import numpy as np

from simplex_pyomo.support import Array, positive_or_one

# Mixing and centring the points each leave a few units of rounding in every coordinate.
_ROUNDINGS = 16


class Flat(NamedTuple):
    """The points, projected, are origin + coordinates @ axes. `coordinates` is orthonormal."""

    origin: Array
    axes: Array
    coordinates: Array

    def lift(self, coordinates: Array) -> Array:
        return self.origin + coordinates @ self.axes


def spanned_flat(points: Array, precision: float) -> Flat:
    """Give the least flat that holds the points up to their `precision`, whatever the units."""
    origin, centred = _centred(points)
    units = positive_or_one(np.abs(points).max(axis=0))
    left, spreads, _ = np.linalg.svd(centred / units, full_matrices=False)
    noise = _ROUNDINGS * precision * np.sqrt(len(points)) + precision * np.sqrt(points.size)
    kept = left[:, spreads > noise]
    return Flat(origin, kept.T @ centred, kept)


def nearest_flat(points: Array, dimension: int) -> Flat:
    """Give the flat of that dimension with the least sum of squared distances to the points."""
    origin, centred = _centred(points)
    kept = np.linalg.svd(centred, full_matrices=False)[0][:, :dimension]
    return Flat(origin, kept.T @ centred, kept)


def _centred(points: Array) -> tuple[Array, Array]:
    """Far from the origin, a mean loses digits, which a second pass restores."""
    centred = points - (first := points.mean(axis=0))
    second = centred.mean(axis=0)
    return first + second, centred - second
