"""A block of the second stage: its right-hand sides change with the first stage."""

from typing import Any

import numpy as np

from simplex_pyomo.interfaces.pyomo.decomposition.block_solver import (
    BlockSolver,
    Choice,
    falling_ray,
    gap,
)
from simplex_pyomo.interfaces.pyomo.decomposition.block_sum import Reply
from simplex_pyomo.interfaces.pyomo.decomposition.program import Program, Solution
from simplex_pyomo.problem.answer import Answer, Ray
from simplex_pyomo.support import Array

# A block is infeasible once its rows' total violation exceeds this, plus a share of its terms.
_VIOLATION, _OF_TERMS = 1e-8, 1e-12


class Recourse:
    """The block's least cost once `technology` x is taken from its sides, which is convex.

    The `data` of its cuts are the rows' duals, whose average solves the whole model's dual.
    """

    def __init__(self, program: Program, technology: Any, choice: Choice) -> None:
        self._program, self._technology = program, technology
        self._by_column = technology.T
        self._solver, self._phase_one = BlockSolver(choice), BlockSolver()
        self._elastic: Program | None = None

    def __call__(self, x: Array) -> Reply:
        used = self._technology @ x
        program = _shifted(self._program, used)
        solution = self._solver.solve(program)
        if solution.x is not None:
            return self._optimality_cut(program, solution, fell_back=False)
        self._elastic = self._elastic or self._program.elastic()
        elastic = _shifted(self._elastic, used)
        least = self._phase_one.solve(elastic)
        if least.x is None:
            least = BlockSolver().solve(elastic)
        if least.x is None or least.duals is None:
            raise RuntimeError("HiGHS cannot tell whether it is feasible. Check its scaling")
        terms = np.abs(least.duals) @ (abs(self._technology) @ np.abs(x))
        if least.bound > _VIOLATION + _OF_TERMS * terms:
            # Slightly shallow, so that rounding cannot cut away a domain without interior.
            depth = least.bound - _OF_TERMS * (terms + least.bound) / 10
            return Reply(Ray(depth, -(self._by_column @ least.duals), least.duals))
        if falling_ray(program, BlockSolver()) is not None:
            return Reply(None)
        # The block is feasible, or so nearly that the violation is forgiven.
        up, down = least.x[len(program.cost) :].reshape(2, -1)
        solution = BlockSolver().solve(_shifted(program, up - down))
        if solution.x is None or solution.duals is None:
            raise RuntimeError("neither part_solver nor HiGHS can solve it. Check its scaling")
        solution = solution._replace(bound=solution.bound + float(solution.duals @ (up - down)))
        return self._optimality_cut(program, solution, fell_back=not (up - down).any())

    def _optimality_cut(self, program: Program, solution: Solution, fell_back: bool) -> Reply:
        _, y, bound, duals = solution
        assert y is not None
        answer = Answer(bound, -(self._by_column @ duals), gap(program, y, bound), duals)
        return Reply(answer, y, fell_back)


def _shifted(program: Program, used: Array) -> Program:
    return program._replace(row_low=program.row_low - used, row_high=program.row_high - used)
