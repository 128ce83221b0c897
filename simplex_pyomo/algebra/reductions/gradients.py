"""Gradients at a solution, for the duals that a run's multipliers do not give directly."""

from collections.abc import Sequence

import numpy as np

from simplex_pyomo.algebra.expressions import Atom, Form, Tape, reachable, scaled, variables_of
from simplex_pyomo.support import Array

# A kink counts as reached if moving each variable by this share of its size can reach it.
_NEAR = 1e-4
_PARALLEL = 0.9


class Gradients:
    """At a kink one subgradient says nothing about the rate, so its variables get NaN."""

    def __init__(
        self, forms: Sequence[Form], atoms: Sequence[Atom], point: Array, sizes: Array
    ) -> None:
        self._forms, self._atoms = forms, atoms
        self._slope_of = Tape.by_slot(forms, atoms, len(point)).evaluate(point)[1]
        self._kinks = _kinks_near(forms, atoms, point, _NEAR * (np.abs(point) + sizes))

    def of(self, row: int) -> Array:
        slope = self._slope_of(row)
        if self._kinks:
            kinks = self._kinks & reachable([self._forms[row]], self._atoms)
            slope[variables_of(Form(0.0, {~k: 1.0 for k in kinks}), self._atoms)] = np.nan
        return np.where(np.isfinite(slope), slope, np.nan)


@np.errstate(all="ignore")
def proportions(
    solved: Sequence[Form], written: Sequence[Form], atoms: Sequence[Atom], point: Array
) -> Array:
    """Find what turns the multiplier of each rewritten constraint into that of the written one."""
    values, slope_of = Tape.by_slot([*written, *solved], atoms, len(point)).evaluate(point)
    factors = np.empty(len(written))
    for row in range(len(written)):
        old, new = slope_of(row), slope_of(len(written) + row)
        if new @ old > _PARALLEL * np.linalg.norm(new) * np.linalg.norm(old):
            factors[row] = (new @ old) / (old @ old)
        else:  # What binds is the edge of its domain, or a point where it has no gradient.
            factors[row] = 0.0 if values[row] < 0 and old.any() else np.nan
    return factors


def _kinks_near(
    forms: Sequence[Form], atoms: Sequence[Atom], point: Array, reach: Array
) -> set[int]:
    pieces: dict[int, Sequence[Form]] = {}
    for k in reachable(forms, atoms):
        atom = atoms[k]
        if atom.rule.kink:
            pieces[k] = atom.rule.kink(atom.arguments)
        elif 0 < atom.exponent < 1 and atom.depth > 1:  # It may be a norm.
            pieces[k] = [atom.arguments[0], scaled(-1.0, atom.arguments[0])]
    tape = Tape.by_slot([form for own in pieces.values() for form in own], atoms, len(point))
    values, errors = (column[:, 0] for column in tape.enclose(point[:, None], reach[:, None]))
    near, first = set(), 0
    for k, own in pieces.items():
        rows, first = slice(first, first + len(own)), first + len(own)
        if np.count_nonzero(values[rows] + errors[rows] >= (values[rows] - errors[rows]).max()) > 1:
            near.add(k)
    return near
