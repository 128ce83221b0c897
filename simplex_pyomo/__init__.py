"""Convex nonsmooth optimization with a proven bound, by the simplex imbeddings method."""

from simplex_pyomo import functions
from simplex_pyomo.api import minimize, solve
from simplex_pyomo.enclosure import minimum_volume_simplex
from simplex_pyomo.engine.iteration import Iteration
from simplex_pyomo.errors import InputError, OracleError, SubproblemWarning
from simplex_pyomo.interfaces.scipy import scipy_method
from simplex_pyomo.optimizer import Optimizer
from simplex_pyomo.problem.answer import Answer, Infeasible
from simplex_pyomo.problem.definition import Problem
from simplex_pyomo.result import Result, Status
from simplex_pyomo.settings import Settings

__version__ = "0.3.0"
__all__ = [
    "Answer",
    "Infeasible",
    "InputError",
    "Iteration",
    "Optimizer",
    "OracleError",
    "Problem",
    "Result",
    "Settings",
    "Status",
    "SubproblemWarning",
    "functions",
    "minimize",
    "minimum_volume_simplex",
    "scipy_method",
    "solve",
]
