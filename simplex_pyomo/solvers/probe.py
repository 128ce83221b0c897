"""A tiny model that shows whether a solver really runs."""

from typing import Any

import pyomo.environ as pyo

TINY_SOLUTION = (1.0, 2.0)


def tiny_model(quadratic: bool = False) -> Any:
    model = pyo.ConcreteModel("probe")
    model.x = pyo.Var(bounds=(0, 5), initialize=4)
    model.y = pyo.Var(bounds=(0, 5), initialize=4)
    model.first = pyo.Constraint(expr=model.x + model.y >= 3)
    model.second = pyo.Constraint(expr=model.y - model.x >= 1)
    cost = model.x**2 + model.y**2 if quadratic else model.x + 2 * model.y
    model.cost = pyo.Objective(expr=cost)
    return model
