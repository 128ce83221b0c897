"""A compiled objective and compiled constraints, in the forms that `Problem` takes."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from simplex_pyomo.interfaces.pyomo import operations
from simplex_pyomo.interfaces.pyomo.atoms import Atom, reachable
from simplex_pyomo.interfaces.pyomo.forms import Form, scaled
from simplex_pyomo.interfaces.pyomo.tape import Affine, Tape
from simplex_pyomo.problem import Convexity
from simplex_pyomo.problem.oracle import ConstraintBlock
from simplex_pyomo.problem.structured import Structured, Switches
from simplex_pyomo.support import Array


class Constraints(ConstraintBlock):
    def __init__(self, tape: Tape, names: Sequence[str], convexity: Convexity) -> None:
        self._tape, self._names, self.convexity = tape, names, convexity

    def evaluate(self, x: Array) -> tuple[Array, Callable[[int], Array]]:
        return self._tape.evaluate(x)

    def name(self, row: int) -> str:
        return self._names[row]


class Objective(Structured):
    """Offers as pieces its terms that are absolute values or maxima of affine expressions."""

    def __init__(
        self,
        form: Form,
        atoms: Sequence[Atom],
        variables: Mapping[int, int],
        n: int,
        convexity: Convexity,
    ) -> None:
        self.convexity = convexity
        self._tape = Tape([form], atoms, variables, n)
        terms = [_pieces(form.weights[~k], atoms[k]) for k in _switchable(form, atoms)]
        counts = np.array([len(pieces) for pieces in terms], np.intp)
        self._pieces = Affine([piece for pieces in terms for piece in pieces], variables)
        self._owners = np.repeat(np.arange(len(terms)), counts)
        self._starts = np.cumsum(counts) - counts

    def __call__(self, x: Array) -> tuple[float, Array]:
        values, slope_of = self._tape.evaluate(x)
        return float(values[0]), slope_of(0)

    def switches(self, x: Array) -> Switches:
        if not len(self._owners):
            return Switches.none(len(x))
        values, slopes, owners = self._pieces(x), self._pieces.dense(len(x)), self._owners
        largest, shares = operations.apply("max", values, owners, self._starts, values)
        active = np.add.reduceat(shares[:, None] * slopes, self._starts)
        return Switches(values - largest[owners], slopes - active[owners], owners)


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
