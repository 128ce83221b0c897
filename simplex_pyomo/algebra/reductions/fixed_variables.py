"""Find the reduced costs of the fixed variables, which the reader turned into numbers."""

import math

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core.expr.visitor import identify_variables

from simplex_pyomo.algebra.expressions.forms import combine
from simplex_pyomo.algebra.reading.model import Reading
from simplex_pyomo.algebra.reading.nonlinear import ExpressionReader
from simplex_pyomo.algebra.reductions.gradients import Gradients
from simplex_pyomo.algebra.reductions.reduction import Duals


def fixed_rates(reading: Reading, duals: Duals) -> list[float]:
    """Differentiate the Lagrangian, from a second reading in which fixed variables stay symbols."""
    reader, of_rows = ExpressionReader(for_solver=False, frees_fixed=True), duals.rows
    expressions = [] if reading.goal is None else [(reading.objective.sign, reading.goal.expr)]
    expressions += [(-of_rows[i], reading.constraints[i].body) for i in np.flatnonzero(of_rows)]
    terms, unknown = [], set[int]()
    for weight, expression in expressions:
        try:
            terms.append((float(weight), reader.read(expression)))
        except (ValueError, ArithmeticError, TypeError):  # Such as floor() of a fixed variable.
            unknown.update(map(id, identify_variables(expression)))
    known = zip(duals.point.tolist(), duals.sizes.tolist(), strict=True)
    numbers = ComponentMap(zip(reading.variables, known, strict=True))
    numbers.update((variable, (value, 0.0)) for variable, value in reading.fixed.items())
    pairs = np.array([numbers.get(v, (math.nan, 0.0)) for v in reader.variables]).reshape(-1, 2)
    slope = Gradients([combine(terms)], reader.atoms, *pairs.T).of(0)
    slopes = ComponentMap(zip(reader.variables, slope.tolist(), strict=True))
    return [math.nan if id(v) in unknown else slopes.get(v, 0.0) for v in reading.fixed]
