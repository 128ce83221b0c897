"""One program kept in HiGHS, which restarts from its last basis or its last solution."""

import math
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from simplex_pyomo.errors import spelling
from simplex_pyomo.interfaces.pyomo.decomposition.program import Program, Solution, Verdict
from simplex_pyomo.solvers.base import typed_options
from simplex_pyomo.solvers.highs import run, set_options
from simplex_pyomo.support.deadline import Deadline

_DEFAULTS = {
    "output_flag": False,
    "small_matrix_value": 1e-12,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    # It costs more than the whole solve of a small block.
    "mip_heuristic_run_feasibility_jump": False,
}
_LP_DEFAULTS = {"primal_feasibility_tolerance": 1e-9}
# Up to this many entries, branching is quicker than presolve and the heuristics that solve MILPs.
_SMALL = 500
_SMALL_MILP_DEFAULTS = {
    "presolve": "off",
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
# An LP with fewer entries ends so soon that Ctrl-C can wait, and a callback would only slow it.
_LARGE = 20_000
_STATUS, _OK = highspy.HighsModelStatus, highspy.HighsStatus.kOk
_VERDICTS = {
    _STATUS.kOptimal: Verdict.SOLVED,
    _STATUS.kInfeasible: Verdict.INFEASIBLE,
    _STATUS.kInterrupt: Verdict.STOPPED,
    _STATUS.kTimeLimit: Verdict.STOPPED,
    _STATUS.kIterationLimit: Verdict.STOPPED,
    _STATUS.kSolutionLimit: Verdict.STOPPED,
    _STATUS.kObjectiveTarget: Verdict.STOPPED,
}


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Under HiGHS's own names and types."""
    highs = highspy.Highs()
    known = highs.getOptions()
    highs.setOptionValue("output_flag", False)
    # The object `known` lacks some options that HiGHS takes by name.
    names = [name for name in (*dir(known), *map(spelling, options)) if not name.startswith("_")]
    found = {name: highs.getOptionValue(name) for name in names}
    kinds = {name: type(value) for name, (status, value) in found.items() if status == _OK}
    typed = typed_options(options, kinds, "HiGHS")
    set_options(highs, typed)
    return typed


class HighsProgram:
    def __init__(self, program: Program, options: Mapping[str, Any]) -> None:
        self._program, self._options = program, options
        self._is_mixed = bool(program.is_integer.any())
        self._highs, self._start = highspy.Highs(), None
        for_milp = _SMALL_MILP_DEFAULTS if program.matrix.nnz <= _SMALL else {}
        defaults = _DEFAULTS | (for_milp if self._is_mixed else _LP_DEFAULTS)
        for name, value in {**defaults, **options}.items():
            self._highs.setOptionValue(name, value)
        matrix, (m, n) = program.matrix, program.matrix.shape
        self._columns = np.arange(n, dtype=np.int32)
        self._status = self._highs.passModel(
            n, m, matrix.nnz, highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, 0.0,
            program.cost, program.low, program.high, program.row_low, program.row_high,
            matrix.indptr, matrix.indices, matrix.data, program.is_integer.astype(np.int32),
        )  # fmt: skip

    def solve(self, program: Program, scale: float, deadline: Deadline) -> Solution:
        """`program` has new costs, sides or bounds. Its costs are `scale` times the model's."""
        highs = self._highs
        if self._status == highspy.HighsStatus.kError:
            return Solution(Verdict.OTHER)
        self._update(program)
        if "mip_abs_gap" in self._options:
            highs.setOptionValue("mip_abs_gap", scale * self._options["mip_abs_gap"])
        seconds = min(self._options.get("time_limit", math.inf), deadline.seconds_left)
        if seconds < math.inf:  # An LP's clock is never reset.
            highs.setOptionValue("time_limit", seconds + highs.getRunTime() * (not self._is_mixed))
        if self._start is not None:
            highs.setSolution(self._start)
        self._run(deadline)
        verdict = _VERDICTS.get(highs.getModelStatus(), Verdict.OTHER)
        if verdict is not Verdict.SOLVED and not (self._is_mixed and verdict is Verdict.STOPPED):
            return Solution(verdict)
        found = highs.getSolution()
        x = np.fromiter(found.col_value, float) if found.value_valid else None
        if not self._is_mixed:
            return Solution(verdict, x, -math.inf, np.fromiter(found.row_dual, float))
        self._start = found if found.value_valid else self._start
        info = highs.getInfo()  # Some options skip the search, and leave a meaningless bound.
        return Solution(verdict, x, info.mip_dual_bound if info.mip_node_count >= 0 else -math.inf)

    def _run(self, deadline: Deadline) -> None:
        highs, sets_threads = self._highs, "threads" in self._options
        if not self._is_mixed and self._program.matrix.nnz < _LARGE:
            return run(highs, sets_threads)
        hooks = [highs.cbSimplexInterrupt, highs.cbIpmInterrupt]
        hooks = [highs.cbMipInterrupt] if self._is_mixed else hooks
        with deadline.watched() as must_stop:
            for hook in hooks:
                hook.subscribe(lambda event: event.interrupt(must_stop()))
            try:
                return run(highs, sets_threads)
            finally:
                for hook in hooks:
                    hook.clear()

    def _update(self, new: Program) -> None:
        old, self._program = self._program, new
        if np.count_nonzero(new.cost != old.cost):
            self._highs.changeColsCost(len(self._columns), self._columns, new.cost)
        rows = np.flatnonzero((new.row_low != old.row_low) | (new.row_high != old.row_high))
        if len(rows):
            sides = new.row_low[rows], new.row_high[rows]
            self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), *sides)
        columns = np.flatnonzero((new.low != old.low) | (new.high != old.high))
        if len(columns):
            bounds = new.low[columns], new.high[columns]
            self._highs.changeColsBounds(len(columns), columns.astype(np.int32), *bounds)
