"""Evaluate parts on an executor without sending their data at every call."""

import copy
import uuid
from collections import OrderedDict
from collections.abc import Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from typing import Any

from simplex_pyomo.numerics import Array
from simplex_pyomo.problem.oracle import Oracle, failure

# In a pool's worker: the parts that it has been sent, for the few sums that it served last.
_resident: OrderedDict[str, dict[int, Oracle]] = OrderedDict()
_RESIDENT_SUMS = 8


class _NotResident:
    """A pool worker's reply when it has not been sent the part yet."""


class _Parcel:
    """Hides a callable from Dask, which would otherwise take it for a task."""

    def __init__(self, part: Oracle) -> None:
        self.part = part


class RemoteParts:
    """Threads share the parts, a process pool caches them, and Dask holds them as task results."""

    def __init__(self, parts: Sequence[Oracle], executor: Executor) -> None:
        self._executor, self._parts = executor, parts
        self._key = uuid.uuid4().hex
        self._parcels: list[Any] = [_Parcel(part) for part in parts]
        # Dask's executor offers no public way back to its client.
        client: Any = getattr(executor, "_client", None)
        if hasattr(client, "scatter"):
            # Unlike scattered data, a task's result is recomputed when its worker dies.
            self._parcels = [client.submit(_identity, item, pure=False) for item in self._parcels]

    def answers(self, x: Array, names: Sequence[str]) -> list[Any]:
        """Each part's raw answer at x, in order."""
        futures: list[Future[Any]] = []
        index = 0
        try:
            for index in range(len(names)):
                futures.append(self._submit(index, x))
            for index, future in enumerate(futures):
                if future.result() is _NotResident:
                    futures[index] = self._executor.submit(
                        _call_resident, self._key, index, x, self._parts[index]
                    )
            answers = []
            for index in range(len(names)):
                answers.append(futures[index].result())
            return answers
        except Exception as error:
            raise failure(error, x, names[index]) from error
        finally:
            for future in futures:
                future.cancel()

    def _submit(self, index: int, x: Array) -> Future[Any]:
        if isinstance(self._executor, ProcessPoolExecutor):
            return self._executor.submit(_call_resident, self._key, index, x)
        return self._executor.submit(_call, self._parcels[index], x)


def _identity(parcel: _Parcel) -> _Parcel:
    return parcel


def _call(parcel: _Parcel, x: Array) -> Any:
    # The copies keep parts that share a process from overwriting each other's buffers.
    return copy.deepcopy(parcel.part(x.copy()))


def _call_resident(key: str, index: int, x: Array, part: Oracle | None = None) -> Any:
    parts = _resident.setdefault(key, {})
    _resident.move_to_end(key)
    if len(_resident) > _RESIDENT_SUMS:
        _resident.popitem(last=False)
    if part is not None:
        parts[index] = part
    return parts[index](x) if index in parts else _NotResident
