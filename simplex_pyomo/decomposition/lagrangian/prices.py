"""The prices of the relaxed rows: what each one belongs to, and what it does to the costs."""

import math
from collections import defaultdict

import numpy as np

from simplex_pyomo.support import Array, Indices, StandardForm

# A price is noise if it changes no cost by this share of the smallest one.
_NOISE = 1e-13


class Prices:
    """Each price has a row, a side and limits. A range has a price for each of its two sides."""

    def __init__(self, program: StandardForm, relaxed: Indices, least_cost: float) -> None:
        prices: list[tuple[int, float, float, float]] = []
        lengths = np.diff(program.matrix.indptr)
        for row in relaxed:
            low, high = program.row_low[row], program.row_high[row]
            own = [(row, low, 0.0, math.inf), (row, high, -math.inf, 0.0)]
            own = [(row, low, -math.inf, math.inf)] if low == high else own
            own = [price for price in own if math.isfinite(price[1]) and lengths[row]]
            prices += own or [(row, 0.0, 0.0, 0.0)]
        self.rows, self.sides, self.floor, self.ceiling = map(np.array, zip(*prices, strict=True))
        self.usage = program.matrix[self.rows]
        self.usage_sizes = abs(self.usage)
        self._effects, self._noise = self.usage_sizes @ program.units, _NOISE * least_cost

    def without_noise(self, prices: Array) -> Array:
        """Set to 0 what is 0 but for rounding. It could make a variable without cost profitable."""
        return np.where(np.abs(prices) * self._effects > self._noise, prices, 0.0)

    def from_duals(self, duals: Array) -> Array:
        """Turn a dual value for each of the model's rows into prices within their limits."""
        return np.clip(self.without_noise(duals[self.rows]), self.floor, self.ceiling)

    def by_row(self, prices: Array) -> dict[int, float]:
        """Add up the prices of each row's sides."""
        rates: dict[int, float] = defaultdict(float)
        for row, price in zip(self.rows.tolist(), prices.tolist(), strict=True):
            rates[row] += price
        return rates
