"""Run an experiment's tasks, here or in parallel, and check each against the known optimum."""

import multiprocessing
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from simplex_pyomo.api import solve
from simplex_pyomo.engine.progress import ProgressLines
from simplex_pyomo.errors import InputError, SubproblemWarning
from simplex_pyomo.experiments.grid import Task
from simplex_pyomo.experiments.problem5 import generate
from simplex_pyomo.problem import Problem
from simplex_pyomo.result import Result, Status

_warmed_up: set[tuple[int, str]] = set()


def run_all(tasks: Sequence[Task], jobs: int, scheduler: str | None) -> Iterator[dict[str, Any]]:
    """Give one row for each task, in their order wherever they ran."""
    for settings in {repr(task.settings): task.settings for task in tasks}.values():
        solve(generate(1, 1, 0)[0], config=settings, max_iter=0)  # Refuse a bad solver at once.
    with _executor(jobs, scheduler) as executor:
        yield from map(run, tasks) if executor is None else executor.map(run, tasks)


def run(task: Task) -> dict[str, Any]:
    problem, optimum = generate(task.n, task.m, task.seed)
    settings = task.settings
    if (key := (task.n, repr(settings))) not in _warmed_up:
        # Importing and compiling happen once in a process, and belong to no run's time.
        _warmed_up.add(key)
        with warnings.catch_warnings(action="ignore", category=SubproblemWarning):
            _solve(problem, config=settings, max_iter=3 * task.n)
    started = time.perf_counter()
    title = f"n = {task.n}, m = {task.m}, {settings.method}, "
    result = _solve(problem, config=settings, callback=ProgressLines(title))
    seconds = time.perf_counter() - started
    rounding = 1e-12 * optimum
    within = result.lower_bound - rounding <= optimum <= result.fun + rounding
    return {
        "n": task.n,
        "m": task.m,
        "seed": task.seed,
        **{name: getattr(settings, name) for name in ("method", "cut", "solver", "lp_solver")},
        "accuracy": settings.atol,
        "status": str(result.status),
        "correct": result.success and within,
        "optimum": optimum,
        **{name: getattr(result, name) for name in ("fun", "lower_bound", "nit", "nfev")},
        "subproblem_solves": result.subproblem_solves,
        "subproblem_failures": result.subproblem_failures,
        "seconds": seconds,
    }


def _solve(problem: Problem, **settings: Any) -> Result:
    """Ctrl-C ends the whole experiment, not just the run that it falls in."""
    result = solve(problem, **settings)
    if result.status is Status.INTERRUPTED:
        raise KeyboardInterrupt
    return result


@contextmanager
def _executor(jobs: int, scheduler: str | None) -> Iterator[Executor | None]:
    if scheduler is not None:
        with _dask_client(scheduler) as client:
            yield client.get_executor(pure=False)
    elif jobs > 1:
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        yield None


def _dask_client(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask. Install it: pip install distributed") from error
    try:
        return Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r}: {error}. Start one with `dask "
            "scheduler` and pass the address that it prints."
        ) from error
