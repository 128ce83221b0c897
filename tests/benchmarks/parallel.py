"""Two workers against one, on parts that each sleep or compute for 50 ms."""

import multiprocessing
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np
from distributed import Client

import simplex_pyomo as sp
from simplex_pyomo.support.tables import aligned

PARTS = 8


def part(work, target, x):
    work()
    return (x - target) @ (x - target), 2 * (x - target)


def sleep():
    time.sleep(0.05)


def compute():
    end = time.thread_time() + 0.05
    while time.thread_time() < end:
        pass


@contextmanager
def dask(workers):
    with Client(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        yield client.get_executor()


def processes(workers):
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))


def seconds(engine, workers, work):
    with engine(workers) as executor:
        parts = [partial(part, work, np.array([k, -k / 2])) for k in range(PARTS)]
        problem = sp.Problem(sp.functions.Sum(parts, executor), bounds=[(-9, 9)] * 2)
        sp.solve(problem, max_calls=5)  # The workers start and import.
        return min(timeit.repeat(lambda: sp.solve(problem, max_calls=10), number=1, repeat=3))


def run(folder):
    rows = []
    for engine in (processes, dask):
        for work in (sleep, compute):
            one, two = (seconds(engine, workers, work) for workers in (1, 2))
            names = {"engine": engine.__name__, "parts": work.__name__}
            rows.append(names | {"T one": one, "T two": two, "speed-up": f"{one / two:.2f}"})
    yield f"Ten calls of a sum of {PARTS} parts (target: 1.7)\n" + aligned(rows)
