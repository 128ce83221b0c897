"""What both decompositions are: a convex sum with a part for each block of the model."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from simplex_pyomo.interfaces.pyomo.decomposition.best_solution import BestSolution
from simplex_pyomo.interfaces.pyomo.decomposition.block_solver import BlockSolver
from simplex_pyomo.interfaces.pyomo.decomposition.certificates import falling_ray
from simplex_pyomo.interfaces.pyomo.decomposition.linear_model import LinearModel
from simplex_pyomo.interfaces.pyomo.decomposition.program import Block, Program
from simplex_pyomo.problem import Problem, oracle
from simplex_pyomo.problem.answer import Answer, Infeasible, Outcome
from simplex_pyomo.problem.curvature import Convexity
from simplex_pyomo.problem.parts import total
from simplex_pyomo.problem.remote import RemoteParts
from simplex_pyomo.result import Result
from simplex_pyomo.support import Array, Indices
from simplex_pyomo.support.deadline import Deadline

# Beside a penalty or a price this many times as large, a cost may pass for rounding.
_HIDING = 1e9


class InfeasibleModelError(Exception):
    """The model is proven to have no solution. The message says how."""


class UnboundedModelError(Exception):
    """The objective improves along a ray, so the model is unbounded unless it is infeasible."""


class Reply(NamedTuple):
    """A block's answer, which is None if it shows that the model has no optimum."""

    answer: Answer | Infeasible | None
    solution: Array | None = None
    fell_back: bool = False
    bound: float = -math.inf
    """For a priced block, what its least cost is proven to reach."""


class BlockSum(oracle.Composite):
    """A subclass adds the part that needs no solver, which comes last, and reads the result."""

    convexity = Convexity(proven=True)

    def __init__(
        self, model: LinearModel, rows: Indices, columns: Indices, deadline: Deadline
    ) -> None:
        """The blocks are sought among these rows and columns."""
        self.model, self.deadline, program = model, deadline, model.program
        is_limited = np.isfinite(program.row_low[rows]) | np.isfinite(program.row_high[rows])
        self.found, self.loose = program.split(rows[is_limited], columns)
        """The independent blocks, and the variables that are in none of their constraints."""
        self.blocks = program.packed(self.found)
        """One for each part."""
        self.best = BestSolution(model)
        self.names = list(map(self.name, self.blocks))
        self._costs = np.abs(program.cost) * program.units * (program.low < program.high)
        self._least_cost = float(
            self._costs[self._costs > 0].min(initial=self._costs.max(initial=0.0))
        )
        self._hiding_size = _HIDING * self._least_cost or math.inf
        self.solves = self.fallbacks = 0
        self._parts: Sequence[Callable[[Array], Reply]] = ()
        self._remote: RemoteParts | None = None

    def name(self, block: Block) -> str:
        return f"the block of {self.model.constraints[block.rows[0]].name!r}"

    @abstractmethod
    def problem(self) -> Problem:
        """State the minimization of this sum."""

    @abstractmethod
    def bound(self, lower_bound: float) -> float:
        """Give the bound on sign * objective, when the sum's minimum has this bound."""

    @abstractmethod
    def conclude(self, result: Result) -> Result:
        """Take in the run's result, and return it with a status that is true of the model."""

    @abstractmethod
    def has_solution(self, minimize: Callable[["BlockSum"], Result]) -> bool | None:
        """Say whether the model is feasible, or None if that stays open. It may run `minimize`."""

    @abstractmethod
    def values(self) -> Array | None:
        """A number for each variable."""

    @abstractmethod
    def multipliers(self, result: Result) -> dict[int, float]:
        """The rates of change of sign * objective with the sides of rows."""

    def _test_for_ray(self, program: Program, size: float) -> None:
        """Look once for a ray of the whole model, if numbers of this size could hide a cost.

        The checker takes a slope for 0 that is tiny beside its terms, which is not enough then.
        """
        if size > self._hiding_size:
            self._hiding_size = math.inf
            if self._has_ray(program):
                raise UnboundedModelError("its objective improves along a ray")

    def _has_ray(self, program: Program) -> bool:
        return falling_ray(program, BlockSolver(self.deadline)) is not None

    def _place(self, parts: Sequence[Callable[[Array], Reply]], executor: Executor | None) -> None:
        self._parts = parts
        self._remote = None if executor is None else RemoteParts(parts, executor, stay=True)

    def _ask(self, point: Array) -> list[Reply]:
        if self._remote is None:
            named = zip(self._parts, self.names, strict=True)
            replies = [oracle.call(part, point, name) for part, name in named]
        else:
            replies = self._remote.answers(point, self.names)
        self.solves += len(replies)
        self.fallbacks += sum(reply.fell_back for reply in replies)
        return replies

    def _culprit(self, replies: list[Reply], fails: Callable[[Program], bool]) -> str | None:
        """The name of a block without an optimum. `fails` picks it from those that share a part."""
        for block, reply in zip(self.blocks, replies, strict=True):
            if reply.answer is None:
                within = [own for own in self.found if own.rows[0] in block.rows]
                failing = (own for own in within[:-1] if fails(self.model.program.part(*own)))
                return self.name(next(failing, within[-1]))
        return None

    def _total(self, replies: list[Reply], rest: Answer, point: Array) -> Outcome:
        answers, names = [*(reply.answer for reply in replies), rest], [*self.names, "the rest"]
        checked = (oracle.checked(a, point, name) for a, name in zip(answers, names, strict=True))
        return total(checked, len(answers), point.size)

    def _joined(self, solutions: Sequence[Any], of_loose: Array | None) -> Array | None:
        """The blocks' solutions in the model's columns, or None if one is missing."""
        if of_loose is None or any(solution is None for solution in solutions):
            return None
        x = np.full(len(self.model.variables), math.nan)
        x[self.loose] = of_loose
        for block, solution in zip(self.blocks, solutions, strict=True):
            x[block.columns] = solution
        return x
