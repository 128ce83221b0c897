"""A model's bounds and linear rows. Limits that miss each other by rounding are made to meet."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from simplex_pyomo.algebra.expressions.forms import Form
from simplex_pyomo.algebra.expressions.tape import Affine
from simplex_pyomo.problem.inputs import Rows
from simplex_pyomo.support import ROUNDING, Array

# A constant this many times smaller than its terms has more error than a run tolerates by itself.
_CANCELLATION = 16
INFINITE = 1e20


class Limit(NamedTuple):
    value: float
    noise: float = 0.0

    @classmethod
    def of(cls, body: Form, limit: Form) -> "Limit":
        """The limit on the variable part of `body`."""
        if math.isinf(limit.constant):
            return cls(limit.constant)
        return cls(limit.constant - body.constant, limit.noise + body.noise)

    def settled(self) -> "Limit":
        """Exactly 0 if it cannot be told from 0."""
        return self._replace(value=0.0) if abs(self.value) <= self.noise else self

    @property
    def allowance(self) -> float:
        """How far to relax it, which is needed only if its terms have cancelled."""
        return self.noise if self.noise > _CANCELLATION * ROUNDING * abs(self.value) else 0.0


class Row(NamedTuple):
    """low <= form <= high, for a form without a constant."""

    form: Form
    low: Limit
    high: Limit


class Polyhedron(NamedTuple):
    """The bounds, by slot, and the rows that did not become bounds."""

    low: Array
    high: Array
    rows: list[Row]
    kept: list[int]
    """Where `rows` were among those given."""

    @classmethod
    def of(cls, bounds: Sequence[tuple[float, float]], rows: Sequence[Row]) -> "Polyhedron":
        box = [(_typed(low), _typed(high)) for low, high in bounds]
        kept = [index for index, row in enumerate(rows) if not _absorb(row, box)]
        low, high = (np.array([pair[side].value for pair in box], float) for side in (0, 1))
        low[low <= -INFINITE], high[high >= INFINITE] = -np.inf, np.inf
        return cls(low, high, [_relaxed(rows[index], box) for index in kept], kept)

    def as_arrays(self, positions: Mapping[int, int], n: int) -> Rows:
        """The rows as a sparse matrix, with each slot in the column that `positions` gives it."""
        limits = np.array([(row.low.value, row.high.value) for row in self.rows]).reshape(-1, 2)
        return Rows(Affine([row.form for row in self.rows], positions).slopes(n), *limits.T)

    def typical_sizes(self, forms: Iterable[Form]) -> Array:
        """A length in each variable's own units, from its bounds, the rows and these forms."""
        balancing: list[list[float]] = [[] for _ in self.low]
        reciprocal: list[list[float]] = [[] for _ in self.low]
        limits = [(row.form, limit.value) for row in self.rows for limit in (row.low, row.high)]
        for form, constant in [*limits, *((form, form.constant) for form in forms)]:
            for slot, weight in form.weights.items() if math.isfinite(constant) else ():
                if slot >= 0:
                    lengths = balancing if constant else reciprocal
                    lengths[slot].append(abs((constant or 1.0) / weight))
        sizes = np.minimum(self.high - self.low, [_median(found, np.inf) for found in balancing])
        return np.where(np.isfinite(sizes), sizes, [_median(found, 1.0) for found in reciprocal])


def _median(lengths: list[float], default: float) -> float:
    return sorted(lengths)[len(lengths) // 2] if lengths else default


def _typed(bound: float) -> Limit:
    return Limit(bound, ROUNDING * abs(bound) if math.isfinite(bound) else 0.0)


def _absorb(row: Row, box: list[tuple[Limit, Limit]]) -> bool:
    """Whether the row can go: it is constant and holds, or it has become a variable's bounds.

    Bounds are how a logarithm is kept defined. A violated row stays, and the run reports it.
    """
    form, low, high = row
    if not form.weights:
        return low.value <= low.noise and high.value >= -high.noise
    if len(form.weights) > 1 or low.value - high.value > low.noise + high.noise:
        return False
    ((slot, weight),) = form.weights.items()
    blur = ROUNDING * form.size_of(slot) / abs(weight)
    least, most = (
        Limit(value / weight, (noise + blur * abs(value)) / abs(weight) if noise else 0.0)
        for value, noise in (low.settled(), high.settled())[:: 1 if weight > 0 else -1]
    )
    old_floor, old_ceiling = box[slot]
    floor, ceiling = max(old_floor, least), min(old_ceiling, most)
    if floor.value - ceiling.value > floor.noise + ceiling.noise:
        return False
    if floor.value > ceiling.value:  # They meet within the earlier bounds.
        exact = min(floor, ceiling, key=lambda limit: limit.noise)
        value = min(max(exact.value, old_floor.value), old_ceiling.value)
        floor = ceiling = Limit(value, max(floor.noise, ceiling.noise))
    box[slot] = floor, ceiling
    return True


def _relaxed(row: Row, box: Sequence[tuple[Limit, Limit]]) -> Row:
    low, high = _reachable(row.form, row.low, box, -1), _reachable(row.form, row.high, box, 1)
    if row.low.value == row.high.value:  # An equality stays one, and moves only if it must.
        moved = [limit for limit in (low, high) if limit is not None]
        low = high = moved[0] if moved else row.low.settled()
    low, high = low or _widened(row.low, -1), high or _widened(row.high, 1)
    if 0 < low.value - high.value <= low.noise + high.noise:
        low = high
    return Row(row.form, low, high)


def _reachable(
    form: Form, limit: Limit, box: Sequence[tuple[Limit, Limit]], sign: int
) -> Limit | None:
    """The nearest value that the bounds let `form` reach, if it misses `limit` by rounding."""
    nearest, noise = 0.0, limit.noise
    for slot, weight in form.weights.items():
        bound = box[slot][sign * weight < 0]
        if math.isinf(bound.value):
            return None
        nearest += weight * bound.value
        noise += abs(weight) * bound.noise + ROUNDING * form.size_of(slot) * abs(bound.value)
    return Limit(nearest, noise) if 0 <= sign * (nearest - limit.value) <= noise else None


def _widened(limit: Limit, sign: int) -> Limit:
    if abs(limit.value) <= limit.noise:
        return limit.settled()
    return limit._replace(value=limit.value + sign * limit.allowance)
