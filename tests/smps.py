"""Two-stage problems in SMPS files as plain Pyomo models, with a seeded sample of scenarios.

Only independent, discrete right-hand sides are read.
"""

import math
from collections import defaultdict

import numpy as np
import pyomo.environ as pyo

from tests import data


def _records(name):
    """Each data line's fields, with the section that it stands in."""
    section = None
    for line in data.path(f"smps/{name}").read_text("latin-1").splitlines():
        if line.startswith("*") or not (fields := line.split()):
            continue
        if line[0].isspace():
            yield section, fields
        else:
            section = fields[0]


def _pairs(fields):
    return zip(fields[::2], map(float, fields[1::2]), strict=True)


def _core(name):
    """Each row's kind, entries and right-hand side, and each column's bounds."""
    kinds, entries, sides, bounds = {}, defaultdict(dict), defaultdict(float), {}
    for section, fields in _records(f"{name}.cor"):
        if section == "ROWS":
            kinds[fields[1]] = fields[0]
        elif section == "COLUMNS":
            bounds.setdefault(fields[0], [0.0, math.inf])
            for row, number in _pairs(fields[1:]):
                entries[row][fields[0]] = number
        elif section == "RHS":
            sides.update(_pairs(fields[len(fields) % 2 :]))
        elif section == "BOUNDS" and fields[0] in ("LO", "UP", "FX"):
            for end in {"LO": [0], "UP": [1], "FX": [0, 1]}[fields[0]]:
                bounds[fields[-2]][end] = float(fields[-1])
        else:
            raise ValueError(f"{name}.cor has a line that is not read: {section} {fields}")
    return kinds, entries, sides, bounds


def _sample(name, scenarios, seed):
    """For each random row, its right-hand side in each scenario."""
    outcomes, rng, drawn = defaultdict(list), np.random.default_rng(seed), {}
    for _, (_, row, value, *_, probability) in _records(f"{name}.sto"):
        outcomes[row].append((float(value), float(probability)))
    for row, pairs in outcomes.items():
        values, weights = np.transpose(pairs)
        picks = np.searchsorted(weights.cumsum() / weights.sum(), rng.random(scenarios))
        drawn[row] = values[picks].tolist()
    return drawn


def model(name, scenarios, seed=0):
    """The extensive form. Its first stage is `x`, and each of `scenario` has a `y`."""
    kinds, entries, sides, bounds = _core(name)
    drawn = _sample(name, scenarios, seed)
    costs = entries[next(row for row, kind in kinds.items() if kind == "N")]
    rows, columns = [row for row, kind in kinds.items() if kind != "N"], list(bounds)
    column, row = list(_records(f"{name}.tim"))[1][1][:2]
    n, m = columns.index(column), rows.index(row)

    def constraint(row, variables, side):
        body = sum(a * variables[j] for j, a in entries[row].items())
        low, high = None if kinds[row] == "L" else side, None if kinds[row] == "G" else side
        return (low, body, high) if entries[row] else pyo.Constraint.Skip

    def scenario(block, s):
        block.y = pyo.Var(columns[n:], bounds=lambda _, j: tuple(bounds[j]))
        both = {**dict(whole.x.items()), **dict(block.y.items())}
        block.rows = pyo.Constraint(
            rows[m:], rule=lambda _, i: constraint(i, both, drawn[i][s] if i in drawn else sides[i])
        )

    def cost(variables):
        return sum(costs[j] * variable for j, variable in variables.items() if j in costs)

    whole = pyo.ConcreteModel(name)
    whole.x = pyo.Var(columns[:n], bounds=lambda _, j: tuple(bounds[j]))
    whole.rows = pyo.Constraint(rows[:m], rule=lambda _, i: constraint(i, whole.x, sides[i]))
    whole.scenario = pyo.Block(range(scenarios), rule=scenario)
    expected = sum(cost(block.y) for block in whole.scenario.values()) / scenarios
    whole.cost = pyo.Objective(expr=cost(whole.x) + expected)
    return whole
