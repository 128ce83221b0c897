"""Read the tensors of automatic differentiation, such as PyTorch's, without importing them."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simplex_pyomo.problem.answer import Answer, Infeasible


def detached(given: Any) -> Any:
    """Replace each tensor in an answer or a nested list by one without a graph, on the CPU."""
    if type(given) in (list, tuple):
        return type(given)(map(detached, given))
    if type(given) in (Answer, Infeasible):
        own = {item.name: detached(getattr(given, item.name)) for item in fields(given)}
        return replace(given, **own)
    if not hasattr(given, "detach"):
        return given
    tensor = given.detach()
    return tensor.cpu() if hasattr(tensor, "cpu") else tensor


def as_array(given: Any) -> NDArray[Any]:
    """Do what `np.asarray` does, also for tensors that require a gradient or are on a GPU."""
    try:
        return np.asarray(given)
    except (RuntimeError, TypeError):
        return np.asarray(detached(given))
