"""Ready-made oracles. Each also offers its pieces to the `minimax` method."""

from simplex_pyomo.problem.structured import AbsSum, Max, MaxAffine
from simplex_pyomo.problem.summation import Sum

__all__ = ["AbsSum", "Max", "MaxAffine", "Sum"]
