"""How time and memory grow with the size of the job."""

import timeit
import tracemalloc

import numpy as np

import simplex_pyomo as sp
from simplex_pyomo.experiments.problem5 import generate
from simplex_pyomo.support.tables import aligned
from tests import suite


def chained_lq(n):
    return suite.Case(n, -0.5, 10, -(n - 1) * np.sqrt(2), lambda: suite.chained_lq)


def seconds_of(problem, **settings):
    return min(timeit.repeat(lambda: sp.solve(problem, **settings), number=1, repeat=3))


def cost(title, problem, iterations, method):
    settings = {"method": method, "max_iter": iterations, "atol": 0, "rtol": 0}
    seconds = seconds_of(problem, **settings)
    tracemalloc.start()
    assert sp.solve(problem, **settings).nit == iterations
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"job": title, "iterations": iterations, "ms": 1e3 * seconds, "peak kB": peak // 1024}


def run(folder):
    each = {
        n: 1e6 / 300 * seconds_of(chained_lq(n).problem(), method="base", max_iter=300)
        for n in (100, 200, 400, 800, 1600)
    }
    rows = [{"n": n, "microseconds": t, "ns / n^2": 1e3 * t / n**2} for n, t in each.items()]
    yield "One iteration of base\n" + aligned(rows)

    maxq = suite.ALL["MAXQ"].problem()
    quartic = sp.Problem(lambda x: (np.sum(x**4), 4 * x**3), bounds=suite.ALL["MAXQ"].bounds)
    rows = [
        *(
            cost(f"{method}, problem (5), n = 10, m = {m}", generate(10, m, 0)[0], 10, method)
            for method in ("base", "minimax", "level")
            for m in (20_000, 200_000)
        ),
        *(cost("base, MAXQ", maxq, k, "base") for k in (1000, 10_000)),
        *(cost("level, sum of x^4", quartic, k, "level") for k in (30, 300)),
    ]
    yield "Ten times the terms or the iterations\n" + aligned(rows)
