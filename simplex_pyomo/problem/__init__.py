"""What the user brings: oracles, bounds and constraints, checked and reduced."""

from simplex_pyomo.problem.answer import Answer, Noise, Outcome
from simplex_pyomo.problem.curvature import Convexity, convexity_of
from simplex_pyomo.problem.definition import CheckedProblem, Problem
from simplex_pyomo.problem.space import Space
