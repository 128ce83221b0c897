"""A block of the second stage, in which the first stage's variables are fixed."""

import math

import numpy as np

from simplex_pyomo.decomposition.blocks.block_sum import Reply
from simplex_pyomo.problem.answer import Answer, Ray
from simplex_pyomo.solvers.linear import CheckedSolver, Solution, SolverChoice
from simplex_pyomo.solvers.linear.certificates import falling_ray, proves_infeasible
from simplex_pyomo.support import Array, Deadline, Indices, StandardForm

# A smaller violation of the rows, in their units, is within any solver's tolerance and is forgiven.
_VIOLATION = 1e-8


class Recourse:
    """The block's least cost as a function of the first stage, which is convex.

    The program's first columns are the first-stage variables `linked`, at no cost. The `data` of
    its cuts are the rows' duals, whose average solves the whole model's dual.
    """

    def __init__(
        self, program: StandardForm, linked: Indices, choice: SolverChoice, deadline: Deadline
    ) -> None:
        self.program, self.linked, self._deadline = program, linked, deadline
        self._solver, self._phase_one = CheckedSolver(deadline, choice), CheckedSolver(deadline)
        self._elastic: StandardForm | None = None

    def posed(self, x: Array) -> StandardForm:
        return self._fixed(self.program, x)

    def __call__(self, x: Array) -> Reply:
        program = self.posed(x)
        solution = self._solver.solve(program)
        if solution.bound > -math.inf:
            return self._optimality_cut(solution, len(x), fell_back=False)
        self._elastic = self._elastic or self.program.elastic()
        elastic = self._fixed(self._elastic, x)
        least = self._phase_one.solve(elastic)
        if least.x is None:
            least = CheckedSolver(self._deadline).solve(elastic)
        if least.x is None:
            raise RuntimeError("HiGHS cannot tell whether it is feasible. Check its scaling")
        is_near = program.holds(least.x[: len(program.cost)])
        if least.bound > _VIOLATION * is_near and (
            not is_near or proves_infeasible(elastic, least, self._phase_one)
        ):
            return Reply(Ray(least.bound, self._slope(least, len(x)), least.duals))
        if not is_near:
            raise RuntimeError("it has no feasible point, and no cut is proven. Tighten its bounds")
        if falling_ray(program, CheckedSolver(self._deadline)) is not None:
            return Reply(None)
        up, down = least.x[len(program.cost) :].reshape(2, -1)
        forgiven = self._forgiving(program, up - down)
        return self._optimality_cut(forgiven, len(x), fell_back=not least.bound > 0)

    def _forgiving(self, program: StandardForm, violation: Array) -> Solution:
        """Solve with sides that give way. The duals then bound the block as it stands."""
        solver = CheckedSolver(self._deadline)
        floors, ceilings = program.row_low - violation, program.row_high - violation
        solution = solver.solve(program._replace(row_low=floors, row_high=ceilings))
        if solution.x is None or solution.duals is None or solution.bound == -math.inf:
            raise RuntimeError("neither part_solver nor HiGHS can solve it. Check its scaling")
        found = solver.combination(program, solution.duals)
        bound = found.least(program.low, program.high, program.reach(solution.x))
        return solution._replace(bound=bound)

    def _fixed(self, program: StandardForm, x: Array) -> StandardForm:
        own, values = slice(len(self.linked), None), x[self.linked]
        low, high = np.append(values, program.low[own]), np.append(values, program.high[own])
        return program._replace(low=low, high=high)

    def _slope(self, solution: Solution, n: int) -> Array:
        assert solution.slope is not None
        return np.bincount(self.linked, solution.slope[: len(self.linked)], n).astype(float)

    def _optimality_cut(self, solution: Solution, n: int, fell_back: bool) -> Reply:
        answer = Answer(solution.bound, self._slope(solution, n), solution.error, solution.duals)
        return Reply(answer, solution.x, fell_back)
