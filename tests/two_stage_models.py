"""Two-stage models of any size, each with the names of its first stage."""

import numpy as np
import pyomo.environ as pyo


def facilities(sites, markets, scenarios, seed=0, penalty=40.0, big_m=None):
    """Sites open before the demand is known. Without a `penalty`, all of it must be met.

    With `big_m`, that is what each site can supply.
    """
    rng = np.random.default_rng(seed)
    offsets = rng.random((sites, 1, 2)) - rng.random((markets, 2))
    freight = (10 * np.linalg.norm(offsets, axis=2)).round(3).tolist()
    usual, sizes = rng.uniform(5, 35, markets), rng.uniform(10, 160, sites)
    sizes = (sizes * 4 * usual.sum() / sizes.sum()).round()
    rent = (rng.uniform(0, 90, sites) + rng.uniform(25, 28, sites) * np.sqrt(sizes)).round()
    swings = rng.uniform(0.5, 1.5, (scenarios, markets))
    orders = (usual * swings * rng.uniform(0.7, 1.3, (scenarios, 1))).round(1).tolist()
    model, sites, markets = pyo.ConcreteModel(), range(sites), range(markets)
    model.open = pyo.Var(sites, domain=pyo.Binary)
    model.sent = pyo.Var(range(scenarios), sites, markets, bounds=(0, None))
    model.unmet = pyo.Var(range(scenarios), markets, bounds=(0, None if penalty else 0))

    @model.Constraint(range(scenarios), markets)
    def demand(model, s, j):
        return sum(model.sent[s, i, j] for i in sites) + model.unmet[s, j] >= orders[s][j]

    @model.Constraint(range(scenarios), sites)
    def supply(model, s, i):
        return sum(model.sent[s, i, j] for j in markets) <= (big_m or sizes[i]) * model.open[i]

    shipping = sum(freight[i][j] * sent for (_, i, j), sent in model.sent.items())
    later = (shipping + (penalty or 0) * sum(model.unmet.values())) / scenarios
    model.cost = pyo.Objective(expr=sum(rent[i] * model.open[i] for i in sites) + later)
    return model, ["open"]


def expansion(sites, markets, scenarios, seed=0, penalty=40.0):
    """As `facilities`, but an open site's capacity is bought too, at 2 a unit."""
    model, _ = facilities(sites, markets, scenarios, seed, penalty)
    model.capacity = pyo.Var(range(sites), bounds=(0, None))
    model.built = pyo.Constraint(range(sites), rule=lambda m, i: m.capacity[i] <= 90 * m.open[i])
    for (s, i), row in model.supply.items():
        row.set_value(sum(model.sent[s, i, :]) <= model.capacity[i])
    model.cost.expr += 2 * sum(model.capacity.values())
    return model, ["open", "capacity"]


def commitment(units, hours, scenarios, seed=0):
    """Units are switched before the load is known, and then stay on for three hours or more."""
    rng = np.random.default_rng(seed)
    most, fuel, idle, start = rng.uniform((50, 10, 100, 200), (200, 40, 600, 1500), (units, 4)).T
    shape = 0.5 + 0.25 * np.sin(2 * np.pi * np.arange(hours) / hours)
    load = most.sum() * shape * rng.uniform(0.9, 1.1, (scenarios, hours))
    model, grid = pyo.ConcreteModel(), (range(units), range(hours))
    model.on, model.starts = (pyo.Var(*grid, domain=pyo.Binary) for _ in range(2))
    model.power = pyo.Var(range(scenarios), *grid, bounds=(0, None))
    model.shed = pyo.Var(range(scenarios), range(hours), bounds=(0, None))
    model.rules = pyo.ConstraintList()
    for (g, t), on in model.on.items():
        model.rules.add(model.starts[g, t] >= on - (model.on[g, t - 1] if t else 0))
        model.rules.add(sum(model.starts[g, k] for k in range(max(t - 2, 0), t + 1)) <= on)
    for (_, g, t), power in model.power.items():
        model.rules.add(power <= most[g] * model.on[g, t])
        model.rules.add(power >= 0.3 * most[g] * model.on[g, t])
    for (s, t), shed in model.shed.items():
        model.rules.add(sum(model.power[s, g, t] for g in range(units)) + shed >= load[s, t])
    first = sum(idle[g] * on + start[g] * model.starts[g, t] for (g, t), on in model.on.items())
    burnt = sum(fuel[g] * power for (_, g, _), power in model.power.items())
    model.cost = pyo.Objective(expr=first + (burnt + 1000 * sum(model.shed.values())) / scenarios)
    return model, ["on", "starts"]


def newsvendor(scenarios, seed=0):
    """Papers cost 10 and sell for 25, and it costs 3 to get rid of one. The profit is maximized."""
    model = pyo.ConcreteModel()
    model.readers = np.random.default_rng(seed).uniform(25, 175, scenarios).tolist()
    model.order, days = pyo.Var(bounds=(0, None)), range(scenarios)
    model.sold, model.spare = (pyo.Var(days, bounds=(0, None)) for _ in range(2))
    model.demand = pyo.Constraint(days, rule=lambda m, s: m.sold[s] <= m.readers[s])
    model.stock = pyo.Constraint(days, rule=lambda m, s: m.sold[s] + m.spare[s] == m.order)
    takings = sum(25 * model.sold[s] - 3 * model.spare[s] for s in days) / scenarios
    model.cost = pyo.Objective(expr=takings - 10 * model.order, sense=pyo.maximize)
    return model, ["order"]
