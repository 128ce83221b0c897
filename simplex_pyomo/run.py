"""One run: the loop, with its log, callback and checkpoint, and the result that it has so far."""

import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from simplex_pyomo.checkpoint import file, resume, snapshot
from simplex_pyomo.errors import InputError
from simplex_pyomo.loop import Loop, declared_endings
from simplex_pyomo.numerics import Array
from simplex_pyomo.problem.convexity import NotConvexError
from simplex_pyomo.problem.definition import Problem
from simplex_pyomo.report.iteration import Iteration
from simplex_pyomo.report.log import IterationLog
from simplex_pyomo.result import Record, Result, Status
from simplex_pyomo.settings import Settings
from simplex_pyomo.state import State
from simplex_pyomo.stopping import Ending

_UNFINISHED = Ending(Status.INTERRUPTED, "The run has not finished.")


class Run:
    """What `solve` and `Optimizer` both drive.

    Args:
        saved: The content of a checkpoint to go on from.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        saved: dict[str, Any] | None = None,
    ) -> None:
        self.state = State(problem, settings)
        self.loop = Loop(self.state)
        self.pending: Array | None = None
        """The free variables of the point whose value is awaited."""
        self._checkpoint = None if settings.checkpoint is None else Path(settings.checkpoint)
        self._resumed_at = self._saved_calls = -1
        refutation, self._assumptions = declared_endings(self.state)
        if refutation is not None:
            self.loop.ending = Ending(Status.NOT_CONVEX, refutation)
        if saved is not None:
            self._restore(saved)
        elif self._checkpoint is not None:
            self.save(self._checkpoint)  # Find out now, not after a costly call, if it cannot be.
        if self._checkpoint is not None:
            self.loop.observers.append(self._save_if_paid_for)
        self._log = IterationLog(self.state) if settings.verbose else None
        if self._log is not None:
            self.loop.observers.append(self._log)

    def watch(self, callback: Callable[[Iteration], object]) -> None:
        self.loop.observers.append(lambda: callback(Iteration(self.loop)))

    def next_point(self) -> Array | None:
        """Where the objective is needed, or None at the end."""
        if self.pending is None:
            try:
                self.pending = self.loop.propose()
            except NotConvexError as error:
                self._refute(error)
        if self.pending is None:
            return None
        return self.state.space.point(self.pending)

    def test(self) -> None:
        """Find out whether the run has ended, without proposing a point."""
        self._check_waiting()
        self.loop.test()

    def tell(self, x: Array, value: float, slope: Array) -> None:
        """Take the objective's checked answer at `next_point`, once the call has been counted."""
        assert self.pending is not None
        z, self.pending = self.pending, None
        try:
            self.loop.update(z, x, value, slope)
        except NotConvexError as error:
            self._refute(error)
        if self.state.nfev > self._saved_calls:  # A call that tests the proof is no iteration.
            self._save_if_paid_for()

    def close_log(self) -> None:
        if self._log is not None:
            self._log.close(self.result())
            self._log = None

    def result(self, unfinished: Ending = _UNFINISHED) -> Result:
        state, best = self.state, self.state.best
        self._check_waiting()
        status, message, claimed = self.loop.ending or unfinished
        bound, local = state.bounds()
        if status is Status.NOT_CONVEX:
            bound = local = -math.inf
        else:
            bound, message = bound if claimed is None else claimed, message + self._assumptions
        return Result(
            x=None if best is None else best.x.copy(),
            fun=state.best_value,
            lower_bound=bound,
            status=status,
            message=message,
            nit=state.nit,
            nfev=state.nfev,
            maxcv=math.inf if best is None else best.violation,
            subproblem_solves=state.subproblem_solves,
            subproblem_failures=state.subproblem_failures,
            region=state.space.box(state.region.low, state.region.high),
            history=_capped(state.history, bound, status is Status.NOT_CONVEX),
            region_bound=max(local, bound),
        )

    def save(self, path: Path) -> None:
        self._check_waiting()
        ending = self.loop.ending
        refuted = ending is not None and ending.status is Status.NOT_CONVEX
        pending = self.pending
        run = {
            "problem": snapshot.describe(self.state.problem),
            "settings": vars(self.state.settings),
            "state": snapshot.capture(self.loop),
            "pending": None
            if pending is None
            else np.append(pending, self.state.feasibility.violation),
            "not_convex": ending.message if ending and refuted else None,
        }
        try:
            file.write(path, run)
        except OSError as error:
            raise InputError(
                f"Cannot write the checkpoint {path}: {error.strerror}. "
                "Choose a folder that exists and has room."
            ) from error

    def autosave(self) -> None:
        if self._checkpoint is None:
            return
        try:
            self.save(self._checkpoint)
        except InputError as error:  # A full disk must not cost the run.
            warnings.warn(f"{error} The run goes on, and tries again.", stacklevel=2)

    def _save_if_paid_for(self) -> None:
        """A cut by a bound or a linear row is cheaper to repeat than to save."""
        if self.state.nfev > self._saved_calls or self.state.problem._oracles:
            self._saved_calls = self.state.nfev
            self.autosave()

    def _restore(self, saved: dict[str, Any]) -> None:
        snapshot.restore(self.state, saved["state"])
        if saved["settings"]["method"] == self.state.settings.method:
            self.loop.method.recall(saved["state"]["method"])
        if saved["pending"] is not None:
            self.pending = saved["pending"][:-1]
            self.state.feasibility.violation = float(saved["pending"][-1])
            self.loop.test()  # Finds out again whether that point tests the proof.
            self.loop.ending = None
        if saved["not_convex"] is not None:
            self.loop.ending = Ending(Status.NOT_CONVEX, saved["not_convex"])
        self._resumed_at = self._saved_calls = self.state.nfev

    def _check_waiting(self) -> None:
        try:
            self.state.check_watch()
        except NotConvexError as error:
            self.loop.ending = Ending(Status.NOT_CONVEX, str(error))

    def _refute(self, error: NotConvexError) -> None:
        self.loop.ending = Ending(Status.NOT_CONVEX, str(error))
        if self._checkpoint is not None and self.state.nfev - 1 == self._resumed_at > 0:
            # The first new evaluation contradicts the stored ones.
            raise resume.other_functions(self._checkpoint) from error
        self.autosave()


def _capped(history: list[Record], bound: float, refuted: bool) -> list[Record]:
    """The records, without bounds that later evidence of noise or nonconvexity has withdrawn."""
    capped = []
    for record in reversed(history):
        if refuted or record.lower_bound > bound:
            is_local = record.region_bound > record.lower_bound and not refuted
            local = record.region_bound if is_local else bound
            record = Record(*record[:3], bound, *record[4:], region_bound=local)
        bound = record.lower_bound
        capped.append(record)
    return capped[::-1]
