"""The steps from a model as it was read to the `Problem` that a method solves, in order."""

from simplex_pyomo.algebra.convexity.analysis import ConvexityAnalysis
from simplex_pyomo.algebra.reading.model import Reading
from simplex_pyomo.algebra.reductions.convex_forms import ConvexForms
from simplex_pyomo.algebra.reductions.definitions import Definitions
from simplex_pyomo.algebra.reductions.floor import DroppedFloor, RaisedToFloor
from simplex_pyomo.algebra.reductions.ordering import Ordering
from simplex_pyomo.algebra.reductions.reduction import Reduction
from simplex_pyomo.algebra.reductions.rows_to_bounds import RowsToBounds, starting_point
from simplex_pyomo.algebra.reductions.sides import Sides


def reduce(reading: Reading) -> tuple[list[Reduction], Ordering]:
    """Apply the steps. The last one holds the problem, and a solution goes back in reverse."""
    definitions = Definitions(reading)
    bounded = RowsToBounds(definitions.rows, definitions.row_relations, definitions.bounds)
    start = starting_point(reading.variables, bounded.polyhedron, definitions.constraint_atoms)
    analysis = ConvexityAnalysis(reading.atoms, bounded.polyhedron, start, reading.variables)
    sides = Sides(definitions, analysis)
    dropped = DroppedFloor(sides.sides, definitions)
    convex = ConvexForms(dropped.sides, definitions, bounded, analysis)
    raised = RaisedToFloor(dropped, convex, analysis)
    ordering = Ordering(definitions, bounded, convex, raised, analysis)
    return [definitions, bounded, sides, dropped, convex, raised], ordering
