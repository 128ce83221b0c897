"""Oracles that are faulty, careless, not convex or structured."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import simplex_pyomo as sp
from simplex_pyomo.functions import AbsSum, Max, MaxAffine, Sum
from tests.helpers import BOX, Logged, assert_proves, bowl


def explode(x):
    raise ZeroDivisionError("boom")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda x: (np.nan, x), "value NaN"),
        (lambda x: (-np.inf, x), "value -inf"),
        (lambda x: (1.0, [1, 2, 3]), "length 2"),
        (lambda x: 1.0, r"must return \(value, subgradient\)"),
        (lambda x: (1.0, None), r"must return \(value, subgradient\)"),
        (lambda x: (1j, x), "real number"),
        (explode, "ZeroDivisionError.*boom"),
    ],
)
def test_bad_oracle_keeps_the_best_so_far(method, fault, cause):
    fun = Logged(bowl)
    points = fun.points

    def oracle(x):
        if len(points) < 4:
            return fun(x)
        points.append(x.copy())
        return fault(x)

    with pytest.raises(sp.OracleError, match=cause) as caught:
        sp.minimize(oracle, bounds=BOX, method=method)
    result = caught.value.result
    assert f"{points[-1][0]:.10g}" in str(caught.value)
    assert (result.fun, result.nfev) == (min(fun.values), 5)
    assert result.lower_bound <= 1
    assert isinstance(caught.value.__cause__, ZeroDivisionError) == (fault is explode)


def test_bad_constraint_oracle_is_named(method):
    with pytest.raises(sp.OracleError, match="constraint oracle 0 raised") as caught:
        sp.minimize(bowl, bounds=BOX, constraints=explode, method=method)
    assert caught.value.result.x is None


def overwrites_x(x):
    answer = bowl(x)
    x[:] = np.nan
    return answer


def reuses_buffer(x, buffer=np.zeros(2)):  # noqa: B008
    value, buffer[:] = bowl(x)
    return value, buffer


@pytest.mark.parametrize(
    "oracle",
    [
        overwrites_x,
        reuses_buffer,
        lambda x: [bowl(x)[0], bowl(x)[1].tolist()],
        lambda x: (np.array([bowl(x)[0]]), bowl(x)[1][:, None]),
        lambda x: (1 + abs(x[0] - 1), [int(np.sign(x[0] - 1)), 0]),
    ],
)
def test_careless_oracle(method, oracle):
    assert_proves(sp.minimize(oracle, bounds=BOX, method=method), 1)


@pytest.mark.parametrize("oracle", [lambda x: (-x @ x, -2 * x), lambda x: (x @ x, -2 * x)])
def test_not_convex_names_two_points_and_claims_no_bound(method, oracle):
    fun = Logged(oracle)
    result = sp.minimize(fun, bounds=[(-1, 2)] * 2, method=method)
    assert (result.status, result.lower_bound, result.nfev) == ("not_convex", -np.inf, 2)
    assert all(f"{point[0]:.10g}" in result.message for point in fun.points)
    assert result.fun == min(fun.values)


@pytest.mark.parametrize(
    "arguments",
    [
        {"fun": lambda x: (-x @ x, -2 * x)},
        {"fun": lambda x: (x[0] * x[1], x[::-1])},
        {"fun": bowl, "constraints": lambda x: (1 - x @ x, -2 * x)},
    ],
)
def test_stationary_start_does_not_hide_nonconvexity(method, arguments):
    assert sp.minimize(x0=[0, 0], bounds=BOX, method=method, **arguments).status == "not_convex"


def test_constraint_that_is_not_convex(method):
    outside_disc = [lambda x: (4 - x @ x, -2 * x)]
    result = sp.minimize(bowl, bounds=BOX, constraints=outside_disc, method=method, x0=[1, 0])
    assert result.status == "not_convex"


@pytest.mark.parametrize(
    "oracle",
    [
        lambda x: (x @ x - 2000 * x.sum() + 2e6, 2 * x - 2000),
        lambda x: tuple(np.float32(part) for part in bowl(x - 1000)),
    ],
)
def test_rounding_is_not_taken_for_nonconvexity(method, oracle):
    result = sp.minimize(oracle, bounds=[(990, 1020)] * 2, method=method, atol=0, rtol=0)
    assert result.status in ("optimal", "precision_limit"), result.message


@given(st.integers(0, 10**6))
def test_switched_pieces_stay_below_the_function(seed):
    rng = np.random.default_rng(seed)

    def data():
        return rng.normal(size=(4, 2)), rng.normal(size=4)

    fun = Sum([AbsSum(*data(), rng.random(4)), Max([MaxAffine(*data()), AbsSum(*data()), bowl])])
    x, y = rng.normal(size=(2, 2))
    value, slope = fun(x)
    values, slopes, groups = fun.switches(x)
    changes = values + slopes @ (y - x)
    highest = sum(max(0, changes[groups == group].max()) for group in set(groups))
    assert len(set(groups)) == 5
    assert value + slope @ (y - x) + highest <= fun(y)[0] + 1e-12


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: AbsSum(np.eye(2), [1, 2, 3]), "3 entries"),
        (lambda: AbsSum(np.eye(2), 0, [1, -1]), "nonnegative"),
        (lambda: MaxAffine([[np.nan]], 0), "NaN"),
        (lambda: AbsSum(sparse.coo_array((10**6, 10**3)), 0), "stored dense"),
        (lambda: Max([]), "one or more"),
        (lambda: Sum([AbsSum(np.eye(2), 0), AbsSum(np.eye(3), 0)]), "differ"),
        (lambda: Sum([bowl], executor=4), "get_executor"),
    ],
)
def test_structured_functions_refuse_bad_data(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
