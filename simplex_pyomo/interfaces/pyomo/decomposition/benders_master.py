"""A two-stage model's cost as a function of its first stage, which is its first columns."""

import math
from concurrent.futures import Executor

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from simplex_pyomo.interfaces.pyomo.decomposition.block_solver import (
    BlockSolver,
    Choice,
    falling_ray,
)
from simplex_pyomo.interfaces.pyomo.decomposition.block_sum import (
    BlockSum,
    UnboundedModelError,
    cheapest,
)
from simplex_pyomo.interfaces.pyomo.decomposition.linear_model import LinearModel
from simplex_pyomo.interfaces.pyomo.decomposition.program import FEASIBLE, Program
from simplex_pyomo.interfaces.pyomo.decomposition.recourse import Recourse
from simplex_pyomo.problem import Problem
from simplex_pyomo.problem.answer import Answer, Outcome
from simplex_pyomo.result import Result
from simplex_pyomo.support import Array

# Once the first stage outgrows every side and bound by this factor, look for a ray of the model.
_FAR = 1e3
# Averaged duals may be this much less accurate than a solver's.
_LENIENCE = 1e3


class BendersMaster(BlockSum):
    """With `costs=False` it only looks for a feasible solution."""

    def __init__(
        self,
        model: LinearModel,
        n: int,
        choice: Choice,
        executor: Executor | None,
        costs: bool = True,
    ) -> None:
        program = self._program = model.program if costs else model.program.without_costs()
        m, columns = program.matrix.shape
        super().__init__(model, np.arange(m), np.arange(n, columns))
        technology = program.matrix[:, :n]
        lengths = np.diff(technology.indptr)
        self._rows = np.flatnonzero((lengths > 0) & (lengths == np.diff(program.matrix.indptr)))
        self._first = program.part(self._rows, np.arange(n))
        self._is_used = (program.cost[:n] != 0) | (np.bincount(technology.indices, minlength=n) > 0)
        loose = program.cost[self.loose], program.low[self.loose], program.high[self.loose]
        self._of_loose = cheapest(*loose)
        self._constant = model.constant * costs + loose[0] @ self._of_loose
        limits = np.abs(
            np.concatenate([program.row_low, program.row_high, program.low, program.high])
        )
        self._far = _FAR * limits[np.isfinite(limits)].max(initial=1.0)
        parts = [
            Recourse(program.part(*block), technology[block.rows], choice) for block in self.blocks
        ]
        self._place(parts, executor)

    def problem(self, time_limit: float | None) -> Problem:
        program, first = self._program, self._first
        for j in self.loose:
            if program.cost[j] and math.isinf(
                (program.low if program.cost[j] > 0 else program.high)[j]
            ):
                raise UnboundedModelError(f"nothing limits {self.model.variables[j].name!r}")
        given = np.array([v.value for v in self.model.variables[: len(first.cost)]], float)
        start = np.clip(np.where(np.isfinite(given), given, 0.0), first.low, first.high)
        low, high = (np.where(self._is_used, limits, start) for limits in _implied_box(first))
        rows = LinearConstraint(first.matrix, first.row_low, first.row_high)
        return Problem(
            self, np.clip(start, low, high), Bounds(low, high), [rows] * bool(len(self._rows))
        )

    def outcome(self, x: Array) -> Outcome:
        if np.abs(x).max() > self._far:
            self._far = math.inf
            if _has_ray(self._program):
                raise UnboundedModelError("the first stage can move without limit")
        replies = self._ask(x)
        if name := self._culprit(replies, _has_ray):
            raise UnboundedModelError(f"{name} has no optimum")
        whole = self._joined([reply.solution for reply in replies], self._of_loose)
        if whole is not None:
            whole[: len(x)] = x
            self.best.offer(self._program.rounded(whole))
        cost = self._first.cost
        return self._total(replies, Answer(float(cost @ x + self._constant), cost), x)

    def bound(self, value: float, lower_bound: float) -> float:
        return lower_bound

    def conclude(self, result: Result) -> Result:
        return result

    def values(self) -> Array | None:
        return self.best.x

    def multipliers(self, result: Result) -> dict[int, float]:
        """The averaged duals, provided that they prove the bound for the whole LP."""
        program, x, of_blocks = self._program, self.best.x, (result.data or [None])[:-1]
        is_known = [rates is not None for rates in of_blocks] == [True] * len(self.blocks)
        if x is None or result.multipliers is None or not is_known or result.gap == math.inf:
            return {}
        duals = np.zeros(len(program.row_low))
        for rates in result.multipliers.linear:
            duals[self._rows] = rates
        for block, rates in zip(self.blocks, of_blocks, strict=True):
            duals[block.rows] = rates
        size = _LENIENCE * float(np.abs(program.cost).max())
        proven = program.dual_value(duals, program.cost - program.matrix.T @ duals, x, size)
        allowed = 2 * result.gap + FEASIBLE * (np.abs(program.cost) @ np.abs(x))
        return dict(enumerate(duals.tolist())) if program.cost @ x - proven <= allowed else {}


def _has_ray(program: Program) -> bool:
    return falling_ray(program, BlockSolver()) is not None


def _implied_box(program: Program) -> tuple[Array, Array]:
    """Missing bounds that a row implies, such as a budget. They are loose, so they never bind.

    In a closed box, every stop has a bound that holds for the whole model.
    """
    entries = program.matrix.tocoo()
    low, high = program.low.copy(), program.high.copy()
    rows, columns, m = entries.row, entries.col, entries.shape[0]
    for a, sides in ((entries.data, program.row_high), (-entries.data, -program.row_low)):
        least = a * np.where(a > 0, program.low[columns], program.high[columns])
        # What a row leaves once all its variables are at the bounds that suit it best.
        room = sides - np.bincount(rows, least, m)
        terms = np.abs(sides) + np.bincount(rows, np.abs(least), m)
        known = np.isfinite(room[rows]) & (room[rows] > 0)
        reach = (least[known] + (room + 1e-3 * room + 1e-9 * terms)[rows[known]]) / a[known]
        upward = a[known] > 0
        np.minimum.at(high, columns[known][upward], reach[upward])
        np.maximum.at(low, columns[known][~upward], reach[~upward])
    return (
        np.where(np.isinf(program.low), low, program.low),
        np.where(np.isinf(program.high), high, program.high),
    )
