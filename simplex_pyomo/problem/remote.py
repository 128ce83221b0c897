"""Evaluate parts on an executor without sending their data at every call."""

import copy
import pickle
import shutil
import tempfile
import weakref
from collections.abc import Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from functools import lru_cache
from pathlib import Path
from typing import Any

from simplex_pyomo.errors import InputError
from simplex_pyomo.problem.oracle import Composite, Oracle, failure
from simplex_pyomo.problem.tensors import detached
from simplex_pyomo.support import Array


class _Parcel:
    """Hides a callable from Dask, which would otherwise take it for a task."""

    def __init__(self, part: Oracle) -> None:
        self.part = part


class _FiledParcel:
    """A part in a private temporary file, which each worker of a pool reads once."""

    def __init__(self, part: Oracle, path: Path) -> None:
        self._path = path
        try:
            path.write_bytes(pickle.dumps(part))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                f"A process pool needs parts that pickle: {error}. Define them at the top level "
                "of a module, or use threads or Dask."
            ) from error

    @property
    def part(self) -> Oracle:
        loaded = _loaded_from(self._path.parent)
        if self._path not in loaded:
            loaded[self._path] = pickle.loads(self._path.read_bytes())
        return loaded[self._path]


@lru_cache(maxsize=8)
def _loaded_from(folder: Path) -> dict[Path, Oracle]:
    """Load the parts on a worker, which keeps those of the few sums that it served last."""
    return {}


class RemoteParts:
    """Threads share the parts, a process pool caches them, and Dask holds them as task results.

    With `stay`, Dask may not move a part to an idle worker: the part keeps costly state.
    """

    def __init__(self, parts: Sequence[Oracle], executor: Executor, stay: bool = False) -> None:
        if not hasattr(executor, "submit") or hasattr(executor, "get_executor"):
            raise InputError(
                f"executor must be a concurrent.futures executor, not {executor!r}. "
                "For Dask, pass client.get_executor()."
            )
        self._executor = executor
        self._parcels: list[Any] = [_Parcel(part) for part in parts]
        # Dask's executor offers no public way back to its client, or to the workers it is kept to.
        client: Any = getattr(executor, "_client", None)
        self._client = client
        self._keywords = {**getattr(executor, "_kwargs", {}), "pure": False}
        is_dask = hasattr(self._client, "scatter")
        self._stay = stay and is_dask
        if is_dask:
            # Unlike scattered data, a task's result is recomputed when its worker dies.
            self._parcels = client.map(_identity, self._parcels, **self._keywords)
        elif isinstance(executor, ProcessPoolExecutor):
            folder = Path(tempfile.mkdtemp(prefix="simplex-pyomo-"))
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            self._parcels = [_FiledParcel(part, folder / str(k)) for k, part in enumerate(parts)]

    def answers(self, x: Array, names: Sequence[str]) -> list[Any]:
        """Give each part's raw answer at x, in order."""
        futures: list[Future[Any]] = []
        answers: list[Any] = []
        try:
            homes = self._homes()
            for parcel, home in zip(self._parcels, homes, strict=True):
                futures.append(self._submit(parcel, x, home))
            for k, home in enumerate(homes):
                if home is not None and self._is_stranded(futures[k], home):
                    futures[k].cancel()
                    futures[k] = self._submit(self._parcels[k], x, None)
                answers.append(futures[k].result())
        except Exception as error:
            raise failure(error, x, names[len(answers)]) from error
        finally:
            for future in futures:
                future.cancel()
        return answers

    def _homes(self) -> list[str | None]:
        """Give the Dask worker on which each part has to run, if any."""
        if not (self._stay and self._parcels):
            return [None] * len(self._parcels)
        for parcel in self._parcels:
            if not parcel.done():
                parcel.exception()  # Waits until it has arrived, without fetching it.
        holders = self._client.who_has(self._parcels)
        return [min(holders.get(parcel.key, ()), default=None) for parcel in self._parcels]

    def _submit(self, parcel: Any, x: Array, home: str | None) -> Any:
        if home is None:
            return self._executor.submit(_call, parcel, x)
        there = {**self._keywords, "workers": [home], "allow_other_workers": False}
        return self._client.submit(_call, parcel, x, **there)

    def _is_stranded(self, future: Any, home: str) -> bool:
        """Wait for a call. Dask would keep it waiting for ever if its worker has died."""
        while True:
            try:
                future.exception(timeout=1)
                return False
            except TimeoutError:
                if home not in self._client.nthreads():
                    return True


def _identity(parcel: _Parcel) -> _Parcel:
    return parcel


def _call(parcel: _Parcel | _FiledParcel, x: Array) -> Any:
    part = parcel.part
    answer = part.outcome(x.copy()) if isinstance(part, Composite) else part(x.copy())
    # The copies keep parts that share a process from overwriting each other's buffers.
    return copy.deepcopy(detached(answer))
