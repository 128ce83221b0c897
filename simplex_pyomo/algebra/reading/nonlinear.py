"""Reduce Pyomo expressions to affine forms in the variables and in nonlinear atoms."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import is_fixed
from pyomo.core.expr.relational_expr import InequalityExpression, RangedExpression

from simplex_pyomo.algebra.expressions import OPERATIONS, Atoms, Unary
from simplex_pyomo.algebra.expressions.forms import Form, combine, fold, scaled
from simplex_pyomo.algebra.reading.branches import UNSUPPORTED, Condition, branch
from simplex_pyomo.algebra.reading.linear import LinearTerms, plain_terms
from simplex_pyomo.errors import InputError
from simplex_pyomo.problem.inputs import MAX_MODEL_VARIABLES

MAX_DEPTH = 5000


class ExpressionReader:
    """Parameters and fixed variables become numbers. A shared subexpression is read once.

    If it reads `for_solver`, it refuses integers and variables past the solver's limit.
    """

    def __init__(self, for_solver: bool, frees_fixed: bool = False) -> None:
        self._for_solver, self._frees_fixed = for_solver, frees_fixed
        self._slots: dict[int, int] = {}
        self.variables: list[Any] = []
        self.fixed: Any = ComponentMap()
        """The fixed variables that were read, with their values."""
        self.atoms = Atoms()
        self._read: dict[int, tuple[Form, Any]] = {}

    def slots(self, variables: Sequence[Any]) -> list[int]:
        """Return the variables' slots. A new variable gets the next one."""
        known, found = self._slots, []
        for variable in variables:
            if (slot := known.get(id(variable))) is None:
                if self._for_solver:
                    self._check(variable)
                slot = known[id(variable)] = len(known)
                self.variables.append(variable)
            found.append(slot)
        return found

    def form_of(self, terms: LinearTerms) -> Form:
        weights = dict(zip(self.slots(terms.variables), terms.weights, strict=True))
        return Form(terms.constant, weights, terms.size, {}, 1)

    def read(self, root: Any) -> Form:
        """Walk with a stack of its own, since models nest deeper than Python recurses."""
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
            elif node.__class__ is nodes.LinearExpression and (terms := plain_terms(node)):
                form = self.form_of(terms)
            elif hasattr(node, "is_expression_type") and node.is_expression_type():
                children = _children(node)
                stack.append((node, children, depth))
                stack += [(child, None, depth + 1) for child in reversed(children)]
                continue
            else:
                form = self._leaf(node)
            self._read[id(node)] = form, node  # Holding the node keeps its id from being reused.
        return self._read[id(root)][0]

    def _check(self, variable: Any) -> None:
        if not variable.is_continuous():
            raise InputError(
                f"the variable {variable.name!r} is binary or integer, and only continuous ones "
                "are supported. Fix it, or relax its domain. A linear model may keep it if you "
                "decompose it, with lagrangian (--relax) or benders (--first-stage)"
            )
        if len(self.variables) >= MAX_MODEL_VARIABLES:
            raise InputError(f"the model passes the limit of {MAX_MODEL_VARIABLES} variables here")

    def _leaf(self, node: Any) -> Form:
        is_variable = hasattr(node, "is_variable_type") and node.is_variable_type()
        if is_variable and (self._frees_fixed or not node.fixed):
            return Form(0.0, {self.slots([node])[0]: 1.0})
        number = pyo.value(node, exception=False)
        if number is None or not math.isfinite(number):
            raise InputError(f"{str(node)!r} has no finite value. Give it one")
        if is_variable:
            self.fixed[node] = float(number)
        return Form(float(number), {})

    def _apply(self, node: Any, forms: list[Form]) -> Form:
        if node.is_named_expression_type():
            return forms[0]
        if isinstance(node, nodes.Expr_ifExpression):
            return forms[0] if len(forms) == 1 else self._branch(_condition(node), forms)
        if isinstance(node, nodes.SumExpression):
            return combine((1.0, form) for form in forms)
        if not any(form.weights for form in forms):
            return fold(node._apply_operation, forms)  # noqa: SLF001
        atoms = self.atoms
        if isinstance(node, nodes.NegationExpression):
            return scaled(-1.0, forms[0])
        if isinstance(node, nodes.ProductExpression):
            return atoms.product(*forms)
        if isinstance(node, nodes.DivisionExpression):
            return atoms.product(forms[0], atoms.power(forms[1], -1.0))
        if isinstance(node, nodes.PowExpression):
            base, exponent = forms
            if not exponent.weights:
                return atoms.power(base, exponent.constant)
            return atoms.apply("exp", [atoms.product(atoms.log(base), exponent)])
        if isinstance(node, nodes.MaxExpression):
            return atoms.apply("max", forms)
        if isinstance(node, nodes.MinExpression):
            return scaled(-1.0, atoms.apply("max", [scaled(-1.0, form) for form in forms]))
        name = node.getname()
        if name == "sqrt":
            return atoms.power(forms[0], 0.5)
        is_known = isinstance(OPERATIONS.get(name), Unary)
        if is_known and isinstance(node, nodes.UnaryFunctionExpression):
            return atoms.apply(name, forms)
        raise InputError(
            f"{name!r} is not supported. Use arithmetic, abs, smooth functions, maximum and minimum"
        )

    def _branch(self, condition: Any, forms: list[Form]) -> Form:
        *compared, then, otherwise = forms
        strict = condition.strict if isinstance(condition, RangedExpression) else [condition.strict]
        conditions = [
            Condition(combine([(1.0, smaller), (-1.0, larger)]), is_strict)
            for (smaller, larger), is_strict in zip(pairwise(compared), strict, strict=True)
        ]
        return branch(conditions, then, otherwise, self.atoms)


def _condition(node: Any) -> Any:
    condition = node.args[0]
    while hasattr(condition, "is_named_expression_type") and condition.is_named_expression_type():
        condition = condition.expr
    return condition


def _children(node: Any) -> list[Any]:
    if isinstance(node, nodes.Expr_ifExpression):
        condition, (_, then, otherwise) = _condition(node), node.args
        if is_fixed(condition):
            return [then if pyo.value(condition) else otherwise]
        if not isinstance(condition, InequalityExpression | RangedExpression):
            raise InputError(UNSUPPORTED)
        return [*condition.args, then, otherwise]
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
