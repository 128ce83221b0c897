"""Call a user's function and check its answer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from simplex_pyomo.errors import OracleError, show_point
from simplex_pyomo.problem.answer import Answer
from simplex_pyomo.support import Array

Oracle: TypeAlias = Callable[[Array], tuple[Any, Any]]
OBJECTIVE = "The objective"


class ConstraintBlock(ABC):
    """Many constraints g_i(x) <= 0 whose values come together and whose slopes come on demand."""

    @abstractmethod
    def evaluate(self, x: Array) -> tuple[Array, Callable[[int], Array]]:
        """Every g_i(x), and a function from i to a subgradient of g_i at x."""

    @abstractmethod
    def name(self, row: int) -> str:
        """What the user calls constraint `row`."""


def call(function: Callable[[Array], Any], x: Array, name: str) -> Any:
    """`function` at a copy of x, which it is free to overwrite."""
    try:
        return function(x.copy())
    except Exception as error:
        raise failure(error, x, name) from (
            error.__cause__ if isinstance(error, OracleError) else error
        )


def failure(error: Exception, x: Array, name: str) -> OracleError:
    if isinstance(error, OracleError):  # From a part, and the part is named already.
        return OracleError(f"In {name}, {error}")
    return OracleError(f"{name} raised {type(error).__name__} at x = {show_point(x)}: {error}")


def checked(answer: Any, x: Array, name: str) -> Answer:
    """An oracle's answer as a finite value and a private, finite subgradient shaped like x."""
    try:
        raw_value, raw_slope = answer
        value = float(raw_value if isinstance(raw_value, float) else np.asarray(raw_value).item())
        slope = np.array(raw_slope)
        if slope.dtype != float:
            slope = _as_floats(raw_slope)
    except (TypeError, ValueError, OverflowError) as error:
        raise OracleError(
            f"{name} must return (value, subgradient), a real number and a vector, but at "
            f"x = {show_point(x)} it returned {answer!r:.200}."
        ) from error
    if slope.shape != x.shape:
        if slope.size != x.size or slope.squeeze().ndim > 1:
            raise OracleError(
                f"{name} returned a subgradient of shape {slope.shape} at x = {show_point(x)}. "
                f"It must have length {x.size}, like x."
            )
        slope = slope.ravel()
    if not math.isfinite(value):
        raise _not_finite(f"{name} returned the value {_word(value)}", x)
    if np.count_nonzero(np.isfinite(slope)) < len(x):
        j = np.isfinite(slope).argmin()
        raise _not_finite(f"{name} returned a subgradient with {_word(slope[j])} in entry {j}", x)
    return Answer(value, slope)


def evaluate(oracle: Oracle, x: Array, name: str) -> Answer:
    return checked(call(oracle, x, name), x, name)


def _as_floats(slope: Any) -> Array:
    dense = np.asarray(slope.toarray() if hasattr(slope, "toarray") else slope)
    if slope is None or dense.dtype.kind == "c":
        raise TypeError("the subgradient is not real")
    return dense.astype(float)


def _word(number: float) -> str:
    return "NaN" if math.isnan(number) else str(number)


def _not_finite(what: str, x: Array) -> OracleError:
    return OracleError(
        f"{what} at x = {show_point(x)}. It must be finite: "
        "tighten the bounds to where the function is defined and does not overflow."
    )
