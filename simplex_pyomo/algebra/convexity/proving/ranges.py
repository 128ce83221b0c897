"""The values that a form can take within the bounds and the linear rows."""

import math
from collections.abc import Hashable
from functools import cached_property

import numpy as np

from simplex_pyomo.algebra.convexity.proving.quadratic import is_sum_of_squares
from simplex_pyomo.algebra.expressions import Atoms, Form, Polyhedron, direction, scaled
from simplex_pyomo.algebra.expressions.intervals import EVERYTHING, Interval, sign_of, stretch
from simplex_pyomo.support import ROUNDING, Array

_PASSES = 4


class Ranges:
    """Nothing is computed until it is asked for, and a sum of absolute values never asks."""

    def __init__(self, atoms: Atoms, polyhedron: Polyhedron) -> None:
        self._atoms, self._polyhedron = atoms, polyhedron
        self._of_atoms: list[Interval] = []

    def of(self, form: Form) -> Interval:
        for k in range(len(self._of_atoms), max(form.atoms, default=-1) + 1):
            atom = self._atoms[k]
            self._of_atoms.append(atom.rule.image(*map(self._of_sum, atom.arguments)))
        return self._of_sum(form)

    def sign(self, form: Form) -> int:
        """Return 1 if it is nowhere negative, -1 if nowhere positive, and 0 if that is unknown."""
        if side := sign_of(self.of(form)):
            return side
        return next((s for s in (1, -1) if is_sum_of_squares(scaled(s, form), self._atoms)), 0)

    def _of_sum(self, form: Form) -> Interval:
        lows, highs = [form.constant], [form.constant]
        for slot, weight in form.weights.items():
            low, high = self._of_variables[slot] if slot >= 0 else self._of_atoms[~slot]
            lows.append(weight * (low if weight > 0 else high))
            highs.append(weight * (high if weight > 0 else low))
        low, high = _total(lows, -math.inf), _total(highs, math.inf)
        if len(form.weights) > 1 and self._of_rows:
            first, key = direction(form)
            least, most = stretch(first, self._of_rows.get(key, EVERYTHING))
            low = max(low, _total([least, form.constant], -math.inf))
            high = min(high, _total([most, form.constant], math.inf))
        return low, high

    @cached_property
    def _of_rows(self) -> dict[Hashable, Interval]:
        found: dict[Hashable, Interval] = {}
        for slots, weights, low, high in self._polyhedron.rows.each():
            terms = dict(zip(slots.tolist(), weights.tolist(), strict=True))
            first, key = direction(Form(0.0, terms))
            least, most = sorted((low / first, high / first))
            floor, ceiling = found.get(key, EVERYTHING)
            found[key] = max(least, floor), min(most, ceiling)
        return found

    @cached_property
    def _of_variables(self) -> list[Interval]:
        """Tighten the bounds by what each row implies given the other variables' bounds."""
        low, high = self._polyhedron.low.copy(), self._polyhedron.high.copy()
        sides = [
            (slots, sign * weights, sign * end)
            for slots, weights, floor, ceiling in self._polyhedron.rows.each()
            for sign, end in ((-1, floor), (1, ceiling))
            if math.isfinite(end)
        ]
        for _ in range(_PASSES):
            before = np.array([low, high])
            for slots, weights, limit in sides:
                implied = _implied(weights, np.where(weights > 0, low[slots], high[slots]), limit)
                high[slots] = np.fmin(high[slots], np.where(weights > 0, implied, np.inf))
                low[slots] = np.fmax(low[slots], np.where(weights < 0, implied, -np.inf))
            if (low > high).any():  # Infeasible, if only by rounding. That is for the run to say.
                low, high = before
            if np.array_equal(before, [low, high]):
                break
        return list(zip(low.tolist(), high.tolist(), strict=True))


def _implied(weights: Array, bounds: Array, limit: float) -> Array:
    with np.errstate(all="ignore"):
        terms = np.concatenate([[0.0], weights * bounds, [0.0]])
        # Subtracting a term from the total would lose the small ones beside it.
        others = np.cumsum(terms)[:-2] + np.cumsum(terms[::-1])[::-1][2:]
        return (limit - others) / weights


def _total(terms: list[float], unknown: float) -> float:
    """Add the terms. A sum that cancels to rounding is 0, and one that overflows is `unknown`."""
    size = sum(map(abs, terms))
    if not size < math.inf:
        return unknown
    total = math.fsum(terms)
    return total if abs(total) > ROUNDING * size else 0.0
