"""HiGHS on the compiled arrays, restarted from the previous basis."""

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from simplex_pyomo.errors import InputError
from simplex_pyomo.solvers.base import SolveError, Solver, typed_options
from simplex_pyomo.solvers.compiler import CompiledModel
from simplex_pyomo.solvers.instance import Instance
from simplex_pyomo.solvers.program import Program
from simplex_pyomo.support import Array

_DEFAULTS = {
    "output_flag": False,
    "presolve": "off",
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "simplex_iteration_limit": 100_000,
    "qp_iteration_limit": 20_000,
}


class Highs(Solver):
    name = "highs"

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._highs = highspy.Highs()
        self._basis: tuple[CompiledModel, Any] | None = None
        if options:
            known = self._highs.getOptions()
            kinds = {name: type(getattr(known, name)) for name in dir(known) if name[0] != "_"}
            options = typed_options(options, kinds, "HiGHS")
        for name, value in {**_DEFAULTS, **options}.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise InputError(
                    f"The HiGHS option {name!r} cannot be {value!r}. Its manual gives the range."
                )

    def version(self) -> str:
        return str(self._highs.version())

    def accepts(self, compiled: CompiledModel) -> bool:
        return compiled.is_quadratic_program

    def _solve(self, instance: Instance) -> Array:
        highs, optimal = self._highs, highspy.HighsModelStatus.kOptimal
        self._pass(instance.program())
        previous, self._basis = self._basis, None
        warm = previous is not None and previous[0] is instance.compiled
        if previous is not None and warm:
            highs.setBasis(previous[1])
        highs.run()
        if warm and highs.getModelStatus() != optimal:  # New data can make the old basis singular.
            highs.clearSolver()
            highs.run()
        if highs.getModelStatus() != optimal:
            raise SolveError(f"its status is {highs.modelStatusToString(highs.getModelStatus())!r}")
        self._basis = instance.compiled, highs.getBasis()
        return np.array(highs.getSolution().col_value)

    def _pass(self, program: Program) -> None:
        origin = np.zeros(program.n)
        constants, entries = program.constraints(origin), program.jacobian(origin)
        # HiGHS reads the lower triangle by columns.
        rows, columns = program.hessianstructure()
        order = np.lexsort((rows, columns))
        status = self._highs.passModel(
            program.n, program.m, len(entries), len(order),
            highspy.MatrixFormat.kRowwise, highspy.HessianFormat.kTriangular,
            highspy.ObjSense.kMinimize, 0.0,
            program.gradient(origin), program.low, program.high,
            program.row_low - constants, program.row_high - constants,
            program.compiled.row_starts, program.jacobianstructure()[1], entries,
            np.searchsorted(columns[order], np.arange(program.n + 1)), rows[order],
            program.hessian(origin, np.zeros(program.m), 1.0)[order],
            np.zeros(program.n, np.int32),
        )  # fmt: skip
        if status == highspy.HighsStatus.kError:
            raise SolveError("it refused the model's numbers")
