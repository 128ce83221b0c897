"""Enclose the second derivative of a polynomial in one variable, in exact arithmetic.

Interval arithmetic on the terms cannot tell that the highest power wins far from 0.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

import numpy as np
from numpy.polynomial.polynomial import polyadd, polymul

from simplex_pyomo.algebra.expressions import Atom, Form
from simplex_pyomo.algebra.expressions.intervals import sign_of

_HIGHEST_DEGREE = 16


def second_derivative(
    form: Form, order: Sequence[int], atoms: Sequence[Atom], slot: int
) -> list[Fraction] | None:
    """Differentiate a small polynomial twice along `slot`. Other forms give None.

    The lowest power comes first.
    `order` has the atoms that `form` depends on, each after those that it reads.
    """
    known = {slot: np.array([Fraction(0), Fraction(1)])}

    def expanded(inner: Form) -> np.ndarray:
        terms = [Fraction(w) * known[s] for s, w in inner.weights.items() if s in known]
        return reduce(polyadd, terms, np.array([Fraction(inner.constant)]))

    try:
        for k in order:
            _, arguments, exponent, _ = atoms[k]
            if exponent in range(2, _HIGHEST_DEGREE + 1):
                factors = [expanded(arguments[0])] * int(exponent)
            elif atoms[k].is_product:
                factors = [expanded(argument) for argument in arguments]
            else:
                return None
            if sum(len(factor) - 1 for factor in factors) > _HIGHEST_DEGREE:
                return None
            known[~k] = reduce(polymul, factors)
        return [i * (i - 1) * c for i, c in enumerate(expanded(form))][2:] or [Fraction(0)]
    except (OverflowError, ValueError):  # A coefficient is not finite.
        return None


def signs_between(coefficients: Sequence[Fraction], low: float, high: float) -> tuple[int, int]:
    """Find the signs of two bounds on a polynomial, from its series at the end nearer to 0."""
    if not (side := sign_of((low, high))) or not math.isfinite(end := low if side > 0 else high):
        return -1, 1
    series, centre = list(coefficients), Fraction(end)
    for first in range(len(series) - 1):
        for i in reversed(range(first, len(series) - 1)):
            series[i] += centre * series[i + 1]
    series = [c * side**i for i, c in enumerate(series)]
    if math.isinf(high - low):
        signs = [_sign(series[0]), *(_sign(c) for c in series[1:] if c)]
        return min(signs), max(signs)
    width, least, most = Fraction(high) - Fraction(low), Fraction(0), Fraction(0)
    for c in reversed(series):  # Horner's rule, for every step from 0 to the width.
        least, most = c + width * least * (least < 0), c + width * most * (most > 0)
    return _sign(least), _sign(most)


def _sign(number: Fraction) -> int:
    return (number > 0) - (number < 0)
