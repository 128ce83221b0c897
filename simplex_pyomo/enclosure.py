"""Problem (4) on any set of points."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simplex_pyomo.errors import InputError
from simplex_pyomo.geometry import simplex
from simplex_pyomo.problem.inputs import affine_rank, real_array
from simplex_pyomo.settings import Settings, resolve
from simplex_pyomo.solvers.runner import SubproblemRunner
from simplex_pyomo.support import Array

_STARTS = 8
# A start is the best of this many rotations: H = L U cannot follow a simplex through a long turn.
_DRAWS = 8
_MOST_POINTS = 1_000_000
# Up to this many points go into the model at once; more join when they are found outside.
_WORKING_SET = 64


def minimum_volume_simplex(points: ArrayLike, **settings: Any) -> Array:
    """The vertices, shape (n + 1, n), of a smallest simplex around the rows of `points`.

    Problem (4) is not convex, so this is the best local minimum from several fixed starts. It is
    checked to hold every point. The settings `solver`, `solver_options`, `export_dir`,
    `export_format` and `config` apply.
    """
    subproblems = _runner(resolve(settings.pop("config", None), settings))
    found = [vertices for vertices in _local_minima(subproblems, points) if vertices is not None]
    if not found:
        raise InputError("The solver failed from every start. Change solver or solver_options.")
    return min(found, key=simplex.log_volume)


def first_model(points: ArrayLike, settings: Settings) -> Any:
    """The Pyomo model of the first start, solved."""
    subproblems = _runner(settings)
    next(_local_minima(subproblems, points))
    return subproblems.solved["min_volume"].model()


def _runner(settings: Settings) -> SubproblemRunner:
    from simplex_pyomo.methods.min_volume import prepare

    subproblems = SubproblemRunner(settings)
    prepare(subproblems)
    return subproblems


def _local_minima(subproblems: SubproblemRunner, points: ArrayLike) -> Iterator[Array | None]:
    """Searches in coordinates of unit covariance, which undo any affine map but a rotation."""
    from simplex_pyomo.methods.min_volume import MinVolume

    cloud = _checked(points, MinVolume.max_dimension)
    mean = cloud.mean(axis=0)
    cloud, to_user = np.linalg.qr(cloud - mean)
    n, rng = cloud.shape[1], np.random.default_rng(0)
    for attempt in range(_STARTS):
        shapes = [_regular_simplex(n, rng) for _ in range(_DRAWS)]
        fitted = (
            simplex.fit_facets(s, cloud)
            for s in (shapes if attempt else [_inscribed_simplex(cloud)])
        )
        found = _descend(subproblems, min(fitted, key=simplex.log_volume), cloud)
        yield None if found is None else mean + found @ to_user


def _descend(subproblems: SubproblemRunner, start: Array, cloud: Array) -> Array | None:
    """The local minimum near `start`, or None if the solver fails."""
    from simplex_pyomo.methods.min_volume import enclose

    n = cloud.shape[1]
    weights = simplex.barycentric(start, cloud)
    chosen = np.argsort(weights.min(axis=1))[:_WORKING_SET]
    chosen = np.union1d(chosen, np.union1d(weights.argmin(axis=0), weights.argmax(axis=0)))
    while True:
        support = (tuple(range(1, n + 1)),) * len(chosen)
        local = enclose(subproblems, weights[chosen, 1:], support, largest=1 + 1e-6)
        if local is None:
            return None
        vertices = start[0] + local @ (start[1:] - start[0])
        clearance = simplex.barycentric(vertices, cloud)
        worst = np.argsort(clearance, axis=0)[:4]
        outside = np.setdiff1d(worst[np.take_along_axis(clearance, worst, 0) < -1e-9], chosen)
        if not len(outside):
            return simplex.fit_facets(vertices, cloud)
        chosen = np.union1d(chosen, outside)


def _regular_simplex(n: int, rng: np.random.Generator) -> Array:
    directions = rng.normal(size=(n + 1, n))
    return np.linalg.qr(directions - directions.mean(axis=0))[0]


def _inscribed_simplex(cloud: Array) -> Array:
    """A large simplex on the points themselves: the answer, if their hull is a simplex."""
    from scipy.linalg import qr

    lifted = np.column_stack([cloud, np.full(len(cloud), len(cloud) ** -0.5)])
    return cloud[qr(lifted.T, mode="r", pivoting=True)[1][: lifted.shape[1]]]


def _checked(points: ArrayLike, max_dimension: int) -> Array:
    cloud = real_array(points, "points")
    if cloud.ndim != 2 or not cloud.shape[1]:
        raise InputError(f"points must have shape (count, n), a point a row, not {cloud.shape}.")
    count, n = cloud.shape
    if count <= n:
        raise InputError(f"Too few points: {n} dimensions need at least {n + 1}, not {count}.")
    if n > max_dimension or count > _MOST_POINTS:
        raise InputError(
            f"The limit is {_MOST_POINTS} points in {max_dimension} dimensions, and these are "
            f"{count} in {n}. Keep only their convex hull, or project them."
        )
    if (rank := affine_rank(cloud)) < n:
        raise InputError(
            f"The points are flat: they span {rank} of {n} dimensions, so no simplex around them "
            "is smallest. Give them in coordinates of the plane that they lie in."
        )
    return cloud
