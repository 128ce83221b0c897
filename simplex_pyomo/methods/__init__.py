"""The methods, one a file, behind the protocol in `method.py`."""

import importlib

from simplex_pyomo.errors import InputError
from simplex_pyomo.methods.method import Method
from simplex_pyomo.state import State

# Imported on demand, because all but `base` load Pyomo.
_CLASSES = {
    "base": "base.Base",
    "min-volume": "min_volume.MinVolume",
    "minimax": "minimax.Minimax",
    "level": "level.Level",
}


def method_class(name: str) -> type[Method]:
    module, _, kind = _CLASSES[name].partition(".")
    return getattr(importlib.import_module(f"{__name__}.{module}"), kind)


def check_dimension(name: str, n: int) -> None:
    limit = method_class(name).max_dimension
    if n > limit:
        fitting = [other for other in _CLASSES if n <= method_class(other).max_dimension]
        remedy = f"Use method {' or '.join(map(repr, reversed(fitting)))}."
        raise InputError(
            f"Method {name!r} takes at most {limit} free variables and this problem has {n}. "
            + (remedy if fitting else "No method takes as many: decompose the problem.")
        )


def create(state: State) -> Method:
    name, n = state.settings.method, len(state.space.free)
    check_dimension(name, n)
    return method_class(name if n else "base")(state)
