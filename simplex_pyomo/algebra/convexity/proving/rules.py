"""Sufficient conditions for one atom, or one power of a form, to be convex or concave."""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from simplex_pyomo.algebra.convexity.proving.monomials import Factor, monomial
from simplex_pyomo.algebra.convexity.proving.quadratic import is_sum_of_squares
from simplex_pyomo.algebra.convexity.proving.ranges import Ranges
from simplex_pyomo.algebra.expressions import EVERYTHING, Atom, Atoms, Form, proportion
from simplex_pyomo.algebra.expressions.operations import Maximum, Unary
from simplex_pyomo.support import ROUNDING

# Exponents such as 3 and 1/3 multiply to 1 only up to rounding.
_BELOW_ONE, _ABOVE_ONE = 1 - 2 * ROUNDING, 1 + 2 * ROUNDING


class Goal(NamedTuple):
    """A claim that sign x form is convex; or, given a power, that sign x |form| ** power is."""

    form: Form
    sign: int
    power: float | None = None


# Each list of goals is enough, if all of its goals hold.
Options: TypeAlias = Iterator[list[Goal]]


class Rules:
    def __init__(self, atoms: Atoms, ranges: Ranges) -> None:
        self._atoms, self._ranges = atoms, ranges

    def for_atom(self, k: int, sign: int) -> Options:
        atom = self._atoms[k]
        if isinstance(rule := atom.rule, Maximum):
            if sign > 0 or len(atom.arguments) == 1:
                yield [Goal(form, sign) for form in atom.arguments]
            return
        if isinstance(rule, Unary):
            yield from self._composition(atom, rule, sign)
        if atom.depth == 1:
            return
        if rule.log_scale:
            found = monomial(atom.arguments[0], self._atoms, self._ranges, positive=True)
            yield from self._logarithms(list(found.factors.values()), sign)
        elif atom.is_product or atom.is_power:
            found = monomial(Form(0.0, {~k: 1.0}), self._atoms, self._ranges)
            if found.sign:
                yield from self._product(list(found.factors.values()), sign * found.sign)
        if atom.is_product:
            for scale, function in (atom.arguments, atom.arguments[::-1]):
                if self._is_perspective(scale, function, sign):
                    yield []

    def for_power(self, form: Form, sign: int, power: float) -> Options:
        factors = monomial(form, self._atoms, self._ranges).factors.values()
        return self._product([f._replace(power=f.power * power) for f in factors], sign)

    def _composition(self, atom: Atom, rule: Unary, sign: int) -> Options:
        """Yield the options for a function whose slope preserves its argument's curvature."""
        (inner,) = atom.arguments
        if atom.depth == 1 and rule.domain == EVERYTHING and rule.shape(EVERYTHING)[0] > 0:
            yield from [[]] if sign > 0 else []  # The commonest atoms need no ranges.
            return
        curvature, slope = rule.shape(self._ranges.of(inner))
        if curvature == sign:
            yield [Goal(inner, sign * slope)] if slope else [Goal(inner, 1), Goal(inner, -1)]

    def _product(self, factors: Sequence[Factor], sign: int) -> Options:
        """Yield the options for powers, geometric means, reciprocals and quotients like x^2 / y."""
        rising = [factor for factor in factors if factor.power > 0]
        falling = [factor for factor in factors if factor.power < 0]
        if len(factors) == 1:
            yield from self._power(factors[0], sign)
        elif sign < 0:
            degree = sum(factor.power for factor in rising)
            if not falling and degree <= _ABOVE_ONE and all(f.nonnegative for f in rising):
                yield [Goal(factor.base, -1) for factor in rising]
        elif len(rising) == 1 and all(factor.nonnegative for factor in falling):
            # t^(1 + q) / y^q is convex, rises with t and falls with y.
            root = rising[0].power / (1 - sum(factor.power for factor in falling))
            for goals in self._power(rising[0]._replace(power=root), 1):
                yield [*goals, *(Goal(factor.base, -1) for factor in falling)]
        if sign > 0:  # A function with a convex logarithm is convex.
            yield from self._logarithms(factors, 1)

    def _power(self, factor: Factor, sign: int) -> Options:
        base, power, nonnegative = factor
        if sign > 0 and power >= _BELOW_ONE:
            yield [Goal(base, 1)] if nonnegative else [Goal(base, 1), Goal(base, -1)]
        elif nonnegative and (power < 0 if sign > 0 else 0 < power <= _ABOVE_ONE):
            yield [Goal(base, -1)]
        is_norm = sign > 0 and 0 < power < 1
        is_mean = sign < 0 and not 0 <= power <= 1
        if (is_norm or is_mean) and not base.is_term and base.constant >= 0:
            # The sum is that of g^(1 / power) over its terms: a p-norm of the g, or a power mean.
            terms = [Form(0.0, {slot: weight}) for slot, weight in base.weights.items()]
            if all(self._ranges.sign(term) > 0 for term in terms):
                yield [Goal(term, sign, power) for term in terms]
        if sign > 0 and 2 * power >= _BELOW_ONE and is_sum_of_squares(base, self._atoms):
            yield []

    def _logarithms(self, factors: Sequence[Factor], sign: int) -> Options:
        """Yield the options for the sum of power x log(base)."""
        goals = []
        for base, power, nonnegative in factors:
            side = sign if power > 0 else -sign
            exponents = self._atoms.exponents(base)
            if exponents is not None and (side > 0 or len(exponents) == 1):
                goals += [Goal(exponent, side) for exponent in exponents]
            elif side > 0 and base.is_term and base.atoms and self._is_log_convex(base.atoms[0]):
                continue
            elif side < 0 and nonnegative:
                goals.append(Goal(base, -1))
            else:
                return
        yield goals

    def _is_log_convex(self, k: int) -> bool:
        return self._atoms[k].rule.is_log_convex and self._atoms[k].depth == 1

    def _is_perspective(self, scale: Form, function: Form, sign: int) -> bool:
        """t f(u / t), with t and u affine, has the curvature of f where t is positive."""
        if scale.atoms or len(function.weights) != 1 or not function.atoms:
            return False
        ((slot, weight),) = function.weights.items()
        atom, key = self._atoms[~slot], proportion(scale)[1]
        if not isinstance(rule := atom.rule, Unary):
            return False
        (inner,) = atom.arguments
        if not all(self._divisor(quotient) == key for quotient in inner.weights):
            return False
        curvature = rule.shape(self._ranges.of(inner))[0]
        return curvature * self._ranges.sign(scale) * weight * sign > 0

    def _divisor(self, slot: int) -> Hashable | None:
        """Return the key of t, if the slot is 1 / t or u / t with t and u affine."""
        if slot < 0 and self._atoms[~slot].is_product:
            nonlinear = [form for form in self._atoms[~slot].arguments if form.atoms]
            if len(nonlinear) == 1 and nonlinear[0].is_term:
                (slot,) = nonlinear[0].weights
        if slot >= 0 or self._atoms[~slot].exponent != -1:
            return None
        return proportion(self._atoms[~slot].arguments[0])[1]
