"""Feasibility cuts for points at which a logarithm, a root or the like is not defined."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from simplex_pyomo.algebra.convexity.analysis import ConvexityAnalysis
from simplex_pyomo.algebra.expressions import Form, Tape, combine, reachable
from simplex_pyomo.problem.answer import Infeasible
from simplex_pyomo.support import Array


class DomainCuts:
    """Cuts off points at which some forms are not defined. It does no work until one fails."""

    def __init__(
        self, forms: Sequence[Form], analysis: ConvexityAnalysis, positions: Mapping[int, int]
    ) -> None:
        self._forms, self._analysis, self._positions = forms, analysis, positions

    def cuts(self, x: Array, most: int) -> list[Infeasible]:
        """Return the tangents of the limits that x violates most. There may be none."""
        excess, slope_of = self._limits.evaluate(x)
        violated = np.flatnonzero((excess > 0) & (excess < np.inf))
        worst = violated[np.argsort(-excess[violated])[:most]].tolist()
        cuts = [Infeasible(float(excess[row]), slope_of(row)) for row in worst]
        return [cut for cut in cuts if np.isfinite(cut.slope).all()]

    @cached_property
    def _limits(self) -> Tape:
        """These convex functions are at most 0 in the domain."""
        atoms, limits = self._analysis.atoms, []
        for k in sorted(reachable(self._forms, atoms)):
            for sign, end in zip((-1.0, 1.0), atoms[k].rule.domain, strict=True):
                if math.isfinite(end):
                    limits.append(combine([(sign, atoms[k].arguments[0])], -sign * end))
        return Tape([*filter(self._analysis.is_convex, limits)], atoms, self._positions)
