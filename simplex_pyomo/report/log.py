"""The aligned iteration log."""

import time

from simplex_pyomo.result import Result
from simplex_pyomo.state import State

_HEADINGS = ("iter", "calls", "best value", "lower bound", "gap", "seconds")
_ROW = "{:>7} {:>7} {:>16} {:>16} {:>9} {:>8}"


class IterationLog:
    """Prints every iteration at first, then ever fewer, but one at least every few seconds."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._started = self._printed_at = time.monotonic()
        self._printed = -1
        n, free = len(state.space.low), len(state.space.free)
        print(f"simplex-pyomo, method {state.settings.method}: {n} variables, {free} of them free")
        print(_ROW.format(*_HEADINGS), flush=True)

    def __call__(self) -> None:
        nit = self._state.nit
        every = 1 if nit <= 20 else 10 ** (len(str(nit)) - 1)
        if nit % every == 0 or time.monotonic() - self._printed_at > 5:
            self._print(self._state.best_value, self._state.proven_bound)

    def close(self, result: Result) -> None:
        if self._printed != result.nit:
            self._print(result.fun, result.lower_bound)
        print(f"{result.status}: {result.message}", flush=True)

    def _print(self, best: float, bound: float) -> None:
        state = self._state
        self._printed, self._printed_at = state.nit, time.monotonic()
        gap = "" if state.best is None else f"{best - bound:.2e}"
        seconds = f"{self._printed_at - self._started:.2f}"
        row = _ROW.format(state.nit, state.nfev, f"{best:.9e}", f"{bound:.9e}", gap, seconds)
        print(row, flush=True)
