"""Small parts of the second stage side by side in one solver, each with a cut of its own."""

import time
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from simplex_pyomo.decomposition.benders.recourse import Recourse
from simplex_pyomo.decomposition.blocks.block_sum import Reply
from simplex_pyomo.decomposition.blocks.splitting import FULL
from simplex_pyomo.problem.answer import Answer
from simplex_pyomo.solvers.linear.checked import NEGLIGIBLE, CheckedSolver, least_cost
from simplex_pyomo.support import Array
from simplex_pyomo.support.checker import Checker
from simplex_pyomo.support.standard_form import side_by_side

# With so few parts, their overhead does not matter.
_FEW = 16


def batched(parts: Sequence[Recourse]) -> list[list[int]]:
    """Gather the numbers of neighbouring parts that fit into one solver."""
    if len(parts) <= _FEW:
        return [[k] for k in range(len(parts))]
    filled = np.cumsum([part.program.matrix.nnz for part in parts]) // FULL
    return [list(own) for _, own in groupby(range(len(parts)), filled.__getitem__)]


class Batch:
    """Each part has its own copy of the first stage, so that the duals prove a cut for each."""

    def __init__(self, parts: Sequence[Recourse], solver: CheckedSolver) -> None:
        self._program, self._solver = side_by_side([part.program for part in parts]), solver
        shapes = np.array([(0, 0), *(part.program.matrix.shape for part in parts)])
        self._checker = Checker(self._program.matrix, longest=int(shapes[:, 0].max()))
        self._rows, self._columns = shapes.cumsum(axis=0).T
        self._least_costs = np.array([least_cost(part.program) for part in parts])
        counts = [len(part.linked) for part in parts]
        self._linked = np.concatenate([part.linked for part in parts])
        self._owners = np.repeat(np.arange(len(parts)), counts)
        self._copies = self._columns[self._owners] + np.concatenate(list(map(np.arange, counts)))

    def __call__(self, x: Array) -> list[Reply | None]:
        """Give None for a part that needs a closer look by itself, as an infeasible one does."""
        started = time.perf_counter()
        low, high = self._program.low.copy(), self._program.high.copy()
        low[self._copies] = high[self._copies] = x[self._linked]
        program, count = self._program._replace(low=low, high=high), len(self._rows) - 1
        y, _, duals, slope, *_ = self._solver.solve(program)
        if y is None or duals is None or slope is None:
            return [None] * count
        starts = self._rows[:-1], self._columns[:-1]
        weighing = -duals, program.row_low, program.row_high, program.cost
        bounds = self._checker.least_by_block(weighing, (low, high, program.reach(y)), *starts)
        costs = program.cost * y
        excess = np.add.reduceat(costs - NEGLIGIBLE * np.abs(costs), starts[1]) - bounds
        is_exact = excess <= NEGLIGIBLE * self._least_costs
        slopes = np.zeros((count, len(x)))
        slopes[self._owners, self._linked] = slope[self._copies]
        duals_of, solutions = np.split(duals, starts[0][1:]), np.split(y, starts[1][1:])
        seconds = (time.perf_counter() - started) / count
        return [
            Reply(Answer(bounds[k], slopes[k], data=duals_of[k]), solutions[k], seconds=seconds)
            if is_exact[k]
            else None
            for k in range(count)
        ]
