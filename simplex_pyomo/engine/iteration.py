"""What a callback sees."""

import math
from typing import Any

from simplex_pyomo.engine.run import Run
from simplex_pyomo.errors import InputError
from simplex_pyomo.search.stopping import claims
from simplex_pyomo.solvers.base import Subproblem


def check_callback(callback: object) -> None:
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of one argument, not {callback!r}.")


class Iteration:
    """The run just after a cut. Raise `StopIteration` from the callback to end it.

    Attributes:
        nit, nfev, x, fun, lower_bound, region_bound, gap: As in `Result`, so far.
        simplex: The new vertices, in the variables that equalities and fixed bounds leave free.
    """

    def __init__(self, run: Run) -> None:
        search, best = run.search, run.search.incumbent.best
        self.nit, self.nfev = search.nit, search.nfev
        self.x = None if best is None else search.problem.shaped(best.x.copy())
        self.fun = search.incumbent.value
        self.lower_bound, self.region_bound = claims.interim(search)
        self.gap = math.inf if best is None else self.fun - self.lower_bound
        self.simplex = run.method.simplex.copy()
        self._solved = run.subproblems.solved

    @property
    def models(self) -> dict[str, Any]:
        """Give this iteration's Pyomo models by name, each holding its solution.

        They are live: later iterations reuse them, so `clone()` one to keep it.
        """
        return {name: instance.model() for name, instance in self._solved.items()}

    @property
    def model(self) -> Any:
        """Give the model solved last, or None if the iteration needed none."""
        return next((instance.model() for instance in reversed(self._solved.values())), None)


def subproblems_of(iteration: Iteration) -> list[Subproblem]:
    """Give what stands behind `models`, without the cost of building those."""
    return list(iteration._solved.values())  # noqa: SLF001
