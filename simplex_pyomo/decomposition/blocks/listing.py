"""Describe the blocks that were found, for the head of the log."""

from collections import Counter

from simplex_pyomo.decomposition.blocks.block_sum import BlockSum

_MOST_SHAPES = 10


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


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
