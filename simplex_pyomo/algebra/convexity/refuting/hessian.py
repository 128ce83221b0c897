"""Find a direction of negative curvature from differences of gradients."""

from collections.abc import Callable

import numpy as np

from simplex_pyomo.support import Array, Indices, positive_or_one


def least_curvature(
    gradient: Callable[[Array], Array], origin: Array, steps: Array, axes: Indices
) -> tuple[float, Array] | None:
    """Find the lowest eigenvalue and its direction along `axes`, if the slopes are finite.

    The Hessian is scaled to a unit diagonal, so the answer does not depend on units.
    """
    moved = [gradient(origin + steps * (np.arange(len(steps)) == axis))[axes] for axis in axes]
    hessian = (np.array(moved) - gradient(origin)[axes]) * steps[axes]
    hessian += hessian.T
    diagonal = np.maximum(np.abs(hessian.diagonal()), 1e-8 * np.abs(hessian).max(axis=0))
    units = 1 / np.sqrt(positive_or_one(diagonal))
    if not np.isfinite(hessian := hessian * units * units[:, None]).all():
        return None
    eigenvalues, eigenvectors = np.linalg.eigh(hessian)
    direction = np.zeros(len(origin))
    direction[axes] = eigenvectors[:, 0] * units * steps[axes]
    return float(eigenvalues[0]), direction
