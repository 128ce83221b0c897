"""What every step between a model and its `Problem` has in common."""

from typing import NamedTuple

from simplex_pyomo.support import Array


class Duals(NamedTuple):
    """The rates at which the minimized objective changes with the limits. NaN is unknown."""

    rows: Array
    """By relation."""
    sides: dict[str, float]
    """By the title of a nonlinear constraint form <= 0."""
    bounds: Array
    """By slot."""
    objective: float
    """The objective's value at the solution."""
    point: Array
    """The model's own solution, by slot."""
    sizes: Array
    """A length in each variable's units, which says whether a kink is near."""


class Reduction:
    """Making a reduction restates the problem. Its methods map the new problem's solution back."""

    def point_back(self, point: Array) -> Array:
        return point

    def duals_back(self, duals: Duals) -> Duals:
        return duals
