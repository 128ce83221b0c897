"""Small Pyomo models in x, y and z, and a solve that does not raise."""

from itertools import cycle

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import simplex_pyomo.interfaces.pyomo  # noqa: F401
from simplex_pyomo.settings import METHODS

FREE, POSITIVE, BOX = (None, None), (0, None), (-5, 5)


def build(objective, bounds=FREE, *constraints, sense=pyo.minimize, start=(None,) * 3):
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = (pyo.Var(bounds=bounds, initialize=value) for value in start)
    model.cost = pyo.Objective(expr=objective(model.x, model.y, model.z), sense=sense)
    model.limit = pyo.ConstraintList()
    for constraint in constraints:
        model.limit.add(constraint(model.x, model.y, model.z))
    return model


def with_suffixes(model):
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return model


def with_methods(cases):
    """Each case with `level`, and with one of the paper's methods in turn.

    Those three share how they check and cut a point, and two of them are slow.
    """
    others = cycle(method for method in METHODS if method != "level")
    return [(method, case) for case in cases for method in ("level", next(others))]


def solve(model, **options):
    solver = SolverFactory("simplex_imbeddings")
    return solver.solve(model, solver_options=options, raise_exception_on_nonoptimal_result=False)


def assert_solves(model, optimum, **options):
    """The optimum is proven, and the loaded values attain it and satisfy the model as written."""
    results = solve(model, **options)
    result = results.extra_info.result
    assert result.status == "optimal", result.message
    assert model.cost.sense * (results.objective_bound - optimum) <= 1e-12 * abs(optimum)
    found = results.incumbent_objective, pyo.value(model.cost)
    assert found == pytest.approx((optimum, optimum), rel=1e-5, abs=1e-7)
    for constraint in model.component_data_objects(pyo.Constraint):
        assert constraint.slack() >= -1e-8
    return result
