"""Build plants, then meet demand: `simplex-pyomo solve models/two_stage.py --first-stage capacity`.

Once the capacities are fixed, each scenario is an LP of its own. Too little capacity makes it
infeasible.
"""

import pyomo.environ as pyo

BUILDING = {"north": 10, "coast": 7, "south": 16}
SHIPPING = {
    ("north", "city"): 4, ("north", "port"): 9,
    ("coast", "city"): 12, ("coast", "port"): 5,
    ("south", "city"): 2, ("south", "port"): 3,
}  # fmt: skip
DEMAND = {
    "slump": {"city": 20, "port": 10},
    "usual": {"city": 40, "port": 30},
    "exports": {"city": 30, "port": 60},
    "boom": {"city": 70, "port": 40},
}


def scenario(s: pyo.Block, name: str) -> None:
    s.ship = pyo.Var(list(SHIPPING), domain=pyo.NonNegativeReals)
    s.supply = pyo.Constraint(
        list(BUILDING), rule=lambda s, p: sum(s.ship[p, :]) <= model.capacity[p]
    )
    s.demand = pyo.Constraint(
        list(DEMAND[name]), rule=lambda s, k: sum(s.ship[:, k]) >= DEMAND[name][k]
    )
    s.cost = pyo.Expression(expr=sum(SHIPPING[route] * s.ship[route] for route in SHIPPING))


model = pyo.ConcreteModel()
model.capacity = pyo.Var(list(BUILDING), bounds=(0, 80))
model.scenario = pyo.Block(list(DEMAND), rule=scenario)
model.cost = pyo.Objective(
    expr=sum(BUILDING[p] * model.capacity[p] for p in BUILDING)
    + sum(model.scenario[:].cost) / len(DEMAND)
)
