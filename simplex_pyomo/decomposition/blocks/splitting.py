"""Split a program into blocks that share no variable."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simplex_pyomo.problem.parts import MOST_GROUPS
from simplex_pyomo.support import Array, Indices, StandardForm
from simplex_pyomo.support.components import components

# The share of the largest block's entries that tiny blocks may add to another.
_TINY = 0.05
# Beyond this many entries, a pack costs more in each pivot than it saves in overhead.
FULL = 5000
# Branching on joined MILPs multiplies their trees, so a block and its pack may have few integers.
_INTEGERS_IN_BLOCK, _INTEGERS_IN_PACK = 10, 40


class Block(NamedTuple):
    rows: Indices
    columns: Indices


def split(program: StandardForm, rows: Indices, columns: Indices) -> tuple[list[Block], Indices]:
    """Find the independent blocks among these rows and columns, and the columns in no row."""
    matrix, n = program.matrix[rows][:, columns], len(columns)
    count, of_rows, of_columns = components(matrix)
    pairs = zip(_groups(of_rows, count), _groups(of_columns, count), strict=True)
    blocks = [Block(rows[i], columns[j]) for i, j in pairs if len(i) and len(j)]
    return blocks, columns[np.bincount(matrix.indices, minlength=n) == 0]


def packed(program: StandardForm, blocks: list[Block], neighbours: bool) -> list[Block]:
    """Join small blocks, for which a solver of their own would be nearly all overhead.

    A tiny LP joins the one before it, and so do `neighbours` that would share their cuts anyway.
    """
    if not blocks:
        return []
    rows, columns = zip(*blocks, strict=True)
    sizes = _sums(np.diff(program.matrix.indptr), rows).tolist()
    integers = _sums(program.is_integer, columns)
    burdens = np.where(integers > _INTEGERS_IN_BLOCK, math.inf, integers).tolist()
    groups = MOST_GROUPS - 1  # The last is for what is in no block.
    count = groups * math.ceil(sum(sizes) / (groups * FULL)) if neighbours else len(blocks)
    packs: list[list[Block]] = []
    room, most, last_share, load = 0.0, _TINY * max(sizes), None, 0.0
    for k, (block, size, burden) in enumerate(zip(blocks, sizes, burdens, strict=True)):
        share = k * count // len(blocks)
        is_neighbour = share == last_share and load + burden <= _INTEGERS_IN_PACK
        if is_neighbour or (not burden and size <= room):
            packs[-1].append(block)
            room, load = room - size, load + burden
        else:
            packs.append([block])
            room, load = most * (not burden), burden
        last_share = share
    return [Block(*(np.sort(np.concatenate(own)) for own in zip(*p, strict=True))) for p in packs]


def _sums(values: Array, groups: Sequence[Indices]) -> Indices:
    starts = np.cumsum([0, *map(len, groups[:-1])])
    return np.add.reduceat(values[np.concatenate(groups)].astype(int), starts)


def _groups(labels: Indices, count: int) -> list[Indices]:
    """List the positions that have each label, in order."""
    order = np.argsort(labels, kind="stable")
    return [order[a:b] for a, b in pairwise(np.searchsorted(labels[order], np.arange(count + 1)))]
