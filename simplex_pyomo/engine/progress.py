"""Signs of life on standard error, for a long run that prints no log."""

import sys
import time

from simplex_pyomo.engine.iteration import Iteration
from simplex_pyomo.engine.log import Standing

_FIRST_AFTER, _INTERVAL = 3.0, 5.0


class ProgressLines:
    """A callback that is silent for the first few seconds, and then prints a line now and then.

    A `sign` of -1 shows the values of a model that maximizes.
    """

    def __init__(self, title: str = "", sign: float = 1.0) -> None:
        self._title, self._sign = title, sign
        self._started = time.monotonic()
        self._due = self._started + _FIRST_AFTER

    def __call__(self, iteration: Iteration | Standing) -> None:
        if time.monotonic() < self._due:
            return
        best, bound = self._sign * iteration.fun, self._sign * iteration.lower_bound
        text = f"iteration {iteration.nit}, {iteration.nfev} calls, best {best:.9g}, "
        text += f"bound {bound:.9g}"
        if iteration.region_bound > iteration.lower_bound:
            text += f" ({self._sign * iteration.region_bound:.9g} in the box searched so far)"
        self.show(text)

    def show(self, text: str) -> None:
        if (now := time.monotonic()) >= self._due:
            self._due = now + _INTERVAL
            start = "\r\033[K" if sys.stderr.isatty() else ""  # Over a line that counts runs.
            line = f"{start}{self._title}{now - self._started:.0f} s: {text}"
            print(line, file=sys.stderr, flush=True)
