"""Recognize a function from an earlier process by its code and the data that it refers to."""

import hashlib
import os
from collections.abc import Iterator
from functools import partial
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_MOST_OBJECTS = 20_000
_BY_VALUE = (
    type(None),
    bool,
    int,
    float,
    complex,
    str,
    bytes,
    slice,
    range,
    np.generic,
    os.PathLike,
)
_BY_NAME = (ModuleType, BuiltinFunctionType, np.ufunc)


class _OpaqueError(Exception):
    """An object whose content cannot be read."""


def signature(root: Any) -> str | None:
    """Equal for equal code and data; None if `root` reaches something that cannot be read."""
    digest = hashlib.sha256()
    waiting = [root]
    seen: dict[int, tuple[int, Any]] = {}
    for _ in range(_MOST_OBJECTS):
        if not waiting:
            return digest.hexdigest()
        item = waiting.pop()
        if isinstance(item, _BY_VALUE):
            digest.update(f"{item!r};".encode(errors="replace"))
        elif id(item) in seen:
            digest.update(f"again {seen[id(item)][0]};".encode())
        else:
            seen[id(item)] = len(seen), item  # Holding it keeps its id from being reused.
            try:
                contents = list(_contents(item))
            except (_OpaqueError, ValueError):
                return None
            digest.update(f"{type(item).__name__} of {len(contents)};".encode())
            waiting += contents
    return None


def _contents(item: Any) -> Iterator[Any]:
    if isinstance(item, np.ndarray) and not item.dtype.hasobject:
        yield f"{item.dtype} {item.shape} {hashlib.sha256(item.tobytes()).hexdigest()}"
    elif isinstance(item, list | tuple):
        yield from item
    elif isinstance(item, dict):
        yield from item.items()
    elif isinstance(item, _BY_NAME) or _is_library_code(item):
        yield item.__name__
    elif isinstance(item, FunctionType):
        yield from (item.__code__, item.__defaults__, item.__kwdefaults__)
        yield [cell.cell_contents for cell in item.__closure__ or ()]
        yield [item.__globals__.get(name) for name in _names(item.__code__)]
    elif isinstance(item, CodeType):
        yield from (item.co_code, item.co_consts, item.co_names)
    elif isinstance(item, MethodType):
        yield from (item.__func__, item.__self__)
    elif isinstance(item, partial):
        yield from (item.func, item.args, item.keywords)
    elif isinstance(item, type):
        yield [member for member in vars(item).values() if isinstance(member, FunctionType)]
        yield item.__bases__
    elif hasattr(item, "__dict__") and callable(item):
        yield from (type(item), vars(item))
    else:
        raise _OpaqueError


def _is_library_code(item: Any) -> bool:
    package = str(getattr(item, "__module__", "")).partition(".")[0]
    is_code = isinstance(item, type) or (isinstance(item, FunctionType) and not item.__closure__)
    return is_code and package in ("builtins", "abc", "numpy", "scipy", "simplex_pyomo")


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
