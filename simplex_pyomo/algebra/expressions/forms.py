"""Affine forms that remember how large their terms were, so that rounding can be recognized."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from simplex_pyomo.support import ROUNDING

# Sizes are kept through this many nested sums. In a long recurrence they would grow
# exponentially, while the true error does not.
_MEMORY = 12
_UNDEFINED = (ValueError, ArithmeticError, TypeError)


class Form(NamedTuple):
    """constant + the sum of weight x slot. Slot j >= 0 is variable j, and slot ~k is atom k."""

    constant: float
    weights: dict[int, float]
    size: float = 0.0
    """The size of the terms that the constant came from."""
    sizes: Mapping[int, float] = {}
    """The size of the terms of each weight that came from several."""
    nesting: int = 0

    @property
    def atoms(self) -> list[int]:
        return [~slot for slot in self.weights if slot < 0]

    @property
    def linear_part(self) -> "Form":
        """The terms in the variables, without the constant."""
        return Form(0.0, {slot: weight for slot, weight in self.weights.items() if slot >= 0})

    @property
    def magnitude(self) -> float:
        return max(self.size, abs(self.constant))

    @property
    def noise(self) -> float:
        """How far rounding may have moved the constant."""
        return ROUNDING * self.magnitude

    @property
    def is_term(self) -> bool:
        """Whether it is a multiple of one slot."""
        return len(self.weights) == 1 and not self.constant

    def size_of(self, slot: int) -> float:
        return self.sizes.get(slot) or abs(self.weights[slot])


def combine(terms: Iterable[tuple[float, Form]], constant: float = 0.0) -> Form:
    """Add up weighted forms, without the weights that cancel to rounding."""
    weights: dict[int, float] = {}
    sizes: dict[int, float] = {}
    size, nesting = abs(constant), 0
    for factor, form in terms:
        nesting = max(nesting, form.nesting)
        if form.constant or form.size:
            constant += factor * form.constant
            # Each addition rounds by ROUNDING / 8 of the sum so far.
            size += abs(factor) * form.magnitude + abs(constant) / 8
        for slot, weight in form.weights.items():
            if slot in weights or slot in form.sizes:
                before = weights.get(slot, 0.0)
                weights[slot] = before + factor * weight
                added = abs(factor) * form.size_of(slot) + abs(weights[slot]) / 8
                sizes[slot] = sizes.get(slot, abs(before)) + added
            else:
                weights[slot] = factor * weight
    kept = {
        s: w for s, w in weights.items() if not abs(w) <= ROUNDING * sizes.get(s, 0.0) < math.inf
    }
    if nesting >= _MEMORY:
        return Form(constant, kept)
    return Form(constant, kept, size, sizes, nesting + 1)


def scaled(factor: float, form: Form) -> Form:
    if factor and not form.sizes:  # Nothing can cancel, and most of a model comes this way.
        weights = {slot: factor * weight for slot, weight in form.weights.items()}
        if all(weights.values()):
            return Form(factor * form.constant, weights, abs(factor) * form.size, {}, form.nesting)
    return combine([(factor, form)])


def substituted(form: Form, replacements: Mapping[int, Form]) -> Form:
    """Put other forms in place of some slots. A form without them is returned as it is."""
    replaced = [(w, replacements[slot]) for slot, w in form.weights.items() if slot in replacements]
    if not replaced:
        return form
    kept = {slot: weight for slot, weight in form.weights.items() if slot not in replacements}
    return combine([(1.0, form._replace(weights=kept)), *replaced])


def times(number: Form, form: Form) -> Form:
    """Multiply a constant form by any form. The product is as uncertain as the constant."""
    product = scaled(number.constant, form)
    if number.size <= 4 * abs(number.constant):
        return product
    weights = product.weights if abs(number.constant) > number.noise else {}
    sizes = {slot: number.size * form.size_of(slot) for slot in weights}
    nesting = max(number.nesting, product.nesting)
    return Form(product.constant, weights, number.size * form.magnitude, sizes, nesting)


def fold(function: Callable[[list[float]], Any], forms: Sequence[Form]) -> Form:
    """Apply a function to constant forms, with a size that covers the rounding in them."""
    numbers = [form.constant for form in forms]
    try:
        value = float(function(numbers))
    except _UNDEFINED:  # Such as the root of a zero that was rounded to below 0.
        numbers = [0.0 if abs(form.constant) <= form.noise else form.constant for form in forms]
        value = float(function(numbers))
    nesting = max((form.nesting for form in forms), default=0)
    if nesting >= _MEMORY:
        return Form(value, {})
    moved = 0.0
    everything = range(len(forms))
    for group in [everything] if len(forms) > 2 else [range(i, i + 1) for i in everything]:
        shifted = [numbers[i] + forms[i].noise * (i in group) for i in everything]
        with suppress(*_UNDEFINED):
            moved += abs(float(function(shifted)) - value)
    # A jump, as in floor(), is no rounding error.
    is_jump = moved >= 1 and value % 1 == moved % 1 == 0 and abs(value) < 2**40
    size = abs(value) if is_jump else max(abs(value), moved / ROUNDING)
    return Form(value, {}, size, {}, nesting + 1)


def direction(form: Form) -> tuple[float, Hashable]:
    """Return the first weight, and a key that is shared by forms with proportional weights."""
    slots = sorted(form.weights)
    first = form.weights[slots[0]]
    return first, tuple((slot, _rounded(form.weights[slot] / first)) for slot in slots)


def proportion(form: Form) -> tuple[float, Hashable]:
    """Return the first weight, and a key that all multiples of the form share."""
    first, key = direction(form)
    return first, (key, _rounded(form.constant / first))


def _rounded(number: float) -> float:
    """Drop a number's last three bits."""
    split = 9.0 * number
    return split - (split - number)
