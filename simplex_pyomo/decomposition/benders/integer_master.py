"""Solve a model with an integer first stage: its LP relaxation first, and then one search tree."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simplex_pyomo.decomposition.benders.cuts import BlockCuts
from simplex_pyomo.decomposition.benders.master import BendersMaster
from simplex_pyomo.decomposition.benders.relaxation import Relaxation
from simplex_pyomo.decomposition.blocks.block_sum import NO_RUN, Reply, Resources
from simplex_pyomo.decomposition.model import InfeasibleModelError, LinearModel
from simplex_pyomo.engine.interrupts import InterruptGuard
from simplex_pyomo.engine.iteration import Iteration
from simplex_pyomo.errors import InfeasibleError, InputError, SolveError, attach_result
from simplex_pyomo.problem import Problem
from simplex_pyomo.result import Record, Result, Status
from simplex_pyomo.search.stopping import limits
from simplex_pyomo.solvers.base import Attempt
from simplex_pyomo.solvers.linear import (
    CheckedSolver,
    LinearInstance,
    is_infeasible,
    solve_strictly,
)
from simplex_pyomo.solvers.linear.equilibration import indistinct_entry
from simplex_pyomo.support import ROUNDING, Array, StandardForm

# Within bounds, the tree needs only the relaxation's cuts and not its last digits.
_RELAXATION_RTOL = 1e-4
# While no block is asked, the log hears of the bound after this many seconds.
_QUIET = 1.0
# The cuts grow with every call, so the tree spends at most this share of its time on saving them.
_SAVING = 0.1
# HiGHS gets the whole model for as long as the run has taken, and at least so many seconds.
_LEAST_SECONDS = 3.0
_INFEASIBLE = "The model is infeasible: no first stage with whole numbers fits."


def master_for(model: LinearModel, start: Array, resources: Resources) -> BendersMaster:
    """Choose the master for a first stage whose columns come first, with `start` or NaN in each."""
    for j in len(start) + np.flatnonzero(model.program.is_integer[len(start) :]):
        raise InputError(
            f"The variable {model.variable_name(int(j))!r} is integer, and benders needs a "
            "continuous second stage. Add it to first_stage, or relax its domain. For a bound, "
            "give each scenario its own copy of the first stage, tie the copies to it by "
            "constraints `same`, and call lagrangian(model, relax=model.same)."
        )
    kind = IntegerMaster if model.program.is_integer.any() else BendersMaster
    return kind(model, start, resources)


class _LimitError(Exception):
    """Its arguments are the status and the message of the limit that has ended the tree."""


class _WholeIteration(Iteration):
    """Tells of the best solution, where the relaxation's own iteration has a fractional one."""

    def __init__(self, now: Result, simplex: Array, solved: dict[str, Any]) -> None:
        self.nit, self.nfev, self.x, self.fun = now.nit, now.nfev, now.x, now.fun
        self.lower_bound, self.region_bound, self.gap = now.lower_bound, now.region_bound, now.gap
        self.simplex, self._solved = simplex, solved


class IntegerMaster(Relaxation):
    """Counts, shows, saves and ends the tree's work. An iteration of it is a call of the blocks."""

    def __init__(self, model: LinearModel, start: Array, resources: Resources) -> None:
        super().__init__(model, start, resources)
        if np.isfinite([self.first.low, self.first.high]).all():
            self.settings = replace(self.settings, rtol=max(self.settings.rtol, _RELAXATION_RTOL))
        self._calls, self._bound, self._reported_at = 0, -math.inf, time.monotonic()
        self._started = self._reported_at
        self._relaxed: Result | None = None
        """How the relaxation has ended, once the tree has begun."""
        self._records: list[Record] = []
        self._guard, self._next_save = InterruptGuard(), 0.0

    def problem(self) -> Problem:
        if saved := self.best.tree:
            parts, *numbers = saved["cuts"]
            self.cuts = BlockCuts(parts.astype(int), *numbers)
            self._calls, self._bound = saved["calls"], saved["bound"]
        return super().problem()

    def multipliers(self, result: Result) -> dict[int, float]:
        return {}

    def shown(self, iteration: Iteration) -> Iteration:
        self._bound = max(self._bound, iteration.lower_bound)
        now = self.restated(replace(NO_RUN, nit=iteration.nit, nfev=iteration.nfev))
        master = self.master_instance(self._start if iteration.x is None else iteration.x)
        return _WholeIteration(now, iteration.simplex, {"master": master} | self.subproblems.solved)

    def restated(self, result: Result) -> Result:
        x, fun = self.best.x, self.best.value
        verdicts = {Status.INFEASIBLE: math.inf, Status.REGION_LIMIT: -math.inf}
        bound = verdicts.get(result.status, min(max(self._bound, result.lower_bound), fun))
        first = None if x is None else x[: len(self.first.cost)].copy()
        return replace(
            result, x=first, fun=fun, lower_bound=bound, region_bound=bound, data=None,
            maxcv=math.inf if first is None else self.first.violation(first, math.inf),
            nit=result.nit + self._calls, nfev=result.nfev + self._calls, multipliers=None,
            history=[*(record._replace(fun=math.inf) for record in result.history), *self._records],
        )  # fmt: skip

    def conclude(self, result: Result) -> Result:
        if result.x is None or result.status not in (Status.OPTIMAL, Status.PRECISION_LIMIT):
            return result
        self._relaxed, self._bound = result, max(self._bound, result.lower_bound)
        try:
            with self._guard:
                status, message = self._search(result.x)
        except _LimitError as limit:
            status, message = limit.args
        except StopIteration:
            status, message = Status.INTERRUPTED, "Stopped by the callback."
        except Exception as error:
            message = f"Stopped by an error: {error}"
            attach_result(error, replace(result, status=Status.INTERRUPTED, message=message))
            raise
        finally:
            self._save()
        return replace(result, status=status, message=message)

    def advance(self, bound: float) -> None:
        """Take in the tree's bound, which is without the constant. The run may end here."""
        assert self._relaxed is not None
        if bound < math.inf:
            self._bound = max(self._bound, math.nextafter(bound + self.constant, -math.inf))
        if self._withdraw_if_refuted():
            raise SolveError("a solution has refuted its bound")
        self._guard.check()
        self.deadline.check()
        if time.monotonic() > self._reported_at + _QUIET:
            self._reported_at = time.monotonic()
            self.resources.report(self.restated(self._relaxed))

    def iterate(self, x: Array, cutoff: float | None) -> BlockCuts:
        """Do what `evaluate` does as one iteration of the run."""
        assert self._relaxed is not None
        nit, nfev = self._relaxed.nit + self._calls, self._relaxed.nfev + self._calls
        if ending := limits.used_up(self.settings, nfev, nit):
            raise _LimitError(ending.status, ending.message)
        self.subproblems.begin_iteration(nit + 1)
        self.subproblems.note(master := self.master_instance(x))
        master.set_attempt(Attempt("scip", _scip_version, "a whole point of its search tree"))
        self._calls += 1
        with self._guard.interruptible():
            found = self.evaluate(x, cutoff)
        if time.monotonic() >= self._next_save:
            self._save()
        now, self._reported_at = self.restated(replace(self._relaxed, history=[])), time.monotonic()
        self._records.append(Record(now.nit, now.nfev, now.fun, now.lower_bound, 1.0, 0))
        self.resources.observe(_WholeIteration(now, np.empty((0, len(x))), self.subproblems.solved))
        return found

    def least_with(self, x: Array) -> float:
        """Bound the cost of all solutions that have the integers of x, without SCIP."""
        first, program = self.first, self._program
        if (first.is_integer | (first.low == first.high)).all():
            if not self.is_valued(x):
                self.iterate(x, None)
            return self._valued[x.tobytes()] if first.holds(x) else math.inf
        low, high, integers = program.low.copy(), program.high.copy(), first.is_integer.nonzero()
        low[integers] = high[integers] = x[integers]
        return self._solve_whole(program.relaxed()._replace(cost=self._varying, low=low, high=high))

    def try_whole_model(self) -> bool:
        """Give HiGHS the whole model for a while, and say whether that has closed the gap."""
        program = self._program._replace(cost=self._varying)
        if not indistinct_entry(program, math.inf):
            seconds = max(time.monotonic() - self._started, _LEAST_SECONDS) / 2
            bound = self._solve_whole(program, seconds)
            if bound == math.inf and self.best.x is None:
                raise InfeasibleModelError(_INFEASIBLE)
            self._withdraw_if_refuted()
            if bound <= self.best_cost():
                self._bound = max(self._bound, math.nextafter(bound + self.constant, -math.inf))
        return self.is_closed()

    def seek_any_solution(self) -> None:
        """Have HiGHS say whether there is a solution, if the tree has none and may be endless."""
        first, program = self.first, self._program.without_costs()
        is_endless = np.isinf(first.high - first.low)[first.is_integer].any()
        if not is_endless or self.best.x is not None or indistinct_entry(program, math.inf):
            return
        if self._solve_whole(program) == math.inf:
            raise InfeasibleModelError(_INFEASIBLE)

    def _solve_whole(self, program: StandardForm, seconds: float = math.inf) -> float:
        """Fall back on HiGHS for a variant of the whole model, and return its bound."""
        self.subproblems.note(instance := LinearInstance("whole", lambda: program))
        self.subproblems.reject(instance, "SCIP has left it open")
        with self._guard.interruptible():
            if program.is_integer.any():
                solution = solve_strictly(program, self.deadline, seconds)
            else:
                solution = CheckedSolver(self.deadline).solve(program)
            if isinstance(solution.failure, InfeasibleError) and (
                program.is_integer.any() or is_infeasible(program, self.deadline)
            ):
                return math.inf
        if solution.x is None:
            return -math.inf
        solution.x[self.loose] = self._of_loose
        self.best.offer(solution.x)
        return solution.bound

    def _search(self, x: Array) -> tuple[Status, str]:
        from simplex_pyomo.decomposition.benders.tree import search  # It loads SCIP.

        cause = "The rest of the gap is lost in rounding or in SCIP's tolerance"
        try:
            if not self.is_closed() and search(self, x) == math.inf:
                raise InfeasibleModelError(_INFEASIBLE)
        except SolveError as error:
            self._guard.check()
            cause = f"SCIP could not finish its tree, since {error}"
        if self.is_closed() or self.try_whole_model():
            gap = max(self.best.value - self._bound, 0.0)
            return Status.OPTIMAL, f"The gap {gap:.2g} is within {max(self.tolerance(), gap):.2g}."
        return Status.PRECISION_LIMIT, (
            f"{cause}. The bound is valid. Loosen atol or rtol, give the first stage bounds, or "
            "use smaller penalties and big Ms."
        )

    def _withdraw_if_refuted(self) -> bool:
        """Go back to the relaxation's bound if a solution is below the tree's, and say so."""
        assert self._relaxed is not None
        proven, value = self._relaxed.lower_bound, self.best.value
        if is_refuted := self._bound > max(proven, value + 4 * ROUNDING * abs(value)):
            self._bound = proven
        return is_refuted

    def is_closed(self) -> bool:
        """Say whether there is a solution within the tolerance of the bound."""
        gap = self.best.value - self._bound - 2 * ROUNDING * abs(self.constant)
        return self.best.x is not None and gap <= self.tolerance()

    def _take_in(self, x: Array, replies: Sequence[Reply]) -> None:
        super()._take_in(x, replies)
        self._save()

    def _save(self) -> None:
        started = time.monotonic()
        self.best.keep_tree({"cuts": self.cuts, "calls": self._calls, "bound": self._bound})
        self._next_save = started + (time.monotonic() - started) / _SAVING


def _scip_version() -> str:
    from simplex_pyomo.solvers.backends.scip_tree import version

    return version()
