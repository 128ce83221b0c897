"""Hold Ctrl-C back until the run's state is consistent."""

import signal
import threading
from types import FrameType
from typing import Any


class InterruptGuard:
    """Notes the first Ctrl-C in `pressed` instead of raising, unless `waiting` on an oracle.

    An exception raised inside a solver's callback can be swallowed by the solver, and one raised
    in mid-update would leave half a state. A second Ctrl-C always raises.
    """

    def __init__(self) -> None:
        self.pressed = self.waiting = False
        self._installed = False

    def __enter__(self) -> "InterruptGuard":
        self.pressed = False
        self._installed = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._installed:
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, *exception: Any) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def check(self) -> None:
        """Raise now, at a safe point, if Ctrl-C was pressed."""
        if self.pressed:
            raise KeyboardInterrupt

    def _handle(self, number: int, frame: FrameType | None) -> None:
        again, self.pressed = self.pressed, True
        if again or self.waiting:
            raise KeyboardInterrupt
