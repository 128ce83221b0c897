"""Operations that work alike on dense arrays and on sparse matrices in CSR form."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from simplex_pyomo.support.numerics import Array, positive_or_one, row_norms

Matrix: TypeAlias = Any
"""A two-dimensional NumPy array, or a `scipy.sparse.csr_array`."""
_DAMPING = 1e-14


def dense(matrix: Matrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def stacked(blocks: Sequence[Matrix]) -> Matrix:
    """Give the blocks on top of each other; sparse if any of them is."""
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.concatenate(blocks)
    return sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")


def scale_columns(matrix: Matrix, factors: Array) -> Matrix:
    if isinstance(matrix, np.ndarray):
        return matrix * factors
    return _with_entries(matrix, matrix.data * factors[matrix.indices])


def scale_rows(matrix: Matrix, factors: Array) -> Matrix:
    if isinstance(matrix, np.ndarray):
        return matrix * factors[:, None]
    return _with_entries(matrix, matrix.data * np.repeat(factors, np.diff(matrix.indptr)))


def lengths(matrix: Matrix) -> Array:
    """Give the Euclidean length of each row, without overflow or underflow."""
    if isinstance(matrix, np.ndarray):
        squares = np.einsum("ij,ij->i", matrix, matrix)
    else:
        with np.errstate(over="ignore", under="ignore"):
            squares = _with_entries(matrix, matrix.data**2) @ np.ones(matrix.shape[1])
    result = np.sqrt(squares)
    if len(extreme := ((squares < 1e-200) | (squares > 1e200)).nonzero()[0]):
        rows = dense(matrix[extreme])
        result[extreme] = row_norms(rows) * rows.any(axis=1)
    return result


def least_squares(matrix: Matrix, target: Array) -> Array:
    """Find the shortest x that brings matrix x nearest to the target. Rows need lengths near 1.

    The damped system is solved in its augmented form, which keeps a long column sparse.
    """
    from scipy.sparse.linalg import splu

    (m, n), own = matrix.shape, sparse.coo_array(matrix)
    diagonal = np.arange(n + m)  # On small matrices, `block_array` costs more than the solve.
    entries = np.concatenate([np.where(diagonal < n, 1.0, -_DAMPING), own.data, own.data])
    places = np.hstack([(diagonal, diagonal), (n + own.row, own.col), (own.col, n + own.row)])
    try:
        factors = splu(sparse.csc_matrix((entries, places.astype(np.intc))))
    except RuntimeError:  # It is singular even with damping.
        return np.zeros(n)
    return factors.solve(np.append(np.zeros(n), target))[:n]


def shortest_move(rows: Matrix, change: Array, room: Array) -> Array:
    """Find a step that changes the rows by this much, moving each variable by its share of room."""
    system = scale_columns(rows, room)
    norms = positive_or_one(lengths(system))
    return room * least_squares(scale_rows(system, 1 / norms), change / norms)


def nonnegative_fit(matrix: Array, target: Array) -> Array:
    """Find the x >= 0 that brings matrix x nearest to the target. It is 0 if the search fails."""
    from scipy.optimize import nnls

    with suppress(RuntimeError, np.linalg.LinAlgError):
        if matrix.size:
            return nnls(matrix, target, maxiter=50 * matrix.shape[1])[0]
    return np.zeros(matrix.shape[1])


def _with_entries(matrix: Matrix, entries: Array) -> Matrix:
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)
