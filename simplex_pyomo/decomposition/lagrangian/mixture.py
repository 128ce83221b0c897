"""The cheapest mix of the blocks' solutions that meets the relaxed rows (Dantzig and Wolfe).

It stands in where the run has no average of its own that meets them.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from simplex_pyomo.decomposition.blocks.splitting import Block
from simplex_pyomo.solvers.linear import CheckedSolver, equilibrated
from simplex_pyomo.support import Array, Deadline, DeadlineError, Indices
from simplex_pyomo.support.standard_form import FEASIBLE, StandardForm

_MOST_ENTRIES = 10_000_000
# The mix is sought after the run, for at least this many seconds even if that is out of time.
_GRACE = 0.5


class Mixture:
    """Keeps each block's latest distinct solutions and rays."""

    def __init__(
        self, program: StandardForm, rows: Indices, blocks: Sequence[Block], loose: Indices
    ) -> None:
        self._program, self._rows, self._blocks, self._loose = program, rows, blocks, loose
        self._kept: list[dict[tuple[bytes, bool], None]] = [{} for _ in blocks]
        self._most = min(40 + 4 * len(rows), 2 + _MOST_ENTRIES // max(len(program.cost), 1))

    def add(self, block: int, x: Array, is_ray: bool = False) -> None:
        kept, key = self._kept[block], (x.tobytes(), is_ray)
        kept.pop(key, None)
        kept[key] = None
        if len(kept) > self._most:
            del kept[next(iter(kept))]

    def regret(self, mix: Array, priced_cost: Array) -> Array:
        """For each variable, say how much dearer its block's best solution with another value is.

        Where no such solution was seen, a block that the mix leaves undecided comes first.
        """
        regret = np.full(len(mix), math.inf)
        for (_, columns), kept in zip(self._blocks, self._kept, strict=True):
            if not (points := [np.frombuffer(x) for x, is_ray in kept if not is_ray]):
                continue
            differs = np.abs(np.array(points) - mix[columns]) > FEASIBLE
            values = np.dot(points, priced_cost[columns])
            unseen = np.finfo(float).max if differs.any(axis=1).all() else math.inf
            dearer = (values - values.min())[:, None]
            regret[columns] = np.where(differs, dearer, unseen).min(axis=0)
        return regret

    def cheapest(self, deadline: Deadline) -> Array | None:
        """Give a value for each of the model's variables, or None if no mix meets the rows."""
        program, loose = self._program, self._loose
        if not all(self._kept):
            return None
        # The LP's variables are the weights and then the loose variables, and x = to_x times them.
        spans = [np.array([np.frombuffer(x) for x, _ in kept]).T for kept in self._kept]
        order = np.concatenate([*(block.columns for block in self._blocks), loose])
        to_x = sparse.csr_array(sparse.block_diag([*spans, sparse.eye_array(len(loose))]))
        to_x = to_x[np.argsort(order)]
        shares = [np.array([[not is_ray for _, is_ray in kept]], float) for kept in self._kept]
        sums = sparse.block_diag([*shares, sparse.csr_array((0, len(loose)))])
        ones, weights = np.ones(len(shares)), np.zeros(to_x.shape[1] - len(loose))
        master = StandardForm.of(
            to_x.T @ program.cost,
            sparse.csr_array(sparse.vstack([program.matrix[self._rows] @ to_x, sums])),
            np.append(program.row_low[self._rows], ones),
            np.append(program.row_high[self._rows], ones),
            np.append(weights, program.low[loose]),
            np.append(weights + math.inf, program.high[loose]),
        )
        master.matrix.eliminate_zeros()
        solver = CheckedSolver(Deadline.after(max(deadline.seconds_left, _GRACE)))
        try:
            mix = solver.solve(equilibrated(master)).x
        except DeadlineError:
            return None
        return None if mix is None else np.clip(to_x @ mix, program.low, program.high)
