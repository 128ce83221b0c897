"""Problems that break similar tools, for every method."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

import simplex_pyomo as sp
from tests import suite
from tests.helpers import BOX, Logged, affine, assert_proves, bowl, distance_to


def square(x):
    return x @ x, 2 * x


def test_minimizer_far_from_x0_without_bounds(method):
    result = sp.minimize(distance_to(1e6, -3), [0, 0], method=method)
    assert_proves(result, 0, within=1e-4)
    assert result.x == pytest.approx([1e6, -3], abs=1e-4)
    assert ((result.region[:, 0] < result.x) & (result.x < result.region[:, 1])).all()


def test_slope_too_gentle_to_see_in_the_first_region(method):
    fun = sp.functions.AbsSum([[1, 0], [0, 1e-9], [0, 0]], [1, 4, 5])
    assert_proves(sp.minimize(fun, [0, 0], method=method), 5)


def test_gentle_valley_across_the_axes(method):
    fun = sp.functions.AbsSum([[1, -1], [1, 1], [0, 0]], [0, 1e9, 1e3], [1, 1e-7, 1])
    assert_proves(sp.minimize(fun, method=method), 1000)


def test_large_offsets_erase_neither_constraints_nor_the_gap(method):
    lead = LinearConstraint([-1, 1], lb=3)
    result = sp.minimize(
        affine([-1, 1]), bounds=[(1.7e9, 1.8e9)] * 2, constraints=lead, method=method
    )
    assert_proves(result, 3, within=0.01)
    steep = sp.functions.AbsSum([[1, -1], [1, 1], [0, 0]], [0, 2e3, 1], [1e6, 1, 1])
    assert_proves(sp.minimize(steep, method=method), 1, within=1e-3)


def test_unbounded(method):
    row = LinearConstraint([2, 1], lb=1)
    result = sp.minimize(affine([-1, -1]), bounds=Bounds(0, np.inf), constraints=row, method=method)
    assert result.status == "region_limit"
    assert result.nfev < 500


@pytest.mark.parametrize("bounds", [None, BOX])
@pytest.mark.parametrize(
    "constraints",
    [
        [affine([-1, 0], 1), affine([1, 0])],
        [LinearConstraint([1, 0], lb=1), LinearConstraint([1, 0], ub=0)],
        [lambda x: (x @ x - 1, 2 * x), affine([-1, -1], 3)],
        [LinearConstraint([0, 0], lb=1)],
    ],
)
def test_infeasible(method, bounds, constraints):
    result = sp.minimize(square, [0, 0], bounds=bounds, constraints=constraints, method=method)
    assert (result.status, result.x, result.nfev, result.success) == ("infeasible", None, 0, False)


def test_feasible_set_far_from_x0(method):
    result = sp.minimize(distance_to(0, 0), [0, 0], constraints=affine([-1, 0], 1e7), method=method)
    assert_proves(result, 1e7)


@pytest.mark.parametrize("matrix", [np.array, sparse.csr_array])
def test_repeated_equalities(method, matrix):
    def run(last):
        rows = LinearConstraint(
            matrix([[1, 1, 1], [1, 1, 1], [2, 2, 2]]), [3, 3, last], [3, 3, last]
        )
        return sp.minimize(distance_to(1, 2, 3), constraints=rows, method=method)

    result = run(6)
    assert_proves(result, 3)
    assert result.x.sum() == pytest.approx(3, abs=1e-9)
    assert run(7).status == "infeasible"


@pytest.mark.parametrize("tolerance", [None, 1e-6])
def test_hidden_equality(method, tolerance):
    sides = [affine([1, 1, 1], -3), affine([-1, -1, -1], 3)]
    result = sp.minimize(
        distance_to(1, 2, 3), constraints=sides, method=method, feasibility_tol=tolerance
    )
    assert_proves(result, 3)
    assert result.maxcv == pytest.approx(abs(result.x.sum() - 3), abs=1e-12)
    assert result.maxcv <= 1e-6


def test_fixed_variables(method):
    result = sp.minimize(distance_to(1, 2), bounds=[(3, 3), (-5, 5)], method=method)
    assert_proves(result, 2)
    assert result.x == pytest.approx([3, 2], abs=1e-5)
    result = sp.minimize(distance_to(1, 2), bounds=[(3, 3), (0, 0)], method=method)
    assert_proves(result, 4)
    assert result.nfev == 1


def test_one_variable(method):
    assert_proves(sp.minimize(distance_to(0), 1.1, method=method), 0)
    fun = Logged(distance_to(0))
    result = sp.minimize(fun, 1.1, method=method, max_iter=5)
    assert result.nit <= 5
    assert -np.inf < result.lower_bound <= 0
    assert result.fun == min(fun.values) == abs(result.x[0])


@pytest.mark.parametrize(
    ("rows", "targets", "optimum"),
    [([[1, 1, 0]] * 3 + [[1, 0, 1]] * 3, [1, 2, 9, 4, 5, 7], 11), ([[1, -1, 0]], [0], 0)],
)
def test_line_of_minimizers(method, rows, targets, optimum):
    result = sp.minimize(sp.functions.AbsSum(rows, targets), np.zeros(3), method=method)
    assert_proves(result, optimum)


@pytest.mark.parametrize(("f_unit", "x_unit"), [(1e-8, 1), (1e8, 1), (1, 1e-8), (1, 1e8)])
@pytest.mark.parametrize("bounded", [True, False])
@pytest.mark.parametrize(
    ("oracle", "minimizer"), [(bowl, [1, -2]), (distance_to(1, -2), [1, -2]), (square, [0, 0])]
)
def test_units_do_not_move_the_minimizer(method, f_unit, x_unit, bounded, oracle, minimizer):
    def scaled(x):
        value, slope = oracle(x / x_unit)
        return f_unit * value, f_unit * slope / x_unit

    where = {"bounds": x_unit * np.array([(-4, 7), (-9, 3)])} if bounded else {"x0": [0, 0]}
    result = sp.minimize(scaled, method=method, **where)
    assert result.success, result.message
    assert result.x / x_unit == pytest.approx(minimizer, abs=1e-3)


def test_careless_huge_bounds_do_not_loosen_the_default_tolerance(method):
    assert_proves(sp.minimize(distance_to(1, 2), bounds=[(0, 1e12)] * 2, method=method), 0)


def test_narrow_box_far_from_zero(method):
    result = sp.minimize(distance_to(1e9 + 0.3), bounds=[(1e9, 1e9 + 1)], method=method)
    assert_proves(result, 0, within=1e-4)


@pytest.mark.parametrize("constraints", [(), LinearConstraint([1, 1, 1], 1, 1)])
def test_logarithm_is_never_called_outside_its_domain(method, constraints):
    def entropy(x):
        with np.errstate(all="raise"):
            return x @ np.log(x), np.log(x) + 1

    result = sp.minimize(entropy, bounds=[(0, 2)] * 3, constraints=constraints, method=method)
    assert_proves(result, -np.log(3) if constraints else -3 / np.e)


def test_huge_values(method):
    assert_proves(sp.solve(suite.ALL["HS34"].problem(), method=method), -np.log(np.log(10)))

    def cosh(x):
        return np.cosh(x).sum(), np.sinh(x)

    assert_proves(sp.minimize(cosh, bounds=[(-30, 400)], method=method), 1)


@pytest.mark.parametrize(("oracle", "optimum"), [(bowl, 1), (distance_to(0, 0), 0)])
def test_tolerance_too_fine(method, oracle, optimum):
    result = sp.minimize(oracle, bounds=[(-4, 7), (-9, 3)], atol=0, rtol=0, method=method)
    assert result.status == "precision_limit"
    assert result.lower_bound <= optimum <= result.fun <= optimum + 1e-12


@pytest.mark.parametrize("corner", [(-9, -9), (30, 30)])
@pytest.mark.parametrize("bounds", [None, [(-50, 50)] * 2])
def test_first_simplex_that_holds_or_misses_the_minimizer(method, corner, bounds):
    first = np.array([[0, 0], [40, 0], [0, 40]]) + corner
    result = sp.minimize(bowl, simplex=first, bounds=bounds, method=method, keep_simplices=True)
    assert_proves(result, 1)
    assert (result.history[0].simplex == first).all()
    stopped = sp.minimize(bowl, simplex=first, bounds=bounds, method=method, max_iter=8)
    assert stopped.lower_bound <= 1
