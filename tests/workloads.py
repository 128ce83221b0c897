"""Lagrangian duals and two-stage programs on public data, as sums of plain oracles."""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds
from scipy.spatial.distance import cdist

import simplex_pyomo as sp
from simplex_pyomo.functions import MaxAffine, Sum
from tests import data


def _best_load(costs, weights, capacity, prices):
    """One agent's most profitable jobs, by dynamic programming over its capacity."""
    gains, worth, history = prices - costs, np.zeros(int(capacity) + 1), []
    for job in np.flatnonzero((gains > 0) & (weights <= capacity)):
        size = int(weights[job])
        with_job = np.concatenate([np.full(size, -np.inf), worth[: len(worth) - size] + gains[job]])
        history.append((job, size, with_job > worth))
        worth = np.maximum(worth, with_job)
    taken, room = np.zeros(len(prices)), int(capacity)
    for job, size, is_better in reversed(history):
        if is_better[room]:
            taken[job], room = 1, room - size
    return sp.Answer(gains @ taken, taken, data=taken)


def assignment(name):
    """Prices on "each job exactly once". An agent's data are the jobs that it takes."""
    costs, weights, capacities = data.assignment(name)
    agents = [partial(_best_load, *own) for own in zip(costs, weights, capacities, strict=True)]
    fun = Sum([*agents, MaxAffine([-np.ones(costs.shape[1])], 0)])
    return sp.Problem(fun, costs.min(axis=0), Bounds(0, 4 * costs.max()))


def covering(name):
    """Prices on "each row is covered". The data are the columns chosen."""
    costs, matrix = data.covering(name)
    matrix = sparse.csr_array(matrix)
    transposed = matrix.T.tocsr()

    def oracle(prices):
        savings = transposed @ prices - costs
        chosen = 1.0 * (savings > 0)
        return sp.Answer(savings @ chosen - prices.sum(), matrix @ chosen - 1, data=chosen)

    return sp.Problem(oracle, np.zeros(matrix.shape[0]), Bounds(0, costs.max()))


def held_karp(name):
    """Prices on "each city has two edges", which leaves a cheapest one-tree."""
    words = data.path(f"tsp/{name}.tsp").read_text().partition("NODE_COORD_SECTION")[2].split()
    cities = np.array([word for word in words if word != "EOF"], float).reshape(-1, 3)[:, 1:]
    distances, n = np.floor(cdist(cities, cities) + 0.5), len(cities)

    def oracle(prices):
        ends = [0, 0, *(1 + np.argpartition(distances[0, 1:] + prices[1:], 2)[:2])]
        length = distances[0, ends[2:]].sum()
        # Prim's method on the other cities. `entry` is infinite for those in the tree.
        entry, cheapest, parent, city = prices.copy(), np.full(n, np.inf), np.zeros(n, int), 1
        entry[0] = np.inf
        for _ in range(n - 2):
            entry[city] = cheapest[city] = np.inf
            offers = distances[city] + entry + prices[city]
            better = offers < cheapest
            cheapest[better], parent[better] = offers[better], city
            city = cheapest.argmin()
            ends += city, parent[city]
            length += distances[city, parent[city]]
        surplus = np.bincount(ends, minlength=n) - 2.0
        return -length - prices @ surplus, -surplus

    return sp.Problem(oracle, np.zeros(n), Bounds(-distances.max() / 4, distances.max() / 4))
