"""Minimize a `BlockSum`, and tell the outcome in the model's own sense and names."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.gc_manager import PauseGC

from simplex_pyomo.api import Callback, solve
from simplex_pyomo.engine.iteration import Iteration, check_callback
from simplex_pyomo.errors import OracleError, SubproblemWarning
from simplex_pyomo.interfaces.pyomo.decomposition.block_sum import (
    BlockSum,
    InfeasibleModelError,
    UnboundedModelError,
)
from simplex_pyomo.interfaces.pyomo.decomposition.log import Log
from simplex_pyomo.result import Result, Status
from simplex_pyomo.settings import Settings

_NO_RUN = Result(
    x=None, fun=math.inf, lower_bound=-math.inf, status=Status.INTERRUPTED,
    message="Stopped by Ctrl-C.", nit=0, nfev=0, maxcv=math.inf, subproblem_solves=0,
    subproblem_failures=0, region=np.empty((0, 2)), history=[],
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Decomposition:
    """What `lagrangian` and `benders` return, in the model's own sense.

    Attributes:
        bound: No feasible solution is better. It is infinite if the model is infeasible, and
            infinite on the other side while no bound is known.
        objective: That of the best feasible solution, which the model's variables then hold.
        values: By variable: the averaged solution of `lagrangian`, or the best of `benders`.
        multipliers: By constraint, the rate at which `bound` changes with its right-hand side.
        parts: How many independent blocks were found.
        result: The minimization over the prices or the first stage, with its `status`.
    """

    bound: float
    objective: float | None
    values: Any = field(repr=False)
    multipliers: Any = field(repr=False)
    parts: int
    result: Result = field(repr=False)


class Driver:
    """`without_costs` makes the same sum for a model whose objective is 0."""

    def __init__(
        self,
        function: BlockSum,
        settings: Settings,
        callback: Callback | None,
        without_costs: Callable[[], BlockSum] | None = None,
    ) -> None:
        check_callback(callback)
        self._function, self._settings = function, settings
        self._callback, self._without_costs = callback, without_costs
        self._log: Log | None = None

    def run(self, title: str, split: str) -> Decomposition:
        """`title` heads the log, and `split` tells this decomposition from others of the model."""
        function, settings = self._function, self._settings
        if settings.checkpoint is not None:
            function.best.keep_beside(Path(settings.checkpoint), split)
        self._log = Log(function, title) if settings.verbose else None
        try:
            result = self._minimize()
        except Exception as error:
            if isinstance(partial := getattr(error, "result", None), Result):
                vars(error)["decomposition"] = self._report(partial)
            raise
        with PauseGC():  # The collector would scan the whole model again and again.
            return self._report(result)

    def _minimize(self) -> Result:
        function = self._function
        try:
            if contradiction := function.model.contradiction():
                raise InfeasibleModelError(f"The model is infeasible. {contradiction}")
            problem = function.problem(self._settings.time_limit)
            return function.conclude(
                solve(problem, callback=self._observe, config=self._settings, verbose=False)
            )
        except KeyboardInterrupt:  # Before the run, which would have handled it.
            return _NO_RUN
        except (InfeasibleModelError, UnboundedModelError, OracleError) as error:
            cause = error.__cause__ if isinstance(error, OracleError) else error
            so_far = getattr(error, "result", None) or _NO_RUN
            if isinstance(cause, InfeasibleModelError):
                return replace(so_far, status=Status.INFEASIBLE, message=str(cause))
            if isinstance(cause, UnboundedModelError):
                return self._unbounded(so_far, str(cause))
            raise

    def _unbounded(self, so_far: Result, reason: str) -> Result:
        """A ray shows a model to be unbounded only if it has a feasible solution."""
        best, status = self._function.best, Status.REGION_LIMIT
        message = f"The model is unbounded: {reason}. Add the missing bound or constraint."
        if best.x is None and self._without_costs is not None:
            search = self._without_costs()
            found = solve(
                search.problem(None), config=self._settings, verbose=False, checkpoint=None
            )
            if search.best.x is not None:
                best.offer(search.best.x)
            elif found.status is Status.INFEASIBLE:
                return found
            else:
                status = found.status
                message = f"The model is unbounded or infeasible: {reason}. {found.message}"
        unproven = {"lower_bound": -math.inf, "data": None, "multipliers": None}
        return replace(so_far, status=status, message=message, **unproven)  # type: ignore[arg-type]

    def _observe(self, iteration: Iteration) -> None:
        if self._log is not None:
            self._log.note(iteration)
        if self._callback is not None:
            self._callback(iteration)

    def _report(self, result: Result) -> Decomposition:
        function = self._function
        model, best, is_infeasible = (
            function.model,
            function.best,
            result.status is Status.INFEASIBLE,
        )
        result = replace(
            result,
            subproblem_solves=result.subproblem_solves + function.solves,
            subproblem_failures=result.subproblem_failures + function.fallbacks,
        )
        if function.fallbacks:
            warnings.warn(
                f"In {function.fallbacks} of {function.solves} solves of a block, part_solver gave "
                "no solution with a bound, and HiGHS ran without part_options in its place. "
                "If they set a limit, raise it.",
                SubproblemWarning,
                stacklevel=4,
            )
        bound = math.inf if is_infeasible else function.bound(result.fun, result.lower_bound)
        bound = min(bound, best.value)
        if self._log is not None:
            self._log.close(result, bound)
        if best.x is not None:
            model.load(best.x)
        values = None if is_infeasible else function.values()
        rates = {} if is_infeasible else function.multipliers(result)
        return Decomposition(
            model.sign * bound,
            None if best.x is None else model.sign * best.value + 0.0,
            ComponentMap(
                () if values is None else zip(model.variables, values.tolist(), strict=True)
            ),
            ComponentMap((model.constraints[i], model.sign * r + 0.0) for i, r in rates.items()),
            len(function.found) + len(function.loose),
            result,
        )
