"""Forms that are piecewise quadratic in the value t of one linear form, their axis."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations, pairwise
from typing import NamedTuple

from simplex_pyomo.algebra.expressions import Atom, Atoms, Form, combine, reachable
from simplex_pyomo.support import ROUNDING

_MOST_ATOMS = 200


class Parabola(NamedTuple):
    """value + slope s + square s^2 at t + s, with the sizes of the terms of the first two."""

    value: float
    slope: float = 0.0
    square: float = 0.0
    size: float = 0.0
    slope_size: float = 0.0

    def times(self, other: "Parabola") -> "Parabola":
        if (self.square and (other.slope or other.square)) or (other.square and self.slope):
            raise NotImplementedError
        (a, b, c, size, slope_size), (d, e, f, other_size, other_slope_size) = self, other
        return Parabola(
            a * d,
            a * e + b * d,
            a * f + b * e + c * d,
            size * abs(d) + abs(a) * other_size + ROUNDING * size * other_size,
            size * other_slope_size + slope_size * other_size,
        )

    def steps(self, with_roots: bool) -> list[float]:
        """List the steps s to its vertex and to its roots."""
        value, slope, square = self[:3]
        if not square:
            return [-value / slope] if slope and with_roots else []
        steps = [-slope / (2 * square)]
        if with_roots and (discriminant := slope * slope - 4 * square * value) > 0:
            half = -(slope + math.copysign(math.sqrt(discriminant), slope)) / 2
            steps += [half / square, value / half]
        return steps


class PiecewiseQuadratic:
    """Expands forms into parabolas. Forms of another kind raise `NotImplementedError`."""

    def __init__(self, forms: Sequence[Form], axis: Form, atoms: Atoms) -> None:
        self._atoms, self._slot = atoms, min(axis.weights)
        self._unit = 1 / axis.weights[self._slot]
        if len(order := sorted(reachable(forms, atoms))) > _MOST_ATOMS:
            raise NotImplementedError
        self.kinks: list[float] = []
        """Between two of these, every form is one parabola."""
        for switch in (form for k in order for form in _switches(atoms[k])):
            self.kinks = self.refined(self.kinks, partial(self.at, switch))

    def at(self, form: Form, t: float, inside: float) -> Parabola:
        """Find the parabola that `form` is around `inside`, expanded at t."""
        # The axis's first variable stands for all of it, so the others are left out.
        unit, size = self._unit, abs(self._unit)
        there = {self._slot: Parabola(inside * unit, unit, 0.0, abs(inside) * size, size)}
        here = {self._slot: Parabola(t * unit, unit, 0.0, abs(t) * size, size)}
        for k in sorted(reachable([form], self._atoms)):
            atom = self._atoms[k]
            arguments = [_sum(inner, there) for inner in _operands(atom)]
            deciding = [parabola.value for parabola in arguments]
            there[~k] = _apply(atom, arguments, deciding)
            here[~k] = _apply(atom, [_sum(inner, here) for inner in _operands(atom)], deciding)
        return _sum(form, here)

    def refined(
        self,
        knots: list[float],
        function: Callable[[float, float], Parabola],
        with_roots: bool = True,
    ) -> list[float]:
        """List the knots, and between them the vertices and roots of `function(t, inside)`."""
        found = list(knots)
        intervals = pairwise([-math.inf, *knots, math.inf])
        for (low, high), inside in zip(intervals, self.insides(knots), strict=True):
            near = min(max(0.0, low), high)
            for step in function(near, inside).steps(with_roots):
                # Expanded again there, as a parabola far from its vertex loses digits.
                for t in (near + step + s for s in function(near + step, inside).steps(with_roots)):
                    apart = all(abs(t - k) > 4 * ROUNDING * max(abs(t), abs(k)) for k in found)
                    found += [t] if low < t < high and apart else []
        return sorted(found) or [0.0]

    @staticmethod
    def insides(knots: list[float]) -> list[float]:
        """Pick a point in each interval that the knots leave."""
        if not knots:
            return [0.0]
        reach = 1 + abs(knots[0]) + abs(knots[-1])
        return [knots[0] - reach, *((a + b) / 2 for a, b in pairwise(knots)), knots[-1] + reach]


def _switches(atom: Atom) -> list[Form]:
    """List the forms at whose roots the atom may change its formula."""
    if atom.rule.kink:
        return [combine([(1.0, a), (-1.0, b)]) for a, b in combinations(_operands(atom), 2)]
    return [combine([(1.0, atom.arguments[0])], -knot) for knot, *_ in atom.rule.parabolas[1:]]


def _operands(atom: Atom) -> Sequence[Form]:
    return atom.rule.kink(atom.arguments) if atom.rule.kink else atom.arguments


def _sum(form: Form, known: dict[int, Parabola]) -> Parabola:
    terms = [(weight, known[slot]) for slot, weight in form.weights.items() if slot in known]
    square = sum(weight * own.square for weight, own in terms)
    has_cancelled = abs(square) <= ROUNDING * sum(abs(w * own.square) for w, own in terms)
    return Parabola(
        form.constant + sum(weight * own.value for weight, own in terms),
        sum(weight * own.slope for weight, own in terms),
        0.0 if has_cancelled else square,
        form.magnitude + sum(abs(weight) * own.size for weight, own in terms),
        sum(abs(weight) * own.slope_size for weight, own in terms),
    )


def _apply(atom: Atom, arguments: list[Parabola], deciding: list[float]) -> Parabola:
    """Apply the atom's formula, which the operands' `deciding` values choose."""
    u = arguments[0]
    if atom.is_product or atom.exponent == 2:
        return u.times(arguments[-1])
    if atom.rule.kink:
        return arguments[deciding.index(max(deciding))]
    for knot, constant, slope, square in reversed(atom.rule.parabolas):
        if deciding[0] >= knot:
            powers = {1: u, 2: u.times(u)} if square else {1: u}
            return _sum(Form(constant, {1: slope, 2: square}), powers)
    raise NotImplementedError
