"""State a linear model as the arrays that a decomposition takes."""

import numpy as np

from simplex_pyomo.algebra.reading.model import Reading
from simplex_pyomo.support.standard_form import StandardForm

# Shares of a row's constant: what moving it across leaves of a zero, with and without variables.
_CANCELLED, _CONSTANT_ROW = 1e-14, 1e-9


def linear_program(reading: Reading) -> StandardForm:
    """Pose the minimization, without its constant. Rows and columns keep their numbers."""
    rows, constants, weights = reading.rows, reading.constants, reading.objective.form.weights
    share = np.where(rows.always_hold, _CONSTANT_ROW, _CANCELLED * (constants != 0))
    share[(rows.lengths == 0) & ~rows.always_hold] = 0.0
    is_zero = np.abs(rows.limits) <= (share * np.maximum(1.0, np.abs(constants)))[:, None]
    is_zero |= rows.always_hold[:, None] & (np.abs(rows.limits) <= rows.noise)
    cost = np.zeros(len(reading.variables))
    cost[list(weights)] = list(weights.values())
    limits = *np.where(is_zero, 0.0, rows.limits).T.copy(), *reading.bounds.T.copy()
    return StandardForm.of(cost, rows.matrix, *limits, is_integer=reading.is_integer)
