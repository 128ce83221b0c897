"""Store, evaluate and differentiate expressions, without Pyomo."""

from simplex_pyomo.algebra.expressions.constraints import Function, Relation
from simplex_pyomo.algebra.expressions.forms import Form, combine, direction, proportion, scaled
from simplex_pyomo.algebra.expressions.graph import Atom, Atoms, reachable, variables_of
from simplex_pyomo.algebra.expressions.intervals import EVERYTHING, Interval
from simplex_pyomo.algebra.expressions.operations import OPERATIONS, LogSumExp, Operation, Unary
from simplex_pyomo.algebra.expressions.polyhedron import Polyhedron, SparseRows
from simplex_pyomo.algebra.expressions.tape import AffineMap, Tape
