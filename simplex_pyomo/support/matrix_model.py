"""An LP or a separable QP, declared once as named matrix blocks.

A solver's arrays and a readable Pyomo model are both derived from the declaration.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise, starmap
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from simplex_pyomo.support.matrices import Matrix
from simplex_pyomo.support.numerics import Array, Indices
from simplex_pyomo.support.standard_form import StandardForm


class Index(NamedTuple):
    """A named set. Its members' labels are worked out only if someone reads the model."""

    name: str
    doc: str
    labels: Callable[[], Sequence[Any]]


class IndexedVariables(NamedTuple):
    """Each variable adds cost x + curvature x^2 / 2 to the objective. The index may be None."""

    name: str
    doc: str
    index: Index | None  # type: ignore[assignment]
    size: int
    low: Array | float = -np.inf
    high: Array | float = np.inf
    cost: Array | float = 0.0
    curvature: Array | float = 0.0
    is_integer: Any = False


class IndexedRows(NamedTuple):
    """The sum over `terms` of matrix x variables is at most `limit`."""

    name: str
    doc: str
    index: Index | None  # type: ignore[assignment]
    terms: dict[str, Matrix]
    limit: Array
    keys: Indices | None = None
    """Nonnegative numbers that identify rows from one solve to the next, for a warm start."""
    floor: Array | None = None
    """Lower limits, if the rows have two sides or are equalities."""


class MatrixModel(NamedTuple):
    name: str
    doc: str
    objective: str
    variables: list[IndexedVariables]
    rows: list[IndexedRows]

    def slices(self) -> dict[str, slice]:
        """Give the columns of each block of variables, and the rows of each block of rows."""
        columns = consecutive({block.name: block.size for block in self.variables})
        return columns | consecutive({rows.name: len(rows.limit) for rows in self.rows})

    def standard_form(self, places: dict[str, slice]) -> StandardForm:
        n, m = sum(v.size for v in self.variables), sum(len(rows.limit) for rows in self.rows)
        columns, row_low, keys = np.empty((4, n)), np.full(m, -np.inf), -1 - np.arange(m)
        for block in self.variables:
            for column, values in zip(columns, block[4:8], strict=True):
                column[places[block.name]] = values
        for number, rows in enumerate(self.rows):
            place = places[rows.name]
            if rows.floor is not None:
                row_low[place] = rows.floor
            own = keys[place] + place.start - (number << 32)
            keys[place] = own if rows.keys is None else rows.keys
        low, high, cost, curvature = columns
        row_high = np.concatenate([rows.limit for rows in self.rows])
        limits = row_low, row_high, low, high
        matrix = self._matrix(places, (m, n))
        return StandardForm.of(cost, matrix, *limits, curvature=curvature, keys=keys)

    def _matrix(self, places: dict[str, slice], shape: tuple[int, int]) -> Matrix:
        terms = [(rows.name, *term) for rows in self.rows for term in rows.terms.items()]
        if all(isinstance(block, np.ndarray) for _, _, block in terms):
            matrix = np.zeros(shape)
            for rows, variables, block in terms:
                matrix[places[rows], places[variables]] = block
            return matrix
        grid = [
            [
                sparse.csr_array(rows.terms.get(block.name, (len(rows.limit), block.size)))
                for block in self.variables
            ]
            for rows in self.rows
        ]
        return sparse.block_array(grid, format="csr")


def consecutive(sizes: dict[str, int]) -> dict[str, slice]:
    """Place blocks of these sizes one after another in a flat array."""
    places = starmap(slice, pairwise([0, *accumulate(sizes.values())]))
    return dict(zip(sizes, places, strict=True))
