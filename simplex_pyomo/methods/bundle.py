"""A bounded store of cuts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simplex_pyomo.geometry import Cut
from simplex_pyomo.problem import Noise
from simplex_pyomo.support import ROUNDING, Array, Stateful

_CANCELLED = 1e-12


class Bundle(Stateful):
    """When it is full, a new cut takes the slot of the one that has been idle longest."""

    def __init__(self, n: int, capacity: int) -> None:
        self.capacity = capacity
        self.slopes = np.empty((0, n))
        self.offsets = np.empty(0)
        self.is_objective = np.empty(0, bool)
        self.idle = np.empty(0)
        self.sizes = np.empty(0)

    def __len__(self) -> int:
        return len(self.offsets)

    def add(self, cut: Cut) -> None:
        if cut.is_temporary:
            return
        self.idle += 1
        if len(self) < self.capacity:
            self.slopes = np.vstack([self.slopes, cut.slope])
            self.offsets = np.append(self.offsets, cut.offset)
            self.is_objective = np.append(self.is_objective, cut.is_objective)
            self.idle = np.append(self.idle, 0.0)
            self.sizes = np.append(self.sizes, cut.size)
        else:
            slot = int(self.idle.argmax())
            self.offsets[slot], self.slopes[slot], self.is_objective[slot] = cut[:3]
            self.idle[slot], self.sizes[slot] = 0.0, cut.size

    def lower(self, noise: Noise) -> None:
        """Allow for more noise in the objective's cuts, and drop those of the constraints."""
        self.offsets = self.offsets - noise.absolute - noise.relative * self.sizes
        self.restore({"table": self.save()["table"][self.is_objective]})

    def values(self, point: Array, level: float) -> Array:
        """Each cut at a point; the objective's cuts are measured from `level`."""
        return self.slopes @ point + self.offsets - np.where(self.is_objective, level, 0.0)

    def heights(self, points: Array, level: float) -> Array:
        """Like `values`, with one column a point, and rounded down."""
        constants = self.offsets - np.where(self.is_objective, level, 0.0)
        noise = ROUNDING * (np.abs(self.slopes) @ np.abs(points).max(axis=0))
        return self.slopes @ points.T + (constants - noise)[:, None]

    def aggregate(self, weights: Array, extent: Array) -> Cut:
        """The weighted sum of the cuts, valid for |x| <= extent. Any weights >= 0 will do."""
        total = weights[self.is_objective].sum()
        if total > 0:
            weights = weights / total
        slope, terms = weights @ self.slopes, weights @ np.abs(self.slopes)
        # A slope that has all but cancelled becomes an exact 0, at the offset's expense.
        residue = np.where(np.abs(slope) <= _CANCELLED * terms, slope, 0.0)
        noise = ROUNDING * (weights @ np.abs(self.offsets) + terms @ extent)
        offset = float(weights @ self.offsets - noise - np.abs(residue) @ extent)
        return Cut(offset, slope - residue, bool(total > 0))

    def save(self) -> dict[str, Any]:
        columns = self.slopes, self.offsets, self.is_objective, self.idle, self.sizes
        return {"table": np.column_stack(columns)}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.slopes = saved["table"][:, :-4].copy()
        self.offsets, is_objective, self.idle, self.sizes = saved["table"][:, -4:].T.copy()
        self.is_objective = is_objective > 0
