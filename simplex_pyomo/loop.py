"""The outer loop: propose, evaluate, update, test."""

import time
from collections.abc import Callable

import numpy as np

from simplex_pyomo import methods, proof_test, stopping
from simplex_pyomo.geometry.cut import Cut
from simplex_pyomo.geometry.imbedding import Step
from simplex_pyomo.numerics import Array, positive_or_one
from simplex_pyomo.problem.convexity import Evaluations
from simplex_pyomo.problem.curvature import convexity_of
from simplex_pyomo.result import Record, Status
from simplex_pyomo.state import State

_CLAIMS = (Status.OPTIMAL, Status.INFEASIBLE, Status.PRECISION_LIMIT)
_OBJECTIVE_TESTS, _ALL_TESTS = 2, 4


class Loop:
    """Runs up to the next point at which it needs the objective, and waits there."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.method = methods.create(state)
        self.observers: list[Callable[[], object]] = []
        self.ending: stopping.Ending | None = None
        self._probe: Array | None = None
        self._measures_noise = False
        self._started = time.monotonic()

    def propose(self) -> Array | None:
        """The next feasible point, or None at the end. Infeasible ones are cut off on the way."""
        state = self.state
        while self.test() is None:
            z = self._next_point()
            cut = state.feasibility.violated(z)
            if self._probe is not None and (
                cut is not None or state.proof_tests >= _OBJECTIVE_TESTS
            ):
                state.proof_tests += 1
            elif cut is None:
                return z
            else:
                self._advance(z, cut)
        return None

    def update(self, z: Array, x: Array, value: float, slope: Array) -> None:
        """Take the objective's answer at the proposed point."""
        state, best = self.state, self.state.best
        if self._probe is not None and self._measures_noise and best is not None:
            rows = np.array([[*best.x, *best.slope, best.value], [*x, *slope, value]])
            state.objective_watch.allow(proof_test.noise_between(Evaluations.of(rows)))
            state.refresh_tolerance()
        if self._origin() is not None:
            state.tolerance.note(value, is_reference=True)
        patience = min(self.method.convexity_patience, state.nfev // 4) * (self._probe is None)
        at_origin = self._origin() is not None
        try:
            state.watch(x, value, slope, patience)
        finally:
            cut = state.record(z, x, value, slope)
        if self._probe is None:
            self._advance(z, cut, at_origin)
        else:
            state.proof_tests += 1
            self._probe = None

    def test(self) -> stopping.Ending | None:
        state = self.state
        if self.ending is not None:
            return self.ending
        ending = None
        while ending is None:
            before = state.simplex
            if stopping.needs_noise_restart(state):
                self.method.lower_cuts(state.unallowed_noise())
                state.allow_for_noise()
            else:
                ending = stopping.conclude(state)
            if state.simplex is before:
                break
            self.method.restart()
        self._probe = self._test_point() if ending and ending.status in _CLAIMS else None
        if ending is None or (self._probe is not None and state.proof_tests < _OBJECTIVE_TESTS):
            seconds = time.monotonic() - self._started
            self.ending = stopping.limit_reached(state, seconds, testing=ending is not None)
            if self.ending is not None and ending is not None:
                note = " The gap has closed, but the proof has not been tested yet."
                self.ending = self.ending._replace(message=self.ending.message + note)
        elif self._probe is None:
            self.ending = ending
        return self.ending

    def _test_point(self) -> Array | None:
        """Two points for the objective, then two for the constraints alone."""
        state = self.state
        if not (state.settings.test_proof and len(state.space.free)):
            return None
        while state.proof_tests < _ALL_TESTS:
            first = state.proof_tests < _OBJECTIVE_TESTS
            z = self._objective_test() if first else self._constraint_test()
            if z is not None:
                return np.clip(z, state.region.low, state.region.high)
            state.proof_tests += 1
        return None

    def _objective_test(self) -> Array | None:
        state, best, watch = self.state, self.state.best, self.state.objective_watch
        self._measures_noise = False
        if best is None or watch.convexity.proven:
            return None
        known, at_best = watch.evaluations, (best.x, best.value, best.slope)
        width = positive_or_one(np.ptp(known.points, axis=0))
        x = None
        if state.proof_tests == 0:
            x = proof_test.halfway(known, best.x, width, state.tolerance.target)
        elif not (watch.convexity.exact_slopes or proof_test.has_shown_no_noise(known, *at_best)):
            x = proof_test.beside(known, *at_best)
            self._measures_noise = x is not None
        if x is None and len(known.values) > 2:
            x = proof_test.most_suspect(known, *at_best)
        return (
            state.region.near(best.z, state.proof_tests + 1) if x is None else x[state.space.free]
        )

    def _constraint_test(self) -> Array | None:
        state = self.state
        watches = [
            watch
            for watch in state.feasibility.watches.values()
            if not watch.convexity.proven and watch.evaluations.values.max(initial=0.0) > 0
        ]
        if not watches:
            return None
        if state.best is None:
            return state.region.near(state.region.start, state.proof_tests - 1)
        known = watches[-state.proof_tests % len(watches)].evaluations
        violated = Evaluations(*(column[known.values > 0] for column in known))
        x = proof_test.halfway(violated, state.best.x, positive_or_one(np.ptp(known.points, 0)), 0)
        return None if x is None else x[state.space.free]

    def _origin(self) -> Array | None:
        """The best point with its vanishing coordinates set to 0, where it has no terms."""
        state = self.state
        if self._probe is not None or state.tried_origin or not state.tolerance.is_near_origin:
            return None
        assert state.best is not None
        z, region = state.best.z, state.region
        origin = np.clip(np.where(np.abs(z) < 1e-8 * region.unit, 0.0, z), region.low, region.high)
        return None if np.array_equal(origin, z) else origin

    def _next_point(self) -> Array:
        if self._probe is not None:
            return self._probe
        if (origin := self._origin()) is not None:
            return origin
        return self.state.region.start if self._at_x0() else self.method.propose()

    def _advance(self, z: Array, cut: Cut, at_origin: bool | None = None) -> None:
        state = self.state
        at_origin = self._origin() is not None if at_origin is None else at_origin
        state.tried_origin |= at_origin
        step = self.method.update(z, cut, not (self._at_x0() or at_origin))
        before = state.simplex
        state.nit += 1
        if step is not None:
            state.simplex = step.vertices
        state.history.append(_record(state, before, z, cut, step))
        for observer in self.observers:
            observer()
        self.method.workshop.solved = {}

    def _at_x0(self) -> bool:
        return self.state.nit == 0 and self.state.problem.x0 is not None


def declared_endings(state: State) -> tuple[str | None, str]:
    """A refutation of convexity that is known beforehand, and the assumptions made otherwise."""
    known = [convexity_of(function) for function in (state.problem.fun, *state.problem._oracles)]
    refutation = next((item.refutation for item in known if item.refutation), None)
    return refutation, "".join(f" {item.assumption}" for item in known if item.assumption)


def _record(state: State, vertices: Array, z: Array, cut: Cut, step: Step | None) -> Record:
    ratio, kept = (1.0, 0) if step is None else (step.ratio, step.kept)
    everywhere, local = state.bounds()
    fields = [state.nit, state.nfev, state.best_value, everywhere, ratio, kept]
    if not state.settings.keep_simplices:
        return Record(*fields, region_bound=local)
    offset = cut.offset - (state.cut_level() if cut.is_objective else 0.0)
    return Record(*fields, vertices, z, np.append(cut.slope, offset), region_bound=local)
