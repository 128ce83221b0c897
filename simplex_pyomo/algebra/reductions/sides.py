"""Split each nonlinear constraint into one function that is at most 0 for each of its limits."""

from typing import NamedTuple

from simplex_pyomo.algebra.convexity.analysis import ConvexityAnalysis
from simplex_pyomo.algebra.expressions.constraints import Function
from simplex_pyomo.algebra.reductions.definitions import Definitions
from simplex_pyomo.algebra.reductions.reduction import Duals, Reduction


class Side(NamedTuple):
    """One limit of a relation that is nonlinear once the definitions are put in."""

    relation: int
    function: Function


class Sides(Reduction):
    """A limit on a defined variable is left out if the bounds and linear rows imply it."""

    def __init__(self, definitions: Definitions, analysis: ConvexityAnalysis) -> None:
        self.sides: list[Side] = []
        for index, relation in definitions.nonlinear.items():
            was_linear = not definitions.original(index).body.atoms
            if relation.is_two_sided and not was_linear:
                raise definitions.refusal(index)
            self.sides += [
                Side(index, function)
                for function in relation.sides()
                if not (was_linear and analysis.is_implied(function.form))
            ]

    def duals_back(self, duals: Duals) -> Duals:
        rows = duals.rows.copy()
        for index, function in self.sides:
            rows[index] += function.sign * duals.sides.get(function.title, 0.0)
        return duals._replace(rows=rows, sides={})
