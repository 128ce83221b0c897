"""Describe the blocks that were found, and warn if they are no real decomposition."""

import warnings
from collections import Counter

from simplex_pyomo.decomposition.blocks.block_sum import BlockSum

_MOST_SHAPES = 10
# A block is too large from this share of the variables and coefficients on.
_DOMINANT = 0.9


def describe_blocks(function: BlockSum) -> list[str]:
    """Write a line for each size of block, with the first of them as an example."""
    is_integer = function.model.program.is_integer
    shapes = [(len(b.columns), is_integer[b.columns].sum(), len(b.rows)) for b in function.found]
    counts, lines = Counter(shapes), []
    for shape, count in counts.most_common(_MOST_SHAPES):
        columns, integers, rows = shape
        example = function.name(function.found[shapes.index(shape)])
        lines.append(
            f"{_counted(count, 'block')} of {_counted(columns, 'variable')} ({integers} integer) "
            f"and {_counted(rows, 'constraint')}, such as {example}"
        )
    if others := sum(count for _, count in counts.most_common()[_MOST_SHAPES:]):
        lines.append(f"{_counted(others, 'block')} of other sizes")
    if len(function.loose):
        lines.append(f"{_counted(len(function.loose), 'block')} of one variable and no constraint")
    return [f"  {line}" for line in lines]


def warn_of_poor_split(function: BlockSum) -> None:
    """Warn if one block is all or nearly all of the model, so that each call solves it anew."""
    found, starts = function.found, function.model.program.matrix.indptr
    sizes = [len(columns) + (starts[rows + 1] - starts[rows]).sum() for rows, columns in found]
    share = max(sizes, default=0) / (sum(sizes) + len(function.loose) or 1)
    if share < _DOMINANT or function.takes_out_integers:
        return
    name = function.name(found[sizes.index(max(sizes))])
    fact = "The named rows or variables split nothing" if len(found) == 1 else "The split is poor"
    warnings.warn(
        f"{fact}: {name} holds {share:.0%} of the model, and each call solves all of that. "
        "Name everything that links the parts of the model, or solve it whole.",
        stacklevel=5,
    )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
