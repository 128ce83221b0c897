"""DAQP and PIQP, for the projections of `level`."""

from collections.abc import Mapping
from importlib import metadata
from typing import Any

import daqp
import numpy as np
import piqp
from scipy import sparse

from simplex_pyomo.solvers.base import (
    InfeasibleError,
    LimitError,
    SolveError,
    Solver,
    Subproblem,
    typed_options,
)
from simplex_pyomo.support.matrices import dense
from simplex_pyomo.support.numerics import Array

_DAQP_OPTIONS = {"iter_limit": int, "primal_tol": float, "dual_tol": float, "sing_tol": float}
_FAR, _SMALL = 1e10, 300
_DAQP_FAILURES = {-1: InfeasibleError, -4: LimitError}
_PIQP_FAILURES = {
    piqp.PIQP_PRIMAL_INFEASIBLE: InfeasibleError,
    piqp.PIQP_MAX_ITER_REACHED: LimitError,
}
_DAQP_EQUALITY, _DAQP_INFEASIBLE = 5, -1


class Daqp(Solver):
    """A dense dual active-set method, started from the rows that were active last time."""

    name = "daqp"

    def __init__(self, options: Mapping[str, Any]) -> None:
        given = typed_options(options, _DAQP_OPTIONS, "DAQP")
        self._options = {"primal_tol": 1e-9, "iter_limit": 20_000, **given}
        self._active: dict[int, float] = {}
        self._at_bounds = np.empty(0)

    def version(self) -> str:
        return metadata.version("daqp")

    def accepts(self, instance: Subproblem) -> bool:
        return instance.is_quadratic_program and bool(instance.arrays().curvature.all())

    def _solve(self, instance: Subproblem) -> Array:
        form = instance.arrays()
        n = len(form.cost)
        low = np.maximum(np.concatenate([form.low, form.row_low]), -1e30)
        high = np.minimum(np.concatenate([form.high, form.row_high]), 1e30)
        problem = np.diag(form.curvature), form.cost, dense(form.matrix), high, low
        start = np.zeros(len(low))
        if len(self._at_bounds) == n:
            start[:n] = self._at_bounds
            start[n:] = [self._active.get(key, 0.0) for key in form.keys.tolist()]
            start[np.where(start > 0, high, -low) >= 1e30] = 0.0
        self._at_bounds = np.empty(0)
        # Degenerate rows can mislead it, which a cold start or a looser tolerance cures.
        attempts: list[dict[str, Any]] = [{"dual_start": start}] if start.any() else []
        for attempt in [*attempts, {}, {"primal_tol": 1e-6}]:
            kinds = (_DAQP_EQUALITY * (low == high)).astype(np.intc)
            x, _, status, info = daqp.solve(*problem, kinds, **(self._options | attempt))
            if status == _DAQP_INFEASIBLE and "dual_start" not in attempt and n > _SMALL:
                break
            if status > 0:
                self._at_bounds, of_rows = info["lam"][:n], info["lam"][n:]
                self._active = dict(
                    zip(form.keys[of_rows != 0].tolist(), of_rows[of_rows != 0], strict=True)
                )
                return x
        raise _DAQP_FAILURES.get(status, SolveError)(f"its exit flag is {status}")


class Piqp(Solver):
    """An interior-point method."""

    name = "piqp"

    def __init__(self, options: Mapping[str, Any]) -> None:
        known = piqp.SparseSolver().settings
        kinds = {name: type(getattr(known, name)) for name in dir(known) if name[0] != "_"}
        self._options = {
            "eps_abs": 1e-9,
            "eps_rel": 1e-10,
            "max_iter": 100,
            "eps_primal_inf": 1e-14,  # By default it takes a long step for infeasibility.
            **typed_options(options, kinds, "PIQP"),
        }

    def version(self) -> str:
        return metadata.version("piqp")

    def accepts(self, instance: Subproblem) -> bool:
        return instance.is_quadratic_program

    def _solve(self, instance: Subproblem) -> Array:
        form = instance.arrays()
        matrix, equal = form.matrix, form.row_low == form.row_high
        if isinstance(matrix, np.ndarray):
            solver, stored, curvature = (
                piqp.DenseSolver(),
                np.asfortranarray,
                np.diag(form.curvature),
            )
        else:
            solver, stored = piqp.SparseSolver(), sparse.csc_matrix
            curvature = sparse.diags_array(form.curvature)
        for name, value in self._options.items():
            setattr(solver.settings, name, value)
        # A limit that is too far to bind would only unsettle an interior-point method.
        low, high = (
            np.where(form.low < -_FAR, -np.inf, form.low),
            np.where(form.high > _FAR, np.inf, form.high),
        )
        floor = np.where(form.row_low < -_FAR, -np.inf, form.row_low)
        ceiling = np.where(form.row_high > _FAR, np.inf, form.row_high)
        limited = ~equal & (np.isfinite(floor) | np.isfinite(ceiling))
        solver.setup(
            stored(curvature), form.cost, stored(matrix[equal]), form.row_high[equal],
            stored(matrix[limited]), floor[limited], ceiling[limited], low, high,
        )  # fmt: skip
        if (status := solver.solve()) != piqp.PIQP_SOLVED:
            kind = _PIQP_FAILURES.get(status, SolveError)
            raise kind(f"its status is {status.name}")
        return np.array(solver.result.x)
