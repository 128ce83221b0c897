import itertools
import math

import numpy as np
import pytest

import simplex_pyomo as sp
from simplex_pyomo.enclosure import search
from simplex_pyomo.geometry.simplex import barycentric
from tests.benchmarks.enclosure import mixture, recovery_error

ANGLES = np.arange(6) * np.pi / 3
KNOWN = {
    "square": (list(itertools.product([0, 1], repeat=2)), 2),
    "hexagon": (np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]), 1.5 * 1.5 * np.sqrt(3)),
    "cube": (list(itertools.product([0, 1], repeat=3)), 4.5),
    "interval": ([[3], [-1], [0]], 4),
}


def volume(vertices):
    return abs(np.linalg.det(vertices[1:] - vertices[0])) / math.factorial(vertices.shape[1])


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("mapped", [False, True])
def test_known_volumes(name, mapped):
    points, expected = KNOWN[name]
    n = len(points[0])
    matrix = np.random.default_rng(5).normal(size=(n, n)) * np.geomspace(1e-3, 1e3, n)
    if mapped:
        points, expected = points @ matrix + 100, expected * abs(np.linalg.det(matrix))
    vertices = sp.minimum_volume_simplex(points)
    assert volume(vertices) == pytest.approx(expected, rel=1e-6)
    assert barycentric(vertices, np.array(points)).min() >= -1e-9


def test_many_points_in_a_simplex_give_that_simplex():
    rng = np.random.default_rng(0)
    corners = rng.normal(size=(4, 3))
    points = np.vstack([rng.dirichlet(np.ones(4), 20_000) @ corners, corners])
    assert volume(sp.minimum_volume_simplex(points)) == pytest.approx(volume(corners), rel=1e-6)


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([[0, 0]], "Too few"),
        ([[1, 2]] * 5, "flat"),
        ([[0, 0], [1, np.nan], [0, 1]], "NaN"),
        ([1, 2, 3], "shape"),
        (np.eye(30, 29), "limit.*vertices=k"),
    ],
)
def test_refusals_name_the_cause(points, cause):
    with pytest.raises(ValueError, match=cause):
        sp.minimum_volume_simplex(points)


@pytest.mark.parametrize(
    ("vertices", "cause"), [(1, "from 2"), (22, "limit"), (2.5, "whole"), (4, "at most 3")]
)
def test_impossible_number_of_vertices(vertices, cause):
    with pytest.raises(ValueError, match=cause):
        sp.minimum_volume_simplex(KNOWN["square"][0], vertices)


@pytest.mark.parametrize(
    ("noise", "kind", "vertices"), [(0, float, None), (0, np.float32, None), (1e-3, float, 3)]
)
def test_three_endmembers_mixed_in_100_bands(noise, kind, vertices):
    points, endmembers = mixture(3, 2000, noise=noise)
    found = sp.minimum_volume_simplex(points.astype(kind), vertices=vertices)
    assert found.shape == (3, 100)
    assert recovery_error(found, endmembers) < 0.02


def test_flat_points_in_odd_units_with_a_constant_coordinate():
    along = np.array([0, 0.1, 0.2, 0.7])
    points = np.column_stack([1e9 * along, 3e-9 * along, along + (1 - along) / 3 * 3])
    found = sp.minimum_volume_simplex(points)
    assert found[np.argsort(found[:, 0])] / [1e9, 1e-9, 1] == pytest.approx(
        np.array([[0, 0, 1], [0.7, 2.1, 1]]), abs=1e-7
    )


def test_time_limit_returns_a_simplex_around_the_points():
    points = np.random.default_rng(0).normal(size=(500, 8))
    with pytest.warns(UserWarning, match="time limit"):
        vertices = sp.minimum_volume_simplex(points, time_limit=0)
    assert barycentric(vertices, points).min() >= -1e-9


def test_ctrl_c_returns_the_best_so_far():
    def interrupt(text):
        raise KeyboardInterrupt

    with pytest.warns(UserWarning, match="Ctrl-C"):
        found = search(KNOWN["interval"][0], None, sp.Settings(), interrupt)
    assert (found.stopped, volume(found.vertices)) == ("interrupted", pytest.approx(4))


def test_verbose_shows_the_volume_after_each_solve(capsys):
    sp.minimum_volume_simplex(KNOWN["square"][0], verbose=True)
    volumes = [float(line.split()[3]) for line in capsys.readouterr().out.splitlines()[2:]]
    assert volumes == sorted(volumes, reverse=True)
    assert volumes[-1] == pytest.approx(2)


def test_a_solver_that_never_converges_gives_no_answer():
    with pytest.warns(sp.SubproblemWarning), pytest.raises(ValueError, match="every start"):
        sp.minimum_volume_simplex(KNOWN["square"][0], solver_options={"max_iter": 0})
