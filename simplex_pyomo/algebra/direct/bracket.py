"""Keep the best point and the best proof for one lifted model, and say whether they suffice."""

import math
from collections.abc import Iterable

import numpy as np

from simplex_pyomo.algebra.direct.instance import LiftedInstance
from simplex_pyomo.algebra.direct.repair import repaired
from simplex_pyomo.algebra.direct.tangents import BoundProof
from simplex_pyomo.settings import Settings
from simplex_pyomo.support import ROUNDING, Array

# Beside 0, a gap is negligible at this share of the objective's size. That is the size it would
# have with every term as small as the least, so that no penalty can inflate it. If no closer
# proof is to be had, the median term counts, up to this many times the least.
_NEGLIGIBLE, _LARGER = 1e-11, 1e3
# Rounding explains a gap this many times as large as itself, if that leaves five digits.
_EXPLAINED, _FIVE_DIGITS = 100.0, 1e-5


class Bracket:
    """Holds the optimum between the value at `x` and the bound of `proof`."""

    def __init__(self, instance: LiftedInstance, settings: Settings) -> None:
        self.instance, self.program, self._settings = instance, instance.program(), settings
        self.x: Array | None = None
        self.latest: Array | None = None
        """The solver's last point, feasible or not."""
        self.value, self._rounding = math.inf, 0.0
        self.proof, self._negligible, self._when_stalled = BoundProof(), 0.0, 0.0
        self.failure = ""
        """It says why the solver gave no point that it stands behind."""

    @property
    def has_bound(self) -> bool:
        return self.proof.bound > -math.inf

    @property
    def wanted(self) -> float:
        """Give about the gap that the search will accept."""
        atol, varying = self._settings.atol, self._varying(self.value)
        if atol is None:
            atol = self._negligible * (
                min(varying, self._varying(self.proof.bound)) <= self._negligible
            )
        return atol + self._settings.rtol * varying

    @property
    def is_closed(self) -> bool:
        enough = self.wanted / 2 + 8 * ROUNDING * abs(self.value)
        return self.x is not None and self.value - self.proof.bound <= enough

    @property
    def forgiven(self) -> float:
        """Give the gap that is small enough with no `atol`, as for a run that has stalled."""
        varying = self._varying(self.proof.bound)
        for negligible in (self._negligible, self._when_stalled):
            if varying <= negligible:
                return 2 * negligible
        most = min(_EXPLAINED * self._rounding, _FIVE_DIGITS * varying)
        return most if self.value - self.proof.bound <= most and not self.is_closed else 0.0

    def offer(self, point: Array) -> Array | None:
        """Repair a point, keep it if it is the best, and return it."""
        if np.isfinite(point).all():
            self.latest = np.clip(point, self.program.low, self.program.high)
        if (x := repaired(self.program, point)) is None:
            return None
        value, model = self.program.objective(x), self.program.model
        # Far out, rounding alone could make a point look better.
        rounding = abs(value - self.program.tape.values_from_below(x)[-1])
        if self.x is None or value + rounding < self.value + self._rounding:
            self.x, self.value, self._rounding = x, value, rounding
            variations = self.program.tape.variations
            terms = np.fmin(*(variations(z, model.sizes, -1) for z in (x, model.start)))
            if len(terms := terms[(terms > 0) & np.isfinite(terms)]):
                least, usual = _NEGLIGIBLE * len(terms) * np.quantile(terms, [0.0, 0.5])
                self._negligible = least
                self._when_stalled = min(max(_LARGER * least, _EXPLAINED * rounding), usual)
        return x

    def prove(self, proofs: Iterable[BoundProof]) -> None:
        """Take proofs until the gap is closed."""
        for proof in proofs:
            self.proof = max(self.proof, proof, key=lambda own: own.bound)
            if self.is_closed:
                break

    def fail(self, reason: object) -> None:
        if self.x is None and not self.failure:
            self.failure = str(reason).rstrip(".")

    def _varying(self, value: float) -> float:
        return min(abs(value), abs(value - self.program.model.objective.constant))
