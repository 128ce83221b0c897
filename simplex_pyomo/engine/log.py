"""The aligned iteration log."""

import time

from simplex_pyomo.result import Result
from simplex_pyomo.search import Search

_HEADINGS = ("iter", "calls", "best value", "lower bound", "gap", "seconds")
_ROW = "{:>7} {:>7} {:>16} {:>16} {:>9} {:>8}"
_REGION_HEADINGS, _REGION_COLUMNS = ("region bound", "region gap"), " {:>16} {:>10}"


class IterationLog:
    """Prints every iteration at first, then ever fewer, but one at least every few seconds."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._started = self._printed_at = time.monotonic()
        self._printed = -1, -1
        self._in_region = search.region.is_open
        n, free = len(search.space.low), len(search.space.free)
        print(f"simplex-pyomo, method {search.settings.method}: {n} variables, {free} of them free")
        if self._in_region:
            print(
                "Some bounds are missing: the region bound holds only in the box searched so far."
            )
        self._row = _ROW + _REGION_COLUMNS * self._in_region
        print(self._row.format(*_HEADINGS, *_REGION_HEADINGS), flush=True)

    def __call__(self) -> None:
        nit = self._search.nit
        every = 1 if nit <= 20 else 10 ** (len(str(nit)) - 1)
        if nit % every == 0 or time.monotonic() - self._printed_at > 5:
            self._print(self._search.incumbent.value, *self._search.interim_claims())

    def close(self, result: Result) -> None:
        if self._printed != (result.nit, result.nfev):
            self._print(result.fun, result.lower_bound, result.region_bound)
        print(f"{result.status}: {result.message}", flush=True)

    def _print(self, best: float, bound: float, local: float) -> None:
        search = self._search
        self._printed, self._printed_at = (search.nit, search.nfev), time.monotonic()
        gaps = [
            "" if search.incumbent.best is None else f"{best - low:.2e}" for low in (bound, local)
        ]
        seconds = f"{self._printed_at - self._started:.2f}"
        numbers = f"{best:.9e}", f"{bound:.9e}", gaps[0], seconds, f"{local:.9e}", gaps[1]
        print(self._row.format(search.nit, search.nfev, *numbers), flush=True)
