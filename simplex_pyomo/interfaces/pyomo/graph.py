"""Reduce Pyomo expressions to affine forms in the variables and in nonlinear atoms."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import is_fixed

from simplex_pyomo.errors import InputError
from simplex_pyomo.interfaces.pyomo.operations import UNARY
from simplex_pyomo.problem.inputs import MAX_VARIABLES

MAX_DEPTH = 5000


class Form(NamedTuple):
    """constant + the sum of weight x slot. Slot j >= 0 is variable j, and slot ~k is atom k."""

    constant: float
    weights: dict[int, float]

    @property
    def atoms(self) -> list[int]:
        return [~slot for slot in self.weights if slot < 0]


class Atom(NamedTuple):
    operation: str
    arguments: Sequence[Form]
    exponent: float
    depth: int


def combine(terms: Iterable[tuple[float, Form]], constant: float = 0.0) -> Form:
    weights: dict[int, float] = {}
    for factor, form in terms:
        constant += factor * form.constant
        for slot, weight in form.weights.items():
            weights[slot] = weights.get(slot, 0.0) + factor * weight
    return Form(constant, {slot: weight for slot, weight in weights.items() if weight})


class Graph:
    """Parameters and fixed variables become numbers. A shared subexpression is read once."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.atoms: list[Atom] = []
        self._read: dict[int, tuple[Form, Any]] = {}

    def read(self, root: Any) -> Form:
        """Walks with a stack of its own, since models nest deeper than Python recurses."""
        stack: list[tuple[Any, list[Any] | None, int]] = [(root, None, 0)]
        while stack:
            node, children, depth = stack.pop()
            if id(node) in self._read:
                continue
            if depth > MAX_DEPTH:
                raise InputError(
                    f"it is nested more than {MAX_DEPTH} levels deep, which is the limit. "
                    "Write long sums with sum() and long maxima with one maximum()"
                )
            if children is not None:
                form = self._apply(node, [self._read[id(child)][0] for child in children])
            elif hasattr(node, "is_expression_type") and node.is_expression_type():
                children = _children(node)
                stack.append((node, children, depth))
                stack += [(child, None, depth + 1) for child in reversed(children)]
                continue
            else:
                form = self._leaf(node)
            self._read[id(node)] = form, node  # Holding the node keeps its id from being reused.
        return self._read[id(root)][0]

    def _leaf(self, node: Any) -> Form:
        if hasattr(node, "is_variable_type") and node.is_variable_type() and not node.fixed:
            if not node.is_continuous():
                raise InputError(
                    f"the variable {node.name!r} is binary or integer, and only continuous ones "
                    "are supported. Fix it, or relax its domain"
                )
            if len(self.variables) >= MAX_VARIABLES:
                raise InputError(f"the model passes the limit of {MAX_VARIABLES} variables here")
            self.variables.append(node)
            return Form(0.0, {len(self.variables) - 1: 1.0})
        number = pyo.value(node, exception=False)
        if number is None or not math.isfinite(number):
            raise InputError(f"{str(node)!r} has no finite value. Give it one")
        return Form(float(number), {})

    def _apply(self, node: Any, forms: list[Form]) -> Form:
        if node.is_named_expression_type() or isinstance(node, nodes.Expr_ifExpression):
            return forms[0]
        if not any(form.weights for form in forms):
            return Form(float(node._apply_operation([form.constant for form in forms])), {})  # noqa: SLF001
        if isinstance(node, nodes.SumExpression):
            return combine((1.0, form) for form in forms)
        if isinstance(node, nodes.NegationExpression):
            return _negated(forms[0])
        if isinstance(node, nodes.ProductExpression):
            return self._product(*forms)
        if isinstance(node, nodes.DivisionExpression):
            return self._product(forms[0], self._power(forms[1], Form(-1.0, {})))
        if isinstance(node, nodes.PowExpression):
            return self._power(*forms)
        if isinstance(node, nodes.MaxExpression):
            return self._atom("max", forms)
        if isinstance(node, nodes.MinExpression):
            return _negated(self._atom("max", [_negated(form) for form in forms]))
        name = node.getname()
        if name == "sqrt":
            return self._power(forms[0], Form(0.5, {}))
        if name == "log":
            return self._log(forms[0])
        if isinstance(node, nodes.UnaryFunctionExpression) and name in UNARY:
            return self._atom(name, forms)
        raise InputError(
            f"{name!r} is not supported. Use arithmetic, abs, smooth functions, maximum and minimum"
        )

    def _product(self, left: Form, right: Form) -> Form:
        if not left.weights:
            return combine([(left.constant, right)])
        if not right.weights:
            return combine([(right.constant, left)])
        return self._atom("product", [left, right])

    def _power(self, base: Form, exponent: Form) -> Form:
        if exponent.weights:
            logarithm = self._log(base) if base.weights else Form(math.log(base.constant), {})
            return self._atom("exp", [self._product(logarithm, exponent)])
        if not base.weights or exponent.constant == 0:
            return Form(math.pow(base.constant, exponent.constant), {})
        return base if exponent.constant == 1 else self._atom("power", [base], exponent.constant)

    def _log(self, form: Form) -> Form:
        """A logarithm of exponentials, as in a logistic loss, is kept from overflowing."""
        terms = [Form(math.log(form.constant), {})] if form.constant > 0 else []
        for slot, weight in form.weights.items():
            if slot >= 0 or self.atoms[~slot].operation != "exp" or min(weight, form.constant) < 0:
                return self._atom("log", [form])
            terms.append(combine([(1.0, self.atoms[~slot].arguments[0])], math.log(weight)))
        return self._atom("logsumexp", terms)

    def _atom(self, operation: str, arguments: Sequence[Form], exponent: float = 0.0) -> Form:
        below = [self.atoms[k].depth for form in arguments for k in form.atoms]
        self.atoms.append(Atom(operation, arguments, exponent, 1 + max(below, default=0)))
        return Form(0.0, {~(len(self.atoms) - 1): 1.0})


def _negated(form: Form) -> Form:
    return combine([(-1.0, form)])


def _children(node: Any) -> list[Any]:
    if isinstance(node, nodes.Expr_ifExpression):
        condition, if_true, if_false = node.args
        if not is_fixed(condition):
            raise InputError("Expr_if depends on a variable. Use abs, maximum or minimum")
        return [if_true if pyo.value(condition) else if_false]
    if not isinstance(node, nodes.MaxExpression | nodes.MinExpression):
        return list(node.args)
    # A maximum built two at a time is one maximum.
    pieces, waiting, seen = [], [node], set()
    while waiting:
        piece = waiting.pop()
        if type(piece) is not type(node):
            pieces.append(piece)
        elif id(piece) not in seen:
            seen.add(id(piece))
            waiting += reversed(piece.args)
    return pieces
