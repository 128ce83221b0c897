"""PIQP, for the large or sparse QPs of `level`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from simplex_pyomo.errors import InfeasibleError, LimitError, SolveError
from simplex_pyomo.solvers.base import Solver, SolverAnswer, Subproblem, typed_options

_FAR = 1e10
_FAILURES = {piqp.PIQP_PRIMAL_INFEASIBLE: InfeasibleError, piqp.PIQP_MAX_ITER_REACHED: LimitError}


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

    def accepts(self, instance: Subproblem) -> bool:
        return instance.is_quadratic_program

    def _solve(self, instance: Subproblem) -> SolverAnswer:
        form = instance.arrays()
        matrix, equal = form.matrix, form.row_low == form.row_high
        if isinstance(matrix, np.ndarray):
            solver, stored = piqp.DenseSolver(), np.asfortranarray
            curvature = np.diag(form.curvature)
        else:
            solver, stored = piqp.SparseSolver(), sparse.csc_matrix
            curvature = sparse.diags_array(form.curvature)
        for name, value in self._options.items():
            setattr(solver.settings, name, value)
        # A limit that is too far to bind would only unsettle an interior-point method.
        low, floor = (np.where(own < -_FAR, -np.inf, own) for own in (form.low, form.row_low))
        high, ceiling = (np.where(own > _FAR, np.inf, own) for own in (form.high, form.row_high))
        limited = ~equal & (np.isfinite(floor) | np.isfinite(ceiling))
        solver.setup(
            stored(curvature), form.cost, stored(matrix[equal]), form.row_high[equal],
            stored(matrix[limited]), floor[limited], ceiling[limited], low, high,
        )  # fmt: skip
        if (status := solver.solve()) != piqp.PIQP_SOLVED:
            kind = _FAILURES.get(status, SolveError)
            raise kind(f"its status is {status.name}")
        found, multipliers = solver.result, np.zeros(len(equal))
        multipliers[equal], multipliers[limited] = found.y, found.z_u - found.z_l
        return SolverAnswer(np.array(found.x), multipliers)
