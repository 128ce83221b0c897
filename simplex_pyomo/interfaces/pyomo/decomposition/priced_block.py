"""A block of a Lagrangian relaxation: its costs change with the prices."""

from typing import Any

import numpy as np

from simplex_pyomo.interfaces.pyomo.decomposition.block_solver import (
    FIRST_SOLUTION,
    HIGHS,
    BlockSolver,
    Choice,
    falling_ray,
    gap,
    is_infeasible,
)
from simplex_pyomo.interfaces.pyomo.decomposition.block_sum import Reply
from simplex_pyomo.interfaces.pyomo.decomposition.program import Program, Verdict
from simplex_pyomo.problem.answer import Answer, Ray
from simplex_pyomo.support import Array


class PricedBlock:
    """The most that (prices'usage - weight cost')x can be in the block, which is convex.

    It is called with the prices followed by the weight: 1, or 0 to test for infeasibility.
    """

    def __init__(self, program: Program, usage: Any, choice: Choice) -> None:
        self._program, self._usage = program, usage
        self._by_column, self._sizes = usage.T.tocsr(), abs(usage).T.tocsr()
        self._solver, self._ray_solver = BlockSolver(choice), BlockSolver()

    def __call__(self, point: Array) -> Reply:
        prices, cost = point[:-1], point[-1] * self._program.cost
        program = self._program._replace(cost=cost - self._by_column @ prices)
        size = float((np.abs(cost) + self._sizes @ np.abs(prices)).max())
        solution = self._solver.solve(program, size)
        if fell_back := solution.x is None:
            if (ray := falling_ray(program, self._ray_solver, size)) is not None:
                return Reply(Ray(-float(program.cost @ ray), self._usage @ ray, ray))
            is_stopped = solution.verdict is Verdict.STOPPED
            if not is_stopped and is_infeasible(program):
                return Reply(None)
            solution = BlockSolver(FIRST_SOLUTION if is_stopped else HIGHS).solve(program, size)
        if (x := solution.x) is None:
            if is_infeasible(program):
                return Reply(None)
            raise RuntimeError("neither part_solver nor HiGHS can solve it. Check its scaling")
        error = gap(program, x, solution.bound)
        return Reply(Answer(-float(program.cost @ x), self._usage @ x, error, x), x, fell_back)
