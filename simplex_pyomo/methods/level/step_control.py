"""How far below the incumbent `level` aims, and when it stops trusting its model.

The constants come from a search over the benchmark suite and random problems. Results change
little around them.
"""

import math

from simplex_pyomo.support import Stateful

# The level parameter's range, the ratios of actual to predicted decrease that make a step good or
# bad, and how fast the parameter adapts.
_FIRST, _LEAST, _MOST = 0.5, 0.15, 0.89
_GOOD, _BAD = 0.68, -2.6
_RISE, _FALL = 0.6, 0.45
# After a step that the model predicted exactly, it is probably exact at its minimum too.
_AS_PREDICTED, _EXACT = 0.999, 1 - 1e-4
_FREE_MISSES = 2
_PROGRESS = 0.9


class StepControl(Stateful):
    STATE = ("level_parameter", "_from_value", "_predicted", "_misses", "_milestone", "_idle")

    def __init__(self, patience: int) -> None:
        self._patience = patience
        self.level_parameter = _FIRST
        """The share of the gap that the next query aims to gain."""
        self._from_value = self._predicted = math.nan
        self._misses = 0.0
        self.restart()

    def restart(self) -> None:
        self._milestone, self._idle = math.inf, 0.0

    def aim(self, best_value: float, gap: float) -> float:
        """The decrease that the next step should bring."""
        self._from_value, self._predicted = best_value, self.level_parameter * gap
        return self._predicted

    def observe(self, value: float | None) -> None:
        """Aim lower after a serious step, and less low after a null step that overshot.

        `value` is None for an infeasible query. A few in a row are normal, and cost no call.
        """
        self._misses = self._misses + 1 if value is None else 0.0
        if self._predicted > 0 and (value is not None or self._misses > _FREE_MISSES):
            ratio = -math.inf if value is None else (self._from_value - value) / self._predicted
            share = self.level_parameter
            if ratio >= _AS_PREDICTED:
                self.level_parameter = _EXACT
            elif ratio >= _GOOD:
                self.level_parameter += _RISE * (_MOST - share)
            elif ratio <= _BAD:
                self.level_parameter = _LEAST + (1 - _FALL) * (min(share, _MOST) - _LEAST)
        self._predicted = math.nan

    def note_gap(self, gap: float) -> None:
        self._idle += 1
        if gap < _PROGRESS * self._milestone:
            self._milestone, self._idle = gap, 0.0

    def is_stagnant(self) -> bool:
        return self._idle >= self._patience

    def needs_safeguard(self) -> bool:
        """While the gap stagnates every second query is the centre, so the volume must fall."""
        return self.is_stagnant() and self._idle % 2 == 1
