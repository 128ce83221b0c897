"""The cubic nearest to t^4 on [-1, 1] in the maximum norm, written in Pyomo.

Chebyshev's theorem gives the answer: t^2 - 1/8, with an error of 1/8.
"""

import numpy as np
import pyomo.environ as pyo

from simplex_pyomo.interfaces.pyomo import maximum

samples = np.cos(np.linspace(0, np.pi, 201)).tolist()

model = pyo.ConcreteModel()
model.coefficient = pyo.Var(range(4))
errors = [sum(model.coefficient[k] * t**k for k in range(4)) - t**4 for t in samples]
# Python's max() cannot compare expressions.
model.error = pyo.Objective(expr=maximum([*errors, *(-error for error in errors)]))
