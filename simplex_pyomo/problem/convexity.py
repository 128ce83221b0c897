"""Compare a function's evaluations: small contradictions are noise, large ones refute convexity."""

from typing import NamedTuple

import numpy as np

from simplex_pyomo.errors import show_point
from simplex_pyomo.numerics import ROUNDING, Array
from simplex_pyomo.problem.curvature import Convexity

_FIRST_KEPT = 32
_RECENT_KEPT = 96
# The first evaluations show the function's size; near a minimum its terms cancel out of sight.
_TYPICAL = 8
# The largest contradictions that pass for noise, relative to the evaluations' size.
_DOUBLE_ROOM, _SINGLE_ROOM, _VALUE_ROOM = 1e-8, 1e-6, 1e-4
_VARIATION_ROOM = 1e-3
_SOLVER_TOLERANCE = 1e-6
# The noise allowed for is this multiple of the noise seen.
_SAFETY = 8.0
SINGLE_PRECISION = 5e-7


class NotConvexError(Exception):
    """Two evaluations contradict each other by more than noise."""


class Noise(NamedTuple):
    """An allowance for an oracle's error, which grows with the size of an evaluation."""

    relative: float = 0.0
    absolute: float = 0.0

    def at(self, size: float) -> float:
        return self.absolute + self.relative * size

    def joined(self, other: "Noise") -> "Noise":
        return Noise(*map(max, self, other))


class Evaluations(NamedTuple):
    """Points, subgradients and values of one function, one a row."""

    points: Array
    slopes: Array
    values: Array

    @classmethod
    def of(cls, table: Array) -> "Evaluations":
        n = table.shape[1] // 2
        return cls(table[:, :n], table[:, n:-1], table[:, -1])

    def sizes(self) -> Array:
        """|value| + sum |slope_i x_i|, which sets the rounding error and ignores the units of x."""
        return np.abs(self.values) + np.abs(self.slopes * self.points).sum(axis=1)

    def tangents_at(self, x: Array) -> Array:
        return self.values + np.einsum("ij,ij->i", self.slopes, x - self.points)


class ConvexityWatch:
    """Compares each evaluation of one function with its earliest and its latest ones.

    Each row of `table` is [x, subgradient, value].
    """

    def __init__(self, name: str, n: int, convexity: Convexity, is_constraint: bool) -> None:
        self.name, self.convexity, self._is_constraint = name, convexity, is_constraint
        self.table = np.empty((0, 2 * n + 1))
        self.shown = Noise()
        """What the contradictions so far call for."""
        self.noise = Noise()
        """The same, or single precision if the values' bits show that."""
        self._waiting: list[tuple[Array, Array, float]] = []

    @property
    def evaluations(self) -> Evaluations:
        return Evaluations.of(self.table)

    def add(self, x: Array, value: float, slope: Array, patience: int = 0) -> None:
        """Note an evaluation. Up to `patience` of them may wait to be checked together."""
        self._waiting.append((x, slope, value))
        if len(self._waiting) > patience:
            self.check()

    def check(self) -> None:
        """Raise `NotConvexError` if a waiting evaluation contradicts another."""
        if not self._waiting:
            return
        fresh = np.column_stack([np.array(part) for part in zip(*self._waiting, strict=True)])
        self._waiting = []
        table = np.vstack([self.table, fresh])
        self.table = np.vstack([table[:_FIRST_KEPT], table[_FIRST_KEPT:][-_RECENT_KEPT:]])
        self.allow(Noise(absolute=_SAFETY * self._rounded_zero()))
        with np.errstate(all="ignore"):
            self._compare(Evaluations.of(fresh), Evaluations.of(table))
            self._compare(Evaluations.of(table), Evaluations.of(fresh))

    def allow(self, noise: Noise) -> None:
        """Take the oracle to be at least this noisy."""
        self.shown = self.shown.joined(noise)
        self.noise = self.shown.joined(Noise(SINGLE_PRECISION * self._is_single_precision()))

    def _rounded_zero(self) -> float:
        """A constraint's tiny value without a slope: what an inner solver makes of 0."""
        if not self._is_constraint or self.convexity.exact_slopes:
            return 0.0
        _, slopes, values = self.evaluations
        tiny = np.abs(values[~slopes.any(axis=1) & (np.abs(values) <= _SOLVER_TOLERANCE)])
        if not tiny.any():
            return 0.0
        return float(tiny[tiny <= _SINGLE_ROOM * self._typical()[0]].max(initial=0.0))

    def _is_single_precision(self) -> bool:
        values = self.table[:, -1]
        if self.convexity.exact_slopes or not len(values) or np.frexp(values[-1])[0] * 2**24 % 1:
            return False
        # Round numbers fit in single precision too, but they do not use its last bits.
        digits = np.frexp(values)[0]
        return not (digits * 2**24 % 1).any() and bool((digits * 2**16 % 1 * (values % 1)).any())

    def _compare(self, tangents: Evaluations, others: Evaluations) -> None:
        x, slopes, values = tangents
        y, _, actual = others
        excess = slopes @ y.T + (values - np.einsum("ij,ij->i", slopes, x))[:, None] - actual
        if not excess.max() > 0:
            return
        sizes = (tangents.sizes()[:, None] + others.sizes() + np.abs(slopes) @ np.abs(y).T) / 2
        explained = 8 * ROUNDING * sizes + (self.noise.absolute + self.noise.relative * sizes) / 3
        for i, j in np.argwhere(excess > explained):
            if excess[i, j] <= self.noise.at(sizes[i, j]) / 3:
                continue
            value_size, is_flat = abs(values[i]) + abs(actual[j]), not slopes[i].any()
            if self.convexity.proven or excess[i, j] <= self._room(
                sizes[i, j], value_size, is_flat
            ):
                self.allow(self._noise_behind(float(excess[i, j]), float(sizes[i, j])))
            elif not self._is_constraint or self.table[:, -1].max() > 0:
                # A constraint that was never violated has made no cut that could be wrong.
                raise NotConvexError(self._message(x[i], y[j], actual[j], excess[i, j]))

    def _typical(self) -> tuple[float, float]:
        """The size of the first evaluations, and how much the function varies among them."""
        first = Evaluations.of(self.table[self.evaluations.slopes.any(axis=1)][:_TYPICAL])
        if not len(first.values):
            return 0.0, 0.0
        spans = np.abs(first.slopes) @ np.ptp(
            self.table[:_TYPICAL, : first.points.shape[1]], axis=0
        )
        return float(np.median(first.sizes())), float(np.median(spans))

    def _room(self, size: float, value_size: float, is_flat: bool) -> float:
        """The largest contradiction that is not evidence against convexity."""
        typical, variation = self._typical()
        rounding = _DOUBLE_ROOM * (2 * size + 1e-3 * self.evaluations.sizes().max())
        noise = _SINGLE_ROOM * (4 * size + typical) + _VALUE_ROOM * value_size
        if not self._is_single_precision():  # A large offset must not pass curvature off as noise.
            noise = min(noise, _VARIATION_ROOM * variation + SINGLE_PRECISION * value_size)
        # A flat tangent has no terms to go by: it is an inner solver's word for "feasible".
        return max(rounding, noise, self.noise.at(size), _SOLVER_TOLERANCE * is_flat)

    def _noise_behind(self, excess: float, size: float) -> Noise:
        """Noise counts as relative, unless the evaluations are too small to explain it."""
        is_far = size >= 0.1 * self._typical()[0]
        if excess <= (_VALUE_ROOM if is_far else _SINGLE_ROOM) * size:
            return Noise(relative=_SAFETY * excess / size)
        return Noise(absolute=_SAFETY * excess)

    def _message(self, x: Array, y: Array, actual: float, excess: float) -> str:
        name = self.name[0].upper() + self.name[1:]
        clash = (
            f"at {show_point(x)} is {actual + excess:.10g} at {show_point(y)}, where the value is "
            f"{actual:.10g}"
        )
        if self.convexity.exact_slopes:
            return (
                f"{name} is not convex: its tangent {clash}. Reformulate it, or bound it tighter."
            )
        return (
            f"{name} is not convex, or its subgradient is wrong: its tangent {clash}. Check the "
            "subgradient's sign and formula, and that any inner problem is solved exactly."
        )
