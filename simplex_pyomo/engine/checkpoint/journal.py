"""The older part of a long run's history, in a file that only grows, so that a save stays cheap."""

import hashlib
import json
import os
import warnings
from pathlib import Path
from typing import Any

from simplex_pyomo.engine.checkpoint.encoding import decoded, encoded
from simplex_pyomo.engine.checkpoint.file import beside, open_like, target
from simplex_pyomo.search.state.history import History

# Records go into the journal in chunks of this many. Fewer stay in the checkpoint itself.
_CHUNK = 256


class Journal:
    """One line of JSON for each chunk. The checkpoint holds the length and digest that count."""

    def __init__(self, checkpoint: Path) -> None:
        self._checkpoint, self._path = target(checkpoint), beside(checkpoint, ".history")
        self._records, self._bytes, self._digest = 0, 0, hashlib.sha256()

    def save(self, history: History) -> dict[str, Any]:
        """Append the chunks that are complete, and return what the checkpoint has to hold."""
        if self._bytes and (not self._path.exists() or self._path.stat().st_size < self._bytes):
            self._records, self._bytes, self._digest = 0, 0, hashlib.sha256()
        starts = range(self._records, len(history) - _CHUNK + 1, _CHUNK)
        if starts:
            chunks = (encoded(history.save(start, start + _CHUNK)) for start in starts)
            lines = "".join(json.dumps(chunk, sort_keys=True) + "\n" for chunk in chunks).encode()
            flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0)
            with open(open_like(self._checkpoint, self._path, flags), "r+b") as file:
                file.seek(self._bytes)  # Past this point lies at most a chunk that was cut short.
                file.write(lines)
                file.truncate()
                file.flush()
                os.fsync(file.fileno())
            self._count(len(starts), lines)
        mark = {"records": self._records, "bytes": self._bytes, "sha256": self._digest.hexdigest()}
        return {"journal": mark, "latest": history.save(self._records, len(history))}

    def chunks(self, saved: dict[str, Any]) -> list[dict[str, Any]]:
        """Read a checkpoint's whole history. Without its journal, the run goes on all the same."""
        mark = saved["journal"]
        is_there = mark["bytes"] and self._path.exists()
        lines = self._path.read_bytes()[: mark["bytes"]] if is_there else b""
        if hashlib.sha256(lines).hexdigest() != mark["sha256"]:
            warnings.warn(
                f"{self._path} is missing or damaged, so `history` lacks its first "
                f"{mark['records']} records. Keep that file beside the checkpoint.",
                stacklevel=2,
            )
            return [saved["latest"]]
        older = [json.loads(line, object_hook=decoded) for line in lines.splitlines()]
        self._count(len(older), lines)
        return [*older, saved["latest"]]

    def _count(self, chunks: int, lines: bytes) -> None:
        self._records, self._bytes = self._records + chunks * _CHUNK, self._bytes + len(lines)
        self._digest.update(lines)
