"""How far `level` aims below the best value, and when it stops trusting its model.

The constants come from a search over the benchmark suite and random problems. Results change
little around them.
"""

import math
from collections.abc import Mapping

import numpy as np

from simplex_pyomo.numerics import Array

# Ambitions, the shares of its promise that make a step good or bad, and how fast ambition adapts.
_FIRST, _LEAST, _MOST = 0.5, 0.15, 0.89
_GOOD, _BAD = 0.68, -2.6
_RISE, _FALL = 0.6, 0.45
# After a step that the model predicted exactly, it is probably exact at its minimum too.
_AS_PREDICTED, _EXACT = 0.999, 1 - 1e-4
_FREE_MISSES = 2
_PROGRESS = 0.9
_NUMBERS = ("ambition", "reachable", "_from_value", "_promised", "_misses", "_milestone", "_idle")


class Pace:
    def __init__(self, patience: int) -> None:
        self._patience = patience
        self.ambition = _FIRST
        """The share of the gap that the next query aims to gain."""
        self.reachable = math.nan
        """The least value of the cut model, measured from the best; NaN if the LP failed."""
        self._from_value = self._promised = math.nan
        self._misses = 0.0
        self.restart()

    def restart(self) -> None:
        self._milestone, self._idle = math.inf, 0.0

    def promise(self, best_value: float, gap: float) -> float:
        """The decrease to aim at."""
        self._from_value, self._promised = best_value, self.ambition * gap
        return self._promised

    def observe(self, value: float | None) -> None:
        """Aim higher after a step that kept its promise, and lower after one that went wrong.

        `value` is None for an infeasible query. A few in a row are normal, and cost no call.
        """
        self._misses = self._misses + 1 if value is None else 0.0
        if self._promised > 0 and (value is not None or self._misses > _FREE_MISSES):
            delivered = -math.inf if value is None else (self._from_value - value) / self._promised
            if delivered >= _AS_PREDICTED:
                self.ambition = _EXACT
            elif delivered >= _GOOD:
                self.ambition += _RISE * (_MOST - self.ambition)
            elif delivered <= _BAD:
                self.ambition = _LEAST + (1 - _FALL) * (min(self.ambition, _MOST) - _LEAST)
        self._promised = math.nan

    def note_gap(self, gap: float) -> None:
        self._idle += 1
        if gap < _PROGRESS * self._milestone:
            self._milestone, self._idle = gap, 0.0

    def is_stagnant(self) -> bool:
        return self._idle >= self._patience

    def needs_safeguard(self) -> bool:
        """While the gap stagnates every second query is the centre, so the volume must fall."""
        return self.is_stagnant() and self._idle % 2 == 1

    def memory(self) -> dict[str, Array]:
        return {"pace": np.array([getattr(self, name) for name in _NUMBERS])}

    def recall(self, memory: Mapping[str, Array]) -> None:
        vars(self).update(zip(_NUMBERS, memory["pace"].tolist(), strict=True))
