"""The best feasible point evaluated so far."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from simplex_pyomo.support import Array, Stateful


class Evaluation(NamedTuple):
    """The objective at a feasible point: z in the free variables, x and slope in the user's."""

    z: Array
    x: Array
    value: float
    slope: Array
    violation: float


class Incumbent(Stateful):
    STATE = ("first_value", "steepest")

    def __init__(self, n: int) -> None:
        self.best: Evaluation | None = None
        self.latest: Evaluation | None = None
        self.value = math.inf
        self.first_value = math.nan
        self.steepest = np.zeros(n)
        """The objective's largest slope seen along each free axis."""

    def offer(self, evaluation: Evaluation, free_slope: Array) -> None:
        self.latest = evaluation
        np.maximum(self.steepest, np.abs(free_slope), out=self.steepest)
        if self.best is None:
            self.first_value = evaluation.value
        if evaluation.value < self.value:
            self.best, self.value = evaluation, evaluation.value

    def save(self) -> dict[str, Any]:
        return {**super().save(), "best": self.best}

    def restore(self, saved: Mapping[str, Any]) -> None:
        super().restore(saved)
        if saved["best"] is not None:
            self.best = Evaluation(*saved["best"])
            self.value = self.best.value
