import itertools
import math

import numpy as np
import pytest

import simplex_pyomo as sp
from simplex_pyomo.geometry.simplex import barycentric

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
        ([[0, 0], [1, 1]], "Too few"),
        ([[0, 0], [0.1, 0.3], [0.2, 0.6], [0.7, 2.1]], "flat"),
        ([[1, 2]] * 5, "flat"),
        ([[0, 0], [1, np.nan], [0, 1]], "NaN"),
        ([1, 2, 3], "shape"),
        (np.eye(30, 29), "limit"),
    ],
)
def test_refusals_name_the_cause(points, cause):
    with pytest.raises(ValueError, match=cause):
        sp.minimum_volume_simplex(points)


def test_a_solver_that_never_converges_gives_no_answer():
    with pytest.warns(sp.SubproblemWarning), pytest.raises(ValueError, match="every start"):
        sp.minimum_volume_simplex(KNOWN["square"][0], solver_options={"max_iter": 0})
