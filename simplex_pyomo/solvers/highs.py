"""HiGHS on a subproblem's arrays, restarted from the previous basis."""

import math
import os
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from simplex_pyomo.errors import InputError
from simplex_pyomo.solvers.base import (
    InfeasibleError,
    LimitError,
    SolveError,
    Solver,
    Subproblem,
    typed_options,
)
from simplex_pyomo.support import Array
from simplex_pyomo.support.blocks import StandardForm

_DEFAULTS = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,  # The models come scaled.
    "simplex_dual_edge_weight_strategy": 1,  # Devex: a warm start needs few pivots.
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "run_crossover": "off",  # On the LPs that need the interior-point method, it can stall too.
    "qp_iteration_limit": 20_000,
}
_FAILURES = {
    highspy.HighsModelStatus.kInfeasible: InfeasibleError,
    highspy.HighsModelStatus.kIterationLimit: LimitError,
    highspy.HighsModelStatus.kTimeLimit: LimitError,
}
# Once an LP takes more pivots than this, the interior-point method is faster, even from cold.
_MOST_PIVOTS = 3000
_BASIC = highspy.HighsBasisStatus.kBasic

# HiGHS's threads do not survive a fork, and a child that inherited their pool would wait for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))


def set_options(highs: highspy.Highs, options: Mapping[str, Any]) -> None:
    """Raises `InputError` for a value that HiGHS refuses."""
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(
                f"The HiGHS option {name!r} cannot be {value!r}. Its manual gives the range."
            )


def run(highs: highspy.Highs, sets_threads: bool) -> None:
    if highs.run() == highspy.HighsStatus.kError and sets_threads:
        # The process shares one pool, and an earlier run has given it another size.
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()


class Highs(Solver):
    name = "highs"
    gives_multipliers = True

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._highs = highspy.Highs()
        self._basis: Any = None
        self._keys: list[int] = []
        if options:
            known = self._highs.getOptions()
            kinds = {name: type(getattr(known, name)) for name in dir(known) if name[0] != "_"}
            options = typed_options(options, kinds, "HiGHS")
        self._time_limit, self._threads = (
            options.get("time_limit", math.inf),
            options.get("threads"),
        )
        self._may_switch = not {"solver", "simplex_iteration_limit"} & set(options)
        budget = {"simplex_iteration_limit": _MOST_PIVOTS} if self._may_switch else {}
        set_options(self._highs, {**_DEFAULTS, **budget, **options})

    def version(self) -> str:
        return str(self._highs.version())

    def accepts(self, instance: Subproblem) -> bool:
        return instance.is_quadratic_program

    def _solve(self, instance: Subproblem) -> Array:
        highs, optimal, form = self._highs, highspy.HighsModelStatus.kOptimal, instance.arrays()
        self._pass(form)
        if self._time_limit < math.inf:  # HiGHS measures it from its first solve.
            highs.setOptionValue("time_limit", highs.getRunTime() + self._time_limit)
        keys = form.keys.tolist()
        warm = not form.curvature.any() and self._start_warm(keys, len(form.cost))
        self._basis = None
        run(highs, sets_threads=bool(self._threads))
        if self._may_switch and highs.getInfo().simplex_iteration_count >= _MOST_PIVOTS:
            self._may_switch = warm = False
            highs.setOptionValue("solver", "ipm")
            highs.clearSolver()
            highs.run()
        if warm and highs.getModelStatus() != optimal:  # New data can make the old basis singular.
            highs.clearSolver()
            highs.run()
        if (status := highs.getModelStatus()) != optimal:
            kind = _FAILURES.get(status, SolveError)
            raise kind(f"its status is {highs.modelStatusToString(status)!r}")
        self._basis, self._keys, self._solution = highs.getBasis(), keys, highs.getSolution()
        return np.array(self._solution.col_value)

    def _multipliers(self) -> Array:
        return -np.array(self._solution.row_dual)

    def _start_warm(self, keys: list[int], columns: int) -> bool:
        """Rows keep their place in the last basis, and new ones enter it."""
        if self._basis is None or not self._basis.valid:
            return False
        if len(of_columns := self._basis.col_status) != columns:
            return False
        before = dict(zip(self._keys, self._basis.row_status, strict=True))
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = of_columns, [before.pop(key, _BASIC) for key in keys]
        # HiGHS repairs an alien basis, which it is if a row that left was not basic.
        basis.alien = any(status != _BASIC for status in before.values())
        return bool(self._highs.setBasis(basis) == highspy.HighsStatus.kOk)

    def _pass(self, form: StandardForm) -> None:
        m, n = form.matrix.shape
        if isinstance(matrix := form.matrix, np.ndarray):
            places = np.arange(m * n, dtype=np.int32)  # HiGHS drops the zeros itself.
            entries = np.arange(0, m * n + 1, n, dtype=np.int32), places % n, matrix.ravel()
        else:
            entries = matrix.indptr, matrix.indices, matrix.data
        squared = form.curvature.nonzero()[0]
        status = self._highs.passModel(
            n, m, len(entries[2]), len(squared),
            highspy.MatrixFormat.kRowwise, highspy.HessianFormat.kTriangular,
            highspy.ObjSense.kMinimize, 0.0,
            form.cost, form.low, form.high, form.row_low, form.row_high, *entries,
            np.searchsorted(squared, np.arange(n + 1)), squared, form.curvature[squared],
            np.zeros(n, np.int32),
        )  # fmt: skip
        if status == highspy.HighsStatus.kError:
            raise SolveError("it refused the model's numbers")
