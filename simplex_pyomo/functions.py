"""Ready-made oracles. Each also offers its pieces to the `minimax` method."""

from collections.abc import Iterable
from concurrent.futures import Executor
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simplex_pyomo.errors import InputError
from simplex_pyomo.problem import Convexity, convexity_of, oracle
from simplex_pyomo.problem.answer import Answer, Outcome, Slopeless, Undefined
from simplex_pyomo.problem.inputs import real_array
from simplex_pyomo.problem.parts import total
from simplex_pyomo.problem.remote import RemoteParts
from simplex_pyomo.problem.structured import Structured, Switches, dimension_of, switches_of
from simplex_pyomo.support import Array

__all__ = ["AbsSum", "Max", "MaxAffine", "Sum"]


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
        weights = 1.0 if weights is None else weights
        self._weights = _one_for_each_row(weights, self._matrix, "weights")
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
        return _switches_among(self._matrix.dot(x) + self._constants, self._matrix)


class _OfParts(oracle.Composite, Structured):
    """A sum or a maximum of oracles. It is proven convex if they all are."""

    def __init__(self, parts: Iterable[oracle.Oracle]) -> None:
        self._parts = list(parts) if isinstance(parts, Iterable) else []
        owner = type(self).__name__
        if not self._parts or not all(map(callable, self._parts)):
            raise InputError(f"{owner} needs a list of one or more oracles, not {parts!r:.200}.")
        sizes = {dimension_of(part) for part in self._parts} - {None}
        if len(sizes) > 1:
            raise InputError(f"The parts of {owner} differ in their number of variables: {sizes}.")
        self.dimension = next(iter(sizes), None)
        proven = all(convexity_of(part).proven for part in self._parts)
        self.convexity = Convexity(proven=proven, exact_slopes=proven)
        self._names = [_part_name(*numbered) for numbered in enumerate(self._parts)]


class Max(_OfParts):
    """The largest of several oracles."""

    def __init__(self, parts: Iterable[oracle.Oracle]) -> None:
        super().__init__(parts)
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
        both = Switches.joined([_switches_among(values, slopes), inner], len(x))
        return both._replace(groups=np.zeros_like(both.groups))


class Sum(_OfParts):
    """The sum of several oracles, added in their listed order whichever finishes first.

    Args:
        parts: The oracles.
        executor: A `concurrent.futures` executor, or Dask's `client.get_executor()`, on which
            to evaluate the parts at the same time.
    """

    def __init__(self, parts: Iterable[oracle.Oracle], executor: Executor | None = None) -> None:
        super().__init__(parts)
        self._remote = None if executor is None else RemoteParts(self._parts, executor)

    def outcome(self, x: Array) -> Outcome:
        answers: Iterable[Any]
        if self._remote is None:
            named = zip(self._parts, self._names, strict=True)
            answers = (oracle.call(part, x, name) for part, name in named)
        else:
            answers = self._remote.answers(x, self._names)
        checked = map(oracle.checked, answers, repeat(x), self._names)
        return total(checked, len(self._parts), x.size)

    def switches(self, x: Array) -> Switches:
        return Switches.joined((switches_of(part, x) for part in self._parts), len(x))


def _switches_among(values: Array, slopes: Array) -> Switches:
    """Give the differences from the largest of some tangents to each of the others."""
    active = values.argmax()
    groups = np.zeros(len(values), np.intp)
    return Switches(values - values[active], slopes - slopes[active], groups)


def _part_name(index: int, part: Any) -> str:
    function = getattr(part, "func", part)  # Look inside functools.partial.
    return f"part {index} ({getattr(function, '__name__', type(function).__name__)})"


def _one_for_each_row(values: ArrayLike, matrix: Array, name: str) -> Array:
    vector = real_array(values, name)
    if vector.squeeze().ndim > 1:
        raise InputError(f"{name} must be a vector, but has shape {vector.shape}. Flatten it.")
    if vector.size != len(matrix) and vector.ndim > 0:
        raise InputError(f"{name} has {vector.size} entries, but A has {len(matrix)} rows.")
    return np.broadcast_to(vector.ravel(), len(matrix))
