"""Oracles that know their own pieces, and so their whole subdifferential near a point."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simplex_pyomo.errors import InputError
from simplex_pyomo.problem import oracle
from simplex_pyomo.problem.answer import Answer, Outcome, Slopeless, Undefined
from simplex_pyomo.problem.curvature import Convexity, convexity_of_parts
from simplex_pyomo.problem.inputs import real_array, real_vector
from simplex_pyomo.support import Array, Indices


class Switches(NamedTuple):
    """Changes d_k(y) = values[k] + slopes[k]'(y - x) to the tangent at x, from switching a piece.

    The tangent plus one switch is still below the function. So is the tangent plus any
    fractions of switches that belong to different groups.
    """

    values: Array
    slopes: Array
    groups: Indices

    @classmethod
    def none(cls, n: int) -> "Switches":
        return cls(np.empty(0), np.empty((0, n)), np.empty(0, np.intp))

    @classmethod
    def joined(cls, independent: Iterable["Switches"], n: int) -> "Switches":
        """Give the switches of a sum: each term's groups stay apart from the others'."""
        blocks, first_group = [cls.none(n)], 0
        for block in independent:
            blocks.append(block._replace(groups=block.groups + first_group))
            first_group += block.groups.max(initial=-1) + 1
        return cls(*(np.concatenate(parts) for parts in zip(*blocks, strict=True)))


class Structured(ABC):
    """An oracle that offers its pieces to the `minimax` method."""

    dimension: int | None = None

    @abstractmethod
    def __call__(self, x: Array) -> Any:
        """Give the value and a subgradient at x."""

    @abstractmethod
    def switches(self, x: Array) -> Switches:
        """Give the alternatives to the subgradient that the last call, at x, returned."""


def dimension_of(function: Any) -> int | None:
    return function.dimension if isinstance(function, Structured) else None


def switches_of(function: Any, x: Array) -> Switches:
    return function.switches(x) if isinstance(function, Structured) else Switches.none(len(x))


def switches_among(values: Array, slopes: Array) -> Switches:
    """Give the differences from the largest of some tangents to each of the others."""
    active = values.argmax()
    return Switches(
        values - values[active], slopes - slopes[active], np.zeros(len(values), np.intp)
    )


def read_parts(parts: Iterable[oracle.Oracle], owner: str) -> tuple[list[Any], int | None]:
    """Give the parts of a `Sum` or `Max`, and their number of variables if any of them knows it."""
    listed = list(parts) if isinstance(parts, Iterable) else []
    if not listed or not all(map(callable, listed)):
        raise InputError(f"{owner} needs a list of one or more oracles, not {parts!r:.200}.")
    sizes = {dimension_of(part) for part in listed} - {None}
    if len(sizes) > 1:
        raise InputError(f"The parts of {owner} differ in their number of variables: {sizes}.")
    return listed, next(iter(sizes), None)


def part_name(index: int, part: Any) -> str:
    function = getattr(part, "func", part)  # Look inside functools.partial.
    return f"part {index} ({getattr(function, '__name__', type(function).__name__)})"


def _one_for_each_row(values: ArrayLike, matrix: Array, name: str) -> Array:
    vector = real_vector(values, name)
    if len(vector) != len(matrix) and np.ndim(values) > 0:
        raise InputError(f"{name} has {len(vector)} entries, but A has {len(matrix)} rows.")
    return np.broadcast_to(vector, len(matrix))


class _Affine(Structured):
    convexity = Convexity(proven=True, exact_slopes=True)

    def __init__(self, A: ArrayLike, b: ArrayLike) -> None:
        self._matrix = real_array(A, "A")
        if self._matrix.ndim != 2 or not self._matrix.size:
            raise InputError(f"A must be a matrix, one row a term; its shape is {np.shape(A)}.")
        self._constants = _one_for_each_row(b, self._matrix, "b")
        self.dimension = self._matrix.shape[1]


class AbsSum(_Affine):
    """The sum of weights[k] |A[k] x - b[k]|."""

    def __init__(self, A: ArrayLike, b: ArrayLike, weights: ArrayLike | None = None) -> None:
        super().__init__(A, b)
        self._weights = _one_for_each_row(
            1.0 if weights is None else weights, self._matrix, "weights"
        )
        if (self._weights < 0).any():
            raise InputError("weights must be nonnegative, or the sum is not convex.")

    def __call__(self, x: Array) -> tuple[float, Array]:
        residuals, signed_weights = self._terms(x)
        return float(signed_weights.dot(residuals)), signed_weights.dot(self._matrix)

    def _terms(self, x: Array) -> tuple[Array, Array]:
        residuals = self._matrix.dot(np.ravel(x)) - self._constants
        return residuals, np.copysign(self._weights, residuals)

    def switches(self, x: Array) -> Switches:
        residuals, signed_weights = self._terms(x)
        flips = -2 * signed_weights
        return Switches(flips * residuals, flips[:, None] * self._matrix, np.arange(len(flips)))


class MaxAffine(_Affine):
    """The largest entry of A x + b."""

    def __call__(self, x: Array) -> tuple[float, Array]:
        values = self._matrix.dot(np.ravel(x)) + self._constants
        active = values.argmax()
        return float(values[active]), self._matrix[active].copy()

    def switches(self, x: Array) -> Switches:
        return switches_among(self._matrix.dot(x) + self._constants, self._matrix)


class Max(oracle.Composite, Structured):
    """The largest of several oracles."""

    def __init__(self, parts: Iterable[oracle.Oracle]) -> None:
        self._parts, self.dimension = read_parts(parts, "Max")
        self.convexity = convexity_of_parts(self._parts)
        self._names = [part_name(*numbered) for numbered in enumerate(self._parts)]
        # Kept so that offering the pieces costs no second evaluation.
        self._last: tuple[Array, list[Answer]] | None = None

    def outcome(self, x: Array) -> Outcome:
        answers, slopeless = [], []
        for part, name in zip(self._parts, self._names, strict=True):
            if isinstance(answer := oracle.evaluate(part, x, name), Slopeless):
                slopeless.append(answer)
            elif isinstance(answer, Undefined):
                return Undefined(name, {f"max{path}": cut for path, cut in answer.cuts.items()})
            else:
                answers.append(answer)
        self._last = None if slopeless else (x.ravel(), answers)
        most = max((answer.value + answer.error for answer in answers), default=-np.inf)
        if above := [answer for answer in slopeless if answer.value > most]:
            return max(above, key=lambda answer: answer.value)
        top = max(answers, key=lambda answer: answer.value)
        error = most - top.value
        return Answer(top.value, top.slope.copy(), error)

    def switches(self, x: Array) -> Switches:
        last = self._last
        if last is None or not np.array_equal(last[0], x):
            return Switches.none(len(x))
        values, slopes = np.array([a.value for a in last[1]]), np.array([a.slope for a in last[1]])
        inner = switches_of(self._parts[values.argmax()], x)
        both = Switches.joined([switches_among(values, slopes), inner], len(x))
        return both._replace(groups=np.zeros_like(both.groups))
