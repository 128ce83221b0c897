"""From a method's name to its class."""

import importlib

from simplex_pyomo.errors import InputError
from simplex_pyomo.methods.base import Base
from simplex_pyomo.methods.method import Method
from simplex_pyomo.search import Search
from simplex_pyomo.settings import METHOD_CLASSES, METHODS
from simplex_pyomo.solvers.runner import SubproblemRunner


def method_class(name: str) -> type[Method]:
    """Imported on demand, because most methods load Pyomo."""
    module, _, kind = METHOD_CLASSES[name].rpartition(".")
    return getattr(importlib.import_module(f"{__package__}.{module}"), kind)


def check_dimension(name: str, n: int) -> None:
    limit = method_class(name).max_dimension
    if n > limit:
        fitting = [other for other in METHODS if n <= method_class(other).max_dimension]
        remedy = f"Use method {' or '.join(map(repr, reversed(fitting)))}."
        raise InputError(
            f"Method {name!r} takes at most {limit} free variables and this problem has {n}. "
            + (remedy if fitting else "No method takes as many: decompose the problem.")
        )


def create(search: Search, subproblems: SubproblemRunner) -> Method:
    name, n = search.settings.method, len(search.space.free)
    check_dimension(name, n)
    return (method_class(name) if n else Base)(search, subproblems)
