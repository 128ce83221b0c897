"""The bundle as a model of the problem: its value at a point, and its weighted sums."""

import math
from functools import cached_property

import numpy as np

from simplex_pyomo.geometry.cut import Cut
from simplex_pyomo.methods.bundle import CONSTRAINT, IMPLIED, TOTAL, Bundle
from simplex_pyomo.search.recovery import Certificate
from simplex_pyomo.support import ROUNDING, Array

_CANCELLED = 1e-12


class CuttingPlaneModel:
    """The stored cuts, as seen from `centre`. It is valid until a cut is added."""

    def __init__(self, bundle: Bundle, centre: Array) -> None:
        self.centre, self._origins = centre, bundle.origins
        self.rows = np.flatnonzero(bundle.owners != IMPLIED)
        """Where the cuts sit in the bundle."""
        pick = slice(None) if len(self.rows) == len(bundle) else self.rows
        self.slopes = bundle.slopes if isinstance(pick, slice) else bundle.slopes[pick]
        self.offsets, self.owners = bundle.offsets[pick], bundle.owners[pick]
        self.keys, self.idle = bundle.keys[pick], bundle.idle[pick]
        self.values = self.slopes @ centre + self.offsets
        self.is_objective = self.owners != CONSTRAINT
        self.of_parts = np.flatnonzero(self.owners >= 0)
        self.part_values = np.full(self.owners.max(initial=-1) + 1, -math.inf)
        """Each part's model at the centre."""
        np.maximum.at(self.part_values, self.owners[self.of_parts], self.values[self.of_parts])

    @cached_property
    def value(self) -> float:
        """The objective's model at the centre."""
        of_parts = self.part_values.sum() if len(self.part_values) else -math.inf
        return float(self.values[self.owners == TOTAL].max(initial=of_parts))

    def heights(self, reference: float) -> Array:
        """The cuts at the centre: a total's from `reference`, a part's from that part's model."""
        heights = self.values - np.where(self.owners == TOTAL, reference, 0.0)
        heights[self.of_parts] -= self.part_values[self.owners[self.of_parts]]
        return heights

    def aggregate(self, weights: Array, extent: Array) -> tuple[Cut, Certificate]:
        """The weighted sum of the cuts, valid for |z| <= extent. Any weights >= 0 will do."""
        weights, total = weights.copy(), float(weights[self.owners == TOTAL].sum())
        if len(self.part_values):
            # Every part must have the same weight in all. A solver gets that only nearly right.
            owners = self.owners[self.of_parts]
            sums = np.bincount(owners, weights[self.of_parts], len(self.part_values))
            common = float(sums.mean()) if sums.all() else 0.0
            weights[self.of_parts] *= common / sums[owners] if common else 0.0
            total += common
        used = np.flatnonzero(weights)
        weights, slopes, offsets = (
            weights[used] / (total or 1.0),
            self.slopes[used],
            self.offsets[used],
        )
        slope, terms = weights @ slopes, weights @ abs(slopes)
        # A slope that has all but cancelled becomes an exact 0, at the offset's expense.
        residue = np.where(np.abs(slope) <= _CANCELLED * terms, slope, 0.0)
        noise = ROUNDING * (weights @ np.abs(offsets) + terms @ extent)
        offset = float(weights @ offsets - noise - np.abs(residue) @ extent)
        origins = [self._origins[row] for row in self.rows[used].tolist()]
        return Cut(offset, slope - residue, total > 0), Certificate(
            weights, origins, slope - residue
        )
