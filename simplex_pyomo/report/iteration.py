"""What a callback sees."""

import math
from typing import Any

from simplex_pyomo.loop import Loop


class Iteration:
    """The run just after a cut. Raise `StopIteration` from the callback to end it.

    Attributes:
        nit, nfev, x, fun, lower_bound, region_bound, gap: As in `Result`, so far.
        simplex: The new vertices, in the variables that equalities and fixed bounds leave free.
    """

    def __init__(self, loop: Loop) -> None:
        state = loop.state
        self.nit, self.nfev = state.nit, state.nfev
        self.x = None if state.best is None else state.best.x.copy()
        self.fun = state.best_value
        self.lower_bound, self.region_bound = state.bounds()
        self.gap = math.inf if state.best is None else self.fun - self.lower_bound
        self.simplex = state.simplex.copy()
        self._solved = loop.method.workshop.solved

    @property
    def models(self) -> dict[str, Any]:
        """This iteration's Pyomo models by name, each holding its solution.

        They are live: later iterations reuse them, so `clone()` one to keep it.
        """
        return {name: instance.model() for name, instance in self._solved.items()}

    @property
    def model(self) -> Any:
        """The model solved last, or None if the iteration needed none."""
        return next((instance.model() for instance in reversed(self._solved.values())), None)
