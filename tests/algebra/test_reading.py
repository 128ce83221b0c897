"""The solver and the decompositions read a model alike."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn

from simplex_pyomo.algebra.reading.linear import plain_terms
from simplex_pyomo.interfaces.pyomo import benders, lagrangian


def by_solver(model):
    results = pyo.SolverFactory("simplex_imbeddings").solve(model)
    return results.solver.termination_message.partition(":")[0]


@pytest.fixture(
    params=[
        by_solver,
        lambda model: benders(model, model.x).result.status,
        lambda model: "infeasible" if lagrangian(model, model.link).bound == np.inf else "optimal",
    ],
    ids=["solver", "benders", "lagrangian"],
)
def status_of(request):
    return request.param


def linked(bounds=(0, 1)):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 2)), pyo.Var(bounds=bounds)
    model.link = pyo.Constraint(expr=model.x + model.y >= 1)
    model.cost = pyo.Objective(expr=2 * model.x + model.y)
    return model


@pytest.mark.parametrize(
    ("bounds", "status"), [((1, 0.5), "infeasible"), ((0.1 + 0.2, 0.3), "optimal")]
)
def test_bounds_that_cross(status_of, bounds, status):
    assert status_of(linked(bounds)) == status


@pytest.mark.parametrize(
    ("value", "limit", "status"), [(1e-10, 0, "infeasible"), (0.1 + 0.2, 0.3, "optimal")]
)
def test_row_of_fixed_variables(status_of, value, limit, status):
    model = linked()
    model.z = pyo.Var()
    model.z.fix(value)
    model.fixed_row = pyo.Constraint(expr=model.z <= limit)
    assert status_of(model) == status


@pytest.mark.filterwarnings("ignore:simplex_imbeddings gives no duals")
def test_duals_of_an_earlier_solver_are_cleared(status_of):
    model = linked((1, 0.5))
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.dual[model.link] = 123.0
    assert status_of(model) == "infeasible"
    assert 123.0 not in model.dual.values()


@pytest.mark.parametrize(
    "build",
    [
        lambda x, p: 3 * x[2] - x[0] + p * x[1] + 0.1,
        lambda x, p: x[1] - (x[0] + 0.3 * x[2] - 7),
        lambda x, p: 0.7 * (x[2] + 0.1 * x[0]) + x[1] / 4,
    ],
)
def test_fast_path_gives_the_order_and_numbers_of_pyomo(build):
    model = pyo.ConcreteModel()
    model.x, model.p = pyo.Var(range(3)), pyo.Param(initialize=0.3, mutable=True)
    expression = build(model.x, model.p)
    terms, repn = plain_terms(expression), generate_standard_repn(expression)
    assert [v.name for v in terms.variables] == [v.name for v in repn.linear_vars]
    assert (terms.weights, terms.constant) == (list(repn.linear_coefs), repn.constant)
