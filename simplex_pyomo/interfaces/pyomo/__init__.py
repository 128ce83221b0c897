"""Importing this registers `SolverFactory("simplex_imbeddings")`, legacy and new."""

from simplex_pyomo.interfaces.pyomo import solver
from simplex_pyomo.interfaces.pyomo.decomposition import Decomposition, benders, lagrangian
from simplex_pyomo.interfaces.pyomo.files.reading import read_model
from simplex_pyomo.interfaces.pyomo.helpers import maximum, minimum, norm

__all__ = ["Decomposition", "benders", "lagrangian", "maximum", "minimum", "norm", "read_model"]
