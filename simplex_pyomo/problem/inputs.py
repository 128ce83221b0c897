"""Turn the user's arrays, bounds and linear constraints into checked NumPy arrays."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from simplex_pyomo.errors import InputError
from simplex_pyomo.problem.tensors import as_array, detached
from simplex_pyomo.support import Array, Matrix, dense, positive_or_one, stacked

MAX_VARIABLES = 50_000
# The limit for a model that can be solved directly.
MAX_MODEL_VARIABLES = 500_000
_MOST_ENTRIES = 50_000_000
# Linear constraints with fewer entries than this are faster as a dense array.
_FEWEST_SPARSE = 20_000
# Solvers and MPS files write "no bound" as 1e20 or more.
_INFINITE = 1e20


class Rows(NamedTuple):
    """low <= matrix x <= high."""

    matrix: Matrix
    low: Array
    high: Array


def real_array(values: Any, name: str) -> Array:
    """Give a private copy of `values` as finite floats."""
    if sparse.issparse(values) and math.prod(values.shape) > _MOST_ENTRIES:
        raise InputError(
            f"{name} has shape {values.shape}, and is stored dense, with a limit of "
            f"{_MOST_ENTRIES} entries. Write an oracle that uses the sparse matrix instead."
        )
    try:
        raw = as_array(values.toarray() if sparse.issparse(values) else values)
        if raw.dtype.kind == "c":
            raise TypeError("they are complex")
        array = raw.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a regular array of real numbers: {error}.") from error
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity. Give finite numbers.")
    return array


def check_size(n: int, limit: int = MAX_VARIABLES) -> None:
    if n == 0:
        raise InputError("The problem has no variables. Give x0 or bounds with at least one.")
    if n > limit:
        raise InputError(
            f"The problem has {n} variables and the limit is {limit}. Dualize or "
            "decompose it so that fewer remain, or use a first-order solver."
        )


def read_bounds(bounds: Any) -> Array:
    """Give a row of low and a row of high limits, from pairs or from `scipy.optimize.Bounds`."""
    try:
        bounds = as_array(bounds) if hasattr(bounds, "detach") else detached(bounds)
        if hasattr(bounds, "lb"):
            bounds = zip(*map(np.ravel, np.broadcast_arrays(bounds.lb, bounds.ub)), strict=True)
        elif isinstance(bounds, np.ndarray) and bounds.ndim > 2 and bounds.shape[-1] == 2:
            bounds = bounds.reshape(-1, 2)
        pairs = [
            (-np.inf if low is None else float(low), np.inf if high is None else float(high))
            for low, high in bounds
        ]
    except (TypeError, ValueError) as error:
        raise InputError(
            "bounds must be one (low, high) pair for each variable, with None for no bound, "
            f"or scipy.optimize.Bounds: {error}."
        ) from error
    low, high = np.array(pairs).reshape(-1, 2).T
    for j in np.flatnonzero(~((low <= high) & (low < np.inf) & (high > -np.inf))):
        raise InputError(
            f"bounds[{j}] is ({low[j]}, {high[j]}), which holds no number. "
            "Give low <= high, with None for no bound."
        )
    return opened(np.column_stack([low, high])).T


def opened(limits: Array) -> Array:
    """Make the huge ones infinite among lower and upper limits, which are the two columns."""
    return np.where(limits * [-1, 1] >= _INFINITE, [-np.inf, np.inf], limits)


def one_or_several(constraints: Any) -> tuple[Any, ...]:
    """SciPy's convention: None, one constraint (which may be a dict), or a sequence of them."""
    if constraints is None:
        return ()
    several = isinstance(constraints, Iterable) and not isinstance(constraints, Mapping)
    return tuple(constraints) if several else (constraints,)


def read_simplex(simplex: Any) -> Array:
    vertices = real_array(simplex, "simplex")
    if vertices.ndim != 2 or len(vertices) != vertices.shape[1] + 1:
        raise InputError(
            f"simplex must have shape (n + 1, n), one vertex a row, but has {vertices.shape}."
        )
    check_size(vertices.shape[1])
    if affine_rank(vertices) < vertices.shape[1]:
        raise InputError("simplex is flat: its vertices lie in one hyperplane. Move one out of it.")
    return vertices


def affine_rank(points: Array) -> int:
    """Give the dimension that the points span, judged apart from the units of each coordinate."""
    edges = points - points[0]
    widths = positive_or_one(np.abs(edges).max(axis=0))
    rounding = 1e-15 * max(points.shape) * max(1.0, np.abs(points / widths).max())
    return int(np.linalg.matrix_rank(edges / widths, tol=rounding))


def read_rows(linear: Sequence[Any], n: int) -> Rows:
    """Stack `scipy.optimize.LinearConstraint` objects."""
    blocks = [Rows(np.empty((0, n)), np.empty(0), np.empty(0))]
    for constraint in linear:
        matrix = _row_matrix(constraint.A)
        low, high = (
            np.broadcast_to(np.asarray(limit, float), matrix.shape[0])
            for limit in (constraint.lb, constraint.ub)
        )
        if not ((low < np.inf) & (high > -np.inf)).all():
            raise InputError(
                "A LinearConstraint has a limit that is NaN or infinite on the wrong side. "
                "Use lb=-inf or ub=inf for no limit."
            )
        blocks.append(Rows(matrix, *opened(np.column_stack([low, high])).T))
    matrices, lows, highs = zip(*blocks, strict=True)
    matrix = stacked(matrices)
    is_small = math.prod(matrix.shape) < _FEWEST_SPARSE
    return Rows(dense(matrix) if is_small else matrix, np.concatenate(lows), np.concatenate(highs))


def _row_matrix(given: Any) -> Matrix:
    name = "The matrix of a LinearConstraint"
    if not sparse.issparse(given):
        matrix = np.atleast_2d(real_array(given, name))
        return sparse.csr_array(matrix) if np.count_nonzero(matrix) < matrix.size / 10 else matrix
    rows = sparse.csr_array(given.reshape(1, -1) if given.ndim == 1 else given, copy=True)
    rows.sum_duplicates()
    return sparse.csr_array((real_array(rows.data, name), rows.indices, rows.indptr), rows.shape)
