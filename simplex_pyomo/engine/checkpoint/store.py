"""A run's dealings with one checkpoint, in which it never overwrites another run's records."""

from pathlib import Path
from typing import Any

from simplex_pyomo.engine.checkpoint import file
from simplex_pyomo.engine.checkpoint.journal import Journal
from simplex_pyomo.engine.checkpoint.lock import Lock
from simplex_pyomo.errors import InputError
from simplex_pyomo.search.state.history import History


class Store:
    """A checkpoint with its journal and its lock. It knows what this run last saw in the file."""

    def __init__(self, path: Path, exclusive: bool = False) -> None:
        self.path, self.target = path, file.target(path)
        self.lock = Lock(path, exclusive)
        self.journal = Journal(path)
        self._seen = b""

    def read(self) -> dict[str, Any]:
        """Give the saved run. Reading needs no lock."""
        saved = file.read(self.path)
        self._seen = saved["stamp"]
        return saved

    def disregard(self) -> None:
        """Let this run replace what the file holds now."""
        self._seen = file.stamp(self.target)

    def claim(self) -> None:
        """Keep the checkpoint for this run, or refuse if another run has it or has added to it."""
        self.lock.acquire()
        try:
            self._refuse_if_overtaken()
        except InputError:
            self.lock.release()
            raise

    def write(self, run: dict[str, Any], history: History, overwrite: bool) -> None:
        """Save the run. With `overwrite`, it may replace one that this run has not seen."""
        with self.lock.held():
            if not overwrite:
                self._refuse_if_overtaken()
            elif self._is_overtaken():
                self.journal = Journal(self.path)
            try:
                file.write(self.target, {**run, "history": self.journal.save(history)})
            except OSError as error:
                raise file.unwritable(self.path, error) from error
            finally:
                self._seen = file.stamp(self.target)

    def _is_overtaken(self) -> bool:
        """Say whether another run has written the file since this one read or wrote it."""
        return file.stamp(self.target) not in (self._seen, b"")

    def _refuse_if_overtaken(self) -> None:
        if self._is_overtaken():
            raise InputError(
                f"The checkpoint {self.path} is in use by another run, whose records this one "
                "would overwrite. Go on with that run, or load the checkpoint again."
            )
