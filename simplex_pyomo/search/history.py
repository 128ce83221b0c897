"""One record for each iteration."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simplex_pyomo.result import Record
from simplex_pyomo.support import Stateful


class History(Stateful):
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

    def save(self) -> dict[str, Any]:
        return {
            "numbers": np.array([(*record[:6], record.region_bound) for record in self._records]),
            "pictures": [[r.nit, *r[6:]] for r in self._records if r.cut is not None],
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        drawn = {nit: arrays for nit, *arrays in saved["pictures"]}
        self._records = [
            Record(
                int(nit), int(nfev), *numbers, int(kept), *drawn.get(nit, ()), region_bound=local
            )
            for nit, nfev, *numbers, kept, local in saved["numbers"].tolist()
        ]
