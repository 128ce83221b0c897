"""Give each job to one agent, cheaply: `simplex-pyomo solve models/assignment.py --relax once`.

Pricing `once` leaves a knapsack for each agent.
"""

import numpy as np
import pyomo.environ as pyo


def assignment(costs: np.ndarray, weights: np.ndarray, capacities: np.ndarray) -> pyo.ConcreteModel:
    agents, jobs = map(range, costs.shape)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(agents, jobs, domain=pyo.Binary)
    m.once = pyo.Constraint(jobs, rule=lambda m, j: sum(m.x[:, j]) == 1)
    m.fits = pyo.Constraint(
        agents, rule=lambda m, i: sum(weights[i, j] * m.x[i, j] for j in jobs) <= capacities[i]
    )
    m.cost = pyo.Objective(expr=sum(costs[i, j] * m.x[i, j] for i, j in m.x))
    return m


rng = np.random.default_rng(1)
WEIGHTS = rng.integers(5, 26, (3, 10))
COSTS = 35 - WEIGHTS + rng.integers(-4, 5, WEIGHTS.shape)

model = assignment(COSTS, WEIGHTS, np.round(0.3 * WEIGHTS.sum(axis=1)))
