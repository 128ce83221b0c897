"""The negated Lagrangian dual of a model, as a function of the prices u of its relaxed rows.

With the rows as A x >= b (u >= 0), A x <= b (u <= 0) or A x = b, it is the maximum of
u'(A x - b) - cost'x over the other constraints. Minus any of its values bounds the model.
"""

import math
from collections import defaultdict
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from simplex_pyomo.interfaces.pyomo.decomposition.block_solver import (
    BlockSolver,
    Choice,
    is_infeasible,
)
from simplex_pyomo.interfaces.pyomo.decomposition.block_sum import (
    BlockSum,
    InfeasibleModelError,
    Reply,
    cheapest,
)
from simplex_pyomo.interfaces.pyomo.decomposition.linear_model import LinearModel
from simplex_pyomo.interfaces.pyomo.decomposition.mixture import Mixture
from simplex_pyomo.interfaces.pyomo.decomposition.priced_block import PricedBlock
from simplex_pyomo.interfaces.pyomo.decomposition.program import FEASIBLE, Program, Verdict
from simplex_pyomo.problem import Problem
from simplex_pyomo.problem.answer import Answer, Outcome, Ray
from simplex_pyomo.result import Result, Status
from simplex_pyomo.support import Array, Indices

# The bound is held back by this share of itself, for the tolerances of the blocks' solver.
_RESERVE = 1e-9
# Infeasibility is tested when the prices outgrow the costs by this factor, and each time again.
_GROWTH = 100.0
# By this factor, the whole LP relaxation is worth a solve.
_HOPELESS = 1e6
_RELAXATION_IS_INFEASIBLE = "The model is infeasible, even without integrality."


class LagrangianDual(BlockSum):
    def __init__(
        self, model: LinearModel, relaxed: Indices, choice: Choice, executor: Executor | None
    ) -> None:
        program = self._program = model.program
        m, n = program.matrix.shape
        super().__init__(model, np.setdiff1d(np.arange(m), relaxed), np.arange(n))
        self._rows, self._sides, self._floor, self._ceiling = _prices(program, relaxed)
        self._usage = program.matrix[self._rows]
        by_column = self._usage.tocsc()
        self._loose_usage = by_column[:, self.loose]
        self._low, self._high = program.low[self.loose], program.high[self.loose]
        self._is_open = np.isinf(self._low) | np.isinf(self._high)
        self._tested_at = self._cost_size = float(np.abs(program.cost).max(initial=0.0))
        self._is_relaxation_tested = False
        # A row in small units must hold as closely as any other.
        self._tolerances = FEASIBLE * np.minimum(1.0, abs(program.matrix).sum(axis=1))
        parts = [
            PricedBlock(program.part(*block), by_column[:, block.columns], choice)
            for block in self.blocks
        ]
        self._place(parts, executor)
        self._mixture = Mixture(program, relaxed, self.blocks, self.loose)
        self._average: Array | None = None

    def problem(self, time_limit: float | None) -> Problem:
        """A loose variable without a bound must not be profitable, which is a linear constraint."""
        cost, is_open = self._program.cost[self.loose], self._is_open
        low = np.where(np.isinf(self._low), cost, -math.inf)[is_open]
        high = np.where(np.isinf(self._high), cost, math.inf)[is_open]
        rows = [LinearConstraint(self._loose_usage.T[is_open], low, high)] if is_open.any() else []
        start = self._first_prices(time_limit)
        return Problem(self, start, Bounds(self._floor, self._ceiling), rows)

    def outcome(self, x: Array) -> Outcome:
        replies, rest = self._evaluate(x, 1.0)
        for block, reply in enumerate(replies):
            if isinstance(reply.answer, Answer | Ray):
                self._mixture.add(block, reply.answer.data, is_ray=reply.solution is None)
        self._offer(self._joined([reply.solution for reply in replies], rest.data))
        outcome = self._total(replies, rest, x)
        if isinstance(outcome, Answer) and self.best.x is None:
            self._test_feasibility(x)
        return outcome

    def bound(self, value: float, lower_bound: float) -> float:
        return -value - _RESERVE * abs(value)

    def conclude(self, result: Result) -> Result:
        if result.status is Status.REGION_LIMIT:  # The dual's message would say the opposite.
            guess = "unbounded" if result.x is None else "infeasible"
            return replace(result, message=f"The prices diverge, so the model is probably {guess}.")
        if result.status is not Status.INFEASIBLE:
            self._average = self._recovered(result)
            self._offer(self._average)
            return result
        if is_infeasible(self._program.relaxed()):
            return replace(result, message=_RELAXATION_IS_INFEASIBLE)
        doubt = ", unless it has no integer solution" * bool(self._program.is_integer.any())
        message = f"At any prices some block is unbounded, and so is the model{doubt}."
        return replace(result, status=Status.REGION_LIMIT, message=message)

    def values(self) -> Array | None:
        return self._average

    def multipliers(self, result: Result) -> dict[int, float]:
        rates: dict[int, float] = defaultdict(float)
        for row, price in zip(self._rows, () if result.x is None else result.x, strict=False):
            rates[int(row)] += float(price)
        return rates

    def _evaluate(self, prices: Array, weight: float) -> tuple[list[Reply], Answer]:
        """The blocks' replies, and the answer for the loose variables, sides and constant."""
        replies = self._ask(np.append(prices, weight))
        if name := self._culprit(replies, is_infeasible):
            raise InfeasibleModelError(f"The model is infeasible: {name} has no solution.")
        cost = weight * self._program.cost[self.loose]
        x = cheapest(cost - self._loose_usage.T @ prices, self._low, self._high)
        slope = self._loose_usage @ x - self._sides
        value = prices @ slope - cost @ x - weight * self.model.constant
        return replies, Answer(value, slope, data=x)

    def _recovered(self, result: Result) -> Array | None:
        """The run's own average, unless it is infeasible or costs more than the bound allows."""
        *of_blocks, of_loose = result.data or [None]
        x = None
        if result.multipliers is not None and (x := self._joined(of_blocks, of_loose)) is not None:
            for rates in result.multipliers.linear:
                x[self.loose[self._is_open]] -= rates
            is_cheap = self._program.cost @ x + self.model.constant <= -result.lower_bound
            if is_cheap and self._program.relaxed().holds(x, self._tolerances):
                return x
            for block, solution in enumerate(of_blocks):  # A resumed run has little else.
                self._mixture.add(block, solution)
        return x if (mix := self._mixture.cheapest()) is None else mix

    def _offer(self, x: Array | None) -> None:
        x = None if x is None else self._program.rounded(x)
        if x is not None and self.best.is_beaten_by(x) and self._program.holds(x, self._tolerances):
            self.best.offer(x)

    def _first_prices(self, time_limit: float | None) -> Array:
        """The LP relaxation's duals, whose bound is at least that LP's. For an LP, 0."""
        prices = np.zeros(len(self._rows))
        if self._program.is_integer.any():
            self._is_relaxation_tested = True
            choice = Choice(None, {} if time_limit is None else {"time_limit": time_limit})
            solution = BlockSolver(choice).solve(relaxation := self._program.relaxed())
            if solution.verdict in (Verdict.INFEASIBLE, Verdict.OTHER) and is_infeasible(
                relaxation
            ):
                raise InfeasibleModelError(_RELAXATION_IS_INFEASIBLE)
            prices = prices if solution.duals is None else solution.duals[self._rows]
        return np.clip(prices, self._floor, self._ceiling)

    def _test_feasibility(self, prices: Array) -> None:
        """An infeasible model's prices grow without end, toward a certificate of that."""
        size = float((abs(self._usage).T @ np.abs(prices)).max(initial=0.0))
        if size <= _GROWTH * self._tested_at:
            return
        self._tested_at = size
        if self._is_certificate(prices):
            raise InfeasibleModelError(
                "The model is infeasible: no mix of the blocks' solutions meets the relaxed "
                "constraints."
            )
        if size > _HOPELESS * self._cost_size and not self._is_relaxation_tested:
            self._is_relaxation_tested = True
            if is_infeasible(self._program.relaxed()):
                raise InfeasibleModelError(_RELAXATION_IS_INFEASIBLE)

    def _is_certificate(self, prices: Array) -> bool:
        """Whether u'(A x - b) < 0 for all solutions of the blocks. A feasible x has >= 0."""
        gains = self._loose_usage.T @ prices
        if ((gains > 0) & np.isinf(self._high) | (gains < 0) & np.isinf(self._low)).any():
            return False
        replies, rest = self._evaluate(prices, 0.0)
        most = self._total(replies, rest, prices)
        x = self._joined([reply.solution for reply in replies], rest.data)
        if x is None or not isinstance(most, Answer):
            return False
        terms = np.abs(prices) @ (1 + np.abs(self._sides) + abs(self._usage) @ np.abs(x))
        return bool(most.value + most.error < -FEASIBLE * terms)


def _prices(program: Program, relaxed: Indices) -> tuple[Indices, Array, Array, Array]:
    """Each price's row, side and limits. A range has a price for each side."""
    prices: list[tuple[int, float, float, float]] = []
    lengths = np.diff(program.matrix.indptr)
    for row in relaxed:
        low, high = program.row_low[row], program.row_high[row]
        own = [(row, low, 0.0, math.inf), (row, high, -math.inf, 0.0)]
        own = [(row, low, -math.inf, math.inf)] if low == high else own
        own = [price for price in own if math.isfinite(price[1]) and lengths[row]]
        prices += own or [(row, 0.0, 0.0, 0.0)]
    rows, sides, floor, ceiling = map(np.array, zip(*prices, strict=True))
    return rows, sides, floor, ceiling
