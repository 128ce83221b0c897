"""When a solver has to give up: at the run's time limit, at Ctrl-C, or once the run is over."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple


class DeadlineError(TimeoutError):
    """A solver was stopped because its run is out of time, or over."""


class Deadline(NamedTuple):
    """A moment by the wall clock, which other processes can read too. The default never comes."""

    moment: float = math.inf
    lease: str | None = None
    """A file that exists for as long as the run wants answers from its workers."""

    @classmethod
    def after(cls, seconds: float | None, lease: str | None = None) -> "Deadline":
        return cls(math.inf if seconds is None else time.time() + seconds, lease)

    @property
    def seconds_left(self) -> float:
        return max(self.moment - time.time(), 0.0)

    def has_passed(self) -> bool:
        return not self.seconds_left or (self.lease is not None and not os.path.exists(self.lease))

    def check(self) -> None:
        if self.has_passed():
            raise DeadlineError

    @contextmanager
    def watched(self) -> Iterator[Callable[[], bool]]:
        """Give a solver's callback a function that says whether to stop.

        What Ctrl-C raises is held back until the solver has returned: it must not pass through C++.
        """
        raised: list[BaseException] = []
        handler: Any = signal.getsignal(signal.SIGINT)

        def hold_back(*arguments: Any) -> None:
            try:
                handler(*arguments)
            except BaseException as error:
                raised.append(error)

        is_ours = callable(handler) and threading.current_thread() is threading.main_thread()
        if is_ours:
            signal.signal(signal.SIGINT, hold_back)
        try:
            yield lambda: bool(raised) or self.has_passed()
        finally:
            if is_ours:
                signal.signal(signal.SIGINT, handler)
            if raised:
                raise raised[0]
