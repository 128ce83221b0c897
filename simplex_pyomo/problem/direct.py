"""What an objective offers if its whole model is known, and can go to an LP or NLP solver."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from simplex_pyomo.support import Array, Deadline


class DirectAnswer(NamedTuple):
    """The search still checks the point. The bound and the cut have passed the checker."""

    solver: str = ""
    point: Array | None = None
    bound: float = -math.inf
    """It is infinite if no point is feasible."""
    cut: tuple[float, Array] | None = None
    """The constant and the slope of a function that is below the objective where feasible."""
    multipliers: Any = None
    negligible: float = 0.0
    """With no `atol`, this gap is small enough, even if the optimum is 0."""
    unbounded: str = ""
    """A sentence that says how the objective was seen to have no minimum."""
    failure: str = ""


class DirectModel(ABC):
    @abstractmethod
    def solve(self, runner: Any, settings: Any, deadline: Deadline) -> DirectAnswer:
        """Run the subproblems through this `SubproblemRunner`, with these `Settings`."""

    @abstractmethod
    def digest(self) -> str:
        """Identify the functions. A checkpoint's bound depends on them far from its points."""


def direct_model_of(function: Any) -> DirectModel | None:
    offered = getattr(function, "direct_model", None)
    return offered if isinstance(offered, DirectModel) else None
