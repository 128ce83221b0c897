"""Lagrangian duals and two-stage programs on public data, as sums of plain oracles."""

from functools import partial

import highspy
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint
from scipy.spatial.distance import cdist

import simplex_pyomo as sp
from simplex_pyomo.functions import MaxAffine, Sum
from tests import data, smps, suite


def _answer(value, slope, solution, with_data):
    return sp.Answer(value, slope, data=solution) if with_data else (value, slope)


def _best_load(with_data, costs, weights, capacity, prices):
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
    return _answer(gains @ taken, taken, taken, with_data)


def assignment(name, with_data=False):
    """Prices on "each job exactly once". An agent's data are the jobs that it takes."""
    costs, weights, capacities = data.assignment(name)
    agents = [
        partial(_best_load, with_data, *own) for own in zip(costs, weights, capacities, strict=True)
    ]
    fun = Sum([*agents, MaxAffine([-np.ones(costs.shape[1])], 0)])
    return sp.Problem(fun, costs.min(axis=0), Bounds(0, 4 * costs.max()))


def covering(name, with_data=False):
    """Prices on "each row is covered". The data are the columns chosen."""
    costs, matrix = data.covering(name)
    matrix = sparse.csr_array(matrix)
    transposed = matrix.T.tocsr()

    def oracle(prices):
        savings = transposed @ prices - costs
        chosen = 1.0 * (savings > 0)
        return _answer(savings @ chosen - prices.sum(), matrix @ chosen - 1, chosen, with_data)

    return sp.Problem(oracle, np.zeros(matrix.shape[0]), Bounds(0, costs.max()))


def held_karp(name):
    """Prices on "each city has two edges", which leaves a cheapest one-tree."""
    words = data.path(f"tsp/{name}.tsp").read_text().partition("NODE_COORD_SECTION")[2].split()
    cities = np.array([word for word in words if word != "EOF"], float).reshape(-1, 3)[:, 1:]
    distances, n = np.floor(cdist(cities, cities) + 0.5), len(cities)

    def oracle(prices):
        first, second = 1 + np.argpartition(distances[0, 1:] + prices[1:], 2)[:2]
        ends = [0, first, 0, second]
        # Prim's method on the other cities. `entry` is infinite for those in the tree.
        entry, cheapest, parent, city = prices.copy(), np.full(n, np.inf), np.zeros(n, int), 1
        entry[0] = np.inf
        for _ in range(n - 2):
            entry[city] = cheapest[city] = np.inf
            offers = distances[city] + prices[city] + entry
            parent[offers < cheapest] = city
            np.minimum(cheapest, offers, out=cheapest)
            city = cheapest.argmin()
            ends += city, parent[city]
        length = distances[ends[::2], ends[1::2]].sum()
        surplus = np.bincount(ends, minlength=n) - 2.0
        return -length - prices @ surplus, -surplus

    return sp.Problem(oracle, np.zeros(n), Bounds(-distances.max() / 4, distances.max() / 4))


def _recourse(cost, box, coupling, own, limits):
    """One scenario's LP, which stays in HiGHS. The first stage moves its right-hand sides."""
    highs, every_row = highspy.Highs(), np.arange(own.shape[0], dtype=np.int32)
    highs.setOptionValue("output_flag", False)
    highs.addCols(len(cost), cost, *box, 0, [], [], [])
    highs.addRows(own.shape[0], *limits, own.nnz, own.indptr[:-1], own.indices, own.data)

    def oracle(x):
        highs.changeRowsBounds(len(every_row), every_row, *(limits - coupling @ x))
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return np.inf, None
        return highs.getObjectiveValue(), -(highs.getSolution().row_dual @ coupling)

    return oracle


def two_stage(name, largest, scenarios=50):
    """The first stage's cost plus the mean recourse, with first-stage variables up to `largest`."""
    cost, box, matrix, limits, (m, n) = smps.arrays(name, scenarios)
    second = cost[n:], box[:, n:], matrix[m:, :n], matrix[m:, n:]
    means = [_recourse(*second, own[:, m:]) for own in limits]
    parts = [lambda x, f=f: _over(f(x), scenarios) for f in means]
    rows = [LinearConstraint(matrix[:m, :n], *limits[0][:, :m])] if m else []
    bounds = Bounds(*box[:, :n].clip(-largest, largest))
    return sp.Problem(Sum([*parts, MaxAffine([cost[:n]], 0)]), bounds=bounds, constraints=rows)


def _over(answer, count):
    return answer if answer[1] is None else (answer[0] / count, answer[1] / count)


def chained_cb3(n):
    return suite.Case(n, 2, 5, 2 * (n - 1), lambda: suite.chained_cb3_2).problem()


# Each workload, and its optimum.
SUMS = {
    "pgp2": (partial(two_stage, "pgp2", 100), 452.3),
    "baa99-20": (partial(two_stage, "baa99-20", 1000), -338889.9814),
    "4node": (partial(two_stage, "4node", 100), 447.62605),
    "20term": (partial(two_stage, "20", 1000), 252813.673),
    "ssn": (partial(two_stage, "ssn", 1100), 2.2830275),
    "storm": (partial(two_stage, "storm", 1000), 15527361.45),
    "c05100": (partial(assignment, "c05100"), -1929.666667),
    "d10100": (partial(assignment, "d10100"), -6341.449876),
    "d10200": (partial(assignment, "d10200"), -12425.61462),
    "c20200": (partial(assignment, "c20200"), -2390.171034),
}
LARGE = {
    "kroA100": (partial(held_karp, "kroA100"), -20936.5),
    "scp41": (partial(covering, "scp41"), -429),
    "scpc1": (partial(covering, "scpc1"), -223.8009950),
    "c10400": (partial(assignment, "c10400"), -5595.331085),
    "pcb442": (partial(held_karp, "pcb442"), -50499.5),
    "chained-CB3-II, 1000": (partial(chained_cb3, 1000), 1998),
    "chained-CB3-II, 10000": (partial(chained_cb3, 10_000), 19_998),
    "scpnrg1": (partial(covering, "scpnrg1"), -159.8862408),
    "pcb1173": (partial(held_karp, "pcb1173"), -56351),
}
