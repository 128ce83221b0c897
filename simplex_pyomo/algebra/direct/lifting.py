"""Replace kinks, norms and awkward arguments by new variables, so that all functions are smooth.

With each new variable at the value of what it replaces, every new constraint holds and no function
changes. So a bound for the lifted model holds for the model itself.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from simplex_pyomo.algebra.convexity.analysis import ConvexityAnalysis
from simplex_pyomo.algebra.expressions import Atom, LogSumExp, Polyhedron, Tape, Unary, reachable
from simplex_pyomo.algebra.expressions.forms import Form, combine, scaled, substituted
from simplex_pyomo.algebra.expressions.intervals import EVERYTHING, Interval
from simplex_pyomo.support import Array

# An argument with more terms than this would fill the Hessian.
_LONG = 100
# A new variable's bounds are this much wider than its range, so that they take no multiplier.
_LOOSE = 1e-3


class NewVariable(NamedTuple):
    name: str
    replaces: Form
    """Its value at the start is this form's, which reads earlier variables only."""
    low: float
    high: float


class NewConstraint(NamedTuple):
    """It says that the form is at most 0, or equal to 0."""

    name: str
    form: Form
    is_equality: bool = False


class Lifting:
    """`functions` are the given ones, restated. New variables get the slots after the model's.

    For a solver of `separable` QPs, every square becomes that of one variable.
    """

    def __init__(self, forms: Sequence[Form], analysis: ConvexityAnalysis, separable: bool) -> None:
        self._analysis, self._separable = analysis, separable
        self.atoms = analysis.atoms.copy()
        self.variables: list[NewVariable] = []
        self.constraints: list[NewConstraint] = []
        self.norms: list[int] = []
        """These slots stand for norms, and are divided by."""
        self._of_arguments: dict[Hashable, Form] = {}
        self._in_norms: set[int] = set()
        original, self._nested = analysis.atoms, set[int]()
        for k in reachable(forms, original):
            self._nested.update(j for form in original[k].arguments for j in form.atoms)
        self.functions = self._rewritten(forms, self._without_kink)
        wider = self._widened() if self.variables else analysis
        own = [constraint.form for constraint in self.constraints]
        self.stays_convex = wider is analysis or all(map(wider.is_convex, [*self.functions, *own]))
        """Whether the lifted functions are convex, provided that the given ones are."""
        terms = wider.convex_terms(self.functions[0])
        alone = Form(0.0, {~term[0]: 1.0 for term in terms if len(term) == 1})
        # These new variables are tied by equalities, on which the functions stay as they were.
        self._start = self.start_and_sizes()[0]
        smooth = [*self.functions, *own, alone]
        *restated, alone = self._rewritten(smooth, self._with_short_arguments)
        self.functions, self.convex_alone = restated[: len(forms)], set(alone.atoms)
        """The atoms whose terms in the first function are convex, and leave the rest convex."""
        for index, form in enumerate(restated[len(forms) :]):
            self.constraints[index] = self.constraints[index]._replace(form=form)

    def start_and_sizes(self) -> tuple[Array, Array]:
        """Give a start and a length for every slot. A length is at most 1."""
        count = len(self._analysis.start)
        start, sizes = np.zeros(count + len(self.variables)), np.ones(count + len(self.variables))
        start[:count], sizes[:count] = self._analysis.start, np.minimum(self._analysis.sizes, 1.0)
        if self.variables:
            _, forms, low, high = zip(*self.variables, strict=True)
            tape = Tape.by_slot(forms, self.atoms, len(start))
            for _ in range(2):  # Those of the second kind may read those of the first.
                values, moves = (own[:, 0] for own in tape.enclose(start[:, None], sizes[:, None]))
                start[count:] = np.clip(np.where(np.isfinite(values), values, 0.0), low, high)
                sizes[count:] = np.where(moves > 0, np.minimum(moves, 1.0), 1.0)
        return start, sizes

    def _rewritten(
        self, forms: Sequence[Form], replace: Callable[[int, Atom], Form | None]
    ) -> list[Form]:
        """Offer each atom to `replace`, after those that it reads have been replaced."""
        found: dict[int, Form] = {}
        for k in sorted(reachable(forms, self.atoms)):
            atom = before = self.atoms[k]
            if found and atom.depth > 1:
                atom = atom._replace(arguments=[substituted(f, found) for f in atom.arguments])
            if (form := replace(k, atom)) is not None:
                found[~k] = form
            elif atom is not before and atom.arguments != list(before.arguments):
                found[~k] = self.atoms.apply(atom.operation, atom.arguments, atom.exponent)
        return [substituted(form, found) for form in forms]

    def _without_kink(self, k: int, atom: Atom) -> Form | None:
        rule, whole, inner = atom.rule, Form(0.0, {~k: 1.0}), atom.arguments[0]
        if rule.kink:
            pieces = rule.kink(atom.arguments)
            if isinstance(rule, Unary) and atom.depth > 1:  # One piece may never be the larger.
                is_convex = map(self._analysis.is_convex, rule.kink(self.atoms[k].arguments))
                pieces = [p for p, own in zip(pieces, is_convex, strict=True) if own] or pieces
            name, top = self._add(atom.operation, whole, self._range(k))
            self._keep_below(name, pieces, top)
            return top
        if rule.parabolas:
            return self._spline(atom, self.atoms[k].arguments[0])
        if atom.depth > 1 and atom.exponent == 0.5 and self._analysis.is_convex(whole):
            # The root of q is at most t if q / t is, and that stays convex and smooth near 0.
            self._in_norms.update(inner.atoms)
            name, top = self._add("norm", whole, (0.0, self._range(k)[1]))
            self.norms += top.weights
            self._keep_below(name, [self.atoms.product(inner, self.atoms.power(top, -1.0))], top)
            return top
        if isinstance(rule, LogSumExp) and len(atom.arguments) > _LONG:
            name, top = self._add(atom.operation, whole, self._range(k))
            shares = [combine([(1.0, form), (-1.0, top)]) for form in atom.arguments]
            total = combine((1.0, self.atoms.apply("exp", [form])) for form in shares)
            self._keep_below(name, [total], Form(1.0, {}))
            return top
        if isinstance(rule, Unary) and inner.atoms and len(inner.weights) > _LONG:
            written = self.atoms[k].arguments[0]
            curvature, slope = rule.shape(reach := self._analysis.range_of(written))
            if (side := curvature * slope) and self._analysis.is_convex(scaled(side, written)):
                name, new = self._add("argument", written, _loosened(reach))
                self._keep_below(name, [scaled(side, inner)], scaled(side, new))
                return self.atoms.apply(atom.operation, [new], atom.exponent)
        return None

    def _spline(self, atom: Atom, written: Form) -> Form:
        """Split the argument of a rising, convex spline into its lengths along the pieces."""
        (_, value, _, _), *pieces = atom.rule.parabolas
        terms, lengths = [], []
        for (knot, _, slope, square), (end, *_) in pairwise([*pieces, (math.inf,)]):
            name, length = self._add("piece", combine([(1.0, written)], -knot), (0.0, end - knot))
            terms += [(slope + 2 * square * knot, length), (square, self.atoms.power(length, 2.0))]
            lengths.append((1.0, length))
        self._keep_below(name, atom.arguments, combine(lengths, pieces[0][0]))
        return combine(terms, value)

    def _with_short_arguments(self, k: int, atom: Atom) -> Form | None:
        """Give a variable to each affine argument that is long, in a norm, or out of its domain."""
        arguments, domain = list(atom.arguments), atom.rule.domain
        for index, form in enumerate(arguments):
            is_wanted = len(form.weights) > (1 if self._separable else _LONG)
            # Near its tip a norm needs more digits of its argument than a difference has.
            is_wanted |= k in self._in_norms and not form.is_term
            if (is_wanted or domain != EVERYTHING) and form.weights and not form.atoms:
                value = form.constant + sum(w * self._start[j] for j, w in form.weights.items())
                if is_wanted or not domain[0] < value < domain[1]:
                    arguments[index] = self._equal_to(form, domain)
        if arguments == list(atom.arguments):
            return None
        return self.atoms.apply(atom.operation, arguments, atom.exponent)

    def _equal_to(self, form: Form, domain: Interval) -> Form:
        key = form.constant, frozenset(form.weights.items()), domain
        if key not in self._of_arguments:
            name, new = self._add("argument", form, domain)
            self.constraints.append(NewConstraint(name, combine([(1.0, form), (-1.0, new)]), True))
            self._of_arguments[key] = new
        return self._of_arguments[key]

    def _add(self, kind: str, replaces: Form, limits: Interval) -> tuple[str, Form]:
        slot = len(self._analysis.start) + len(self.variables)
        name = f"{kind}_{len(self.variables)}"
        self.variables.append(NewVariable(name, replaces, *limits))
        return name, Form(0.0, {slot: 1.0})

    def _keep_below(self, name: str, pieces: Sequence[Form], top: Form) -> None:
        for number, piece in enumerate(pieces):
            excess = combine([(1.0, piece), (-1.0, top)])
            self.constraints.append(NewConstraint(f"{name}_{number}", excess))

    def _range(self, k: int) -> Interval:
        """Bound the variable for an atom, if another atom's curvature may depend on that."""
        is_nested = k in self._nested
        return _loosened(self._analysis.range_of(Form(0.0, {~k: 1.0}))) if is_nested else EVERYTHING

    def _widened(self) -> ConvexityAnalysis:
        """Set up a new analysis, in which the new variables are free within their bounds."""
        low, high, rows = self._analysis.polyhedron
        _, _, floor, ceiling = zip(*self.variables, strict=True)
        low, high, entries = np.append(low, floor), np.append(high, ceiling), rows.matrix
        shape = len(rows.limits), len(low)
        matrix = sparse.csr_array((entries.data, entries.indices, entries.indptr), shape)
        wider = Polyhedron(low, high, rows._replace(matrix=matrix))
        return ConvexityAnalysis(self.atoms, wider, low, [])


def _loosened(reach: Interval) -> Interval:
    low, high = reach[0] - _LOOSE * abs(reach[0]), reach[1] + _LOOSE * abs(reach[1])
    return (low, high) if low < high else EVERYTHING
