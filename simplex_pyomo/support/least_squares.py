"""Small corrections by least squares, for dense and sparse matrices."""

import math

import numpy as np
from scipy.sparse.linalg import lsqr

from simplex_pyomo.support.matrices import Matrix, dense
from simplex_pyomo.support.numerics import Array

_LARGEST_DENSE = 100_000


def least_squares(matrix: Matrix, target: Array) -> Array:
    """Find the shortest x that brings matrix x nearest to the target, to about eight digits."""
    if math.prod(matrix.shape) <= _LARGEST_DENSE:
        return np.asarray(np.linalg.lstsq(dense(matrix), target, rcond=1e-9)[0], float)
    return lsqr(matrix, target, atol=1e-8, btol=1e-8, iter_lim=500)[0]
