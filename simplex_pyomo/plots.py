"""Pictures of a run. Each function draws on `ax`, or on a new figure, and returns the axes."""

import itertools
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from numpy.typing import ArrayLike

from simplex_pyomo.errors import InputError, OracleError
from simplex_pyomo.geometry import theorem_bound
from simplex_pyomo.problem import Answer, Problem, oracle
from simplex_pyomo.result import Result
from simplex_pyomo.support import Array

__all__ = ["convergence", "enclosure", "overview", "simplices", "volumes"]

_BLUE, _ORANGE, _RED = "#1f6fb2", "#e08214", "#c0392b"
_CONTOUR_GRID = 60


def convergence(result: Result, ax: Any = None) -> Any:
    """Plot the best value and the proven bound against oracle calls, from where they end."""
    return gap_closing(result.history, result, ax=ax)


def gap_closing(records: Sequence[Any], last: Any, sign: float = 1.0, ax: Any = None) -> Any:
    """Draw `convergence` for any records with its fields. A `sign` of -1 negates their values."""
    ax = ax or _new_axes()
    numbers = [(own.nfev, own.fun, own.lower_bound, own.region_bound) for own in records]
    calls, best, bound, local = np.array(numbers).reshape(-1, 4).T
    ends = [end for end in (last.fun, max(last.lower_bound, last.region_bound)) if np.isfinite(end)]
    middle, gap = (np.mean(ends), np.ptp(ends)) if ends else (0.0, 0.0)
    finest = int(np.ceil(np.log10(gap or 1e-9 * max(abs(middle), 1.0))))
    ax.set_yscale("symlog", linthresh=10.0**finest)
    side = "lower" if sign > 0 else "upper"
    step = partial(ax.step, calls, where="post")
    step(sign * (best - middle), ".-", color=_BLUE, ms=3, label="best value")
    step(sign * (bound - middle), color=_ORANGE, label=f"proven {side} bound")
    if (local > bound).any():
        step(sign * (local - middle), ":", color=_ORANGE, label="bound within the search box")
    low, high = ax.get_ylim()
    decades = np.arange(finest, np.log10(max(-low, high)))
    stride = len(decades) // 5 + 1
    ticks = 10.0 ** decades[stride - 1 :: stride]
    ax.set(yticks=[*-ticks, 0, *ticks], ylim=(low, high))
    ax.minorticks_off()
    ylabel = f"difference from {sign * middle:.7g}"
    ax.set(xlabel="oracle calls", ylabel=ylabel, title="The gap closes")
    ax.legend()
    return ax


def volumes(result: Result, ax: Any = None) -> Any:
    """Plot each iteration's volume ratio against the bound that Theorem 1 gives for its cut."""
    ax = ax or _new_axes()
    steps = [record for record in result.history if record.kept]
    iterations = [record.nit for record in steps]
    bounds = [theorem_bound(record.kept) for record in steps]
    ax.plot(iterations, bounds, "_", color=_ORANGE, label="Theorem 1's bound")
    ax.plot(iterations, [r.volume_ratio for r in steps], ".", color=_BLUE, label="measured")
    ax.set(xlabel="iteration", ylabel="new volume / old volume", title="The simplex shrinks")
    ax.set_ylim(0, 1.15)
    ax.legend(ncols=2, loc="upper center")
    return ax


def simplices(problem: Problem, result: Result, ax: Any = None, count: int = 8) -> Any:
    """Draw the first `count` simplices and cuts over the objective's contours, for n = 2.

    The run needs `keep_simplices=True`. The contours cost 3,600 calls of the objective.
    """
    if not _is_drawable(problem, result):
        raise InputError("This plot needs two free variables and a run with keep_simplices=True.")
    ax = ax or _new_axes()
    corners = np.vstack([own.simplex for own in result.history[:count] if own.simplex is not None])
    low, high = corners.min(axis=0), corners.max(axis=0)
    floor, ceiling = np.transpose(problem.bounds)
    _contours(ax, problem, np.maximum(low, floor), np.minimum(high, ceiling))
    return first_cuts(result, ax, count)


def first_cuts(result: Result, ax: Any = None, count: int = 8) -> Any:
    """Draw `simplices` without the contours, which costs no call of the objective."""
    ax, records = ax or _new_axes(), result.history[:count]
    for record in records:
        if record.simplex is None or record.point is None or record.cut is None:
            continue  # A run may have been resumed without keep_simplices.
        ax.add_patch(Polygon(record.simplex, facecolor=(_BLUE, 0.07), edgecolor=_BLUE, lw=0.9))
        ax.plot(*chord(record.simplex, record.cut).T, "--", color=_RED, lw=0.9)
        ax.plot(*record.point, ".", color=_RED, ms=4)
    ax.plot([], [], color=_BLUE, label="simplices")
    ax.plot([], [], ".--", color=_RED, label="points and cuts")
    if result.x is not None and result.x.size == 2:
        ax.plot(*result.x.ravel(), "*", color="black", ms=10, label="best point")
    ax.set(xlabel="$x_1$", ylabel="$x_2$", title=f"The first {len(records)} cuts")
    ax.use_sticky_edges = False
    ax.legend()
    return ax


def enclosure(points: ArrayLike, vertices: ArrayLike, ax: Any = None) -> Any:
    """Draw the paper's figure: points and the smallest simplex around them.

    Beyond the plane, both are projected on the simplex's two longest axes.
    """
    cloud, corners = np.asarray(points, float), np.asarray(vertices, float)
    if cloud.ndim != 2 or corners.ndim != 2 or cloud.shape[1] != corners.shape[1]:
        raise InputError("Give points and vertices as rows with equally many coordinates.")
    ax = ax or _new_axes()
    if corners.shape[1] != 2:
        middle = corners.mean(axis=0)
        axes = np.zeros((2, len(middle)))
        longest = np.linalg.svd(corners - middle, full_matrices=False)[2][:2]
        axes[: len(longest)] = longest
        cloud, corners = (cloud - middle) @ axes.T, (corners - middle) @ axes.T
        ax.set(xlabel="along the longest axis", ylabel="along the second longest")
    if len(corners) == 3:
        ax.add_patch(Polygon(corners, facecolor=(_BLUE, 0.1), edgecolor=_BLUE))
    else:
        for edge in itertools.combinations(corners, 2):
            ax.plot(*np.transpose(edge), color=_BLUE, lw=0.9, zorder=3)
    is_crowded = len(cloud) > 500
    ax.plot(*cloud.T, "o", color=_RED, ms=1 if is_crowded else 4, rasterized=is_crowded)
    ax.set(aspect="equal", title="The smallest simplex around the points")
    return ax


def overview(problem: Problem, result: Result) -> Figure:
    """Draw all the plots that apply to a run, side by side."""
    panels = [partial(convergence, result), partial(volumes, result)]
    if _is_drawable(problem, result):
        panels.insert(0, partial(simplices, problem, result))
    figure = Figure(figsize=(4.4 * len(panels), 4), layout="constrained")
    for draw, ax in zip(panels, figure.subplots(1, len(panels)), strict=True):
        draw(ax)
    return figure


def _new_axes() -> Any:
    return Figure(figsize=(5.5, 4.2), layout="constrained").subplots()


def has_triangles(result: Result) -> bool:
    """Say whether the run has kept its simplices, and they lie in a plane."""
    first = result.history[0].simplex if result.history else None
    return first is not None and first.shape == (3, 2)


def _is_drawable(problem: Problem, result: Result) -> bool:
    return len(problem.bounds) == 2 and has_triangles(result)


def _contours(ax: Any, problem: Problem, low: Array, high: Array) -> None:
    fun, shape = problem.fun, (2,) if problem.x0 is None else problem.x0.shape
    xs, ys = np.linspace(low, high, _CONTOUR_GRID).T
    values = np.full((len(ys), len(xs)), np.nan)
    for i, j in np.ndindex(values.shape):
        with suppress(OracleError), np.errstate(all="ignore"):  # Leave a gap where it is undefined.
            answer = oracle.evaluate(fun, np.reshape([xs[j], ys[i]], shape), oracle.OBJECTIVE)
            values[i, j] = answer.value if isinstance(answer, Answer) else np.nan
    if np.isfinite(values).any():
        levels = np.unique(np.nanquantile(values, np.linspace(0.05, 0.95, 12) ** 2))
        ax.contour(xs, ys, values, levels, colors="0.7", linewidths=0.6)


def chord(triangle: Array, cut: Array) -> Array:
    """Give the points where the cut's line crosses the triangle's edges."""
    heights = triangle @ cut[:-1] + cut[-1]
    crossings = [
        triangle[i] + (triangle[j] - triangle[i]) * heights[i] / (heights[i] - heights[j])
        for i, j in ((0, 1), (1, 2), (2, 0))
        if (heights[i] > 0) != (heights[j] > 0)
    ]
    return np.reshape(crossings, (-1, 2))
