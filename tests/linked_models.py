"""MILPs of realistic size whose blocks are linked by a few rows, each with those rows' names."""

import json
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo

from tests import data


def assignment(name):
    costs, weights, capacities = (numbers.tolist() for numbers in data.assignment(name))
    model = pyo.ConcreteModel()
    model.agents, model.jobs = (pyo.RangeSet(0, size - 1) for size in np.shape(costs))
    model.takes = pyo.Var(model.agents, model.jobs, domain=pyo.Binary)

    @model.Constraint(model.jobs)
    def done(model, job):
        return sum(model.takes[:, job]) == 1

    @model.Constraint(model.agents)
    def workload(model, agent):
        return (
            sum(weights[agent][j] * model.takes[agent, j] for j in model.jobs) <= capacities[agent]
        )

    model.cost = pyo.Objective(expr=sum(costs[i][j] * x for (i, j), x in model.takes.items()))
    return model, ["done"]


def lot_sizing(items, periods, seed=0):
    """Items share a machine, whose set-ups take time and whose overtime costs 50 a unit."""
    rng = np.random.default_rng(seed)
    orders = rng.integers(20, 180, (items, periods))
    orders[rng.random(orders.shape) >= 0.8] = 0
    setup_cost = rng.integers(200, 1000, items).tolist()
    holding_cost = rng.integers(1, 6, items).tolist()
    setup_time = rng.integers(10, 50, items).tolist()
    model = pyo.ConcreteModel()
    model.periods = pyo.RangeSet(0, periods - 1)
    model.overtime = pyo.Var(model.periods, bounds=(0, None))

    @model.Block(range(items))
    def item(item, i):
        item.lot, item.stock = (pyo.Var(model.periods, bounds=(0, None)) for _ in range(2))
        item.set_up = pyo.Var(model.periods, domain=pyo.Binary)
        item.rules, carried = pyo.ConstraintList(), 0
        for t in model.periods:
            item.rules.add(carried + item.lot[t] - item.stock[t] == int(orders[i, t]))
            item.rules.add(item.lot[t] <= int(orders[i, t:].sum()) * item.set_up[t])
            carried = item.stock[t]
        item.cost = setup_cost[i] * sum(item.set_up[:]) + holding_cost[i] * sum(item.stock[:])

    @model.Constraint(model.periods)
    def machine(model, t):
        used = sum(item.lot[t] + setup_time[i] * item.set_up[t] for i, item in model.item.items())
        return used - model.overtime[t] <= 100 * items

    model.cost = pyo.Objective(expr=sum(model.item[:].cost) + 50 * sum(model.overtime[:]))
    return model, ["machine"]


def unit_commitment(name):
    """An instance of pglib-uc, with binaries for running, starting and stopping."""
    case = json.loads(data.path(f"unit_commitment/{name}.json").read_text())
    model, renewables = pyo.ConcreteModel(), case["renewable_generators"]
    model.hours = pyo.RangeSet(0, case["time_periods"] - 1)

    @model.Block(list(case["thermal_generators"]))
    def unit(unit, key):
        facts = case["thermal_generators"][key]
        unit.rules = pyo.ConstraintList()
        _commitment(unit, facts, list(model.hours))
        _dispatch(unit, facts, list(model.hours))
        unit.cost = _starts(unit, facts, list(model.hours)) + unit.fuel

    def renewable_limits(model, key, t):
        return [renewables[key][f"power_output_{end}"][t] for end in ("minimum", "maximum")]

    model.renewable = pyo.Var(list(renewables), model.hours, bounds=renewable_limits)

    @model.Constraint(model.hours)
    def demand(model, t):
        supply = [unit.power[t] for unit in model.unit.values()]
        return sum(supply) + sum(model.renewable[key, t] for key in renewables) == case["demand"][t]

    @model.Constraint(model.hours)
    def reserve(model, t):
        return sum(unit.reserve[t] for unit in model.unit.values()) >= case["reserves"][t]

    model.cost = pyo.Objective(expr=sum(model.unit[:].cost))
    return model, ["demand", "reserve"]


def _commitment(unit, facts, hours):
    """State the logic of starts and stops, and the least times up and down."""
    unit.on, unit.start, unit.stop = (pyo.Var(hours, domain=pyo.Binary) for _ in range(3))
    was_on = previous = facts["unit_on_t0"]
    state = "up" if was_on else "down"
    locked = facts[f"time_{state}_minimum"] - facts[f"time_{state}_t0"]
    for t in hours:
        if facts["must_run"] or t < locked:
            unit.rules.add(unit.on[t] == (facts["must_run"] or was_on))
        unit.rules.add(unit.on[t] == previous + unit.start[t] - unit.stop[t])
        previous = unit.on[t]
    for key, event, sign in ("up", unit.start, 1), ("down", unit.stop, -1):
        window = min(facts[f"time_{key}_minimum"], len(hours))
        for t in hours[max(window - 1, 0) :]:
            recent = sum(event[s] for s in range(t - window + 1, t + 1))
            unit.rules.add(recent <= sign * unit.on[t] + int(sign < 0))


def _dispatch(unit, facts, hours):
    """State the output above the minimum, its ramps, and its cost along a convex curve."""
    least, most = facts["power_output_minimum"], facts["power_output_maximum"]
    curve = facts["piecewise_production"]
    unit.above, unit.reserve = (pyo.Var(hours, bounds=(0, None)) for _ in range(2))
    unit.weight = pyo.Var(hours, range(len(curve)), bounds=(0, 1))
    lost_at_start = max(most - facts["ramp_startup_limit"], 0)
    lost_at_stop = max(most - facts["ramp_shutdown_limit"], 0)
    previous = facts["unit_on_t0"] * (facts["power_output_t0"] - least)
    if lost_at_stop:
        headroom = facts["unit_on_t0"] * (most - least) - previous
        unit.rules.add(lost_at_stop * unit.stop[0] <= headroom)
    for t in hours:
        offered, room = unit.above[t] + unit.reserve[t], (most - least) * unit.on[t]
        unit.rules.add(offered + lost_at_start * unit.start[t] <= room)
        if t < hours[-1]:
            unit.rules.add(offered + lost_at_stop * unit.stop[t + 1] <= room)
        unit.rules.add(offered <= previous + facts["ramp_up_limit"])
        unit.rules.add(unit.above[t] >= previous - facts["ramp_down_limit"])
        steps = ((p["mw"] - curve[0]["mw"]) * unit.weight[t, k] for k, p in enumerate(curve))
        unit.rules.add(sum(steps) == unit.above[t])
        unit.rules.add(sum(unit.weight[t, :]) == unit.on[t])
        previous = unit.above[t]
    unit.power = {t: least * unit.on[t] + unit.above[t] for t in hours}
    unit.fuel = sum(curve[k]["cost"] * weight for (_, k), weight in unit.weight.items())


def _starts(unit, facts, hours):
    """Give the cost of starts, each of which is as warm as the time since the last stop allows."""
    kinds = facts["startup"]
    unit.kind = pyo.Var(hours, range(len(kinds)), domain=pyo.Binary)
    for t in hours:
        unit.rules.add(sum(unit.kind[t, :]) == unit.start[t])
        for k, (earliest, too_late) in enumerate(pairwise(kind["lag"] for kind in kinds)):
            if t >= too_late - 1:
                stops = sum(unit.stop[t - lag] for lag in range(earliest, too_late))
                unit.rules.add(unit.kind[t, k] <= stops)
            elif t >= too_late - facts["time_down_t0"]:
                unit.rules.add(unit.kind[t, k] == 0)
    return sum(kinds[k]["cost"] * chosen for (_, k), chosen in unit.kind.items())
