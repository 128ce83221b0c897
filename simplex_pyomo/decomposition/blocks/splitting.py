"""Split a program into blocks that share no variable."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from simplex_pyomo.support import Indices
from simplex_pyomo.support.standard_form import StandardForm

# The share of the largest block's entries that tiny blocks may add to another.
_TINY = 0.05


class Block(NamedTuple):
    rows: Indices
    columns: Indices


def split(program: StandardForm, rows: Indices, columns: Indices) -> tuple[list[Block], Indices]:
    """Find the independent blocks among these rows and columns, and the columns in no row."""
    matrix, n = program.matrix[rows][:, columns], len(columns)
    starts = np.concatenate([np.zeros(n, int), matrix.indptr])
    graph = sparse.csr_array((matrix.data, matrix.indices, starts), (n + len(rows),) * 2)
    count, labels = connected_components(graph, directed=False)
    pairs = zip(_groups(labels[n:], count), _groups(labels[:n], count), strict=True)
    blocks = [Block(rows[i], columns[j]) for i, j in pairs if len(i) and len(j)]
    return blocks, columns[np.bincount(matrix.indices, minlength=n) == 0]


def packed(program: StandardForm, blocks: list[Block]) -> list[Block]:
    """Join each tiny LP to the one before it: a solve of its own would be nearly all overhead."""
    lengths = np.diff(program.matrix.indptr)
    sizes = [int(lengths[block.rows].sum()) for block in blocks]
    packs: list[list[Block]] = []
    room, most = 0.0, _TINY * max(sizes, default=0)
    for block, size in zip(blocks, sizes, strict=True):
        is_lp = not program.is_integer[block.columns].any()
        if is_lp and size <= room:
            packs[-1].append(block)
            room -= size
        else:
            packs.append([block])
            room = most * is_lp
    return [Block(*(np.sort(np.concatenate(own)) for own in zip(*p, strict=True))) for p in packs]


def _groups(labels: Indices, count: int) -> list[Indices]:
    """List the positions that have each label, in order."""
    order = np.argsort(labels, kind="stable")
    return [order[a:b] for a, b in pairwise(np.searchsorted(labels[order], np.arange(count + 1)))]
