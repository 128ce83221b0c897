"""Evaluate a Pyomo model's expressions from flat arrays, after the model itself is gone."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from pyomo.core.expr import NegationExpression, ProductExpression

from simplex_pyomo.support import Array

Evaluator: TypeAlias = Callable[[Array, Array], float]
"""An evaluator takes the variables and the parameters, and gives a number."""


class Symbols:
    """Where each of a model's variables and parameters sits in its flat array, by `id`."""

    def __init__(self, variables: Iterable[Any], parameters: Iterable[Any]) -> None:
        self.variables: Mapping[int, int] = {id(v): i for i, v in enumerate(variables)}
        self.parameters: Mapping[int, int] = {id(p): i for i, p in enumerate(parameters)}

    def evaluator(self, node: Any) -> Evaluator:
        if (i := self.variables.get(id(node))) is not None:
            return lambda x, p: x[i]
        if (j := self.parameters.get(id(node))) is not None:
            return lambda x, p: p[j]
        if not hasattr(node, "args"):
            number = float(node)
            return lambda x, p: number
        children = [self.evaluator(child) for child in node.args]
        apply = node._apply_operation  # noqa: SLF001
        if len(children) == 1:
            return lambda x, p: apply((children[0](x, p),))
        return lambda x, p: apply([child(x, p) for child in children])

    def multiple(self, node: Any) -> tuple[float, int | None] | None:
        """Give (factor, j) for factor x parameter j, (value, None) for a number, or else None."""
        if (j := self.parameters.get(id(node))) is not None:
            return 1.0, j
        if not hasattr(node, "args"):
            return float(node), None
        if isinstance(node, NegationExpression) and (inner := self.multiple(node.args[0])):
            return -inner[0], inner[1]
        if isinstance(node, ProductExpression):
            left, right = (self.multiple(child) for child in node.args)
            if left and right and (left[1] is None or right[1] is None):
                return left[0] * right[0], right[1] if left[1] is None else left[1]
        return None


class Coefficients:
    """A vector of expressions in the parameters, refreshed with two array operations."""

    def __init__(self, expressions: Iterable[Any], symbols: Symbols) -> None:
        factors, sources = [], []
        self._general: list[tuple[int, Evaluator]] = []
        for position, expression in enumerate(expressions):
            multiple = symbols.multiple(expression)
            if multiple is None:
                self._general.append((position, symbols.evaluator(expression)))
            factor, source = multiple or (0.0, None)
            factors.append(factor)
            sources.append(-1 if source is None else source)
        self._factors, self._sources = np.array(factors, float), np.array(sources, np.intp)

    def __call__(self, parameters: Array) -> Array:
        """`parameters` ends with an extra 1, which plain numbers multiply."""
        values = self._factors * parameters[self._sources]
        for position, evaluate in self._general:
            values[position] = evaluate(parameters[:0], parameters)
        return values


class Fixed(Coefficients):
    """A vector of plain numbers."""

    def __init__(self, values: Array) -> None:
        self._factors, self._sources, self._general = values, np.full(len(values), -1), []
