"""Add up the answers of a sum's parts, and keep them apart in a bounded number of groups."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from simplex_pyomo.problem.answer import (
    Answer,
    Data,
    Outcome,
    Parts,
    Slopeless,
    SumAnswer,
    Undefined,
)

# Each group gets its own cuts, and a variable in the master problem.
MOST_GROUPS = 128


def total(outcomes: Iterable[Outcome], count: int, n: int) -> Outcome:
    """Give the sum of `count` checked answers, added in their order."""
    value, error, slope, data = 0.0, 0.0, np.zeros(n), []
    groups, undefined, slopeless = _Groups(count), [], []
    for index, outcome in enumerate(outcomes):
        if isinstance(outcome, Slopeless):
            slopeless.append(outcome)
            continue
        if isinstance(outcome, Undefined):
            undefined.append((index, outcome))
            continue
        value, error = value + outcome.value, error + outcome.error
        slope += outcome.slope
        data.append(outcome.data)
        groups.add(index, outcome)
    if undefined:
        cuts = {_path(k, path): cut for k, own in undefined for path, cut in own.cuts.items()}
        return Undefined(undefined[0][1].name, cuts)
    if slopeless:
        return replace(slopeless[0], value=value + error + sum(own.value for own in slopeless))
    has_data = any(entry is not None for entry in data)
    return SumAnswer(value, slope, error, data if has_data else None, groups.parts())


def by_path(data: Any, path: str = "") -> Data:
    """Give the arrays in an answer's `data`, which for a sum is a list."""
    if not isinstance(data, list):
        return {} if data is None else {path: data}
    nested = (by_path(entry, _path(path, index)) for index, entry in enumerate(data))
    return {key: array for own in nested for key, array in own.items()}


def laid_out(arrays: Data, like: Any, path: str = "") -> Any:
    """Give the reverse of `by_path`: the arrays in lists that are nested as `like` is."""
    if not isinstance(like, list):
        return arrays.get(path)
    return [laid_out(arrays, entry, _path(path, index)) for index, entry in enumerate(like)]


def _path(*steps: int | str) -> str:
    return ".".join(str(step) for step in steps if step != "")


class _Groups:
    """Neighbouring parts share a group. With few parts, those of a nested sum stay apart too."""

    def __init__(self, count: int) -> None:
        self._size = -(-count // MOST_GROUPS)
        self._rows: list[list[Any]] = []

    def add(self, index: int, answer: Answer) -> None:
        if self._size == 1 and isinstance(answer, SumAnswer) and answer.parts is not None:
            for *numbers, data in zip(*answer.parts, strict=True):
                self._rows.append([*numbers, {_path(index, key): a for key, a in data.items()}])
            return
        data = {} if answer.data is None else by_path(answer.data, str(index))
        row = [answer.value, answer.error, answer.slope, data]
        if index % self._size:
            _merge(self._rows[-1], row)
        else:
            self._rows.append(row)

    def parts(self) -> Parts:
        size = -(-len(self._rows) // MOST_GROUPS)
        for index, row in enumerate(self._rows):
            if index % size:
                _merge(self._rows[index - index % size], row)
        values, errors, slopes, data = zip(*self._rows[::size], strict=True)
        return Parts(np.array(values), np.array(errors), np.array(slopes), list(data))


def _merge(group: list[Any], row: list[Any]) -> None:
    group[:3] = group[0] + row[0], group[1] + row[1], group[2] + row[2]
    group[3].update(row[3])
