"""Which cuts `level` keeps: the linear rows from the start, then those of each evaluation."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simplex_pyomo.geometry.cut import Cut, Source
from simplex_pyomo.methods.bundle import CONSTRAINT, IMPLIED, TOTAL, Bundle
from simplex_pyomo.search import Search

_CUTS_FOR_EACH_PART = 20
_MOST_ENTRIES = 20_000_000


class CutStore(Bundle):
    def __init__(self, search: Search, is_sparse: bool) -> None:
        n, rows = len(search.space.free), search.constraints.rows
        super().__init__(n, min(40 + 4 * n, _MOST_ENTRIES // n), is_sparse)
        self.equality_signs = np.empty(0)
        """For each linear row, which come first: 1 or -1 for the sides of an equality, else 0."""
        if rows.count:
            sides, slopes, offsets = rows.as_cuts()
            # Far more rows than variables would slow the master problem. They join when violated.
            if len(sides) <= 2000 + 4 * n or search.space.keeps_equalities:
                self.add_rows(sides, slopes, offsets)
                self.equality_signs = (rows.signs * rows.is_equality)[sides]

    def store(self, cut: Cut) -> None:
        source, companions = cut.origin.source, cut.companions
        has_row = source == Source.ROW and len(self.equality_signs) and cut.slope.any()
        if source == Source.FACE or has_row:
            return
        parts = int(self.owners.max(initial=-1)) + 1
        if not cut.is_objective:
            owners = [CONSTRAINT] * (1 + len(companions))
        elif companions and parts in (0, len(companions)):
            owners = [IMPLIED, *range(len(companions))]
        else:
            owners, companions = [TOTAL], ()
        self.add([cut, *companions], owners, _CUTS_FOR_EACH_PART * max(parts, len(companions)))

    def restore(self, saved: Mapping[str, Any]) -> None:
        super().restore(saved)
        # A checkpoint of format 1 has no rows.
        self.equality_signs = self.equality_signs[: np.count_nonzero(self.idle < 0)]
