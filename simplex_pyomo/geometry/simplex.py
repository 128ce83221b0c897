"""A simplex is an (n + 1, n) array of vertices."""

import numpy as np

from simplex_pyomo.numerics import Array


def around_box(low: Array, high: Array) -> Array:
    """The simplex at the box's low corner whose edges run n widths along the axes."""
    n = len(low)
    return low + np.vstack([np.zeros(n), np.diag(n * (high - low))])


def centre(vertices: Array) -> Array:
    return np.add.reduce(vertices) / len(vertices)


def barycentric(vertices: Array, points: Array) -> Array:
    """Each point's weights on the vertices; all are nonnegative for a point inside."""
    along_edges = np.linalg.solve((vertices[1:] - vertices[0]).T, (points - vertices[0]).T).T
    return np.column_stack([1 - along_edges.sum(axis=1), along_edges])


def log_volume(vertices: Array) -> float:
    """ln(n! x volume): the constant cancels in every ratio."""
    return float(np.linalg.slogdet(vertices[1:] - vertices[0])[1])


def fit_facets(vertices: Array, points: Array) -> Array:
    """Slide each facet, in or out, until it touches the points and none is outside."""
    clearance = barycentric(vertices, points).min(axis=0)
    return clearance @ vertices + (1 - clearance.sum()) * vertices


def truncated_corners(kept_heights: Array, removed_heights: Array) -> Array:
    """Barycentric corners of a cut simplex whose kept vertices are listed first.

    They are the k kept vertices, then the k (n + 1 - k) crossings of an edge by the cut.
    """
    k = len(kept_heights)
    unit = np.eye(k + len(removed_heights))
    rise = (removed_heights - kept_heights[:, None])[..., None]
    toward_removed = -kept_heights[:, None, None] / rise
    crossings = (1 - toward_removed) * unit[:k, None] + toward_removed * unit[k:]
    return np.vstack([unit[:k], crossings.reshape(-1, len(unit))])


def holds_box(vertices: Array, low: Array, high: Array) -> bool:
    """Whether every corner of the box is inside, up to rounding."""
    at_low, *along_axes = barycentric(vertices, low + np.vstack([0 * low, np.diag(high - low)]))
    least = at_low + np.minimum(np.array(along_axes) - at_low, 0.0).sum(axis=0)
    return bool((least >= -1e-15).all())
