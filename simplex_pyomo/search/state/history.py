"""One record for each iteration."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from simplex_pyomo.result import Record


class History:
    """Each row is the first six fields of a `Record`, its `region_bound`, and any pictures."""

    def __init__(self) -> None:
        self._rows: list[tuple[Any, ...]] = []

    def __len__(self) -> int:
        return len(self._rows)

    def append(self, row: tuple[Any, ...]) -> None:
        self._rows.append(row)

    def records(self, bound: float, refuted: bool) -> list[Record]:
        """Give the records, without bounds that later evidence against the oracle withdrew."""
        records = []
        for nit, nfev, fun, shown, ratio, kept, local, *pictures in reversed(self._rows):
            bound = min(bound, shown)
            local = -math.inf if refuted else local if local > shown else bound
            fields = nit, nfev, fun, bound, ratio, kept, *pictures
            records.append(Record(*fields, region_bound=local))
        return records[::-1]

    def save(self, start: int, end: int) -> dict[str, Any]:
        rows = self._rows[start:end]
        pictures = [[row[0], *row[7:]] for row in rows if len(row) > 7]
        return {"numbers": np.array([row[:7] for row in rows]), "pictures": pictures}

    def restore(self, chunks: Iterable[Mapping[str, Any]]) -> None:
        for chunk in chunks:
            drawn = {nit: arrays for nit, *arrays in chunk["pictures"]}
            self._rows += [
                (int(nit), int(nfev), *numbers, int(kept), local, *drawn.get(nit, ()))
                for nit, nfev, *numbers, kept, local in chunk["numbers"].tolist()
            ]
