import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import simplex_pyomo as sp

ROOT = Path(__file__).resolve().parents[1]
MODELS = ROOT / "models"
BOX = [(-5, 5)] * 2


def distance_to(*target):
    """The 1-norm of x - target."""
    return sp.functions.AbsSum(np.eye(len(target)), target)


def affine(slope, constant=0.0):
    return lambda x: (np.dot(slope, x) + constant, np.array(slope, float))


def bowl(x):
    """Curved, so that no method finishes in a handful of calls. Its minimum is 1 at (1, -2)."""
    a, b = x - [1, -2]
    return 1 + a * a + 3 * b * b + abs(a + b), np.array([2 * a, 6 * b]) + np.sign(a + b)


class Logged:
    def __init__(self, oracle):
        self.oracle, self.points, self.values = oracle, [], []

    def __call__(self, x):
        self.points.append(x.copy())
        value, slope = self.oracle(x)
        self.values.append(value)
        return value, slope


def assert_proves(result, optimum, within=1e-5):
    assert result.status == "optimal", result.message
    assert result.lower_bound <= optimum
    assert result.fun == pytest.approx(optimum, abs=within, rel=within)


def python(*arguments, **keywords):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **keywords)


def needs_asl():
    from pyomo.contrib.pynumero.asl import AmplInterface

    if not AmplInterface.available():
        assert not os.environ.get("REQUIRE_PYNUMERO_ASL"), "pynumero_ASL should have been built"
        pytest.skip("pynumero_ASL is not built; .ci/run builds it")


def write_program(folder, name, script):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return path
