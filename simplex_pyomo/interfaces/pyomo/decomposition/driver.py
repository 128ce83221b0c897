"""Minimize a `BlockSum`, and tell the outcome in the model's own sense and names."""

import math
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.gc_manager import PauseGC

from simplex_pyomo.api import Callback, solve
from simplex_pyomo.engine.checkpoint.lock import Lock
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
from simplex_pyomo.support.deadline import DeadlineError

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
    def __init__(self, function: BlockSum, settings: Settings, callback: Callback | None) -> None:
        check_callback(callback)
        self._function, self._settings = function, settings
        self._callback = callback
        self._so_far = _NO_RUN
        self._log: Log | None = None

    def run(self, title: str, split: str) -> Decomposition:
        """`title` heads the log, and `split` tells this decomposition from others of the model."""
        if self._settings.checkpoint is None:
            return self._run(title)
        checkpoint = Path(self._settings.checkpoint)
        with Lock(checkpoint).held():  # The best solution is also saved before and after `solve`.
            self._function.best.keep_beside(checkpoint, split)
            return self._run(title)

    def _run(self, title: str) -> Decomposition:
        self._log = Log(self._function, title) if self._settings.verbose else None
        try:
            result = self._minimize()
        except Exception as error:
            if isinstance(partial := getattr(error, "result", None), Result):
                vars(error)["decomposition"] = self._report(partial)
            raise
        with PauseGC():  # The collector would scan the whole model again and again.
            return self._report(result)

    def _minimize(self) -> Result:
        try:
            try:
                if contradiction := self._function.model.contradiction():
                    raise InfeasibleModelError(f"The model is infeasible. {contradiction}")
                return self._function.conclude(self._solve())
            except UnboundedModelError as error:
                return self._unbounded(str(error))
        except InfeasibleModelError as error:
            return replace(self._so_far, status=Status.INFEASIBLE, message=str(error))
        except KeyboardInterrupt:  # Outside the run, which would have handled it.
            return replace(self._so_far, status=Status.INTERRUPTED, message=_NO_RUN.message)
        except DeadlineError:
            message = f"Stopped at time_limit = {self._settings.time_limit:g}. Raise it to go on."
            return replace(self._so_far, status=Status.TIME_LIMIT, message=message)

    def _solve(self) -> Result:
        """Minimize the sum. A call of it may settle the model's fate, or run out of time."""
        problem, settings = self._function.problem(), self._settings
        try:
            self._so_far = solve(problem, callback=self._observe, config=settings, verbose=False)
        except OracleError as error:
            self._so_far = error.result or _NO_RUN
            _raise_ending(error)
        return self._so_far

    def _solve_aside(self, function: BlockSum) -> Result:
        try:
            return solve(function.problem(), config=self._settings, verbose=False, checkpoint=None)
        except OracleError as error:
            _raise_ending(error)

    def _unbounded(self, reason: str) -> Result:
        """A ray shows a model to be unbounded only if it has a feasible solution."""
        function = self._function
        unproven: dict[str, Any] = {"lower_bound": -math.inf, "data": None, "multipliers": None}
        self._so_far = replace(self._so_far, **unproven)
        has_solution = function.best.x is not None or function.has_solution(self._solve_aside)
        if has_solution is False:
            raise InfeasibleModelError("The model is infeasible: its constraints conflict.")
        doubt = "" if has_solution else ", unless it has no solution at all"
        message = f"The model is unbounded{doubt}: {reason}. Add the missing bound or constraint."
        return replace(self._so_far, status=Status.REGION_LIMIT, message=message)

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
                stacklevel=5,
            )
        bound = math.inf if is_infeasible else function.bound(result.lower_bound)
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


def _raise_ending(error: OracleError) -> NoReturn:
    """Raise the ending that a call of the sum has met, or else the error as it is."""
    endings = InfeasibleModelError, UnboundedModelError, DeadlineError
    raise error.__cause__ if isinstance(error.__cause__, endings) else error
