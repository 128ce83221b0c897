"""Expressions that Python's own functions cannot build."""

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from simplex_pyomo.errors import InputError


def maximum(*terms: Any) -> Any:
    """Take the largest of several expressions, given one by one or as one iterable."""
    return MaxExpression(_listed(terms, "maximum"))


def minimum(*terms: Any) -> Any:
    """Take the smallest of several expressions, given one by one or as one iterable."""
    return MinExpression(_listed(terms, "minimum"))


def norm(*terms: Any) -> Any:
    """Take the Euclidean norm of several expressions, given one by one or as one iterable."""
    return pyo.sqrt(sum(term**2 for term in _listed(terms, "norm")))


def _listed(terms: tuple[Any, ...], name: str) -> tuple[Any, ...]:
    if len(terms) == 1:
        (only,) = terms
        if hasattr(only, "values") and callable(only.values):  # Iterating would give the indices.
            terms = tuple(only.values())
        elif isinstance(only, Iterable):
            terms = tuple(only)
    if not terms or any(isinstance(term, list | tuple) for term in terms):
        raise InputError(f"{name} takes one or more expressions, or one list of them, and no more.")
    return terms
