"""Feasibility cuts for points at which a logarithm, a root or the like is not defined."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from simplex_pyomo.algebra.convexity.analysis import Examiner
from simplex_pyomo.algebra.expressions.atoms import reachable
from simplex_pyomo.algebra.expressions.forms import Form, combine
from simplex_pyomo.algebra.expressions.intervals import domain
from simplex_pyomo.algebra.expressions.tape import Tape
from simplex_pyomo.problem.answer import Infeasible
from simplex_pyomo.support import Array


class Domain:
    """That of some forms. Nothing is computed until one of them fails."""

    def __init__(
        self, forms: Sequence[Form], examiner: Examiner, positions: Mapping[int, int], n: int
    ) -> None:
        self._forms, self._examiner, self._positions, self._n = forms, examiner, positions, n

    def cuts(self, x: Array, most: int) -> list[Infeasible]:
        """The tangents of the limits that x violates most. There may be none."""
        excess, slope_of = self._limits.evaluate(x)
        violated = np.flatnonzero((excess > 0) & (excess < np.inf))
        worst = violated[np.argsort(-excess[violated])[:most]].tolist()
        cuts = [Infeasible(float(excess[row]), slope_of(row)) for row in worst]
        return [cut for cut in cuts if np.isfinite(cut.slope).all()]

    @cached_property
    def _limits(self) -> Tape:
        """Convex functions that are at most 0 in the domain."""
        atoms, limits = self._examiner.atoms, []
        for k in sorted(reachable(self._forms, atoms)):
            operation, (argument, *_), exponent, _ = atoms[k]
            for sign, end in zip((-1.0, 1.0), domain(operation, exponent), strict=True):
                if math.isfinite(end):
                    limits.append(combine([(sign, argument)], -sign * end))
        return Tape([*filter(self._examiner.is_convex, limits)], atoms, self._positions, self._n)
