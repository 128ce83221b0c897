"""Hourly power prices: `simplex-pyomo solve models/unit_commitment.py --relax demand`.

Pricing `demand` leaves each unit to plan its own day. The multipliers are the convex hull prices,
which reflect start-up and idling costs as well as fuel.
"""

import pyomo.environ as pyo

LOAD = [180, 210, 330, 460, 400, 250]
HOURS = range(len(LOAD))
UNITS = {  # least and most MW; cost of a MWh, of an hour on and of a start; least hours on
    "coal": (100, 250, 20, 400, 3000, 4),
    "gas": (60, 160, 35, 250, 800, 3),
    "peaker": (20, 100, 70, 100, 150, 1),
}


def unit(u: pyo.Block, name: str) -> None:
    least, most, fuel, idling, starting, hours_on = UNITS[name]
    u.on = pyo.Var(HOURS, domain=pyo.Binary)
    u.start = pyo.Var(HOURS, domain=pyo.Binary)
    u.power = pyo.Var(HOURS, domain=pyo.NonNegativeReals)
    u.rules = pyo.ConstraintList()
    for t in HOURS:
        u.rules.add(u.power[t] >= least * u.on[t])
        u.rules.add(u.power[t] <= most * u.on[t])
        u.rules.add(u.start[t] >= u.on[t] - (u.on[t - 1] if t else 0))
        u.rules.add(sum(u.start[s] for s in HOURS if t - hours_on < s <= t) <= u.on[t])
    u.cost = pyo.Expression(
        expr=sum(fuel * u.power[t] + idling * u.on[t] + starting * u.start[t] for t in HOURS)
    )


model = pyo.ConcreteModel()
model.unit = pyo.Block(list(UNITS), rule=unit)
model.demand = pyo.Constraint(HOURS, rule=lambda m, t: sum(m.unit[:].power[t]) == LOAD[t])
model.cost = pyo.Objective(expr=sum(model.unit[:].cost))
