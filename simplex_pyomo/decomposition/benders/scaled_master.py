"""State the master problem in numbers that SCIP can tell apart, by weakening what it cannot."""

import math

import numpy as np

from simplex_pyomo.decomposition.benders.cuts import FEASIBILITY, BlockCuts
from simplex_pyomo.solvers.backends.scip_tree import DUAL_TOLERANCE, TOLERANCE, LazyRows
from simplex_pyomo.support import ROUNDING, Array, StandardForm, positive_or_one

# The objective's terms are scaled to this many for each unit of the variables, within the limits.
_PER_UNIT, _SMALLEST_SIZE, _LARGEST_SIZE = 2, 2.0**14, 2.0**20
# No cost or slope exceeds those terms by more than this factor.
_STEEPEST = 2.0**10
# The parts share this many variables for their costs, which keeps the LP of a node small.
_GROUPS = 4
# If their cuts read at most this share of the first stage, they keep apart at little cost.
_SPARSE = 0.25
# The largest entry of a feasibility cut.
_FEASIBILITY_ENTRY = 2.0**7
# SCIP drops an entry of 1e-9 without a word, and takes a side of 1e20 for infinite.
_SMALLEST_ENTRY, _HUGE = 2e-9, 1e16


class ScaledMaster:
    """Its variables z are the first stage in its units, and then the costs of groups of parts.

    It is scaled for the first stage `x`, at which the objective's terms add up to `size`.
    `density` is the share of the first stage that a part's cut reads.
    """

    def __init__(
        self, first: StandardForm, count: int, x: Array, size: float, density: float
    ) -> None:
        self._first, self._count, self._n = first, count, len(x)
        # Without bounds, it takes every cut of the relaxation to give the first LP a minimum.
        is_closed = np.isfinite([first.low, first.high]).all()
        self._groups = min(count, _GROUPS) if is_closed and density > _SPARSE else count
        of_parts = np.append(np.arange(count) * self._groups // max(count, 1), self._groups)
        self._members = 1.0 * (np.arange(self._groups + 1)[:, None] == of_parts)
        self._distances = np.abs(x) / first.units + 1
        spread = float(self._distances.sum())
        wanted = min(max(_PER_UNIT * spread, _SMALLEST_SIZE), _LARGEST_SIZE)
        self._unit, self._steepest = 2.0 ** math.frexp(size / wanted)[1], _STEEPEST * wanted
        self._spread, self._widest_row = spread, 0.0
        scaled = self._scaled = first.in_units(1 / self._unit)
        # Like the checker, charge for what is dropped along a missing bound out to a reach.
        reach = first.reach(x) / first.units
        self._box = (
            np.where(np.isfinite(scaled.low), scaled.low, np.minimum(scaled.high, -reach)),
            np.where(np.isfinite(scaled.high), scaled.high, np.maximum(scaled.low, reach)),
        )
        has_end = np.isfinite(np.where(scaled.cost > 0, scaled.low, scaled.high))
        cost = np.where(has_end, scaled.cost.clip(-self._steepest, self._steepest), scaled.cost)
        cost[np.abs(cost) < 10 * TOLERANCE] = 0.0
        self._offset = float(_least(scaled.cost - cost, *self._box))
        self._cuts = BlockCuts.of({}, x)
        self.program = self._cuts.master(scaled._replace(cost=cost), self._groups)
        self._floors = np.append(np.full(count, -math.inf), 0.0)
        """What each part's cost is known to reach, and the 0 of the feasibility cuts."""

    @property
    def allowance(self) -> float:
        """Say how much SCIP's tolerances may add to a bound, by its columns and its rows."""
        of_duals = DUAL_TOLERANCE * (self._spread + self._widest_row)
        return self._unit * (TOLERANCE * (self._groups + 1) + of_duals)

    def whole_first_stage(self, z: Array) -> Array:
        return self._first.rounded(z[: self._n] * self._first.units)

    def value(self, scaled: float) -> float:
        return (scaled + self._offset) * self._unit

    def scaled(self, value: float) -> float:
        return value / self._unit - self._offset

    def first_rows(self, x: Array) -> LazyRows:
        """Give rows under which the master's LP has a minimum."""
        is_grouped = self._groups < self._count
        return self._rows(self._summed(x / self._first.units) if is_grouped else self._cuts)

    def violated(self, z: Array) -> LazyRows:
        """Give each group's most violated cut. SCIP must be able to see the violation."""
        matrix, floors = self._rows(self._summed(z[: self._n]))
        unseen = 2 * TOLERANCE + 1e-12 * (np.abs(floors) + np.abs(matrix) @ np.abs(z))
        is_violated = floors - matrix @ z > unseen
        return LazyRows(matrix[is_violated], floors[is_violated])

    def too_steep(self, cuts: BlockCuts) -> set[int]:
        """List the parts whose cuts are so steep that they will be averaged with a floor."""
        steepest = np.abs(cuts.slopes * self._first.units).max(axis=1) / self._unit
        return set(cuts.parts[steepest > self._steepest].tolist()) - {FEASIBILITY}

    def add(self, cuts: BlockCuts) -> None:
        slopes = cuts.slopes * self._first.units
        largest = positive_or_one(np.abs(slopes).max(axis=1))
        units = np.where(cuts.parts == FEASIBILITY, largest / _FEASIBILITY_ENTRY, self._unit)
        cuts = BlockCuts(cuts.parts, cuts.constants / units, slopes / units[:, None])
        lowest = cuts.constants + _least(cuts.slopes, self._scaled.low, self._scaled.high)
        np.maximum(self._floors[:-1], cuts.highest(lowest, self._count)[:-1], out=self._floors[:-1])
        cuts = self._flattened(self._tightened(cuts))
        self._cuts = self._cuts.joined(cuts.picked(cuts.constants > -_HUGE))

    def _summed(self, x: Array) -> BlockCuts:
        """Add up each part's highest cut at x by groups. A group that lacks one gets no cut."""
        cuts, heights = self._cuts, self._cuts.heights(x)
        is_highest = np.flatnonzero(heights == cuts.highest(heights, self._count)[cuts.parts])
        chosen = np.full(self._count + 1, -1)
        chosen[cuts.parts[is_highest]] = is_highest
        is_known = chosen >= 0
        cuts, members = cuts.picked(chosen[is_known]), self._members[:, is_known]
        constants = members @ (cuts.constants - self._count * ROUNDING * np.abs(cuts.constants))
        groups = np.append(np.arange(self._groups), FEASIBILITY)
        sums = BlockCuts(groups, constants, members @ cuts.slopes)
        return sums.picked(self._members @ ~is_known == 0)

    def _rows(self, cuts: BlockCuts) -> LazyRows:
        """Drop the entries that SCIP would drop, and charge for them."""
        constants, slopes = cuts.constants, cuts.slopes
        if (lost := slopes * (np.abs(slopes) < _SMALLEST_ENTRY)).any():
            constants, slopes = constants + _least(lost, *self._box), slopes - lost
        self._widest_row = float((np.abs(slopes) @ self._distances).max(initial=self._widest_row))
        return LazyRows(BlockCuts(cuts.parts, constants, slopes).matrix(self._groups), constants)

    @np.errstate(invalid="ignore")
    def _tightened(self, cuts: BlockCuts) -> BlockCuts:
        """Undo a big M: one whole step need not take a cut below its part's floor."""
        low, high = self._scaled.low, self._scaled.high
        top = cuts.constants - _least(-cuts.slopes, low, high)
        rounding = 4 * ROUNDING * (np.abs(top) + np.abs(cuts.constants))
        room = top - self._floors[cuts.parts] + rounding
        most = np.where(self._first.is_integer & (room[:, None] > 0), room[:, None], math.inf)
        slopes = np.clip(cuts.slopes, -most, most)
        gain = -_least(slopes - cuts.slopes, low, high)
        gain -= 4 * ROUNDING * (gain != 0) * (np.abs(gain) + np.abs(cuts.constants))
        return BlockCuts(cuts.parts, cuts.constants + gain, slopes)

    @np.errstate(invalid="ignore")
    def _flattened(self, cuts: BlockCuts) -> BlockCuts:
        """Average a cut that is too steep with its part's floor. Without a floor it is lost."""
        shares = self._steepest / np.abs(cuts.slopes).max(axis=1, initial=self._steepest)
        of_floor = np.where(shares < 1, (1 - shares) * self._floors[cuts.parts], 0.0)
        constants = shares * cuts.constants + of_floor
        return BlockCuts(cuts.parts, constants, shares[:, None] * cuts.slopes)


def _least(slopes: Array, low: Array, high: Array) -> Array:
    """Bound each row of slopes times x from below, in a box."""
    terms = slopes * np.where(slopes > 0, low, np.where(slopes < 0, high, 0.0))
    return (terms - 4 * ROUNDING * np.abs(terms)).sum(axis=-1)
