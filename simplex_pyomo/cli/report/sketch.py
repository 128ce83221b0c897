"""Place an iteration's triangle, point and cut in the unit square of a drawing."""

from typing import NamedTuple

import numpy as np

from simplex_pyomo.plots import chord
from simplex_pyomo.result import Record
from simplex_pyomo.support import Array, positive_or_one


class Sketch(NamedTuple):
    """The shapes are lists of points in SVG's notation, in a square of side 100."""

    simplex: str
    kept: str
    cut: str
    following: str
    point: list[float]
    low: Array
    high: Array


def sketch(record: Record, following: Array | None) -> Sketch | None:
    """Draw a record that has a triangle. `following` is the next iteration's, if there is one."""
    triangle, point, cut = record.simplex, record.point, record.cut
    if triangle is None or point is None or cut is None or triangle.shape != (3, 2):
        return None
    following = np.empty((0, 2)) if following is None else following
    everything = np.vstack([triangle, following, point])
    low, high = everything.min(axis=0), everything.max(axis=0)

    def placed(points: Array) -> Array:
        shares = (points - low) / positive_or_one(high - low)
        return (100 * shares * [1, -1] + [0, 100]).round(2)

    def written(points: Array) -> str:
        return " ".join(f"{x:g},{y:g}" for x, y in placed(points))

    line = chord(triangle, cut)
    kept = _in_turn(np.vstack([triangle[triangle @ cut[:-1] + cut[-1] <= 0], line]))
    shapes = written(triangle), written(kept), written(line), written(following)
    return Sketch(*shapes, placed(point).tolist(), low, high)


def _in_turn(corners: Array) -> Array:
    """Sort the corners of a convex polygon by their angle."""
    if not len(corners):
        return corners
    across, up = (corners - corners.mean(axis=0)).T
    return corners[np.argsort(np.arctan2(up, across))]
