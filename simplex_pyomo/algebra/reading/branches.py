"""Write a continuous `Expr_if` exactly in atoms whose curvature is known.

It must choose the larger or smaller of its branches, or be piecewise quadratic in one affine term.
"""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from simplex_pyomo.algebra.expressions.forms import Form, combine, direction, proportion, scaled
from simplex_pyomo.algebra.expressions.graph import Atoms, linear_parts, with_arguments
from simplex_pyomo.algebra.reading.quadratic_pieces import Parabola, PiecewiseQuadratic
from simplex_pyomo.errors import InputError
from simplex_pyomo.support import ROUNDING

UNSUPPORTED = (
    "Expr_if on a variable must be continuous, and either choose the larger or smaller of its "
    "branches or be piecewise quadratic in one affine term. Use abs, maximum or minimum"
)


class Condition(NamedTuple):
    """form <= 0, or form < 0."""

    form: Form
    is_strict: bool

    def holds(self, value: float) -> bool:
        return value < 0 if self.is_strict else value <= 0


def branch(conditions: Sequence[Condition], then: Form, otherwise: Form, atoms: Atoms) -> Form:
    """Return `then` where all the conditions hold, and `otherwise` elsewhere."""
    if not all(own.holds(own.form.constant) for own in conditions if not own.form.weights):
        return otherwise
    if not (conditions := [own for own in conditions if own.form.weights]):
        return then
    difference = combine([(1.0, then), (-1.0, otherwise)])
    if len(conditions) == 1 and difference.weights:
        (first, key), (other, other_key) = proportion(difference), proportion(conditions[0].form)
        if key == other_key:
            sign = -math.copysign(1.0, first * other)
            return scaled(sign, atoms.apply("max", [scaled(sign, then), scaled(sign, otherwise)]))
    forms = [then, otherwise, *(own.form for own in conditions)]
    axes = {direction(part)[1]: part for part in linear_parts(with_arguments(forms, atoms))}
    if len(axes) > 1:
        raise InputError(UNSUPPORTED)
    (axis,) = axes.values()
    try:
        pieces = PiecewiseQuadratic(forms, axis, atoms)
        return _Spline(conditions, then, otherwise, pieces).form(axis, atoms)
    except NotImplementedError:
        raise InputError(UNSUPPORTED) from None


class _Spline:
    """A piecewise quadratic `Expr_if`, as its parabola on either side of each knot.

    They are added up outward from the lowest knot, so that nothing cancels near a minimum.
    """

    def __init__(
        self, conditions: list[Condition], then: Form, otherwise: Form, pieces: PiecewiseQuadratic
    ) -> None:
        self._conditions, self._branches, self._pieces = conditions, (otherwise, then), pieces
        knots = pieces.kinks
        for own in conditions:
            knots = pieces.refined(knots, partial(pieces.at, own.form))
        self._knots = pieces.refined(knots, self._at, with_roots=False)
        insides = pairwise(pieces.insides(self._knots))
        self._sides = [
            (self._at(t, left), self._at(t, right))
            for t, (left, right) in zip(self._knots, insides, strict=True)
        ]
        for t, (left, right) in zip(self._knots, self._sides, strict=True):
            for other in (right, self._at(t, t)):
                if abs(left.value - other.value) > 8 * ROUNDING * (left.size + other.size):
                    raise InputError(
                        f"Expr_if jumps from {left.value:.12g} to {other.value:.12g} where its "
                        "condition changes, so it is not convex. Make its branches meet there"
                    )

    def _at(self, t: float, inside: float) -> Parabola:
        at = self._pieces.at
        holds = all(own.holds(at(own.form, inside, inside).value) for own in self._conditions)
        return at(self._branches[holds], t, inside)

    def form(self, axis: Form, atoms: Atoms) -> Form:
        knots, sides = self._knots, self._sides
        sizes = [(abs(left.value), abs(left.slope)) for left, _ in sides]
        first = sizes.index(min(sizes))
        left, right = sides[first]
        slope = min(max(0.0, left.slope), right.slope)
        terms = [(slope, combine([(1.0, axis)], -knots[first]))]
        for sign, outward in ((1, range(first, len(knots))), (-1, range(first, -1, -1))):
            for i in outward:
                inner, outer = sides[i][::sign]
                beyond = combine([(sign, axis)], -sign * knots[i])
                jump = sign * (outer.slope - (slope if i == first else inner.slope))
                if abs(jump) > 8 * ROUNDING * (inner.slope_size + outer.slope_size):
                    terms.append((jump, atoms.apply("max", [beyond, Form(0.0, {})])))
                if outer.square and 0 <= i + sign < len(knots):
                    width = abs(knots[i + sign] - knots[i])
                    ramp = atoms.apply("ramp", [scaled(1 / width, beyond)])
                    terms.append((2 * outer.square * width**2, ramp))
                elif outer.square:
                    hinge = atoms.apply("max", [beyond, Form(0.0, {})])
                    terms.append((outer.square, atoms.power(hinge, 2.0)))
        return combine(terms, left.value)
