"""A compiled objective and compiled constraints, in the forms that `Problem` takes."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from simplex_pyomo.algebra.convexity.analysis import ConvexityAnalysis, ConvexityReport
from simplex_pyomo.algebra.expressions import AffineMap, Atom, Form, Tape, reachable, scaled
from simplex_pyomo.algebra.expressions.operations import OPERATIONS, Layout
from simplex_pyomo.algebra.oracles.domain_cuts import DomainCuts
from simplex_pyomo.algebra.oracles.term_groups import TermGroups
from simplex_pyomo.problem.answer import Answer, Outcome, Parts, SumAnswer, Undefined
from simplex_pyomo.problem.direct import DirectModel
from simplex_pyomo.problem.oracle import OBJECTIVE, Composite, ConstraintBlock
from simplex_pyomo.problem.structured import Structured, Switches
from simplex_pyomo.support import Array

_MOST_DOMAIN_CUTS = 32


class ConstraintOracle(ConstraintBlock):
    """Evaluates constraints form <= 0. A form that overflows or is not defined is +inf."""

    def __init__(
        self,
        report: ConvexityReport,
        names: Sequence[str],
        analysis: ConvexityAnalysis,
        positions: Mapping[int, int],
    ) -> None:
        self._names, self.convexity = names, report.convexity
        # On the boundary the other terms cancel the constant, so a cut's own numbers do not show
        # how far it was rounded, and it could cut off the only feasible point.
        forms = [form._replace(constant=form.constant - form.noise) for form in report.forms]
        self._tape = Tape(forms, analysis.atoms, positions)
        self._domain = DomainCuts(forms, analysis, positions)
        self._x = np.empty(0)

    def evaluate(self, x: Array) -> tuple[Array, Callable[[int], Array]]:
        self._x = x
        values, slope_of = self._tape.evaluate(x)
        return np.where(np.isnan(values), np.inf, values), slope_of

    def answer(self, row: int, value: float, slope_of: Callable[[int], Array]) -> Any:
        if value < math.inf:
            slope = slope_of(row)
            if value <= 0 or np.isfinite(slope).all():  # A satisfied row needs no slope.
                return value, slope
        return next(iter(self._domain.cuts(self._x, 1)), math.inf)

    def name(self, row: int) -> str:
        return self._names[row]


class ObjectiveOracle(Composite, Structured):
    """The objective's parts are groups of convex terms, and its pieces those of affine kinks.

    `floor` may give a higher value in place of the one found at a point.
    """

    def __init__(
        self,
        report: ConvexityReport,
        analysis: ConvexityAnalysis,
        positions: Mapping[int, int],
        names: Callable[[], list[str]],
        floor: Callable[[Array, float], float | None] | None,
        direct_model: DirectModel | None,
    ) -> None:
        self.direct_model = direct_model
        self.convexity, self._names = report.convexity, names
        (proof,) = report.proofs
        form = proof.form
        self.constant = form.constant
        self._form, self._atoms, self._positions = form, analysis.atoms, positions
        self._groups = TermGroups(proof, analysis.atoms, positions)
        self._domain, self._floor = DomainCuts([form], analysis, positions), floor
        self._is_on_floor = False

    @cached_property
    def variable_names(self) -> list[str] | None:  # type: ignore[override]
        return self._names() or None

    def outcome(self, x: Array) -> Outcome:
        values, slopes = self._groups.evaluate(x)
        with np.errstate(all="ignore"):
            value, slope = float(values.sum()), slopes.sum(axis=0)
        if not (math.isfinite(value) and np.isfinite(slope).all()):
            cuts = enumerate(self._domain.cuts(x, _MOST_DOMAIN_CUTS))
            return Undefined(self.convexity.name or OBJECTIVE, {str(i): cut for i, cut in cuts})
        floor = None if self._floor is None else self._floor(x, value)
        self._is_on_floor = floor is not None
        if floor is not None:
            return Answer(floor, np.zeros(len(x)))
        parts = Parts(values, np.zeros(len(values)), slopes, [{} for _ in values])
        return SumAnswer(value, slope, parts=parts if len(values) > 1 else None)

    def rounding_at(self, x: Array) -> float:
        return self._groups.rounding_at(x)

    def switches(self, x: Array) -> Switches:
        pieces, (owners, starts) = self._switching
        if self._is_on_floor or not len(owners):
            return Switches.none(len(x))
        values, slopes = pieces(x), pieces.slopes(len(x)).toarray()
        largest, shares = OPERATIONS["max"].evaluate(values, Layout(owners, starts))
        active = np.add.reduceat(shares[:, None] * slopes, starts)
        return Switches(values - largest[owners], slopes - active[owners], owners)

    @cached_property
    def _switching(self) -> tuple[AffineMap, Layout]:
        form, atoms = self._form, self._atoms
        terms = [
            [scaled(form.weights[~k], piece) for piece in kink(atoms[k].arguments)]
            for k in _switchable(form, atoms)
            if (kink := atoms[k].rule.kink)
        ]
        pieces = AffineMap([piece for pieces in terms for piece in pieces], self._positions)
        return pieces, Layout.of([len(pieces) for pieces in terms])


def _switchable(form: Form, atoms: Sequence[Atom]) -> list[int]:
    """A term may switch its piece only if the rest of the objective is convex without it.

    That holds when every kink is a term of its own with a positive weight.
    """
    inner = reachable([inside for k in form.atoms for inside in atoms[k].arguments], atoms)
    if any(_has_kink(atoms[k]) for k in inner | {k for k in form.atoms if form.weights[~k] < 0}):
        return []
    return [k for k in form.atoms if atoms[k].depth == 1]


def _has_kink(atom: Atom) -> bool:
    return atom.rule.kink is not None or 0 < atom.exponent < 1
