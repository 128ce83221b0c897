"""The Newton step that cancels the slope of the Lagrangian, and keeps to the limits that bind."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from simplex_pyomo.algebra.direct.program import LiftedProgram
from simplex_pyomo.support import ROUNDING, Array, positive_or_one
from simplex_pyomo.support.matrices import scale_columns, scale_rows

# With this much on its diagonal, the scaled system can be factored in any order.
_DAMPING = 1e-10
_SCALINGS, _REFINEMENTS = 6, 6


class NewtonSystem:
    """As in an interior-point method, a limit resists by its multiplier over its distance.

    `weights` are the rows' multipliers, and `on_bounds` is the slope that presses on bounds.
    """

    def __init__(self, program: LiftedProgram, x: Array, weights: Array, on_bounds: Array) -> None:
        self._shape, self._used = (len(x), len(weights)), (weights != 0, on_bounds != 0)
        distance = np.where(on_bounds > 0, x - program.low, program.high - x)
        is_pinned = (on_bounds != 0) & (distance <= ROUNDING * np.abs(x))
        is_equality = program.row_low == program.row_high
        slack = np.where(weights > 0, program.row_high, program.row_low) - program.constraints(x)
        self._columns = columns = np.flatnonzero((program.low < program.high) & ~is_pinned)
        self._rows = rows = np.flatnonzero(is_equality | (weights != 0))
        stiffness = np.where(on_bounds != 0, np.abs(on_bounds) / distance, 0.0)
        give = np.where(is_equality, 0.0, np.abs(slack / weights))
        hessian = program.tape.hessian(x, program.on_tape(weights, 1.0))
        hessian = (hessian + sparse.diags_array(stiffness)).tocsr()[columns][:, columns]
        jacobian = program.slopes(x)[0][rows][:, columns]
        blocks = [[hessian, jacobian.T], [jacobian, sparse.diags_array(-give[rows])]]
        matrix = sparse.block_array(blocks, format="csr")
        matrix.data[~np.isfinite(matrix.data)] = 0.0
        self._scales = np.ones(matrix.shape[0])
        for _ in range(_SCALINGS):
            factors = positive_or_one(abs(matrix).max(axis=1).toarray().ravel()) ** -0.5
            matrix = scale_rows(scale_columns(matrix, factors), factors)
            self._scales *= factors
        signs = np.append(np.ones(len(columns)), -np.ones(len(rows)))
        self._matrix, damped = matrix, matrix + sparse.diags_array(_DAMPING * signs)
        try:
            self._factors = splu(
                sparse.csc_matrix(damped), diag_pivot_thresh=0.0, options={"SymmetricMode": True}
            )
        except (RuntimeError, MemoryError):  # It is singular even with damping, or fills in.
            self._factors = None

    def suits(self, weights: Array, on_bounds: Array) -> bool:
        """Say whether the same limits take part as when it was made."""
        return all(map(np.array_equal, self._used, (weights != 0, on_bounds != 0)))

    def solve(self, residual: Array) -> tuple[Array, Array]:
        """Give the changes of the point and of the multipliers that cancel this slope."""
        step, change = map(np.zeros, self._shape)
        if self._factors is not None:
            target = -self._scales * np.append(residual[self._columns], np.zeros(len(self._rows)))
            found = np.zeros(len(target))
            for _ in range(_REFINEMENTS):
                found += self._factors.solve(target - self._matrix @ found)
            both = np.split(self._scales * found, [len(self._columns)])
            step[self._columns], change[self._rows] = both
        return step, change
