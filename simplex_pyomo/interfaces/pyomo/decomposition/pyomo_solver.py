"""One program kept as a Pyomo model with mutable costs and sides, for any solver of Pyomo's."""

import io
import logging
import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt.solver import SystemCallSolver
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from simplex_pyomo.interfaces.pyomo.decomposition.program import Program, Solution, Verdict
from simplex_pyomo.support.deadline import Deadline

_VERDICTS = {
    "optimal": Verdict.SOLVED,
    "globallyOptimal": Verdict.SOLVED,
    "locallyOptimal": Verdict.SOLVED,
    "infeasible": Verdict.INFEASIBLE,
    "feasible": Verdict.STOPPED,
    "maxTimeLimit": Verdict.STOPPED,
    "maxIterations": Verdict.STOPPED,
    "maxEvaluations": Verdict.STOPPED,
}
_INTERRUPTED = ("userInterrupt", "resourceInterrupt")
# A program's log shows a number to at least this many digits, as C's %g does.
_FEWEST_DIGITS = 6
# Pyomo redirects the process's output and shares temporary files, so threads must take turns.
_TURN = threading.Lock()


class PyomoProgram:
    def __init__(self, program: Program, name: str, options: Mapping[str, Any]) -> None:
        self._options = dict(options)
        with _quietly():
            self._model, self._solver = _model(program), pyo.SolverFactory(name)
        self._kinds = _kinds_of_rows(program)

    def is_available(self) -> bool:
        with _quietly():
            return bool(self._solver.available(exception_flag=False))

    def solve(self, program: Program, scale: float, deadline: Deadline) -> Solution:
        """`program` has new costs, sides or bounds."""
        if not np.array_equal(kinds := _kinds_of_rows(program), self._kinds):
            self._model, self._kinds = _model(program), kinds
        model = self._model
        for j in np.flatnonzero(program.low == program.high).tolist():
            model.x[j].bounds = float(program.low[j]), float(program.high[j])
        for name in ("cost", "row_low", "row_high"):
            numbers = getattr(program, name).tolist()
            for index, parameter in model.component(name).items():
                parameter.set_value(numbers[index])
        with _quietly():
            if isinstance(self._solver, PersistentSolver):  # The old kind sees no change.
                self._solver.set_instance(model)
            keywords: dict[str, Any] = {"options": dict(self._options)} if self._options else {}
            if deadline.moment < math.inf:  # GLPK takes whole seconds only.
                keywords["timelimit"] = max(math.ceil(deadline.seconds_left), 1)
            results = self._solver.solve(model, load_solutions=False, **keywords)
            condition = str(results.solver.termination_condition)
            if condition in _INTERRUPTED:  # The solver has taken Ctrl-C for itself.
                raise KeyboardInterrupt
            verdict = _VERDICTS.get(condition, Verdict.OTHER)
            if verdict not in (Verdict.SOLVED, Verdict.STOPPED) or not len(results.solution):
                return Solution(verdict)
            model.solutions.load_from(results)
        x = np.array([variable.value or 0.0 for variable in model.x.values()], float)
        if program.is_integer.any():
            return Solution(verdict, x, self._bound(results, verdict))
        duals = np.zeros(len(program.row_low))
        for (row, _), constraint in model.rows.items():
            duals[row] += model.dual.get(constraint, 0.0)
        return Solution(verdict, x, -math.inf, duals)

    def _bound(self, results: Any, verdict: Verdict) -> float:
        """Lower a MILP's bound by what the solver's log may have rounded away."""
        bound = results.problem.lower_bound
        if not (isinstance(bound, int | float) and math.isfinite(bound)):
            return -math.inf
        # Without a gap or a limit, the bound is the solution's value, and not from the log.
        is_closed = verdict is Verdict.SOLVED and bound == results.problem.upper_bound
        if isinstance(self._solver, SystemCallSolver) and (self._options or not is_closed):
            printed = Decimal(repr(float(bound))).normalize()
            digits = max(len(printed.as_tuple().digits), _FEWEST_DIGITS)
            bound -= 10.0 ** (printed.adjusted() + 1 - digits) / 2
        return bound


def _kinds_of_rows(program: Program) -> Any:
    low, high = program.row_low, program.row_high
    return np.array([np.isfinite(low), np.isfinite(high), low == high])


def _model(program: Program) -> Any:
    """A range is two constraints, since solvers report the dual of one in different ways."""
    matrix, columns = program.matrix, range(len(program.cost))
    floors, ceilings = (
        np.flatnonzero(np.isfinite(sides)).tolist() for sides in (program.row_low, program.row_high)
    )
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        columns,
        domain=lambda _, j: pyo.Integers if program.is_integer[j] else pyo.Reals,
        bounds=lambda _, j: (float(program.low[j]), float(program.high[j])),
    )
    model.cost = pyo.Param(columns, mutable=True, initialize=0.0)
    model.row_low = pyo.Param(floors, mutable=True, initialize=0.0)
    model.row_high = pyo.Param(ceilings, mutable=True, initialize=0.0)
    model.objective = pyo.Objective(expr=sum(model.cost[j] * model.x[j] for j in columns))

    def row(_: Any, i: int, side: str) -> Any:
        own = slice(*matrix.indptr[i : i + 2])
        terms = zip(matrix.data[own].tolist(), matrix.indices[own].tolist(), strict=True)
        body = sum(entry * model.x[j] for entry, j in terms)
        if program.row_low[i] == program.row_high[i]:
            return body == model.row_low[i] if side == "low" else pyo.Constraint.Skip
        return body >= model.row_low[i] if side == "low" else body <= model.row_high[i]

    sides = [(i, "low") for i in floors] + [(i, "high") for i in ceilings]
    model.sides = pyo.Set(initialize=sides, dimen=2)
    model.rows = pyo.Constraint(model.sides, rule=row)
    if not program.is_integer.any():
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


@contextmanager
def _quietly() -> Iterator[None]:
    """Pyomo logs an infeasible or stopped solve, which is routine here."""
    with _TURN, LoggingIntercept(io.StringIO(), "pyomo", logging.WARNING):
        yield
