"""How an oracle offers its pieces, and so its whole subdifferential near a point."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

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
