"""The outer loop: propose, evaluate, update, test."""

import time
from collections.abc import Callable

import numpy as np

from simplex_pyomo import methods, stopping
from simplex_pyomo.geometry.cut import Cut
from simplex_pyomo.geometry.imbedding import Step
from simplex_pyomo.numerics import Array
from simplex_pyomo.result import Record
from simplex_pyomo.state import State


class Loop:
    """Runs up to the next point at which it needs the objective, and waits there."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.method = methods.create(state)
        self.observers: list[Callable[[], object]] = []
        self.ending: stopping.Ending | None = None
        self._doubting = False
        self._started = time.monotonic()

    def propose(self) -> Array | None:
        """The next feasible point, or None at the end. Infeasible ones are cut off on the way."""
        state = self.state
        while self.test() is None:
            z = self._next_point()
            cut = state.feasibility.violated(z)
            if cut is None:
                return z
            self._advance(z, cut)
        return None

    def update(self, z: Array, x: Array, value: float, slope: Array) -> None:
        """Take the objective's answer at the proposed point."""
        state = self.state
        cut = state.record(z, x, value, slope)
        patience = min(self.method.convexity_patience, state.nfev // 4)
        state.objective_watch.add(x, value, slope, patience)
        self._advance(z, cut)

    def test(self) -> stopping.Ending | None:
        state = self.state
        while self.ending is None:
            before = state.simplex
            self.ending = stopping.conclude(state)
            if state.simplex is before:
                break
            self.method.restart()
        limit = stopping.limit_reached(state, time.monotonic() - self._started)
        self._doubting = limit is None and stopping.is_hasty(state, self.ending)
        self.ending = None if self._doubting else self.ending or limit
        return self.ending

    def _next_point(self) -> Array:
        state = self.state
        if self._doubting:
            return state.region.near(state.best.z if state.best else state.region.start, state.nit)
        return state.region.start if self._at_x0() else self.method.propose()

    def _advance(self, z: Array, cut: Cut) -> None:
        state = self.state
        step = None if self._doubting else self.method.update(cut, not self._at_x0())
        state.history.append(_record(state, z, cut, step))
        state.nit += 1
        if step is not None:
            state.simplex = step.vertices
        for observer in self.observers:
            observer()
        self.method.workshop.solved = {}

    def _at_x0(self) -> bool:
        return self.state.nit == 0 and self.state.problem.x0 is not None


def _record(state: State, z: Array, cut: Cut, step: Step | None) -> Record:
    ratio, kept = (1.0, 0) if step is None else (step.ratio, step.kept)
    record = Record(state.nit + 1, state.nfev, state.best_value, state.proven_bound, ratio, kept)
    if not state.settings.keep_simplices:
        return record
    offset = cut.offset - (state.cut_level() if cut.is_objective else 0.0)
    return record._replace(simplex=state.simplex, point=z, cut=np.append(cut.slope, offset))
