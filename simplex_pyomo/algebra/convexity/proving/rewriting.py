"""Equivalent ways to write a function or a constraint, which may be convex where it is not."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import compress

import numpy as np

from simplex_pyomo.algebra.convexity.proving.monomials import Monomial, monomial
from simplex_pyomo.algebra.convexity.proving.ranges import Ranges
from simplex_pyomo.algebra.expressions import Atom, Atoms, Polyhedron, Unary, reachable
from simplex_pyomo.algebra.expressions.forms import Form, combine, fold, substituted
from simplex_pyomo.support import Array

_MOST_STEPS = 8
# Keeps a geometric mean's slope finite where a factor is 0. Relative to the variables' sizes.
_SHIFT = 1e-13


class Rewriter:
    def __init__(self, atoms: Atoms, ranges: Ranges, polyhedron: Polyhedron, sizes: Array) -> None:
        self._atoms, self._ranges, self._sizes = atoms, ranges, np.minimum(sizes, 1.0)
        pinned = np.flatnonzero(polyhedron.low == polyhedron.high).tolist()
        self._simpler = {slot: Form(float(polyhedron.low[slot]), {}) for slot in pinned}
        self._seen: set[int] = set()

    def simplified(self, form: Form) -> Form:
        """Take out the variables that their bounds fix and the kinks that are out of reach.

        The slope of -abs(x) at x = 0 is wrong for x >= 0, and that of -x is right.
        """
        for k in sorted(reachable([form], self._atoms, self._seen)):
            self._seen.add(k)
            with suppress(ValueError, ArithmeticError):  # Undefined there: the run will say so.
                if (simpler := self._simplify(self._atoms[k])) is not None:
                    self._simpler[~k] = simpler
        return substituted(form, self._simpler)

    def equivalents(self, form: Form) -> Iterator[Form]:
        """Yield other functions that are at most 0 on the same set."""
        low, high = self._ranges.of(form)
        if low > form.noise or (high <= 0 and self._is_defined(form)):
            yield Form(low if low > 0 else -1.0, {})
        if abs(form.constant) <= form.noise:
            form = form._replace(constant=0.0)
        guards: list[Form] = []
        for _ in range(_MOST_STEPS):
            is_one_atom = len(form.weights) == len(form.atoms) == 1
            step = (self._inverted(form) or self._multiplied_out(form)) if is_one_atom else None
            for candidate in [*self._cones(form), *(step or [])[:1]]:
                # A cone of this form needs the earlier guards only, but more do no harm.
                pieces = [candidate, *guards, *(step or [])[1:]]
                yield self._atoms.apply("max", pieces) if len(pieces) > 1 else candidate
            if step is None:
                return
            form, guards = step[0], guards + step[1:]

    def _is_defined(self, form: Form) -> bool:
        for k in reachable([form], self._atoms):
            atom = self._atoms[k]
            (floor, ceiling), (low, high) = atom.rule.domain, self._ranges.of(atom.arguments[0])
            if low < floor or high > ceiling:
                return False
        return True

    def _simplify(self, atom: Atom) -> Form | None:
        arguments = [substituted(form, self._simpler) for form in atom.arguments]
        if isinstance(rule := atom.rule, Unary):
            if rule.kink and (side := self._ranges.sign(arguments[0])):
                return rule.kink(arguments)[side < 0]
        elif rule.kink:
            ranges = [self._ranges.of(form) for form in arguments]
            best = max(range(len(ranges)), key=ranges.__getitem__)
            can_win = [i == best or high > ranges[best][0] for i, (_, high) in enumerate(ranges)]
            arguments = list(compress(arguments, can_win))
            if len(arguments) == 1:
                return arguments[0]
        if arguments == list(atom.arguments):
            return None
        if isinstance(rule, Unary) and not arguments[0].weights:
            with np.errstate(all="raise", under="ignore"):
                return fold(lambda numbers: rule.value(np.array(numbers))[0], arguments)
        return self._atoms.apply(atom.operation, arguments, atom.exponent)

    def _inverted(self, form: Form) -> list[Form] | None:
        """Restate f(u) <= c as a limit on u, for a monotone f, and add the limits of its domain."""
        ((slot, weight),) = form.weights.items()
        atom = self._atoms[~slot]
        rule, inner = atom.rule, atom.arguments[0]
        if not isinstance(rule, Unary) or rule.inverse is None:
            return None
        level, reach = -form.constant / weight, self._ranges.of(inner)
        slope = rule.shape(reach)[1]
        branch = (0.0 if reach[0] >= 0 else -math.inf, 0.0 if reach[1] <= 0 else math.inf)
        least, most = rule.image(branch)
        if not slope or not least <= level <= most:
            return None
        try:
            limit = rule.inverse(level)
        except (ValueError, ArithmeticError):
            return None
        if atom.is_power and atom.exponent % 2 == 0 and reach[1] <= 0:
            limit = -limit
        side = slope if weight > 0 else -slope
        floor, ceiling = rule.domain
        guards = [combine([(-1.0, inner)], floor)] if reach[0] < floor else []
        guards += [combine([(1.0, inner)], -ceiling)] if reach[1] > ceiling else []
        return [combine([(side, inner)], -side * limit), *guards]

    def _multiplied_out(self, form: Form) -> list[Form] | None:
        """Restate u / v <= c as u <= c v, for a v that keeps its sign."""
        ((slot, weight),) = form.weights.items()
        atom = self._atoms[~slot]
        for u, rest in (atom.arguments, atom.arguments[::-1]) if atom.is_product else ():
            if rest.is_term and rest.atoms and self._atoms[rest.atoms[0]].exponent == -1:
                (v,) = self._atoms[rest.atoms[0]].arguments
                if side := self._ranges.sign(v):
                    factor = side * weight * rest.weights[~rest.atoms[0]]
                    return [combine([(factor, u), (side * form.constant, v)])]
        return None

    def _cones(self, form: Form) -> Iterator[Form]:
        """Restate 0 <= P <= a monomial of degree d as P ** (1 / d) <= a geometric mean."""
        terms = [Form(0.0, {~k: form.weights[~k]}) for k in form.atoms]
        for term in [term for term in terms if self._ranges.sign(term) < 0][:_MOST_STEPS]:
            found = monomial(term, self._atoms, self._ranges)
            factors = found.factors.values()
            degree = sum(factor.power for factor in factors)
            if degree <= 1 or not all(f.nonnegative and f.power > 0 for f in factors):
                continue
            rest = combine([(1.0, form), (-1.0, term)])
            if self._ranges.sign(rest) > 0:
                root = self._atoms.power(rest, 1 / degree)
                yield combine([(1.0, root), (-1.0, self._geometric_mean(found, degree))])

    def _geometric_mean(self, found: Monomial, degree: float) -> Form:
        mean = Form(math.exp(found.log_scale / degree), {})
        for base, power, _ in found.factors.values():
            if power < degree and self._ranges.of(base)[0] <= 0:
                size = sum(abs(w) * self._sizes[s] for s, w in base.weights.items() if s >= 0)
                base = combine([(1.0, base)], _SHIFT * float(size))
            mean = self._atoms.product(mean, self._atoms.power(base, power / degree))
        return mean
