"""Calls on decomposed problems, and the cost of very many parts."""

import time
from statistics import geometric_mean

import numpy as np
import pytest

import simplex_pyomo as sp
from simplex_pyomo.support.tables import aligned
from tests import workloads
from tests.benchmarks import measure


def many_parts(count=10_000, n=20, seconds=50e-6):
    rng, inside = np.random.default_rng(0), [0.0]

    def part(row, target):
        def oracle(x):
            started = time.perf_counter()
            residual = row @ x - target
            answer = abs(residual), row if residual > 0 else -row
            while (spent := time.perf_counter() - started) < seconds:
                pass
            inside[0] += spent
            return answer

        return oracle

    design = rng.normal(size=(count, n))
    fun = sp.functions.Sum(map(part, design, design @ rng.normal(size=n) + rng.normal(size=count)))
    started = time.perf_counter()
    result = sp.minimize(fun, bounds=[(-10, 10)] * n, atol=1e-6, rtol=1e-6)
    outside = time.perf_counter() - started - inside[0]
    return (
        f"{count} parts of 50 microseconds, n = {n}: {result.status} in {result.nfev} calls, "
        f"{inside[0]:.1f} s inside the parts and {outside:.1f} s outside (target: no more outside)"
    )


def run(folder):
    try:
        rows = [
            {"workload": name, **measure.solved(make(), optimum)}
            for name, (make, optimum) in workloads.SUMS.items()
        ]
        mean = geometric_mean(row["calls"] for row in rows)
        yield f"{aligned(rows)}\nGeometric mean of calls: {mean:.1f} (target: 26.7)"
    except pytest.skip.Exception as absent:
        yield f"The workloads are skipped: {absent}"
    yield many_parts()
