"""The Lagrangian dual of a generalized assignment problem: give each job to one agent, cheaply.

Pricing the rule "each job exactly once" leaves one knapsack for each agent, a Pyomo MILP on HiGHS.
We minimize the negated dual, so minus the result is a lower bound on the cheapest assignment.
"""

from concurrent.futures import Executor
from functools import partial

import numpy as np
import pyomo.environ as pyo

import simplex_pyomo as sp


def best_profit(
    costs: np.ndarray, weights: np.ndarray, capacity: float, prices: np.ndarray
) -> tuple[float, np.ndarray]:
    """One agent's profit at these prices. The jobs that it takes are a subgradient."""
    jobs = range(len(prices))
    knapsack = pyo.ConcreteModel()
    knapsack.take = pyo.Var(jobs, domain=pyo.Binary)
    knapsack.fits = pyo.Constraint(
        expr=sum(weights[j] * knapsack.take[j] for j in jobs) <= capacity
    )
    knapsack.profit = pyo.Objective(
        expr=sum((prices[j] - costs[j]) * knapsack.take[j] for j in jobs), sense=pyo.maximize
    )
    # A knapsack that is not solved to optimality would understate the profit.
    pyo.SolverFactory("highs").solve(knapsack, options={"mip_rel_gap": 0, "mip_abs_gap": 0})
    taken = np.round([knapsack.take[j].value for j in jobs])
    return (prices - costs) @ taken, taken


def dual(
    costs: np.ndarray, weights: np.ndarray, capacities: np.ndarray, executor: Executor | None = None
) -> sp.Problem:
    agents = [partial(best_profit, *data) for data in zip(costs, weights, capacities, strict=True)]
    payments = sp.functions.MaxAffine([-np.ones(costs.shape[1])], 0)
    return sp.Problem(sp.functions.Sum([*agents, payments], executor), x0=costs.mean(axis=0))


rng = np.random.default_rng(1)
WEIGHTS = rng.integers(5, 26, (3, 10)).astype(float)
COSTS = 35 - WEIGHTS + rng.integers(-4, 5, WEIGHTS.shape)
CAPACITIES = np.round(0.3 * WEIGHTS.sum(axis=1))

problem = dual(COSTS, WEIGHTS, CAPACITIES)
