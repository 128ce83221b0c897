"""The part of a model around some variables, for when the whole is too large or too thin."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from simplex_pyomo.problem import Rows, Space
from simplex_pyomo.solvers.linear.scaled import HIGHS, ScaledSolver
from simplex_pyomo.support import Array, Deadline, Indices, StandardForm
from simplex_pyomo.support.components import components

# Eliminating equalities makes them dense, which is allowed up to this many entries.
MOST_ELIMINATED = 4_000_000
_MOST_SEEDS, _MOST_VARIABLES, _LONGEST_ROW, _RINGS = 20, 200, 50, 8


def slice_around(slots: Sequence[int], low: Array, high: Array, rows: Rows) -> Space:
    """Some of `slots` move, with those that rows tie to them. The rest stay feasible."""
    n, equal = len(low), np.flatnonzero(rows.low == rows.high)
    point = _inside(low, high, rows)
    # Long rows would bring in every variable at once.
    pattern = abs(rows.matrix)
    short = pattern[np.flatnonzero(np.diff(pattern.indptr) <= _LONGEST_ROW)]
    moving, touched = np.zeros(n, bool), equal[:0]
    wider = np.isin(np.arange(n), slots[:_MOST_SEEDS])
    for _ in range(0 if point is None else _RINGS):
        reached = equal[(pattern @ wider)[equal] > 0]
        if wider.sum() > _MOST_VARIABLES or len(reached) * n > MOST_ELIMINATED:
            break
        moving, touched, wider = wider, reached, wider | ((short @ wider > 0) @ short > 0)
    point = np.clip(0.0 if point is None else point, low, high)
    own = Rows(rows.matrix[touched], rows.low[touched], rows.high[touched])
    return Space(np.where(moving, low, point), np.where(moving, high, point), own)


def independent_parts(rows: Rows, reads: Sequence[Sequence[int]]) -> tuple[Indices, Indices]:
    """Label the rows, and the forms that read these variables, alike if variables tie them."""
    count, n = rows.matrix.shape
    starts = np.cumsum([0, *map(len, reads)])
    slots = np.array([slot for own in reads for slot in own], np.intp)
    of_forms = sparse.csr_array((np.ones(len(slots)), slots, starts), (len(reads), n))
    _, _, labels = components(sparse.vstack([sparse.csr_array(rows.matrix), of_forms]).T)
    return labels[:count], labels[count:]


def _inside(low: Array, high: Array, rows: Rows) -> Array | None:
    """Find a point with room in every inequality, so that the slice through it is not flat."""
    room = (abs(rows.matrix).sum(axis=1) * (rows.low < rows.high))[:, None]
    matrix = sparse.block_array([[rows.matrix, room], [-rows.matrix, room]], format="csr")
    ceilings, cost = np.append(rows.high, -rows.low), np.append(np.zeros(len(low)), -1.0)
    limits = np.full(len(ceilings), -np.inf), ceilings, np.append(low, 0.0), np.append(high, 1.0)
    found = ScaledSolver(HIGHS, Deadline()).solve(StandardForm.of(cost, matrix, *limits), 1.0).x
    return None if found is None else found[:-1]
