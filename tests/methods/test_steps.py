"""Properties of a single step, and of every step in a run."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize_scalar

import simplex_pyomo as sp
from simplex_pyomo.engine.run import Run
from simplex_pyomo.geometry import simplex
from simplex_pyomo.geometry.cut import Cut
from simplex_pyomo.geometry.imbedding import imbed, theorem_bound
from simplex_pyomo.problem.definition import CheckedProblem
from simplex_pyomo.search.events import Query
from tests.helpers import affine

seeds = st.integers(0, 10**6)


def random_cut(n, seed, depth):
    """A simplex, and a cut through its centre or that share of the way to its lowest vertex."""
    rng = np.random.default_rng(seed)
    vertices = rng.normal(size=(n + 1, n)) * 10 ** rng.uniform(-2, 2, n)
    slope = rng.normal(size=n)
    heights = (vertices - vertices.mean(axis=0)) @ slope
    offset = -vertices.mean(axis=0) @ slope - depth * heights.min()
    return vertices, Cut(offset, slope, is_objective=False)


def step_of(method, vertices, cut):
    problem = sp.Problem(affine(cut.slope), simplex=vertices)
    run = Run(CheckedProblem.of(problem), sp.Settings(method=method))
    step = run.method.update(Query(simplex.centre(vertices)), cut).step
    assert run.subproblems.failures == 0
    return step


def ratio_of(new, old):
    return np.exp(simplex.log_volume(new) - simplex.log_volume(old))


@pytest.mark.parametrize("method", ["base", "min-volume", "minimax"])
@given(n=st.integers(1, 6), seed=seeds, depth=st.sampled_from([0, 0.3, 0.99]))
def test_step_holds_the_truncated_simplex_and_meets_theorem_1(method, n, seed, depth):
    vertices, cut = random_cut(n, seed, depth)
    step = step_of(method, vertices, cut)
    heights = vertices @ cut.slope + cut.offset
    corners = [vertex for vertex, height in zip(vertices, heights, strict=True) if height <= 0]
    for i, j in np.argwhere((heights[:, None] <= 0) & (heights > 0)):
        corners.append(
            (heights[j] * vertices[i] - heights[i] * vertices[j]) / (heights[j] - heights[i])
        )
    assert simplex.barycentric(step.vertices, np.array(corners)).min() >= -1e-9
    assert step.ratio == pytest.approx(ratio_of(step.vertices, vertices), rel=1e-6)
    assert step.ratio <= theorem_bound(np.count_nonzero(heights <= 0)) * (1 + 1e-6)


@given(n=st.integers(1, 8), seed=seeds, depth=st.sampled_from([0, 0.5]))
def test_ipopt_finds_the_volume_of_the_closed_form(n, seed, depth):
    case = random_cut(n, seed, depth)
    assert step_of("min-volume", *case).ratio == pytest.approx(
        step_of("base", *case).ratio, rel=1e-5
    )


@pytest.mark.parametrize("around", [simplex.around_box, simplex.at_corner])
@given(n=st.integers(1, 9), seed=seeds)
def test_first_simplex_touches_the_box_with_every_facet(around, n, seed):
    rng = np.random.default_rng(seed)
    box = np.sort(rng.normal(size=(n, 2))) * 10 ** rng.uniform(-6, 6, (n, 1))
    weights = simplex.barycentric(around(*box.T), np.array(list(product(*box))))
    assert (weights >= 0).all()
    assert weights.min(axis=0).max() < 1e-9


@pytest.mark.slow
def test_min_volume_works_at_its_limit():
    case = random_cut(20, 0, 0)
    assert step_of("min-volume", *case).ratio == pytest.approx(
        step_of("base", *case).ratio, rel=1e-5
    )


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from([-1, -0.999, -0.5, 0, 1e-9, 0.3, 1, 7, 1e9]), min_size=1, max_size=9)
)
def test_closed_form_takes_the_best_tilt_despite_ties_and_extremes(others):
    b = np.array([*others, max(0, 1 - sum(others))])
    step = imbed(np.eye(len(b) + 1), np.append(-1.0, b))
    search = minimize_scalar(lambda h: -np.log1p(h * b).sum(), bounds=(0, 1 - 1e-12))
    assert np.log(step.ratio) <= search.fun + 1e-9


@settings(max_examples=8)
@given(n=st.integers(2, 4), seed=seeds, cut=st.sampled_from(["deep", "central"]))
@pytest.mark.parametrize("method", ["base", "min-volume", "minimax", "level"])
def test_every_simplex_of_a_run_holds_all_points_as_good_as_the_best(method, n, seed, cut):
    """Combined and stored cuts remove more than the last one, so HiGHS checks the level set."""
    rng = np.random.default_rng(seed)
    pieces, constants = rng.normal(size=(4 * n, n)), rng.normal(size=4 * n)
    seen = []
    result = sp.minimize(
        sp.functions.MaxAffine(pieces, constants),
        bounds=[(-3, 3)] * n,
        callback=seen.append,
        method=method,
        cut=cut,
        atol=1e-3,
        max_iter=12,
    )
    for iteration in seen[:-1]:
        to_weights = np.linalg.inv(np.column_stack([iteration.simplex, np.ones(n + 1)]))
        for *slope, offset in to_weights.T:
            lowest = linprog(slope, pieces, min(iteration.fun, 1e9) - constants, bounds=(-3, 3))
            assert lowest.fun + offset >= -1e-6
    if method != "level":
        assert all(
            r.volume_ratio <= theorem_bound(r.kept) * (1 + 1e-6) for r in result.history[:-1]
        )
