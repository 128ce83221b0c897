"""Small Pyomo models, stated by functions of a list of variables."""

import pyomo.environ as pyo

import simplex_pyomo as sp
from simplex_pyomo.algebra.translation import Translation

FREE, POSITIVE = (None, None), (0, None)


def built(objective, constraints=lambda x: [], n=4, bounds=FREE, sense=pyo.minimize):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(n), bounds=bounds)
    x = list(model.x.values())
    model.cost, model.rule = pyo.Objective(expr=objective(x), sense=sense), pyo.ConstraintList()
    for constraint in constraints(x):
        model.rule.add(constraint)
    return model


def solved(model, **options):
    return sp.solve(Translation(model).problem, **{"direct": True} | options)


def squares(x, centre=0):
    return sum((v - centre) ** 2 for v in x)


def multiplied_out(x):
    return x[0] ** 2 - 2 * x[0] * x[1] + x[1] ** 2
