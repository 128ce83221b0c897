"""Catch evaluations that no convex function could have produced."""

import numpy as np

from simplex_pyomo.errors import show_point
from simplex_pyomo.numerics import Array

_FIRST_KEPT = 32
_RECENT_KEPT = 96
# Room for the oracle's rounding: relative to the two evaluations, and to the largest one kept,
# because near a minimum the terms that cancel inside an oracle are invisible from outside.
_OWN_ROOM = 1e-8
_SINGLE_PRECISION_ROOM = 1e-5
_SHARED_SHARE = 1e-3


class NotConvexError(Exception):
    """Two evaluations contradict each other."""


class ConvexityWatch:
    """Compares each evaluation of one function with its earliest and its latest ones.

    Each row of `table` is [x, subgradient, value].
    """

    def __init__(self, name: str, n: int) -> None:
        self.name = name
        self.table = np.empty((0, 2 * n + 1))
        self._waiting: list[tuple[Array, Array, float]] = []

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
        with np.errstate(all="ignore"):
            self._compare(fresh, table)
            self._compare(table, fresh)

    def _compare(self, tangents: Array, others: Array) -> None:
        x, slopes, values = _columns(tangents)
        y, _, actual = _columns(others)
        excess = slopes @ y.T + (values - np.einsum("ij,ij->i", slopes, x))[:, None] - actual
        if not excess.max() > 0:
            return
        excess -= self._room(tangents, others)
        i, j = np.unravel_index(excess.argmax(), excess.shape)
        if excess[i, j] > 0:
            raise NotConvexError(
                f"{self.name} is not convex, or its subgradient is wrong: the value and "
                f"subgradient at {show_point(x[i])} imply at least "
                f"{values[i] + slopes[i] @ (y[j] - x[i]):.10g} at {show_point(y[j])}, where the "
                f"value is {actual[j]:.10g}. Check the subgradient's sign and formula."
            )

    def _room(self, tangents: Array, others: Array) -> Array:
        x, slopes, _ = _columns(tangents)
        y, _, _ = _columns(others)
        own = _sizes(tangents)[:, None] + _sizes(others) + np.abs(slopes) @ np.abs(y).T
        answers = self.table[:, x.shape[1] :]
        # Round numbers fit in single precision too, but they do not use its last bits.
        single = (answers == answers.astype(np.float32)).all() and (
            np.frexp(answers)[0] * 2**16 % 1
        ).any()
        room = _SINGLE_PRECISION_ROOM if single else _OWN_ROOM
        return room * (own + _SHARED_SHARE * _sizes(self.table).max())


def _columns(table: Array) -> tuple[Array, Array, Array]:
    n = table.shape[1] // 2
    return table[:, :n], table[:, n:-1], table[:, -1]


def _sizes(table: Array) -> Array:
    x, slopes, values = _columns(table)
    return np.abs(values) + np.abs(slopes * x).sum(axis=1)
