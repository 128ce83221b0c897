"""Read plain linear expressions in one pass, with no form and no cache for their nodes."""

import math
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base.expression import ExpressionData, ScalarExpression
from pyomo.core.base.param import ParamData, ScalarParam
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr import numeric_expr as nodes

_NUMBERS: set[Any] = {float, int, np.float64, np.int64}
_PARAMETERS, _VARIABLES = {ParamData, ScalarParam}, {VarData, ScalarVar}
_SUMS, _NAMED = {nodes.LinearExpression, nodes.SumExpression}, {ExpressionData, ScalarExpression}
_TERM = nodes.MonomialTermExpression
_DEEPEST = 6


class _NotPlainError(Exception):
    """The expression needs the general reader."""


class LinearTerms(NamedTuple):
    variables: list[Any]
    weights: list[float]
    constant: float
    size: float
    """The size of the terms that the constant came from."""


def plain_terms(expression: Any) -> LinearTerms | None:
    """Read a sum of numbers and multiples of distinct free variables, or else return None.

    Nothing cancels in such a sum, and its numbers do not depend on how it is multiplied out.
    """
    found: dict[int, Any] = {}
    weights: list[float] = []
    try:
        terms = expression.args if expression.__class__ in _SUMS else (expression,)
        constant, size = _add(terms, 1.0, found, weights, 0)
    except (_NotPlainError, ValueError, TypeError, ArithmeticError):
        return None
    if len(found) < len(weights) or not all(weights) or not math.isfinite(sum(weights, constant)):
        return None
    return LinearTerms(list(found.values()), weights, constant, size)


def _add(
    terms: Any, factor: float, found: dict[int, Any], weights: list[float], depth: int
) -> tuple[float, float]:
    """Add the terms' variables and weights. Return their constant and its size, as `combine`."""
    constant = size = 0.0
    for term in terms:
        kind, weight = term.__class__, factor
        if kind is _TERM:
            number, term = term.args
            kind = term.__class__
            weight *= float(number) if number.__class__ in _NUMBERS else _number(number)
        if kind in _VARIABLES and not term.fixed:
            found[id(term)] = term
            weights.append(weight)
            continue
        if kind in _NUMBERS or kind in _PARAMETERS:
            own, own_size = factor * _number(term), 0.0
        elif depth < _DEEPEST and len(found) == len(weights):
            own, own_size = _add(*_inside(term, factor), found, weights, depth + 1)
        else:
            raise _NotPlainError
        if own or own_size:
            if abs(factor) != 1:
                raise _NotPlainError
            if len(terms) == 1:  # A negation or a name adds no rounding.
                return own, own_size
            constant += own
            size += max(own_size, abs(own)) + abs(constant) / 8
    return constant, size


def _inside(node: Any, factor: float) -> tuple[Any, float]:
    """Return the terms of a sum or a multiple, and the factor that they get."""
    kind = node.__class__
    if kind in _SUMS or kind in _NAMED:
        return node.args, factor
    if kind is nodes.NegationExpression:
        return node.args, -factor
    if kind is nodes.ProductExpression and abs(factor) == 1:
        return node.args[1:], factor * _number(node.args[0])
    if kind is nodes.DivisionExpression and abs(factor) == 1:
        divisor = _number(node.args[1])
        if 1 / divisor == math.pow(divisor, -1.0):
            return node.args[:1], factor / divisor
    raise _NotPlainError


def _number(node: Any) -> float:
    # Calling a parameter without a value would log an error.
    number = node(exception=False) if node.__class__ in _PARAMETERS else node
    if number.__class__ not in _NUMBERS:
        raise _NotPlainError
    return float(number)
