"""One program kept as a Pyomo model with mutable costs and sides, for any solver of Pyomo's."""

import io
import logging
import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from simplex_pyomo.interfaces.pyomo.decomposition.program import Program, Solution, Verdict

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
# Pyomo redirects the process's output and shares temporary files, so threads must take turns.
_TURN = threading.Lock()


class PyomoProgram:
    def __init__(self, program: Program, name: str, options: Mapping[str, Any]) -> None:
        self._options = dict(options)
        with _quietly():
            self._model, self._solver = _model(program), pyo.SolverFactory(name)

    def is_available(self) -> bool:
        with _quietly():
            return bool(self._solver.available(exception_flag=False))

    def solve(self, program: Program, scale: float) -> Solution:
        """`program` has new costs or sides."""
        model = self._model
        for name in ("cost", "row_low", "row_high"):
            numbers = getattr(program, name).tolist()
            for index, parameter in model.component(name).items():
                parameter.set_value(numbers[index])
        with _quietly():
            if isinstance(self._solver, PersistentSolver):  # The old kind sees no change.
                self._solver.set_instance(model)
            keywords = {"options": dict(self._options)} if self._options else {}
            results = self._solver.solve(model, load_solutions=False, **keywords)
            verdict = _VERDICTS.get(str(results.solver.termination_condition), Verdict.OTHER)
            if verdict not in (Verdict.SOLVED, Verdict.STOPPED) or not len(results.solution):
                return Solution(verdict)
            model.solutions.load_from(results)
        x = np.array([variable.value or 0.0 for variable in model.x.values()], float)
        if program.is_integer.any():
            bound = results.problem.lower_bound
            return Solution(verdict, x, bound if isinstance(bound, int | float) else -math.inf)
        duals = np.zeros(len(program.row_low))
        for (row, _), constraint in model.rows.items():
            duals[row] += model.dual.get(constraint, 0.0)
        return Solution(verdict, x, -math.inf, duals)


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
