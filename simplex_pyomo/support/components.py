"""Find the independent parts of a sparse matrix."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from simplex_pyomo.support.numerics import Indices


def components(matrix: Any) -> tuple[int, Indices, Indices]:
    """Count the parts that entries tie together, and give the part of each row and column.

    The parts are numbered in the order of their first columns.
    """
    matrix = sparse.csr_array(matrix)
    m, n = matrix.shape
    starts = np.concatenate([np.zeros(n, int), matrix.indptr])
    graph = sparse.csr_array((matrix.data, matrix.indices, starts), (n + m, n + m))
    count, labels = connected_components(graph, directed=False)
    return count, labels[n:], labels[:n]
