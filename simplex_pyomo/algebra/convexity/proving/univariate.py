"""Prove a function of one affine form convex, by enclosing its second derivative on pieces.

Each function has a budget of its own, so its verdict does not depend on the rest of the model.
"""

import math
from collections import deque
from collections.abc import Hashable
from enum import Enum, auto
from typing import NamedTuple

from simplex_pyomo.algebra.convexity.proving import polynomials
from simplex_pyomo.algebra.convexity.proving.ranges import Ranges
from simplex_pyomo.algebra.expressions.forms import Form, direction, scaled
from simplex_pyomo.algebra.expressions.graph import Atom, Atoms, linear_parts, reachable
from simplex_pyomo.algebra.expressions.intervals import Interval, add, multiply
from simplex_pyomo.algebra.expressions.operations import Unary, raised

_DEEPEST = 8
_MOST_PIECES = 120
_ZERO, _ONE = (0.0, 0.0), (1.0, 1.0)


class Jet(NamedTuple):
    """Enclosures of a value and of its first two derivatives."""

    value: Interval
    first: Interval
    second: Interval


class Curvature(Enum):
    CONVEX = auto()
    BENDS_DOWN = auto()
    UNKNOWN = auto()


class Univariate:
    def __init__(self, atoms: Atoms, ranges: Ranges) -> None:
        self._atoms, self._ranges = atoms, ranges
        self._known: dict[Hashable, Curvature] = {}

    def axis(self, k: int) -> Hashable | None:
        """Return a key for the one direction along which a smooth atom varies, if it has one."""
        if self._atoms[k].depth > _DEEPEST or not _has_jets(self._atoms[k]):
            return None
        below = [self._atoms[j] for j in reachable([Form(0.0, {~k: 1.0})], self._atoms)]
        if any(not _has_jets(atom) or self._crosses_pole(atom) for atom in below):
            return None
        parts = linear_parts(form for atom in below for form in atom.arguments)
        keys = {direction(part)[1] for part in parts}
        return keys.pop() if len(keys) == 1 else None

    def curvature(self, form: Form) -> Curvature:
        """Judge a sum of atoms that share an axis. Alike sums are examined only once."""
        order = sorted(reachable([form], self._atoms))
        part = linear_parts(self._atoms[order[0]].arguments)[0]
        slot = min(part.weights)
        span = self._ranges.of(scaled(1 / part.weights[slot], part))
        key = span, self._pattern(form, order, slot)
        if key not in self._known:
            self._known[key] = self._bisect(form, order, slot, span)
        return self._known[key]

    def _pattern(self, form: Form, order: list[int], slot: int) -> Hashable:
        """Make a key that is shared by the same function of any other axis."""
        names = {slot: 0} | {~k: ~rank for rank, k in enumerate(order)}

        def renamed(inner: Form) -> Hashable:
            weights = tuple((names[s], w) for s, w in inner.weights.items() if s in names)
            return inner.constant, weights

        atoms = (self._atoms[k] for k in order)
        patterns = ((own.operation, own.exponent, *map(renamed, own.arguments)) for own in atoms)
        return renamed(form), *patterns

    def _bisect(self, form: Form, order: list[int], slot: int, span: Interval) -> Curvature:
        """Split the widest pieces first, so that one hard spot cannot hide the rest."""
        exact = polynomials.second_derivative(form, order, self._atoms, slot)

        def second_derivative(low: float, high: float) -> Interval:
            """Enclose it on a piece. Only the signs of the two ends count."""
            if exact is not None:
                return polynomials.signs_between(exact, low, high)
            return self._enclose(form, order, {slot: Jet((low, high), _ONE, _ZERO)})

        pieces = deque([span])
        for _ in range(_MOST_PIECES):
            low, high = pieces.popleft()
            least, most = second_derivative(low, high)
            if most < 0:
                return Curvature.BENDS_DOWN
            if not least >= 0:
                middle = _split(low, high)
                pieces += [(low, middle), (middle, high)]
            if not pieces:
                return Curvature.CONVEX
        middles = (_split(*piece) for piece in pieces)
        bends_down = any(second_derivative(middle, middle)[1] < 0 for middle in middles)
        return Curvature.BENDS_DOWN if bends_down else Curvature.UNKNOWN

    def _crosses_pole(self, atom: Atom) -> bool:
        has_pole = atom.exponent < 0 and atom.exponent % 1 == 0
        return has_pole and atom.depth == 1 and not self._ranges.sign(atom.arguments[0])

    def _enclose(self, form: Form, order: list[int], jets: dict[int, Jet]) -> Interval:
        """Enclose the second derivative. The axis's first variable stands for all of it."""
        for k in order:
            atom = self._atoms[k]
            jet = _apply(atom, [_sum(argument, jets) for argument in atom.arguments])
            if jet is None:
                return -math.inf, math.inf
            jets[~k] = jet
        return _sum(form, jets).second


def _split(low: float, high: float) -> float:
    if low < 0 < high:
        return 0.0
    if math.isinf(low) or math.isinf(high):
        return max(4 * low, 1.0) if low >= 0 else min(4 * high, -1.0)
    return (low + high) / 2


def _has_jets(atom: Atom) -> bool:
    rule = atom.rule
    return bool(rule.derivative_ranges) if isinstance(rule, Unary) else atom.is_product


def _sum(form: Form, jets: dict[int, Jet]) -> Jet:
    terms = [((w, w), jets[slot]) for slot, w in form.weights.items() if slot in jets]
    value, first, second = ([multiply(w, jet[order]) for w, jet in terms] for order in range(3))
    if len(terms) == 1 and not form.atoms:  # Not widened, or 1 - x would cross 0 at x = 1.
        return Jet((value[0][0] + form.constant, value[0][1] + form.constant), first[0], _ZERO)
    return Jet(add((form.constant, form.constant), *value), add(*first), add(*second))


def _apply(atom: Atom, arguments: list[Jet]) -> Jet | None:
    """Apply the chain rule, or return None near a kink, a pole or a gap in the domain."""
    u, v = arguments[0], arguments[-1]
    if not isinstance(rule := atom.rule, Unary) or rule.derivative_ranges is None:  # A product.
        cross = multiply(u.first, v.first)
        first = add(multiply(u.first, v.value), multiply(u.value, v.first))
        second = add(multiply(u.second, v.value), cross, cross, multiply(u.value, v.second))
        return Jet(multiply(u.value, v.value), first, second)
    (least, most), (low, high), is_nested = rule.domain, u.value, atom.depth > 1
    # An affine argument leaves the domain at one place at most, but a nested one may come back.
    if math.isfinite(least) and (low if is_nested else high) <= least:
        return None
    if math.isfinite(most) and (high if is_nested else low) >= most:
        return None
    if atom.exponent < 0 and is_nested and low <= 0 <= high:
        return None
    inside = max(low, least), min(high, most)
    slope, bend = rule.derivative_ranges(inside)
    second = add(multiply(bend, raised(u.first, 2)), multiply(slope, u.second))
    return Jet(rule.image(inside), multiply(slope, u.first), second)
