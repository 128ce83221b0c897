"""Open warehouses, then ship: `simplex-pyomo solve models/facilities.py --first-stage open`.

Once it is known which sites are open, each scenario of the demand is an LP of its own.
"""

import math

import pyomo.environ as pyo

# A site has a place, a capacity and a rent. A town has a place and its usual demand.
SITES = {
    "mill": ((1, 8), 60, 210), "dock": ((9, 1), 90, 260), "yard": ((5, 5), 120, 400),
    "farm": ((2, 2), 50, 150), "mine": ((8, 8), 70, 220),
}  # fmt: skip
TOWNS = {"north": ((4, 9), 35), "east": ((9, 5), 40), "south": ((5, 1), 30), "west": ((0, 4), 25)}
SCENARIOS = {"slump": 0.7, "usual": 1.0, "boom": 1.4}


def scenario(s: pyo.Block, name: str) -> None:
    s.ship = pyo.Var(list(SITES), list(TOWNS), domain=pyo.NonNegativeReals)
    s.room = pyo.Constraint(
        list(SITES), rule=lambda s, i: sum(s.ship[i, :]) <= SITES[i][1] * model.open[i]
    )
    s.demand = pyo.Constraint(
        list(TOWNS), rule=lambda s, j: sum(s.ship[:, j]) >= SCENARIOS[name] * TOWNS[j][1]
    )
    s.cost = sum(math.dist(SITES[i][0], TOWNS[j][0]) * s.ship[i, j] for i, j in s.ship)


model = pyo.ConcreteModel()
model.open = pyo.Var(list(SITES), domain=pyo.Binary)
model.scenario = pyo.Block(list(SCENARIOS), rule=scenario)
model.cost = pyo.Objective(
    expr=sum(SITES[i][2] * model.open[i] for i in SITES)
    + sum(model.scenario[:].cost) / len(SCENARIOS)
)
