"""Try a solver on a small instance of a model, and verify its answer."""

import numpy as np
from scipy.optimize import nnls

from simplex_pyomo.solvers.base import LimitError, SolveError, Solver, Subproblem
from simplex_pyomo.support import Array
from simplex_pyomo.support.matrices import dense

# A sample's numbers are about 1. This passes a loose tolerance, and no wrong point.
_LARGEST_RESIDUAL = 0.005


def fault(solver: Solver, sample: Subproblem, has_options: bool) -> str:
    """Say why the solver cannot solve `sample`, or give "" if it can."""
    if not solver.accepts(sample) or (sample.has_integers and not solver.takes_integers):
        return "it is not made for such a model"
    try:
        answer = solver.solve(sample)
    except LimitError:
        return ""  # It runs, and how long it may run is the user's choice.
    except SolveError as error:
        return str(error).rstrip(".")
    if sample.has_integers:  # The user's options may be what keeps it from a bound.
        return "" if has_options or answer.bound > -np.inf else "it reports no bound for a MILP"
    if sample.needs_multipliers and (answer.multipliers is None or not answer.multipliers.any()):
        return "it reports no duals for an LP"
    if not _optimality_residual(sample, answer.point) <= _LARGEST_RESIDUAL:
        return "it reported success at a point that is not optimal"
    return ""


def _optimality_residual(sample: Subproblem, x: Array) -> float:
    """Say how far the best multipliers are from the Karush-Kuhn-Tucker conditions."""
    if sample.is_quadratic_program:  # This way needs no Pyomo.
        form = sample.arrays()
        gradient, jacobian = form.cost + form.curvature * x, dense(form.matrix)
        values, limits = jacobian @ x, (form.row_low, form.low, form.row_high, form.high)
    else:
        program = sample.program()
        gradient, jacobian = program.gradient(x), program.dense_jacobian(x)
        values = program.constraints(x)
        limits = program.row_low, program.low, program.row_high, program.high
    normals = np.vstack([jacobian, np.eye(len(x))])
    slacks = np.concatenate(limits) - np.concatenate([values, x, values, x])
    finite = np.isfinite(slacks)
    system = np.vstack([np.vstack([-normals, normals])[finite].T, np.diag(slacks[finite])])
    target = np.append(-gradient, np.zeros(finite.sum()))
    return float(nnls(system, target, maxiter=1000)[1])
