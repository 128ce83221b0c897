"""The paper's base method: cut at the centre and imbed in closed form."""

from simplex_pyomo.geometry import Cut, Step
from simplex_pyomo.methods.closed_form import cut_simplex
from simplex_pyomo.methods.method import Method
from simplex_pyomo.search import Progress, Purpose, Query
from simplex_pyomo.support import Array


class CentreMethod(Method):
    """What the paper's three methods share. They differ only in `improve`."""

    def update(self, query: Query, cut: Cut) -> Progress:
        level = self.objective_level(cut) if cut.is_objective else 0.0
        at_centre = query.purpose is Purpose.PROPOSED
        progress = cut_simplex(self.search, self.simplex, cut, level, at_centre, self.improve)
        self.simplex = progress.step.vertices
        return progress

    def objective_level(self, cut: Cut) -> float:
        """A deep cut keeps what may beat the incumbent, a central one what may beat the centre."""
        incumbent = self.search.incumbent
        if cut.is_objective and incumbent.latest and self.search.settings.cut == "central":
            return incumbent.latest.value
        return incumbent.value

    def improve(self, closed_form: Step, cut: Cut, heights: Array) -> Step:
        """The step to take for a cut with these vertex heights."""
        return closed_form


class Base(CentreMethod):
    symbol = "B"
    max_dimension = 2000
    has_subproblems = False
    convexity_patience = 64
