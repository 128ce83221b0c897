"""A bounded store of cuts."""

from collections.abc import Mapping

import numpy as np

from simplex_pyomo.geometry.cut import Cut
from simplex_pyomo.numerics import ROUNDING, Array
from simplex_pyomo.problem.convexity import Noise

_CANCELLED = 1e-12


class Bundle:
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
        kept = self.is_objective
        self.recall({name: array[kept] for name, array in self.memory().items()})

    def values(self, point: Array, level: float) -> Array:
        """Each cut at a point; the objective's cuts are measured from `level`."""
        return self.slopes @ point + self.offsets - np.where(self.is_objective, level, 0.0)

    def heights(self, points: Array, level: float) -> Array:
        """Like `values`, with one column a point, and rounded down."""
        constants = self.offsets - np.where(self.is_objective, level, 0.0)
        noise = ROUNDING * (np.abs(self.slopes) @ np.abs(points).T)
        return self.slopes @ points.T + constants[:, None] - noise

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

    def memory(self) -> dict[str, Array]:
        table = np.column_stack([self.slopes, self.offsets, self.is_objective, self.idle])
        return {"cuts": table, "sizes": self.sizes}

    def recall(self, memory: Mapping[str, Array]) -> None:
        table = memory["cuts"]
        self.slopes, self.offsets = table[:, :-3].copy(), table[:, -3].copy()
        self.is_objective, self.idle = table[:, -2] > 0, table[:, -1].copy()
        self.sizes = memory["sizes"].copy()
