"""The negated Lagrangian dual of a model, as a function of the prices u of its relaxed rows.

With the rows as A x >= b (u >= 0), A x <= b (u <= 0) or A x = b, it is the maximum of
u'(A x - b) - cost'x over the other constraints. Minus any of its values bounds the model.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from simplex_pyomo.decomposition.blocks.block_sum import (
    BlockSum,
    InfeasibleModelError,
    Reply,
    Resources,
    UnboundedModelError,
)
from simplex_pyomo.decomposition.lagrangian.mixture import Mixture
from simplex_pyomo.decomposition.lagrangian.priced_block import PricedBlock
from simplex_pyomo.decomposition.model import LinearModel
from simplex_pyomo.problem import Problem
from simplex_pyomo.problem.answer import Answer, Outcome, Ray
from simplex_pyomo.result import Result, Status
from simplex_pyomo.solvers.linear.certificates import is_infeasible
from simplex_pyomo.solvers.linear.checked import CheckedSolver
from simplex_pyomo.support import ROUNDING, Array, Indices
from simplex_pyomo.support.checker import Checker
from simplex_pyomo.support.standard_form import FEASIBLE, StandardForm, cheapest

# The proven bound may fall short of the dual's value by this share, for the solver's tolerances.
_SHORTFALL = 1e-6
# A price is noise if it changes no cost by this share of the smallest one.
_NOISE = 1e-13
# Infeasibility is tested when the prices outgrow the costs by this factor, and each time again.
_GROWTH = 100.0
# By this factor, the whole LP relaxation is worth a solve.
_HOPELESS = 1e6
_RELAXATION_IS_INFEASIBLE = "The model is infeasible, even without integrality."


class LagrangianDual(BlockSum):
    def __init__(self, model: LinearModel, relaxed: Indices, resources: Resources) -> None:
        program = self._program = model.program
        m, n = program.matrix.shape
        super().__init__(model, np.setdiff1d(np.arange(m), relaxed), np.arange(n), resources)
        self.constant = -model.constant
        self._rows, self._sides, self._floor, self._ceiling = _prices(program, relaxed)
        self._usage = program.matrix[self._rows]
        by_column, self._usage_sizes = self._usage.tocsc(), abs(self._usage.T)
        self._effects = abs(self._usage) @ program.units
        self._loose_usage = by_column[:, self.loose]
        self._loose_checker = Checker(self._loose_usage)
        self._low, self._high = program.low[self.loose], program.high[self.loose]
        self._reach = program.reach(np.zeros(n))[self.loose]
        self._is_open = np.isinf(self._low) | np.isinf(self._high)
        self.variable_names = list(map(model.row_name, self._rows.tolist()))
        self.row_names = list(map(model.variable_name, self.loose[self._is_open].tolist()))
        self._tested_at = self._cost_size = float(self._costs.max(initial=0.0))
        self._is_relaxation_tested = False
        for block in self.blocks:
            model.check_range(block, resources.choice)
        parts = [
            PricedBlock(
                program.part(*block), by_column[:, block.columns], resources.choice, self.deadline
            )
            for block in self.blocks
        ]
        self._place(parts)
        self._mixture = Mixture(program, relaxed, self.blocks, self.loose)
        self._average: Array | None = None

    def problem(self) -> Problem:
        """A loose variable without a bound must not be profitable, which is a linear constraint."""
        cost, is_open = self._program.cost[self.loose], self._is_open
        low = np.where(np.isinf(self._low), cost, -math.inf)[is_open]
        high = np.where(np.isinf(self._high), cost, math.inf)[is_open]
        rows = [LinearConstraint(self._loose_usage.T[is_open], low, high)] if is_open.any() else []
        start = self._first_prices()
        return Problem(self, start, Bounds(self._floor, self._ceiling), rows)

    def outcome(self, x: Array) -> Outcome:
        sizes = self._costs + (self._usage_sizes @ np.abs(x)) * self._program.units
        self._test_for_ray(self._program, size := float(sizes.max(initial=0.0)))
        prices = self._without_noise(x)
        replies, rest, bound = self._evaluate(prices, 1.0)
        for answer in (rest, *(reply.answer for reply in replies)) if (x != prices).any() else ():
            if isinstance(answer, Answer):
                answer.value += answer.slope @ (x - prices)
        for block, reply in enumerate(replies):
            if isinstance(reply.answer, Answer | Ray):
                self._mixture.add(block, reply.answer.data, is_ray=reply.solution is None)
        self._offer(self._joined([reply.solution for reply in replies], rest.data))
        self.best.raise_bound(bound)
        outcome = self._total(replies, rest, x)
        if isinstance(outcome, Answer) and self.best.x is None:
            self._test_feasibility(x, size)
        return outcome

    def bound(self, lower_bound: float) -> float:
        return self.best.bound

    def conclude(self, result: Result) -> Result:
        if result.status is Status.REGION_LIMIT:  # The dual's message would say the opposite.
            guess = "unbounded" if result.x is None else "infeasible"
            return replace(result, message=f"The prices diverge, so the model is probably {guess}.")
        if result.status is not Status.INFEASIBLE:
            self._average = self._recovered(result)
            self._offer(self._average)
            return self._as_proven(result)
        raise UnboundedModelError("at any prices, some block is")

    def has_solution(self, minimize: Callable[[BlockSum], Result]) -> bool | None:
        if self._is_infeasible(self._program.relaxed()):
            return False
        return None if self._program.is_integer.any() else True

    def values(self) -> Array | None:
        return self._average

    def multipliers(self, result: Result) -> dict[int, float]:
        rates: dict[int, float] = defaultdict(float)
        for row, price in zip(self._rows, () if result.x is None else result.x, strict=False):
            rates[int(row)] += float(price)
        return rates

    def _evaluate(self, prices: Array, weight: float) -> tuple[list[Reply], Answer, float]:
        """Give the blocks' replies, the answer for what is in no block, and the proven bound."""
        replies = self._ask(np.append(prices, weight))
        if name := self._culprit(replies, self._is_infeasible):
            raise InfeasibleModelError(f"The model is infeasible: {name} has no solution.")
        cost, constant = weight * self._program.cost[self.loose], weight * self.model.constant
        priced = self._loose_checker.combine(-prices, self._sides, self._sides, cost)
        x = cheapest(priced.slope, self._low, self._high)
        slope = self._loose_usage @ x - self._sides
        shares = [
            priced.least(self._low, self._high, self._reach),
            constant,
            *(r.bound for r in replies),
        ]
        bound = math.nextafter(math.fsum(shares), -math.inf) if any(shares) else 0.0
        return replies, Answer(prices @ slope - cost @ x - constant, slope, data=x), bound

    def _without_noise(self, prices: Array) -> Array:
        """Set to 0 what is 0 but for rounding. It could make a variable without cost profitable."""
        return np.where(np.abs(prices) * self._effects > _NOISE * self.least_cost, prices, 0.0)

    def _as_proven(self, result: Result) -> Result:
        """Withdraw `optimal` if the checker has passed much less than the dual's best value."""
        shortfall = -result.fun - self.best.bound
        allowed = _SHORTFALL * (abs(result.fun - self.constant) + self.least_cost)
        allowed += result.gap + 100 * ROUNDING * abs(self.constant)
        if not result.success or shortfall <= allowed:
            return result
        message = (
            f"At the best prices, the blocks' answers prove a bound that is {shortfall:.2g} weaker "
            "than their values. The bound is valid. Give the variables bounds, or scale the model."
        )
        return replace(result, status=Status.PRECISION_LIMIT, message=message)

    def _is_infeasible(self, program: StandardForm) -> bool:
        return is_infeasible(program, self.deadline)

    def _recovered(self, result: Result) -> Array | None:
        """The run's own average, unless it is infeasible or costs more than the bound allows."""
        *of_blocks, of_loose = result.data or [None]
        x = None
        if result.multipliers is not None and (x := self._joined(of_blocks, of_loose)) is not None:
            for rates in result.multipliers.linear:
                x[self.loose[self._is_open]] -= rates
            x = np.clip(x, self._program.low, self._program.high)
            is_cheap = self._program.cost @ x + self.model.constant <= -result.lower_bound
            if is_cheap and self._program.relaxed().holds(x):
                return x
            for block, solution in enumerate(of_blocks):  # A resumed run has little else.
                self._mixture.add(block, solution)
        return x if (mix := self._mixture.cheapest(self.deadline)) is None else mix

    def _offer(self, x: Array | None) -> None:
        x = None if x is None else self._program.rounded(x)
        if x is not None and self.best.is_beaten_by(x) and self._program.holds(x):
            self.best.offer(x)

    def _first_prices(self) -> Array:
        """Give the duals of the LP relaxation, which is the first bound. An LP starts from 0."""
        prices = np.zeros(len(self._rows))
        if self._program.is_integer.any():
            self._is_relaxation_tested = True
            solution = CheckedSolver(self.deadline).solve(relaxation := self._program.relaxed())
            if solution.x is None and self._is_infeasible(relaxation):
                raise InfeasibleModelError(_RELAXATION_IS_INFEASIBLE)
            if solution.x is not None and solution.duals is not None:
                prices = solution.duals[self._rows]
                self.best.raise_bound(
                    math.nextafter(solution.bound + self.model.constant, -math.inf)
                )
        return np.clip(self._without_noise(prices), self._floor, self._ceiling)

    def _test_feasibility(self, prices: Array, size: float) -> None:
        """An infeasible model's prices grow without end, toward a certificate of that."""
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
            if self._is_infeasible(self._program.relaxed()):
                raise InfeasibleModelError(_RELAXATION_IS_INFEASIBLE)

    def _is_certificate(self, prices: Array) -> bool:
        """Say whether u'(A x - b) < 0 for all solutions of the blocks. A feasible x has >= 0."""
        replies, rest, least = self._evaluate(prices, 0.0)
        x = self._joined([reply.solution for reply in replies], rest.data)
        if x is None:
            return False
        units = np.minimum(self._program.row_units[self._rows], 1.0)
        terms = np.abs(prices) @ (units + np.abs(self._sides) + abs(self._usage) @ np.abs(x))
        return bool(least > FEASIBLE * terms)


def _prices(program: StandardForm, relaxed: Indices) -> tuple[Indices, Array, Array, Array]:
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
