"""What both decompositions are: a convex sum with a part for each block of the model."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from simplex_pyomo.interfaces.pyomo.decomposition.best_solution import BestSolution
from simplex_pyomo.interfaces.pyomo.decomposition.linear_model import LinearModel
from simplex_pyomo.interfaces.pyomo.decomposition.program import Block, Program
from simplex_pyomo.problem import Problem, oracle
from simplex_pyomo.problem.answer import Answer, Infeasible, Outcome
from simplex_pyomo.problem.curvature import Convexity
from simplex_pyomo.problem.parts import total
from simplex_pyomo.problem.remote import RemoteParts
from simplex_pyomo.result import Result
from simplex_pyomo.support import Array, Indices


class InfeasibleModelError(Exception):
    """The model is proven to have no solution. The message says how."""


class UnboundedModelError(Exception):
    """The objective improves along a ray, so the model is unbounded unless it is infeasible."""


class Reply(NamedTuple):
    """A block's answer, which is None if it shows that the model has no optimum."""

    answer: Answer | Infeasible | None
    solution: Array | None = None
    fell_back: bool = False


class BlockSum(oracle.Composite):
    """A subclass adds the part that needs no solver, which comes last, and reads the result."""

    convexity = Convexity(proven=True)

    def __init__(self, model: LinearModel, rows: Indices, columns: Indices) -> None:
        """The blocks are sought among these rows and columns."""
        self.model, program = model, model.program
        is_limited = np.isfinite(program.row_low[rows]) | np.isfinite(program.row_high[rows])
        self.found, self.loose = program.split(rows[is_limited], columns)
        """The independent blocks, and the variables that are in none of their constraints."""
        self.blocks = program.packed(self.found)
        """One for each part."""
        self.best = BestSolution(model)
        self.names = list(map(self.name, self.blocks))
        self.solves = self.fallbacks = 0
        self._parts: Sequence[Callable[[Array], Reply]] = ()
        self._remote: RemoteParts | None = None

    def name(self, block: Block) -> str:
        return f"the block of {self.model.constraints[block.rows[0]].name!r}"

    @abstractmethod
    def problem(self, time_limit: float | None) -> Problem:
        """The minimization of this sum. The search for a start may take `time_limit` seconds."""

    @abstractmethod
    def bound(self, value: float, lower_bound: float) -> float:
        """The bound on sign * objective, from the best value of the sum and the bound on that."""

    @abstractmethod
    def conclude(self, result: Result) -> Result:
        """Take in the run's result, and return it with a status that is true of the model."""

    @abstractmethod
    def values(self) -> Array | None:
        """A number for each variable."""

    @abstractmethod
    def multipliers(self, result: Result) -> dict[int, float]:
        """The rates of change of sign * objective with the sides of rows."""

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


def cheapest(cost: Array, low: Array, high: Array) -> Array:
    """Each variable at its cheaper bound. If that is missing, at the other, or else at 0."""
    near, far = np.where(cost < 0, high, low), np.where(cost < 0, low, high)
    return np.where(np.isfinite(near), near, np.where(np.isfinite(far), far, 0.0))
