"""DAQP, a dense dual active-set method, for the QPs of `level`."""

from collections.abc import Mapping
from typing import Any

import daqp
import numpy as np

from simplex_pyomo.errors import InfeasibleError, LimitError, SolveError
from simplex_pyomo.solvers.base import Solver, SolverAnswer, Subproblem, typed_options
from simplex_pyomo.support import Array, StandardForm, dense

_OPTIONS = {"iter_limit": int, "primal_tol": float, "dual_tol": float, "sing_tol": float}
_FAILURES = {-1: InfeasibleError, -4: LimitError}
_EQUALITY, _INFINITE = 5, 1e30
# The lenient ones take nearly parallel rows for what they are, and not for a contradiction.
_STRICT, _LENIENT = {"primal_tol": 1e-9}, {"primal_tol": 1e-6, "sing_tol": 1e-15}
# Beyond this many variables, a second cold attempt at a hopeless problem costs too much.
_SMALL = 300
_MOST_ITERATIONS, _MOST_WORK = 20_000, 20_000_000
# Variables that a bound holds this firmly, beside the median one, are fixed if there are so many.
_FIRMLY, _WORTH_FIXING = 0.3, 40


class Daqp(Solver):
    """Each solve starts from the bounds and rows that were active in the last one."""

    name = "daqp"

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._options = typed_options(options, _OPTIONS, "DAQP")
        self._of_bounds, self._of_rows = np.empty((2, 0))
        self._keys: list[int] = []

    def accepts(self, instance: Subproblem) -> bool:
        return instance.is_quadratic_program and bool(instance.arrays().curvature.all())

    def _solve(self, instance: Subproblem) -> SolverAnswer:
        form = instance.arrays()
        form, n = form._replace(matrix=dense(form.matrix)), len(form.cost)
        keys = list(range(len(form.row_low))) if form.keys is None else form.keys.tolist()
        start = np.zeros(n + len(keys))
        if len(self._of_bounds) == n:
            before = dict(zip(self._keys, self._of_rows.tolist(), strict=True))
            start[:n], start[n:] = self._of_bounds, [before.get(key, 0.0) for key in keys]
        self._of_bounds = np.empty(0)
        x, multipliers = self._with_variables_fixed(form, start)
        self._of_bounds, self._of_rows, self._keys = multipliers[:n], multipliers[n:], keys
        return SolverAnswer(x, self._of_rows)

    def _with_variables_fixed(self, form: StandardForm, start: Array) -> tuple[Array, Array]:
        """Fix the variables that were firmly at a bound, and release those that want to leave it.

        DAQP treats a bound like a row, so that active ones would take most of its time.
        """
        n, pressure = len(form.cost), np.abs(start[: len(form.cost)])
        if np.count_nonzero(pressure) < _WORTH_FIXING:
            return self._attempts(form, start)
        x = np.where(start[:n] > 0, form.high, form.low)
        is_fixed = (pressure > _FIRMLY * np.median(pressure[pressure > 0])) & np.isfinite(x)
        signs, multipliers = np.sign(start[:n]), start.copy()
        while is_fixed.any() and not is_fixed.all():
            kept = np.concatenate([~is_fixed, np.ones(len(form.row_low), bool)])
            smaller = form.with_fixed(is_fixed, x)
            try:
                x[~is_fixed], multipliers[kept] = self._call(smaller, multipliers[kept], _STRICT)
            except SolveError:
                break
            of_bounds = -(form.cost + form.curvature * x + multipliers[n:] @ form.matrix)
            wants_to_leave = is_fixed & (signs * of_bounds < 0)
            multipliers[:n][is_fixed] = np.where(wants_to_leave, 0.0, of_bounds)[is_fixed]
            if not wants_to_leave.any():
                return x, multipliers
            is_fixed &= ~wants_to_leave
        return self._attempts(form, start)

    def _attempts(self, form: StandardForm, start: Array) -> tuple[Array, Array]:
        """Degenerate rows can mislead it, which a cold start or other tolerances cure."""
        for guess in [start, None] if start.any() else [None]:
            try:
                return self._call(form, guess, _STRICT)
            except SolveError as error:
                is_final = isinstance(error, InfeasibleError | LimitError) and guess is None
                if is_final and len(form.cost) > _SMALL:
                    raise
        return self._call(form, None, _LENIENT)

    def _call(
        self, form: StandardForm, start: Array | None, tolerances: dict[str, float]
    ) -> tuple[Array, Array]:
        """Give the solution and the multipliers, the bounds' first. The user's options prevail."""
        low = np.maximum(np.concatenate([form.low, form.row_low]), -_INFINITE)
        high = np.minimum(np.concatenate([form.high, form.row_high]), _INFINITE)
        limit = min(_MOST_ITERATIONS, _MOST_WORK // len(form.cost))
        options = {"iter_limit": limit, **tolerances, **self._options}
        if start is not None:
            options["dual_start"] = start * (np.where(start > 0, high, -low) < _INFINITE)
        kinds = (_EQUALITY * (low == high)).astype(np.intc)
        # Without an objective it finds the shortest x, and needs no matrix of n^2 entries.
        is_length = not form.cost.any() and (form.curvature == 1).all()
        objective = (None, None) if is_length else (np.diag(form.curvature), form.cost)
        x, _, status, info = daqp.solve(*objective, form.matrix, high, low, kinds, **options)
        if status <= 0:
            raise _FAILURES.get(status, SolveError)(f"its exit flag is {status}")
        return x, info["lam"]
