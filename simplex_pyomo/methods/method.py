"""The protocol between the loop and a method."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from simplex_pyomo.geometry import simplex
from simplex_pyomo.geometry.cut import Cut
from simplex_pyomo.geometry.imbedding import Step
from simplex_pyomo.methods.workshop import Workshop
from simplex_pyomo.numerics import Array
from simplex_pyomo.problem.convexity import Noise
from simplex_pyomo.state import State


class Method(ABC):
    """Chooses points and turns their cuts into a smaller simplex and a higher bound."""

    max_dimension: ClassVar[int]
    convexity_patience: ClassVar[int] = 0
    """How many evaluations may wait for the convexity check, to keep iterations cheap."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.workshop = Workshop(state.settings, state)

    def propose(self) -> Array:
        """The next point to evaluate."""
        return simplex.centre(self.state.simplex)

    @abstractmethod
    def update(self, z: Array, cut: Cut, proposed: bool) -> Step | None:
        """Use the cut taken at z. `proposed` is False if the method did not choose that point.

        Sets `state.stalled` when double precision allows no further progress.
        """

    def restart(self) -> None:  # noqa: B027
        """The state has a new, larger region and a simplex around it."""

    def lower_cuts(self, noise: Noise) -> None:  # noqa: B027
        """The oracles are noisier than the stored cuts allow for. A restart follows."""

    def memory(self) -> dict[str, Array]:
        """What a checkpoint must hold beyond the state."""
        return {}

    def recall(self, memory: Mapping[str, Array]) -> None:  # noqa: B027
        """Take back what `memory` returned."""
