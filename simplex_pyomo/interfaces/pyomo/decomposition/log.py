"""Print the blocks that were found, and the run's progress in the model's own sense."""

import math
import time
from collections import Counter

from simplex_pyomo.engine.iteration import Iteration
from simplex_pyomo.interfaces.pyomo.decomposition.block_sum import BlockSum
from simplex_pyomo.result import Result

_ROW = "{:>7} {:>7} {:>16} {:>16} {:>9} {:>8}"
_MOST_SHAPES = 10


class Log:
    """Prints every iteration at first, then ever fewer, but one at least every few seconds."""

    def __init__(self, function: BlockSum, title: str) -> None:
        self._function = function
        self._started = self._printed_at = time.monotonic()
        self._printed: tuple[object, ...] = ()
        print(f"simplex-pyomo, {title}", *_blocks(function), sep="\n")
        side = "lower bound" if function.model.sign > 0 else "upper bound"
        print(_ROW.format("iter", "calls", "best feasible", side, "gap", "seconds"), flush=True)

    def note(self, now: Iteration) -> None:
        every = 1 if now.nit <= 20 else 10 ** (len(str(now.nit)) - 1)
        if now.nit % every == 0 or time.monotonic() - self._printed_at > 5:
            self._print(now.nit, now.nfev, self._function.bound(now.lower_bound))

    def close(self, result: Result, bound: float) -> None:
        self._print(result.nit, result.nfev, bound)
        print(f"{result.status}: {result.message}", flush=True)

    def _print(self, nit: int, nfev: int, bound: float) -> None:
        sign, best = self._function.model.sign, self._function.best.value
        bound, self._printed_at = min(bound, best), time.monotonic()
        cells = (
            f"{sign * best:.9e}" if best < math.inf else "",
            f"{sign * bound:.9e}",
            f"{best - bound:.2e}" if best < math.inf else "",
        )
        if self._printed != (row := (nit, nfev, *cells)):
            self._printed = row
            print(_ROW.format(*row, f"{self._printed_at - self._started:.2f}"), flush=True)


def _blocks(function: BlockSum) -> list[str]:
    """A line for each size of block, with the first of them as an example."""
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
