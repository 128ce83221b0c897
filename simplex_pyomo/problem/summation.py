"""A sum of oracles, evaluated here or on an executor."""

from collections.abc import Iterable
from concurrent.futures import Executor
from itertools import repeat
from typing import Any

from simplex_pyomo.problem import oracle
from simplex_pyomo.problem.answer import Outcome
from simplex_pyomo.problem.curvature import convexity_of_parts
from simplex_pyomo.problem.parts import total
from simplex_pyomo.problem.remote import RemoteParts
from simplex_pyomo.problem.structured import (
    Structured,
    Switches,
    part_name,
    read_parts,
    switches_of,
)
from simplex_pyomo.support import Array


class Sum(oracle.Composite, Structured):
    """The sum of several oracles, added in their listed order whichever finishes first.

    Args:
        parts: The oracles.
        executor: A `concurrent.futures` executor, or Dask's `client.get_executor()`, on which
            to evaluate the parts at the same time.
    """

    def __init__(self, parts: Iterable[oracle.Oracle], executor: Executor | None = None) -> None:
        self._parts, self.dimension = read_parts(parts, "Sum")
        self.convexity = convexity_of_parts(self._parts)
        self._names = [part_name(*numbered) for numbered in enumerate(self._parts)]
        self._remote = None if executor is None else RemoteParts(self._parts, executor)

    def outcome(self, x: Array) -> Outcome:
        answers: Iterable[Any]
        if self._remote is None:
            named = zip(self._parts, self._names, strict=True)
            answers = (oracle.call(part, x, name) for part, name in named)
        else:
            answers = self._remote.answers(x, self._names)
        checked = map(oracle.checked, answers, repeat(x), self._names)
        return total(checked, len(self._parts), x.size)

    def switches(self, x: Array) -> Switches:
        return Switches.joined((switches_of(part, x) for part in self._parts), len(x))
