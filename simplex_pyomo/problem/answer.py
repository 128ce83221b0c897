"""An oracle's answer, and the error that it may carry."""

from typing import NamedTuple

from simplex_pyomo.support import Array


class Answer(NamedTuple):
    """A function's value and a subgradient at one point."""

    value: float
    slope: Array


class Noise(NamedTuple):
    """An allowance for an oracle's error, which grows with the size of an evaluation."""

    relative: float = 0.0
    absolute: float = 0.0

    def at(self, size: float) -> float:
        return self.absolute + self.relative * size

    def joined(self, other: "Noise") -> "Noise":
        return Noise(*map(max, self, other))
