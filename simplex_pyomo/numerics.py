"""The array type and the rounding allowance that every layer shares."""

from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

# Allowance for the rounding error of a sum, relative to the sum of its terms' magnitudes.
ROUNDING = 4 * float(np.finfo(float).eps)


def positive_or_one(scales: Array) -> Array:
    """Make `scales` safe to divide by: an all-zero row or column needs no scaling."""
    return np.where(scales > 0, scales, 1.0)


@lru_cache(maxsize=64)
def ones(length: int) -> Array:
    """Shared and read-only. On short arrays a product with it is three times as fast as `sum`."""
    array = np.ones(length)
    array.flags.writeable = False
    return array


def middle(values: Array) -> float:
    """The upper median. `numpy.median` takes ten times as long on short arrays."""
    return float(np.sort(values)[len(values) // 2])


def row_norms(rows: Array) -> Array:
    """Euclidean lengths that neither overflow nor underflow; 1 for a row of zeros."""
    largest = np.abs(rows).max(axis=1)
    largest[largest == 0] = 1.0
    scaled = rows / largest[:, None]
    return largest * np.sqrt(np.maximum(np.einsum("ij,ij->i", scaled, scaled), 1.0))


def equilibrate(matrix: Array) -> tuple[Array, Array]:
    """Row and column divisors that bring the entries near 1, whatever the user's units."""
    sizes = np.abs(matrix)
    rows, columns = np.ones(len(matrix)), np.ones(matrix.shape[1])
    for _ in range(3):
        rows = positive_or_one((sizes / columns).max(axis=1, initial=0.0))
        columns = positive_or_one((sizes / rows[:, None]).max(axis=0, initial=0.0))
    return rows, columns
