"""The norm in which `level` projects: the simplex's shape, corrected by observed curvature.

A norm is given by its axes M: the step M u has length |u|. Everything here is in coordinates in
which the region is a cube.
"""

import numpy as np

from simplex_pyomo.numerics import Array

# The simplex only bounds the level set from outside, so its shape is not taken at full strength,
# and hardly at all until this many cuts for each variable have replaced its first facets.
_STRETCH = 0.7
_WARM_UP = 1.7
_THINNEST = 1e-16
# In units of n evaluations: how long curvature is remembered, and the weight of assuming none.
_MEMORY = 1.8
_PRIOR = 0.1


def simplex_axes(vertices: Array, cuts: int) -> Array:
    stretch = _STRETCH * min(1.0, cuts / (_WARM_UP * vertices.shape[1]))
    _, lengths, directions = np.linalg.svd(vertices - vertices.mean(axis=0), full_matrices=False)
    return directions.T * np.maximum(lengths / (lengths[0] or 1.0), _THINNEST) ** stretch


def with_curvature(axes: Array, steps: Array, slopes: Array) -> Array:
    """Correct `axes` by recent steps from the best point and the slopes there, oldest first.

    On a quadratic with Hessian H the slopes y and steps s satisfy y = H s, so their covariances
    satisfy C_y = H C_s H. Solving that for H uses all pairs at once and gives a positive definite
    answer even across kinks, where a secant update would be thrown far off.
    """
    n = len(axes)
    weights = np.exp((np.arange(len(steps)) + 1 - len(steps)) / (_MEMORY * n))
    s, y = _unit_rows(np.linalg.solve(axes, steps.T).T), _unit_rows(slopes @ axes)
    cosines = np.einsum("ij,ij->i", s[0], y[0])
    usable = cosines > 1e-12
    if np.count_nonzero(usable) < 2:
        return axes
    # Each pair is scaled to s'y = 1. Logarithms keep wildly different slopes from overflowing.
    balance = (np.log(s[1][usable]) - np.log(y[1][usable])) / 2
    balance = np.exp(np.clip(balance - np.median(balance), -30, 30))[:, None]
    size = np.sqrt(weights[usable] / cosines[usable])[:, None]
    steps, slopes = s[0][usable] * size * balance, y[0][usable] * size / balance
    of_steps, of_slopes = steps.T @ steps, slopes.T @ slopes
    prior = _PRIOR * weights[usable].sum() / n
    ratio = np.sqrt(np.trace(of_steps) / np.trace(of_slopes))
    root = _power(of_slopes + prior / ratio * np.eye(n), 0.5)
    middle = root.T @ (of_steps + prior * ratio * np.eye(n)) @ root
    corrected = axes @ np.linalg.solve(root.T, _power(middle, 0.25))
    return corrected / np.abs(corrected).max()


def _unit_rows(rows: Array) -> tuple[Array, Array]:
    """The directions and the lengths."""
    lengths = row_norms(rows)
    return rows / lengths[:, None], lengths


def row_norms(rows: Array) -> Array:
    """Euclidean lengths that neither overflow nor underflow; 1 for a row of zeros."""
    largest = np.abs(rows).max(axis=1)
    largest[largest == 0] = 1.0
    scaled = rows / largest[:, None]
    return largest * np.sqrt(np.maximum(np.einsum("ij,ij->i", scaled, scaled), 1.0))


def _power(matrix: Array, exponent: float) -> Array:
    """F with F F' = matrix^(2 exponent), for a symmetric matrix that is positive up to rounding."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-15 * values[-1]) ** exponent
