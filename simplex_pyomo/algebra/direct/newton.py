"""The Newton step that cancels the slope of the Lagrangian, and keeps to the limits that bind."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from simplex_pyomo.algebra.direct.program import LiftedProgram
from simplex_pyomo.support import ROUNDING, Array, positive_or_one
from simplex_pyomo.support.matrices import scale_columns, scale_rows

# Each is a damping of the scaled system and a threshold for pivots. Without pivoting, a dense row
# causes no fill, but the factors may be too inexact.
_FACTORIZATIONS, _ACCURATE = ((1e-8, 0.0), (1e-13, 0.01)), 1e-3
# A Hessian with this many entries off its diagonal may fill in, so GMRES gets a try first.
_CROWDED, _ITERATIONS = 20_000, 40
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
        self._matrix = matrix
        self._signs = sparse.diags_array(np.append(np.ones(len(columns)), -np.ones(len(rows))))
        self._untried = list(_FACTORIZATIONS)
        self._factors: Any = None
        self._diagonal_factors: Any = None
        if hessian.nnz >= len(columns) + _CROWDED:
            own = matrix[: len(columns), : len(columns)]
            beside = sparse.csr_array(own - sparse.diags_array(own.diagonal()))
            beside.resize(matrix.shape)
            self._diagonal_factors = self._factored(matrix - beside, *_FACTORIZATIONS[0])

    def suits(self, weights: Array, on_bounds: Array) -> bool:
        """Say whether the same limits take part as when it was made."""
        return all(map(np.array_equal, self._used, (weights != 0, on_bounds != 0)))

    def solve(self, residual: Array) -> tuple[Array, Array]:
        """Give the changes of the point and of the multipliers that cancel this slope."""
        target = -self._scales * np.append(residual[self._columns], np.zeros(len(self._rows)))
        found, miss = self._refined(target) if self._factors else self._iterated(target)
        while self._untried and not miss <= _ACCURATE * np.abs(target).max(initial=0.0):
            self._factors = self._factored(self._matrix, *self._untried.pop(0))
            found, miss = self._refined(target)
        step, change = map(np.zeros, self._shape)
        both = np.split(self._scales * found, [len(self._columns)])
        step[self._columns], change[self._rows] = both
        return step, change

    def _factored(self, matrix: sparse.csr_array, damping: float, threshold: float) -> Any:
        damped = sparse.csc_matrix(matrix + damping * self._signs)
        with suppress(RuntimeError, MemoryError):  # It is singular even so, or it fills in.
            return splu(damped, diag_pivot_thresh=threshold, options={"SymmetricMode": True})
        return None

    def _iterated(self, target: Array) -> tuple[Array, float]:
        """Solve by GMRES, helped by the system with only the Hessian's diagonal."""
        size, matrix, factors = (
            np.abs(target).max(initial=0.0),
            self._matrix,
            self._diagonal_factors,
        )
        if factors is None or not size:
            return np.zeros(len(target)), size
        both = LinearOperator(matrix.shape, lambda v: matrix @ factors.solve(v), dtype=float)
        inner = gmres(both, target / size, rtol=_ACCURATE**2, restart=_ITERATIONS, maxiter=1)[0]
        found = size * factors.solve(inner)
        return found, float(np.abs(target - matrix @ found).max())

    def _refined(self, target: Array) -> tuple[Array, float]:
        """Solve the undamped system as well as the factors allow, and measure what is left."""
        found, left = np.zeros(len(target)), target
        for _ in range(0 if self._factors is None else _REFINEMENTS):
            better = found + self._factors.solve(left)
            if not np.abs(rest := target - self._matrix @ better).sum() < np.abs(left).sum():
                break
            found, left = better, rest
        return found, float(np.abs(left).max(initial=0.0))
