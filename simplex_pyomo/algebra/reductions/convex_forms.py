"""Examine the convexity of each function, and rewrite those that are convex in another form."""

import numpy as np

from simplex_pyomo.algebra.convexity.analysis import ConvexityAnalysis
from simplex_pyomo.algebra.expressions import combine, variables_of
from simplex_pyomo.algebra.reductions.definitions import Definitions
from simplex_pyomo.algebra.reductions.gradients import Gradients, proportions
from simplex_pyomo.algebra.reductions.reduction import Duals, Reduction
from simplex_pyomo.algebra.reductions.rows_to_bounds import RowsToBounds
from simplex_pyomo.algebra.reductions.sides import Side
from simplex_pyomo.support import Array


class ConvexForms(Reduction):
    """`constraints` and `objective` hold the forms to solve with, and what is known of them."""

    def __init__(
        self,
        sides: list[Side],
        definitions: Definitions,
        bounded: RowsToBounds,
        analysis: ConvexityAnalysis,
    ) -> None:
        self.sides, self._bounded, self._analysis = sides, bounded, analysis
        self._objective = definitions.objective
        self.constraints = analysis.constraints([side.function for side in sides])
        if (culprit := self.constraints.culprit) is not None:
            body = definitions.original(sides[culprit].relation).body
            definitions.blame(body, self.constraints.convexity.refutation)
        self.objective = analysis.objective(self._objective, self.constraints.forms)
        written = definitions.reading.objective.form
        if self.objective.culprit is not None and (len(written.weights) != 1 or written.atoms):
            definitions.blame(written, self.objective.convexity.refutation)

    def duals_back(self, duals: Duals) -> Duals:
        duals = duals._replace(sides=self._as_written(duals.sides, duals.point))
        is_hidden = np.isnan(duals.bounds)
        is_hidden[self._pinned_and_left_out()] = True
        if not is_hidden.any():
            return duals
        # The Lagrangian is stationary in the variables that the run did not see.
        terms = [(-duals.sides.get(f.title, 0.0), f.form) for _, f in self.sides]
        lagrangian = combine([(1.0, self._objective.form), *(term for term in terms if term[0])])
        slope = Gradients([lagrangian], self._analysis.atoms, duals.point, duals.sizes).of(0)
        slope -= duals.rows[self._bounded.kept] @ self._bounded.polyhedron.rows.matrix
        return duals._replace(bounds=np.where(is_hidden, slope, duals.bounds))

    def _as_written(self, rates: dict[str, float], point: Array) -> dict[str, float]:
        """Scale the multiplier of each rewritten constraint to that of the written one."""
        rewritten = [
            (function.title, solved, plain)
            for (_, function), solved in zip(self.sides, self.constraints.forms, strict=True)
            if rates.get(function.title) and solved is not function.form
            if solved != (plain := self._analysis.simplified(function.form))
        ]
        if not rewritten:
            return rates
        titles, after, before = zip(*rewritten, strict=True)
        factors = proportions(after, before, self._analysis.atoms, point).tolist()
        return rates | {t: rates[t] * factor for t, factor in zip(titles, factors, strict=True)}

    def _pinned_and_left_out(self) -> list[int]:
        """List the variables that their bounds fix and that some function was solved without."""
        (low, high, _), atoms = self._bounded.polyhedron, self._analysis.atoms
        functions = [self._objective, *(side.function for side in self.sides)]
        solved = [*self.objective.forms, *self.constraints.forms]
        changed = [f.form for f, form in zip(functions, solved, strict=True) if form is not f.form]
        return [j for form in changed for j in variables_of(form, atoms) if low[j] == high[j]]
