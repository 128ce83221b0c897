"""The expression graph of a model. Its nodes, the atoms, are each stored once."""

import math
from collections.abc import Container, Hashable, Iterable, Sequence
from typing import NamedTuple

from simplex_pyomo.algebra.expressions.forms import Form, combine, fold, proportion, scaled, times
from simplex_pyomo.algebra.expressions.operations import OPERATIONS, Operation, power


class Atom(NamedTuple):
    operation: str
    arguments: Sequence[Form]
    exponent: float
    depth: int
    """1 if its arguments are affine in the variables."""

    @property
    def rule(self) -> Operation:
        """Its operation's entry in the table."""
        return power(self.exponent) if self.is_power else OPERATIONS[self.operation]

    @property
    def is_product(self) -> bool:
        return self.operation == "product"

    @property
    def is_power(self) -> bool:
        return self.operation == "power"


class Atoms(list[Atom]):
    """An atom comes after those that it reads. Equal atoms are one, so their terms can cancel."""

    def __init__(self, known: dict[Hashable, int] | None = None) -> None:
        self._known = dict(known or {})

    def copy(self) -> "Atoms":
        other = Atoms(self._known)
        other.extend(self)
        return other

    def apply(self, operation: str, arguments: Sequence[Form], exponent: float = 0.0) -> Form:
        """Return the form of an operation on these arguments."""
        if operation == "product":
            return self.product(*arguments)
        if operation == "power":
            return self.power(arguments[0], exponent)
        return self.log(arguments[0]) if operation == "log" else self._add(operation, arguments)

    def product(self, left: Form, right: Form) -> Form:
        if not left.weights:
            return times(left, right)
        if not right.weights:
            return times(right, left)
        if left.weights.keys() == right.weights.keys():
            (first, key), (second, other) = proportion(left), proportion(right)
            if key == other:
                return scaled(first / second, self.power(right, 2.0))
        if not (left.is_term and right.is_term):
            return self._add("product", [left, right])
        # 2x y and y 3x are multiples of the same atom.
        (i, a), (j, b) = sorted([*left.weights.items(), *right.weights.items()])
        return scaled(a * b, self._add("product", [Form(0.0, {i: 1.0}), Form(0.0, {j: 1.0})]))

    def power(self, base: Form, exponent: float) -> Form:
        if exponent == 0:
            return Form(1.0, {})
        if not base.weights:
            return fold(lambda numbers: math.pow(numbers[0], exponent), [base])
        return base if exponent == 1 else self._add("power", [base], exponent)

    def log(self, form: Form) -> Form:
        """A logarithm of exponentials, as in a logistic loss, is kept from overflowing."""
        if not form.weights:
            return fold(lambda numbers: math.log(numbers[0]), [form])
        exponents = self.exponents(form)
        return self._add("log", [form]) if exponents is None else self._add("logsumexp", exponents)

    def exponents(self, form: Form) -> list[Form] | None:
        """Find the forms whose exponentials add up to `form`, if there are such."""
        terms = [Form(math.log(form.constant), {})] if form.constant > 0 else []
        for slot, weight in form.weights.items():
            if slot >= 0 or self[~slot].operation != "exp" or min(weight, form.constant) < 0:
                return None
            terms.append(combine([(1.0, self[~slot].arguments[0])], math.log(weight)))
        return terms

    def _add(self, operation: str, arguments: Sequence[Form], exponent: float = 0.0) -> Form:
        contents = [(form.constant, frozenset(form.weights.items())) for form in arguments]
        k = self._known.setdefault((operation, exponent, *contents), len(self))
        if k == len(self):
            below = [self[inner].depth for form in arguments for inner in form.atoms]
            self.append(Atom(operation, arguments, exponent, 1 + max(below, default=0)))
        return Form(0.0, {~k: 1.0})


def reachable(forms: Iterable[Form], atoms: Sequence[Atom], known: Container[int] = ()) -> set[int]:
    """Find the atoms that the forms depend on, other than through `known` ones."""
    found: set[int] = set()
    waiting = list(forms)
    while waiting:
        for k in waiting.pop().atoms:
            if k not in found and k not in known:
                found.add(k)
                waiting += atoms[k].arguments
    return found


def with_arguments(forms: Sequence[Form], atoms: Sequence[Atom]) -> list[Form]:
    """List the forms, and the arguments of every atom that they depend on."""
    return [*forms, *(form for k in sorted(reachable(forms, atoms)) for form in atoms[k].arguments)]


def variables_of(form: Form, atoms: Sequence[Atom]) -> list[int]:
    inner = with_arguments([form], atoms)
    return sorted({slot for part in inner for slot in part.weights if slot >= 0})


def linear_parts(forms: Iterable[Form]) -> list[Form]:
    """Take the terms in the variables from each form that has any."""
    return [part for form in forms if (part := form.linear_part).weights]
