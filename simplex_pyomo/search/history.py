"""One record for each iteration."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from simplex_pyomo.result import Record


class History:
    def __init__(self) -> None:
        self._records: list[Record] = []

    def __len__(self) -> int:
        return len(self._records)

    def append(self, record: Record) -> None:
        self._records.append(record)

    def records(self, bound: float, refuted: bool) -> list[Record]:
        """The records, without bounds that later evidence of noise or nonconvexity withdrew."""
        capped = []
        for record in reversed(self._records):
            if refuted or record.lower_bound > bound:
                is_local = record.region_bound > record.lower_bound and not refuted
                local = record.region_bound if is_local else -math.inf if refuted else bound
                record = Record(*record[:3], bound, *record[4:], region_bound=local)
            bound = record.lower_bound
            capped.append(record)
        return capped[::-1]

    def save(self, start: int, end: int) -> dict[str, Any]:
        records = self._records[start:end]
        return {
            "numbers": np.array([(*record[:6], record.region_bound) for record in records]),
            "pictures": [[record.nit, *record[6:]] for record in records if record.cut is not None],
        }

    def restore(self, chunks: Iterable[Mapping[str, Any]]) -> None:
        for chunk in chunks:
            drawn = {nit: arrays for nit, *arrays in chunk["pictures"]}
            self._records += [
                Record(
                    int(nit),
                    int(nfev),
                    *numbers,
                    int(kept),
                    *drawn.get(nit, ()),
                    region_bound=local,
                )
                for nit, nfev, *numbers, kept, local in chunk["numbers"].tolist()
            ]
