"""Run SCIP's search tree on a MILP whose rows come to light as the search goes on.

SCIP keeps no solution of its own: the caller values each whole point and sets the cutoff.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyscipopt
from pyscipopt import SCIP_LPSOLSTAT, SCIP_PARAMSETTING, SCIP_RESULT

from simplex_pyomo.errors import SolveError
from simplex_pyomo.support import Array, Deadline, DeadlineError, StandardForm

TOLERANCE = 1e-7
"""SCIP overlooks a violation of this size."""
# Costs are multiplied by this. With a finer tolerance instead, SoPlex would print complaints.
_MAGNIFIED = 128.0
DUAL_TOLERANCE = TOLERANCE / _MAGNIFIED
"""SCIP overlooks a dual of this size that has the wrong sign."""
_PARAMETERS = {
    "numerics/feastol": TOLERANCE,
    "numerics/dualfeastol": TOLERANCE,
    "misc/catchctrlc": False,
    # These would draw conclusions from rows being absent.
    "misc/allowstrongdualreds": False,
    "misc/usesymmetry": 0,
    "misc/scaleobj": False,
    "presolving/maxrestarts": 0,
    "conflict/enable": False,
    "separating/rapidlearning/freq": -1,
}
# Below that of integrality, so that only whole points are enforced.
_PRIORITY = -5_000_000
_HUGE = 1e18
# SCIP's own cutting planes pay well, but beside bounds of 1e9 they have cut off the optimum.
_MODEST = 1e4


class LazyRows(NamedTuple):
    """These rows say that matrix z >= floors."""

    matrix: Array
    floors: Array


class Guide(Protocol):
    """Answers the tree's questions. An exception ends the search, and is raised outside SCIP."""

    def cutoff(self) -> float:
        """Give the value from which on a node is of no interest. It never rises."""

    def note_bound(self, bound: float) -> None:
        """Take in that no open node is below this value."""

    def note_failure(self) -> None:
        """Take in that SCIP could not solve a node's LP, and branches blindly."""

    def separate(self, z: Array) -> LazyRows:
        """Give rows that a node's solution violates, if any are easy to find."""

    def enforce(self, z: Array) -> LazyRows:
        """Value a whole point, and give the rows that it violates."""

    def close_leaf(self, z: Array, bound: float) -> None:
        """Take over a node below the cutoff in which all integers are fixed, and no row helps."""


def version() -> str:
    return f"{pyscipopt.Model().version()} (PySCIPOpt {pyscipopt.__version__})"


def search(program: StandardForm, first_rows: LazyRows, guide: Guide, deadline: Deadline) -> None:
    """Return once every node is closed. Raises `SolveError` if SCIP cannot get that far."""
    model = pyscipopt.Model()
    model.hideOutput()
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    if not _is_modest(program):
        model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setParams(_PARAMETERS | {"limits/time": min(deadline.seconds_left, _HUGE)})
    handler = _Handler(_stated(model, program), first_rows, guide)
    priorities: dict[str, Any] = {"enfopriority": _PRIORITY, "chckpriority": _PRIORITY}
    model.includeConshdlr(handler, "lazy", "rows on demand", sepafreq=1, **priorities)
    model.addPyCons(model.createCons(handler, "lazy", propagate=False))
    try:
        try:
            model.optimize()
        except Exception as error:  # PySCIPOpt has no class of its own for SCIP's errors.
            raise handler.error or SolveError(str(error)) from None
        if handler.error is not None:
            raise handler.error
        if model.getStatus() == "timelimit":
            raise DeadlineError
        if model.getStatus() != "infeasible":
            raise SolveError(f"its status is {model.getStatus()!r}")
    finally:
        model.free()


def _is_modest(program: StandardForm) -> bool:
    """Say whether the integers have bounds, and no bound or entry is large."""
    bounds = np.array([program.low, program.high])
    bounds = bounds[np.isfinite(bounds) | program.is_integer]
    return bool(np.abs(np.append(bounds, program.matrix.data)).max() <= _MODEST)


def _stated(model: Any, program: StandardForm) -> list[Any]:
    """Give SCIP the program, and return its variables."""
    costs = _MAGNIFIED * program.cost
    columns = zip(program.is_integer, program.low, program.high, costs, strict=True)
    variables = [
        model.addVar(vtype="I" if is_integer else "C", lb=_side(low), ub=_side(high), obj=cost)
        for is_integer, low, high, cost in columns
    ]
    matrix = program.matrix
    for i, (low, high) in enumerate(zip(program.row_low, program.row_high, strict=True)):
        own = slice(*matrix.indptr[i : i + 2])
        terms = zip(matrix.data[own].tolist(), matrix.indices[own].tolist(), strict=True)
        if math.isfinite(low) or math.isfinite(high):
            body = pyscipopt.quicksum(entry * variables[j] for entry, j in terms)
            model.addCons(pyscipopt.ExprCons(body, _side(low), _side(high)))
    return variables


def _side(limit: float) -> float | None:
    return float(limit) if math.isfinite(limit) else None


def _unmagnified(value: float) -> float:
    return value / _MAGNIFIED if value > -_HUGE else -math.inf


class _Handler(pyscipopt.Conshdlr):
    """SCIP calls the methods whose names start with `cons`."""

    def __init__(self, variables: list[Any], first_rows: LazyRows, guide: Guide) -> None:
        self._variables, self._first_rows, self._guide = variables, first_rows, guide
        self._cutoff = _HUGE
        self.error: BaseException | None = None

    def conslock(self, constraint: Any, kind: Any, positive: int, negative: int) -> None:
        for variable in self._variables:
            self.model.addVarLocksType(variable, kind, positive + negative, positive + negative)

    def conscheck(self, *_: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.INFEASIBLE}

    def consinitlp(self, *_: Any) -> dict[str, Any]:
        return {"infeasible": self._add(self._first_rows) == SCIP_RESULT.CUTOFF}

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        return self._guarded(self._separate)

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return self._guarded(self._enforce)

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return self._guarded(self._without_lp)

    def _guarded(self, step: Callable[[Array], Any]) -> dict[str, Any]:
        """Take a step at the node's solution, and hold back any exception while SCIP runs."""
        try:
            if self.error is None:
                self._guide.note_bound(_unmagnified(self.model.getDualbound()))
                z = np.array([self.model.getSolVal(None, own) for own in self._variables])
                return {"result": step(z)}
        except BaseException as error:
            self.error = error
            self.model.interruptSolve()
        return {"result": SCIP_RESULT.CUTOFF}

    def _separate(self, z: Array) -> Any:
        self._check_bounded()
        return self._add(self._guide.separate(z))

    def _enforce(self, z: Array) -> Any:
        self._check_bounded()
        value, rows = _unmagnified(self.model.getLPObjVal()), self._guide.enforce(z)
        if len(rows.floors) and value < self._guide.cutoff():
            return self._add(rows)
        return self._branch_or_close(z)

    def _without_lp(self, z: Array) -> Any:
        self._guide.note_failure()
        return self._branch_or_close(z)

    def _branch_or_close(self, z: Array) -> Any:
        bound = _unmagnified(self.model.getCurrentNode().getLowerbound())
        if bound < self._guide.cutoff():
            if self.model.getPseudoBranchCands()[1]:
                return SCIP_RESULT.INFEASIBLE
            self._guide.close_leaf(z, bound)
        self._lower_cutoff()
        return SCIP_RESULT.CUTOFF

    def _check_bounded(self) -> None:
        if self.model.getLPSolstat() == SCIP_LPSOLSTAT.UNBOUNDEDRAY:
            raise SolveError("the cuts leave its LP unbounded")

    def _add(self, rows: LazyRows) -> Any:
        model, result = self.model, SCIP_RESULT.DIDNOTFIND
        self._lower_cutoff()
        for entries, floor in zip(rows.matrix, rows.floors.tolist(), strict=True):
            row, places = model.createEmptyRowUnspec(lhs=floor, local=False), entries.nonzero()[0]
            model.cacheRowExtensions(row)
            for j, entry in zip(places.tolist(), entries[places].tolist(), strict=True):
                model.addVarToRow(row, self._variables[j], entry)
            model.flushRowExtensions(row)
            is_infeasible = model.addCut(row, forcecut=True)
            model.releaseRow(row)
            if is_infeasible:
                return SCIP_RESULT.CUTOFF
            result = SCIP_RESULT.SEPARATED
        return result

    def _lower_cutoff(self) -> None:
        if (cutoff := _MAGNIFIED * self._guide.cutoff()) < self._cutoff:
            self._cutoff = cutoff
            self.model.setObjlimit(cutoff)
