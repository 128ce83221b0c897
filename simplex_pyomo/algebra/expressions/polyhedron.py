"""Linear rows and bounds as arrays, with how far rounding may have moved each limit."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from simplex_pyomo.algebra.expressions.constraints import Relation
from simplex_pyomo.algebra.expressions.forms import Form
from simplex_pyomo.problem.inputs import Rows, opened
from simplex_pyomo.support import ROUNDING, Array, Indices


class SparseRows(NamedTuple):
    """limits[:, 0] <= matrix x <= limits[:, 1]. A row's entries are in the order of its terms."""

    matrix: sparse.csr_array
    sizes: Array
    """The size of the terms that each entry came from."""
    limits: Array
    noise: Array
    """How far rounding may have moved each limit."""

    @classmethod
    def of(cls, relations: Sequence[Relation], n: int) -> "SparseRows":
        """Make the rows of linear relations in n variables."""
        bodies = [relation.body for relation in relations]
        terms = [(j, w, body.size_of(j)) for body in bodies for j, w in body.weights.items()]
        columns, weights, sizes = np.array(terms, float).reshape(-1, 3).T.copy()
        starts = np.cumsum([0, *(len(body.weights) for body in bodies)])
        matrix = sparse.csr_array((weights, columns.astype(int), starts), (len(bodies), n))
        numbers = [(form.constant, form.size) for _, *forms in relations for form in forms]
        return cls.shifted(matrix, sizes, np.array(numbers, float).reshape(-1, 3, 2))

    @classmethod
    def shifted(cls, matrix: sparse.csr_array, sizes: Array, numbers: Array) -> "SparseRows":
        """Move the constants across. A row's constant and limits each have a value and a size."""
        limits, noise = opened(numbers[:, 1:, 0]), ROUNDING * np.abs(numbers).max(axis=2)
        noise = np.where(np.isfinite(limits), noise[:, 1:] + noise[:, :1], 0.0)
        return cls(matrix, sizes, limits - numbers[:, :1, 0], noise)

    @property
    def lengths(self) -> Indices:
        return np.diff(self.matrix.indptr)

    @property
    def owners(self) -> Indices:
        """Give each entry's row."""
        return np.repeat(np.arange(len(self.limits)), self.lengths)

    @property
    def always_hold(self) -> Any:
        """Whether each row has no variable and holds up to rounding."""
        return (self.lengths == 0) & (self.limits * [1, -1] <= self.noise).all(axis=1)

    def where(self, is_kept: Any) -> "SparseRows":
        sizes, matrix = self.sizes[is_kept[self.owners]], self.matrix[np.flatnonzero(is_kept)]
        return SparseRows(matrix, sizes, self.limits[is_kept], self.noise[is_kept])

    def each(self) -> Iterator[tuple[Indices, Array, float, float]]:
        """Yield the slots, the weights and the two limits of each row that has a variable."""
        slots, weights, starts = self.matrix.indices, self.matrix.data, self.matrix.indptr.tolist()
        for first, last, (low, high) in zip(starts, starts[1:], self.limits.tolist(), strict=False):
            if first < last:
                yield slots[first:last], weights[first:last], low, high

    def as_arrays(self, positions: Indices, n: int) -> Rows:
        """State the rows in n columns, with each slot in the one that `positions` gives it."""
        entries = self.matrix.data, positions[self.matrix.indices], self.matrix.indptr
        return Rows(sparse.csr_array(entries, (len(self.limits), n), copy=True), *self.limits.T)


class Polyhedron(NamedTuple):
    """The bounds, by slot, and the rows that did not become bounds."""

    low: Array
    high: Array
    rows: SparseRows

    @np.errstate(all="ignore")
    def typical_sizes(self, forms: Iterable[Form]) -> Array:
        """Find a length in each variable's own units, from its bounds, the rows and these forms."""
        terms = [(j, w, form.constant) for form in forms for j, w in form.weights.items() if j >= 0]
        matrix, limits = self.rows.matrix, self.rows.limits[self.rows.owners]
        of_rows = [np.column_stack([matrix.indices, matrix.data, limit]) for limit in limits.T]
        entries = np.vstack([np.array(terms, float).reshape(-1, 3), *of_rows])
        slots, weights, constants = entries[np.isfinite(entries[:, 2])].T
        lengths = np.abs(np.where(constants != 0, constants, 1.0) / weights)

        def medians(chosen: Any, default: float) -> Array:
            counts = np.bincount(slots[chosen].astype(int), minlength=len(self.low))
            ranked = np.append(lengths[chosen][np.lexsort((lengths[chosen], slots[chosen]))], 0.0)
            return np.where(counts > 0, ranked[counts.cumsum() - counts + counts // 2], default)

        sizes = np.minimum(self.high - self.low, medians(constants != 0, np.inf))
        return np.where(np.isfinite(sizes), sizes, medians(constants == 0, 1.0))
