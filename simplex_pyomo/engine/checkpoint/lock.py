"""Keep a second run away from a checkpoint that is in use.

The operating system holds the lock, so it ends with its process. It sits on an empty file beside
the checkpoint, because each save replaces the checkpoint itself.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from simplex_pyomo.engine.checkpoint import file
from simplex_pyomo.errors import InputError

# The runs of one process share the operating system's lock.
_descriptors: dict[Path, int] = {}
_holders: set["Lock"] = set()
_mutex = threading.RLock()


class Lock:
    """One run's hold on a checkpoint, which shuts out other processes.

    An `exclusive` hold also shuts out the other runs of this process.
    """

    def __init__(self, checkpoint: Path, exclusive: bool = False) -> None:
        self._name, self._checkpoint = checkpoint, file.target(checkpoint)
        self.path = self._checkpoint.with_name(f".{self._checkpoint.name}.lock")
        self.exclusive = exclusive

    def acquire(self) -> None:
        """Take the hold, or refuse at once if the checkpoint is in use."""
        with _mutex:
            if any(other.exclusive for other in self._others()) or not self._lock_file():
                raise InputError(
                    f"The checkpoint {self._name} is in use by another run. Give each run its own "
                    "file, or wait for that one to end. An Optimizer ends when it is done or "
                    "deleted."
                )
            _holders.add(self)

    def release(self) -> None:
        """Give up the hold. The last one in this process removes the lock's file."""
        with _mutex:
            _holders.discard(self)
            if self.path in _descriptors and not self._others():
                descriptor = _descriptors.pop(self.path)
                with suppress(OSError):
                    if _is_at(descriptor, self.path):
                        self.path.unlink()
                os.close(descriptor)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Hold the checkpoint for a while, and then leave the hold as it was."""
        was_held = self in _holders
        self.acquire()
        try:
            yield
        finally:
            if not was_held:
                self.release()

    def _others(self) -> list["Lock"]:
        return [lock for lock in list(_holders) if lock.path == self.path and lock is not self]

    def _lock_file(self) -> bool:
        """Lock the file for this process, and return False if another process has it."""
        # Its last holder may remove the file just after we open it. Then we lock a new one.
        while not (self.path in _descriptors and _is_at(_descriptors[self.path], self.path)):
            if self.path in _descriptors:
                os.close(_descriptors.pop(self.path))
            try:
                flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_TEMPORARY", 0)
                descriptor = file.open_like(self._checkpoint, self.path, flags)
            except OSError:  # The save will fail too, and say why.
                return True
            if not _try_lock(descriptor):
                os.close(descriptor)
                return False
            _descriptors[self.path] = descriptor
        return True


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Any other error means a file system without locks. Each save still looks for a change.
        return not isinstance(error, BlockingIOError | PermissionError)
    return True


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except OSError:
        return False


def _forget_after_fork() -> None:
    """Close a forked worker's copies, which would keep the locks beyond their runs."""
    global _mutex
    _mutex = threading.RLock()
    _holders.clear()
    while _descriptors:
        os.close(_descriptors.popitem()[1])


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_forget_after_fork)
