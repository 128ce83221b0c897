"""What both decompositions are: a convex sum with a part for each block of the model."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from simplex_pyomo.interfaces.pyomo.decomposition.best_solution import BestSolution
from simplex_pyomo.interfaces.pyomo.decomposition.linear_model import LinearModel
from simplex_pyomo.interfaces.pyomo.decomposition.program import Block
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

    def __init__(self, model: LinearModel, blocks: list[Block], loose: Indices) -> None:
        self.model, self.blocks = model, blocks
        self.loose = loose
        """The variables that are in no block's constraints."""
        self.best = BestSolution(model)
        self.names = [f"the block of {model.constraints[b.rows[0]].name!r}" for b in blocks]
        self.solves = self.fallbacks = 0
        self._parts: Sequence[Callable[[Array], Reply]] = ()
        self._remote: RemoteParts | None = None

    @abstractmethod
    def problem(self) -> Problem:
        """The minimization of this sum."""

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
