"""Sums and experiments on threads, processes and a real Dask cluster on loopback."""

import json
import multiprocessing
import os
import runpy
import signal
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from distributed import Client, get_worker

import simplex_pyomo as sp
from simplex_pyomo.cli.main import main
from simplex_pyomo.interfaces.pyomo import benders, lagrangian
from simplex_pyomo.problem.remote import RemoteParts
from tests.helpers import BOX, MODELS, bowl, distance_to


class Part:
    """Takes uneven time, and counts how often this process sends it anywhere."""

    sent = 0

    def __init__(self, index):
        self.index, self.oracle = index, distance_to(index / 3, -index / 7)

    def __call__(self, x):
        time.sleep(0.002 * ((self.index + hash(x[0])) % 3))
        return self.oracle(x)

    def __getstate__(self):
        Part.sent += 1
        return vars(self)


def broken(x):
    raise KeyError("scenario 7")


def whereabouts(seconds, x):
    time.sleep(seconds)
    return get_worker().address


def example(name):
    return runpy.run_path(MODELS / f"{name}.py")["model"]


PARTS = [bowl, *map(Part, range(4))]


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "set_as_default": False}
    with Client(n_workers=2, threads_per_worker=1, **options) as client:
        yield client


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        yield request.getfixturevalue("client").get_executor()
        return
    spawn = multiprocessing.get_context("spawn")
    with (
        ThreadPoolExecutor(3)
        if request.param == "threads"
        else ProcessPoolExecutor(2, spawn) as pool
    ):
        yield pool


def solved(executor, **keywords):
    return sp.minimize(sp.functions.Sum(PARTS, executor), bounds=BOX, **keywords)


def test_result_is_the_serial_one_to_the_last_bit_and_data_travel_once(executor):
    Part.sent = 0
    result = solved(executor, method="base")
    assert result.to_json() == solved(None, method="base").to_json()
    assert Part.sent <= 4 * 4 < result.nfev  # Dask pickles a task more than once to submit it.


def test_failing_part_is_named(executor):
    for where in (executor, None):
        with pytest.raises(sp.OracleError, match=r"part 1 \(broken\) raised KeyError") as caught:
            sp.minimize(sp.functions.Sum([bowl, broken], where), bounds=BOX)
        assert isinstance(caught.value.__cause__, KeyError)
        assert caught.value.result.nfev == 1


def test_process_pool_refuses_a_part_that_does_not_pickle():
    with ProcessPoolExecutor(1) as pool, pytest.raises(ValueError, match="top level"):
        sp.functions.Sum([lambda x: bowl(x)], pool)


@pytest.mark.parametrize(
    "executor",
    ["threads", pytest.param("processes", marks=pytest.mark.slow), "dask"],
    indirect=True,
)
def test_decompositions_give_the_serial_bounds(executor):
    found = benders(example("two_stage"), "capacity", executor=executor)
    assert (found.bound, found.objective) == pytest.approx((1285, 1285))
    found = lagrangian(example("unit_commitment"), "demand", executor=executor)
    assert found.bound == pytest.approx(51849)


@pytest.mark.parametrize("stay", [False, True])
def test_parts_stay_on_the_workers_that_the_executor_names(client, stay):
    for worker in client.nthreads():
        executor = client.get_executor(workers=[worker])
        remote = RemoteParts([partial(whereabouts, 0)] * 6, executor, stay)
        assert remote.answers(np.zeros(1), "abcdef") == [worker] * 6
        holders = client.who_has(remote._parcels).values()
        assert [list(own) for own in holders] == [[worker]] * 6


def test_parts_with_state_are_spread_and_never_move_to_an_idle_worker(client):
    parts = [lambda x, k=k: whereabouts(x[k], x) for k in range(8)]
    remote, names = RemoteParts(parts, client.get_executor(), stay=True), "abcdefgh"
    homes = remote.answers(np.zeros(8), names)
    assert set(homes) == set(client.nthreads())
    assert remote.answers(0.3 * (np.array(homes) == homes[0]), names) == homes


def test_part_with_state_moves_when_its_worker_dies_in_mid_call(client, tmp_path):
    def dies_once(x, mark=tmp_path / "died"):
        if not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return 7

    remote = RemoteParts([dies_once], client.get_executor(), stay=True)
    assert remote.answers(np.zeros(1), "a") == [7]
    client.wait_for_workers(2)


def test_killed_worker_does_not_change_the_answer(client):
    workers, killed = client.run(os.getpid), []

    def kill(iteration):
        if iteration.nit == 3:
            fullest = max(client.has_what().items(), key=lambda held: len(held[1]))[0]
            killed.append(workers[fullest])
            os.kill(killed[0], signal.SIGKILL)

    assert solved(client.get_executor(), callback=kill).to_json() == solved(None).to_json()
    client.wait_for_workers(2)
    assert killed[0] not in client.run(os.getpid).values()


def test_experiment_counts_do_not_depend_on_where_it_runs(client, capsys):
    def counts(*flags):
        assert main(["reproduce", "--m", "10", "--repeats", "1", "--json", *flags]) == 0
        return [(run["method"], run["nit"]) for run in json.loads(capsys.readouterr().out)["runs"]]

    assert counts() == counts("--jobs", "2") == counts("--scheduler", client.scheduler.address)
