import json
import multiprocessing
import os
import random
import runpy
import shutil
import stat
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest

import simplex_pyomo as sp
from simplex_pyomo.engine.checkpoint import file
from simplex_pyomo.engine.checkpoint.lock import Lock
from simplex_pyomo.interfaces.pyomo import benders, lagrangian
from tests.helpers import (
    BOX,
    MODELS,
    ROOT,
    Logged,
    affine,
    assert_proves,
    bowl,
    distance_to,
    python,
)

SLOW_MODEL = """
import time
import simplex_pyomo as sp
from tests.helpers import BOX, bowl

def slow(x):
    with open("calls.txt", "a") as log:
        print(x.tolist(), file=log)
    time.sleep(0.02)
    return bowl(x)

problem = sp.Problem(slow, bounds=BOX)
"""


@pytest.mark.parametrize(
    "method", ["level", "base", pytest.param("minimax", marks=pytest.mark.slow)]
)
def test_killed_run_resumes(method, in_tmp, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    (in_tmp / "slow.py").write_text(SLOW_MODEL)
    calls = in_tmp / "calls.txt"
    calls.touch()
    command = (
        f"-m simplex_pyomo solve slow.py --method {method} --checkpoint run.json --json".split()
    )
    unbroken, rng = sp.minimize(bowl, bounds=BOX, method=method), random.Random(method)
    with subprocess.Popen([sys.executable, *command]) as process:
        last = rng.randrange(2, unbroken.nfev // 2)
        while len(calls.read_text().splitlines()) < last and process.poll() is None:
            time.sleep(0.002)
        time.sleep(rng.uniform(0, 0.03))
        process.kill()
    assert process.returncode == -9
    result = json.loads(python(*command).stdout)
    points = calls.read_text().splitlines()
    assert (result["status"], result["fun"]) == ("optimal", pytest.approx(1))
    assert len(points) - len(set(points)) <= 1
    assert len(points) <= unbroken.nfev + 4
    assert not list(in_tmp.glob(".*"))


@pytest.fixture
def path(tmp_path):
    sp.minimize(bowl, bounds=BOX, checkpoint=tmp_path / "run.json", max_calls=6)
    return tmp_path / "run.json"


def test_any_method_may_go_on(path, method):
    fun = Logged(bowl)
    result = sp.minimize(fun, bounds=BOX, checkpoint=path, method=method)
    assert_proves(result, 1)
    assert result.nfev == 6 + len(fun.points)
    assert [record.nfev for record in result.history[4:6]] == [5, 6]


def test_failing_oracle_leaves_a_checkpoint_to_resume(tmp_path):
    fun = Logged(lambda x: bowl(x) if len(fun.points) < 5 else 1 / 0)
    with pytest.raises(sp.OracleError):
        sp.minimize(fun, bounds=BOX, checkpoint=tmp_path / "run.json")
    assert sp.Optimizer.load(tmp_path / "run.json").result.fun == min(fun.values)


def shifted(x):
    value, slope = bowl(x)
    return value + 1e-3, slope


@pytest.mark.parametrize(
    ("damage", "arguments", "cause"),
    [
        (lambda text: text[: len(text) // 2], {}, "truncated"),
        (lambda text: "", {}, "truncated"),
        (lambda text: "[1, 2]", {}, "not a simplex-pyomo checkpoint"),
        (lambda text: text.replace('"version": 2', '"version": 3'), {}, "version 3.*upgrade"),
        (lambda text: text.replace('"nfev": 6', '"nfev": 7'), {}, "checksum"),
        (str, {"bounds": [(-5, 6)] * 2}, "another problem.*bounds"),
        (str, {"constraints": [bowl]}, "another problem.*constraint"),
        (str, {"fun": distance_to(0, 0)}, "another problem"),
        (str, {"fun": shifted}, "another problem"),
        (str, {"feasibility_tol": 0.1}, "feasibility_tol"),
    ],
)
def test_unusable_file_is_refused_by_name_and_left_untouched(path, damage, arguments, cause):
    path.write_text(before := damage(path.read_text()))
    with pytest.raises(ValueError, match=f"run.json.*{cause}"):
        sp.minimize(**{"fun": bowl, "bounds": BOX, "checkpoint": path, **arguments})
    assert path.read_text() == before


def test_same_code_with_other_data_is_another_problem(tmp_path):
    sp.minimize(distance_to(1, 2), bounds=BOX, checkpoint=tmp_path / "run.json")
    with pytest.raises(ValueError, match="another problem"):
        sp.minimize(distance_to(1, 3), bounds=BOX, checkpoint=tmp_path / "run.json")


def test_finished_run_is_not_taken_for_one_that_differs_in_another_piece(tmp_path):
    arguments = {"x0": [3], "bounds": [(-5, 15)], "checkpoint": tmp_path / "run.json"}
    sp.minimize(sp.functions.MaxAffine([[1], [-1]], [0, 0]), **arguments)
    for constants in ([0, -4], [-4, 0]):
        with pytest.raises(ValueError, match="another problem"):
            sp.minimize(sp.functions.MaxAffine([[1], [-1]], constants), **arguments)


def test_infeasible_run_is_not_taken_for_one_with_other_constraints(tmp_path):
    arguments = {"bounds": BOX, "checkpoint": tmp_path / "run.json"}
    assert sp.minimize(bowl, constraints=affine([1, 0], 9), **arguments).status == "infeasible"
    with pytest.raises(ValueError, match="another problem"):
        sp.minimize(bowl, constraints=affine([1, 0], -9), **arguments)


def test_data_in_the_environment_are_checked_too(tmp_path, monkeypatch):
    def hidden(x):
        return bowl(x + float(os.environ["SHIFT"]))

    monkeypatch.setenv("SHIFT", "0")
    sp.minimize(hidden, bounds=BOX, checkpoint=tmp_path / "run.json", max_calls=8)
    before = (tmp_path / "run.json").read_bytes()
    monkeypatch.setenv("SHIFT", "2")
    with pytest.raises(ValueError, match="another problem"):
        sp.minimize(hidden, bounds=BOX, checkpoint=tmp_path / "run.json")
    assert (tmp_path / "run.json").read_bytes() == before


def test_failed_write_keeps_the_old_file_and_the_run(path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr("os.fsync", full)
    with pytest.warns(UserWarning, match="No space"):
        assert_proves(sp.minimize(bowl, bounds=BOX, checkpoint=path), 1)
    assert [left.read_bytes() for left in path.parent.iterdir()] == [before]


@pytest.mark.parametrize("version", [1, 2])
def test_released_formats_still_open(method, version, tmp_path):
    """These files stand for what users have stored. Never write them again."""
    path = shutil.copy(ROOT / f"tests/checkpoints/v{version}-{method}.json", tmp_path)
    stored = sp.Optimizer.load(path).result
    assert (stored.nfev, len(stored.history)) == (6, stored.nit)
    assert_proves(sp.minimize(bowl, [4, 4], method=method, checkpoint=path), 1)


@pytest.mark.parametrize(
    ("decompose", "name", "names"),
    [(benders, "two_stage", "capacity"), (lagrangian, "assignment", "once")],
)
def test_released_decomposition_still_resumes(decompose, name, names, tmp_path):
    def model():
        return runpy.run_path(str(MODELS / f"{name}.py"))["model"]

    for stored in ROOT.glob(f"tests/checkpoints/v2-{decompose.__name__}.json*"):
        shutil.copy(stored, tmp_path)
    path = tmp_path / f"v2-{decompose.__name__}.json"
    before = sp.Optimizer.load(path).result
    resumed, unbroken = decompose(model(), names, checkpoint=path), decompose(model(), names)
    assert (resumed.result.status, resumed.bound) == ("optimal", pytest.approx(unbroken.bound))
    assert 0 < before.nit < resumed.result.nit
    assert [r.fun for r in resumed.result.history[: before.nit]] == [r.fun for r in before.history]


def test_long_history_goes_to_a_journal_and_comes_back_whole(tmp_path):
    path, sizes = tmp_path / "run.json", []
    optimizer = sp.Optimizer(bounds=[(-1, 2)] * 8, method="base", atol=0, rtol=0)
    for calls in range(1, 1101):
        x = optimizer.ask()
        optimizer.tell(x @ x, 2 * x)
        if calls % 100 == 0:
            optimizer.save(path)
            sizes.append(path.stat().st_size)
    assert max(sizes[6:]) <= 1.1 * max(sizes[:6])
    assert sp.Optimizer.load(path).result.history == optimizer.result.history
    path.with_name("run.json.history").unlink()
    with pytest.warns(UserWarning, match="lacks its first 1024"):
        assert sp.Optimizer.load(path).result.nit == optimizer.result.nit


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("dangling", [False, True])
def test_link_is_kept_and_the_journal_lies_by_its_target(path, dangling, monkeypatch):
    monkeypatch.setattr("simplex_pyomo.engine.checkpoint.journal._CHUNK", 4)
    if dangling:
        path.unlink()
    (link := path.with_name("link.json")).symlink_to(path.name)
    result = sp.minimize(bowl, bounds=BOX, checkpoint=link)
    assert link.is_symlink()
    assert sp.Optimizer.load(path).result.history == result.history
    assert sorted(os.listdir(path.parent)) == ["link.json", "run.json", "run.json.history"]


@pytest.mark.parametrize("wanted", [0o600, 0o640, 0o666, 0o400])
def test_mode_is_kept_and_no_other_file_is_more_open(path, wanted, monkeypatch):
    monkeypatch.setattr("simplex_pyomo.engine.checkpoint.journal._CHUNK", 4)
    path.chmod(wanted)
    written = []
    monkeypatch.setattr("os.fsync", lambda descriptor: written.append(os.fstat(descriptor).st_mode))
    sp.minimize(bowl, bounds=BOX, checkpoint=path)
    file.write(file.beside(path, ".solution"), {}, checkpoint=path)
    assert (mode(path), len(os.listdir(path.parent))) == (wanted, 3)
    assert {bits & 0o077 & ~wanted for bits in written} == {0}


def test_solution_file_keeps_its_own_mode(tmp_path):
    model = runpy.run_path(str(MODELS / "two_stage.py"))["model"]
    (solution := tmp_path / "run.json.solution").touch(0o600)
    benders(model, "capacity", checkpoint=tmp_path / "run.json")
    assert (mode(solution), file.read(solution)["x"] is not None) == (0o600, True)


def is_refused_elsewhere(path):
    ended = python("-m", "simplex_pyomo", "solve", MODELS / "cb2.py", "--checkpoint", path)
    return "in use by another run" in ended.stderr


def test_second_run_is_refused_but_may_look(path):
    (link := path.with_name("link.json")).symlink_to(path)
    tried = []

    def intrude(iteration):
        if tried:
            return
        before, looking = path.read_bytes(), sp.Optimizer.load(link, max_calls=None)
        assert looking.result.nfev == iteration.nfev
        for attempt in (
            lambda: sp.minimize(bowl, bounds=BOX, checkpoint=link),
            lambda: sp.Optimizer(bounds=BOX, checkpoint=path),
            lambda: sp.Optimizer(bounds=BOX).save(path),
            looking.ask,
        ):
            with pytest.raises(sp.InputError, match="json is in use by another run"):
                attempt()
        tried.append(is_refused_elsewhere(link) and path.read_bytes() == before)

    assert_proves(sp.minimize(bowl, bounds=BOX, checkpoint=path, callback=intrude), 1)
    assert tried == [True]


def test_optimizer_holds_its_checkpoint_until_it_is_dropped_and_workers_never_do(path):
    optimizer = sp.Optimizer(bounds=BOX, checkpoint=path)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert pool.submit(abs, -1).result() == 1
        assert is_refused_elsewhere(path)
        del optimizer
        assert os.listdir(path.parent) == ["run.json"]
        assert not is_refused_elsewhere(path)


def test_worker_that_outlives_a_killed_run_does_not_keep_its_lock(path):
    source = """
import os, sys, simplex_pyomo as sp
optimizer = sp.Optimizer(bounds=[(-5, 5)] * 2, checkpoint=sys.argv[1])
if os.fork():
    os.kill(os.getpid(), 9)
print(flush=True)
sys.stdin.read()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", source, path], **pipes) as process:
        assert (process.stdout.readline(), process.wait()) == (b"\n", -9)
        assert_proves(sp.minimize(bowl, bounds=BOX, checkpoint=path), 1)
    assert os.listdir(path.parent) == ["run.json"]


def test_idle_optimizer_gives_way_and_never_overwrites_its_successor(in_tmp):
    first = sp.Optimizer(bounds=BOX, checkpoint="run.json")
    first.tell(*bowl(first.ask()))
    assert sp.Optimizer.load("run.json").result.nfev == 1
    x, second = first.ask(), sp.Optimizer.load("run.json")
    second.tell(*bowl(x))
    before = Path("run.json").read_bytes()
    for attempt in (lambda: first.tell(*bowl(x)), lambda: first.save("run.json")):
        with pytest.raises(sp.InputError, match="load the checkpoint again"):
            attempt()
    assert Path("run.json").read_bytes() == before
    assert_proves(sp.minimize(bowl, bounds=BOX, checkpoint="run.json"), 1)


def test_solution_follows_the_checkpoints_link_mode_and_lock(in_tmp):
    model = runpy.run_path(str(MODELS / "two_stage.py"))["model"]
    with Lock(Path("run.json"), exclusive=True).held(), pytest.raises(ValueError, match="in use"):
        benders(model, "capacity", checkpoint="run.json")
    assert os.listdir() == []
    benders(model, "capacity", checkpoint="run.json", max_calls=2)
    Path("run.json").chmod(0o600)
    Path("link.json").symlink_to("run.json")
    assert benders(model, "capacity", checkpoint="link.json").result.success
    assert mode(Path("run.json.solution")) == 0o600
