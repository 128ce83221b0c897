"""Fit multipliers to a point by the Karush-Kuhn-Tucker conditions, for solvers that report none."""

import math

import numpy as np

from simplex_pyomo.solvers.base import Subproblem
from simplex_pyomo.support import Array, dense, nonnegative_fit

# A limit may bind if its slack is below this share of the point's largest entry.
_NEAR = 1e-3


def fitted_multipliers(instance: Subproblem, x: Array) -> tuple[Array, float]:
    """Give the rows' multipliers that meet the conditions best, and how far they miss them."""
    if instance.is_quadratic_program:  # This way needs no Pyomo.
        form = instance.arrays()
        gradient, jacobian = form.cost + form.curvature * x, dense(form.matrix)
        values, limits = jacobian @ x, (form.row_low, form.low, form.row_high, form.high)
    else:
        program = instance.program()
        gradient, jacobian = program.gradient(x), program.dense_jacobian(x)
        values = program.constraints(x)
        limits = program.row_low, program.low, program.row_high, program.high
    normals = np.vstack([jacobian, np.eye(len(x))])
    slacks = np.concatenate(limits) - np.concatenate([values, x, values, x])
    is_near = np.abs(slacks) <= _NEAR * (1 + np.abs(x).max())
    system = np.vstack([np.vstack([-normals, normals])[is_near].T, np.diag(slacks[is_near])])
    target, weights = np.append(-gradient, np.zeros(is_near.sum())), np.zeros(len(slacks))
    weights[is_near] = nonnegative_fit(system, target)
    of_floors, of_ceilings = weights.reshape(2, -1)[:, : len(values)]
    return of_ceilings - of_floors, math.dist(system @ weights[is_near], target)
