"""A compiled objective and compiled constraints, in the forms that `Problem` takes."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from simplex_pyomo.algebra.convexity.analysis import Examiner
from simplex_pyomo.algebra.convexity.proving.proof import Proof
from simplex_pyomo.algebra.expressions import operations
from simplex_pyomo.algebra.expressions.atoms import Atom, reachable
from simplex_pyomo.algebra.expressions.forms import Form, scaled
from simplex_pyomo.algebra.expressions.tape import Affine, Tape
from simplex_pyomo.algebra.oracles.domain_cuts import Domain
from simplex_pyomo.algebra.oracles.term_groups import Groups
from simplex_pyomo.algebra.reductions.floor import Floor
from simplex_pyomo.problem import Convexity
from simplex_pyomo.problem.answer import Answer, Outcome, Parts, SumAnswer, Undefined
from simplex_pyomo.problem.oracle import OBJECTIVE, Composite, ConstraintBlock
from simplex_pyomo.problem.structured import Structured, Switches
from simplex_pyomo.support import Array, Indices

_MOST_DOMAIN_CUTS = 32


class Constraints(ConstraintBlock):
    """form <= 0 for each form. One that overflows or is not defined is +inf."""

    def __init__(
        self,
        forms: Sequence[Form],
        names: Sequence[str],
        convexity: Convexity,
        examiner: Examiner,
        positions: Mapping[int, int],
        n: int,
    ) -> None:
        self._names, self.convexity = names, convexity
        self._tape = Tape(forms, examiner.atoms, positions, n)
        self._domain = Domain(forms, examiner, positions, n)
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


class Objective(Composite, Structured):
    """Its parts are groups of convex terms. Its pieces are those of its terms that are absolute
    values or maxima of affine expressions."""

    def __init__(
        self,
        proof: Proof,
        convexity: Convexity,
        examiner: Examiner,
        positions: Mapping[int, int],
        n: int,
        variable_names: list[str] | None,
        floor: Floor | None,
    ) -> None:
        self.convexity, self.variable_names = convexity, variable_names
        form = proof.form
        self.constant = form.constant
        self._form, self._atoms, self._positions = form, examiner.atoms, positions
        self._groups = Groups(form, proof.terms, examiner.atoms, positions, n)
        self._domain, self._floor = Domain([form], examiner, positions, n), floor
        self._is_on_floor = False

    def outcome(self, x: Array) -> Outcome:
        values, slopes = self._groups.evaluate(x)
        with np.errstate(all="ignore"):
            value, slope = float(values.sum()), slopes.sum(axis=0)
        if not (math.isfinite(value) and np.isfinite(slope).all()):
            cuts = enumerate(self._domain.cuts(x, _MOST_DOMAIN_CUTS))
            return Undefined(self.convexity.name or OBJECTIVE, {str(i): cut for i, cut in cuts})
        if self._floor is not None:
            self._is_on_floor = self._floor.holds_up(x, value)
            if self._is_on_floor:
                return Answer(self._floor.value, np.zeros(len(x)))
        parts = Parts(values, np.zeros(len(values)), slopes, [{} for _ in values])
        return SumAnswer(value, slope, parts=parts if len(values) > 1 else None)

    def switches(self, x: Array) -> Switches:
        pieces, owners, starts = self._switching
        if self._is_on_floor or not len(owners):
            return Switches.none(len(x))
        values, slopes = pieces(x), pieces.slopes(len(x)).toarray()
        largest, shares = operations.apply("max", values, owners, starts, values)
        active = np.add.reduceat(shares[:, None] * slopes, starts)
        return Switches(values - largest[owners], slopes - active[owners], owners)

    @cached_property
    def _switching(self) -> tuple[Affine, Indices, Indices]:
        """The pieces, each one's term, and each term's first piece."""
        form, atoms = self._form, self._atoms
        terms = [_pieces(form.weights[~k], atoms[k]) for k in _switchable(form, atoms)]
        counts = np.array([len(pieces) for pieces in terms], np.intp)
        pieces = Affine([piece for pieces in terms for piece in pieces], self._positions)
        return pieces, np.repeat(np.arange(len(terms)), counts), np.cumsum(counts) - counts


def _pieces(weight: float, atom: Atom) -> list[Form]:
    factors = (weight, -weight) if atom.operation == "abs" else (weight,)
    return [scaled(factor, form) for form in atom.arguments for factor in factors]


def _switchable(form: Form, atoms: Sequence[Atom]) -> list[int]:
    """A term may switch its piece only if the rest of the objective is convex without it.

    That holds when every kink is a term of its own with a positive weight.
    """
    inner = reachable([inside for k in form.atoms for inside in atoms[k].arguments], atoms)
    if any(_has_kink(atoms[k]) for k in inner | {k for k in form.atoms if form.weights[~k] < 0}):
        return []
    return [k for k in form.atoms if atoms[k].operation in ("abs", "max") and atoms[k].depth == 1]


def _has_kink(atom: Atom) -> bool:
    return atom.operation in ("abs", "max") or 0 < atom.exponent < 1
