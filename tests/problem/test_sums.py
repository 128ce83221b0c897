"""What a sum offers: a cut for each part, the averaged data, multipliers, and warm starts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog

import simplex_pyomo as sp
from simplex_pyomo.functions import MaxAffine, Sum
from simplex_pyomo.problem.parts import MOST_GROUPS
from tests import data, suite, workloads
from tests.helpers import BOX, Logged, affine, assert_proves, bowl, distance_to


def polyhedral_parts(count, n=4):
    rng = np.random.default_rng(0)
    return [MaxAffine(rng.normal(size=(3, n)), rng.normal(size=3)) for _ in range(count)]


def test_cuts_for_each_part_save_calls_however_the_sum_is_nested():
    parts, arguments = polyhedral_parts(40, 8), {"bounds": [(-9, 9)] * 8, "test_proof": False}
    apart = sp.minimize(Sum(parts), **arguments)
    nested = sp.minimize(Sum([Sum(parts[:25]), Sum([Sum(parts[25:])])]), **arguments)
    together = sp.minimize(lambda x: Sum(parts)(x), **arguments)
    assert_proves(apart, together.fun)
    assert nested.nfev == apart.nfev <= together.nfev / 3


def test_many_parts_are_grouped_and_keep_their_own_data():
    targets, seen = np.random.default_rng(0).normal(size=1001), []
    parts = [
        lambda x, t=t: sp.Answer(abs(x[0] - t), np.sign(x - t), data=np.sign(x - t))
        for t in targets
    ]
    result = sp.minimize(
        Sum(parts), [3], callback=lambda it: seen.append(len(getattr(it.models["bound"], "P", ())))
    )
    assert_proves(result, np.abs(targets - np.median(targets)).sum() + 1e-9)
    assert 1 < max(seen) <= MOST_GROUPS
    assert np.ravel(result.data) == pytest.approx(np.sign(np.median(targets) - targets), abs=1e-3)


def test_concave_part_of_a_convex_sum_gets_no_cuts_of_its_own():
    fun = Sum([lambda x: (-x @ x, -2 * x), lambda x: (x @ x, 2 * x), bowl])
    assert_proves(sp.minimize(fun, [4, 4], bounds=BOX), 1)


@pytest.mark.parametrize("wrap", [lambda part: part, Logged])
def test_checkpoint_of_the_same_parts_in_another_order_mixes_no_cuts(wrap, tmp_path):
    parts, arguments = list(map(wrap, polyhedral_parts(20))), {"bounds": [(-9, 9)] * 4}
    sp.minimize(Sum(parts), max_calls=2, checkpoint=tmp_path / "run.json", **arguments)
    resumed = sp.minimize(Sum(parts[::-1]), checkpoint=tmp_path / "run.json", **arguments)
    assert_proves(resumed, sp.minimize(Sum(parts), **arguments).fun)


def choice(prices):
    """min z over {0, 1}, with z >= 0.3 priced."""
    z = float(prices[0] > 1)
    return sp.Answer(-z - prices[0] * (0.3 - z), [z - 0.3], data=[z])


def test_primal_recovery(method):
    result = sp.minimize(choice, [0], bounds=Bounds(0), method=method)
    assert_proves(result, -0.3 + 1e-15)
    assert result.data == (pytest.approx([0.3]) if method == "level" else None)
    assert (result.multipliers is None) == (method != "level")


def test_data_follow_the_nesting_and_may_be_sparse_or_missing():
    def sparse_choice(prices):
        answer = choice(prices)
        return sp.Answer(answer.value, answer.slope, data=sparse.csr_array([answer.data]))

    fun = Sum([choice, Sum([affine([0]), sparse_choice])])
    first, (nothing, last) = sp.minimize(fun, bounds=[(0, 5)]).data
    assert nothing is None
    assert first[0] + last.toarray()[0, 0] == pytest.approx(0.6)


@pytest.mark.parametrize(("name", "optimum"), [("gap1-0", 260), ("c05100", 1929.666667)])
def test_assignment_dual_recovers_a_fractional_assignment(name, optimum):
    result = sp.solve(workloads.assignment(name, with_data=True), atol=1e-6, rtol=1e-6)
    shares = np.array(result.data[:-1])
    assert suite.is_right(result, -optimum) and result.nfev <= 62
    assert shares.sum(axis=0) == pytest.approx(1, abs=1e-4)
    assert (data.assignment(name)[0] * shares).sum() == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("name", ["pgp2", "baa99-20"])
def test_two_stage_program(name):
    make, optimum = workloads.SUMS[name]
    result = sp.solve(make(), atol=1e-6, rtol=1e-6)
    assert suite.is_right(result, optimum) and result.nfev <= 20


@pytest.mark.parametrize(("name", "optimum"), [("scpe1", 3.47949159), ("scp41", 429)])
def test_covering_dual_recovers_a_fractional_cover(name, optimum):
    result, (costs, matrix) = (
        sp.solve(workloads.covering(name, with_data=True)),
        data.covering(name),
    )
    assert suite.is_right(result, -optimum)
    assert (matrix @ result.data).min() >= 1 - 1e-4
    assert costs @ result.data == pytest.approx(optimum, rel=1e-6)


def test_data_survive_the_removal_of_cuts_and_checkpoints(tmp_path):
    def dual_of_a_power(u):
        """min 3/4 sum |z|^(4/3), with z = (1, 8) priced."""
        return sp.Answer((u**4).sum() / 4 - u @ [1, 8], u**3 - [1, 8], data=u**3)

    optimizer = sp.Optimizer([4e4, -7e4], bounds=[(-1e7, 1e8)] * 2, atol=0, rtol=1e-12)
    while not optimizer.done:
        optimizer.tell(dual_of_a_power(optimizer.ask()))
        optimizer.save(tmp_path / "run.json")
        optimizer = sp.Optimizer.load(tmp_path / "run.json")
    assert optimizer.result.nfev > 48  # That many cuts are kept.
    assert optimizer.result.data == pytest.approx([1, 8])


@given(st.integers(0, 10**6))
def test_multipliers_agree_with_highs(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 8)
    point, cost = rng.normal(size=n), rng.normal(size=n)
    bounds = point[:, None] + rng.uniform(0.1, 3, (n, 2)) * [-1, 1]
    bounds[0] = point[0] if rng.random() < 0.3 else bounds[0]
    ranged, equal = rng.normal(size=(n, n)), rng.normal(size=(rng.integers(0, n - 1), n))
    low, high = ranged @ point + rng.uniform(0.1, 2, (2, n)) * [[-1], [1]]
    sides = np.vstack([ranged, -ranged]), np.append(high, -low)
    truth = linprog(cost, *sides, equal, equal @ point, bounds)
    rows = [
        LinearConstraint(ranged, low, high),
        LinearConstraint(equal, equal @ point, equal @ point),
    ]
    found = sp.minimize(affine(cost), bounds=bounds, constraints=rows).multipliers
    upper, lower = truth.ineqlin.marginals.reshape(2, n)
    assert found.linear[0] == pytest.approx(upper - lower, abs=1e-6)
    assert found.linear[1] == pytest.approx(truth.eqlin.marginals, abs=1e-6)
    assert found.bounds == pytest.approx(truth.lower.marginals + truth.upper.marginals, abs=1e-6)


def test_multipliers_where_a_variable_has_no_room():
    bounds, row = [(None, 0), (0, None), (0, None)], LinearConstraint([[2, 0, 0]], lb=0)
    result = sp.minimize(affine([1, 1, 5], -10), [0, 0, 0], bounds=bounds, constraints=row)
    assert 2 * result.multipliers.linear[0][0] + result.multipliers.bounds[0] == pytest.approx(1)
    assert result.multipliers.linear[0][0] >= 0.5 - 1e-9
    result = sp.minimize(choice, constraints=LinearConstraint([2], 6, 6))
    assert (*result.data, *result.multipliers.linear[0]) == pytest.approx((1, 0.35))


@pytest.mark.parametrize("name", suite.CONSTRAINED)
def test_multipliers_agree_with_ipopt(name):
    import cyipopt

    case = suite.CONSTRAINED[name]
    fun, result = case.make(), sp.solve(case.problem())
    constraints = [
        {"type": "ineq", "fun": lambda x, g=g: -g(x)[0], "jac": lambda x, g=g: -g(x)[1]}
        for g in case.constraints
    ]
    truth = cyipopt.minimize_ipopt(
        lambda x: fun(x)[0],
        result.x,
        jac=lambda x: np.array(fun(x)[1]),
        bounds=case.bounds,
        constraints=constraints,
        options={"sb": "yes"},
    ).info
    assert result.multipliers.oracles == pytest.approx(truth["mult_g"], abs=2e-3)
    assert result.multipliers.bounds == pytest.approx(
        truth["mult_x_L"] - truth["mult_x_U"], abs=2e-3
    )


@pytest.mark.parametrize("bounds", [BOX, None])
def test_known_evaluations_are_used_and_never_paid_for_again(method, bounds):
    arguments = {"x0": [4, 4], "bounds": bounds, "method": method, "rtol": 1e-4}
    first, again = Logged(bowl), Logged(bowl)
    cold = sp.minimize(first, **arguments)
    known = [(x, *bowl(x)) for x in first.points[:-3]]
    warm = sp.minimize(again, evaluations=known, **arguments)
    assert_proves(warm, 1, within=1e-4)
    assert warm.nfev == len(again.points) <= cold.nfev / 2
    assert not {x.tobytes() for x in again.points} & {x.tobytes() for x, *_ in known}


def test_known_evaluations_that_are_infeasible_give_only_their_cuts(method):
    known = [([1, -2], *bowl(np.array([1, -2]))), ([9, 9], sp.Answer(*bowl(np.array([9, 9]))))]
    row = LinearConstraint([1, 1], 0, 0)
    result = sp.minimize(bowl, bounds=BOX, constraints=row, evaluations=known, method=method)
    assert_proves(result, 2.75)
    assert sp.Optimizer(bounds=BOX, evaluations=known, method=method).result.fun == 1


@pytest.mark.parametrize(
    ("entry", "cause"),
    [([0, 0, 1, 2], "must be"), (([0, 0], np.nan, [0, 0]), "NaN"), (([0], 1, [0]), "differs")],
)
def test_unusable_known_evaluation(entry, cause):
    with pytest.raises(sp.InputError, match=cause):
        sp.minimize(bowl, bounds=BOX, evaluations=[entry])


@pytest.mark.parametrize("totals_too", [False, True])
def test_telling_each_parts_answer(totals_too):
    parts = [bowl, distance_to(1, -2), distance_to(3, 0)]
    optimizer, called = sp.Optimizer(bounds=BOX), sp.minimize(Sum(parts), bounds=BOX)
    while not optimizer.done:
        x = optimizer.ask()
        is_total = totals_too and optimizer.result.nfev % 3 == 0
        optimizer.tell(Sum(parts)(x) if is_total else [part(x) for part in parts])
    assert_proves(optimizer.result, 5)
    assert totals_too or optimizer.result.to_json() == called.to_json()


def test_sparse_equalities_in_many_variables_are_not_eliminated():
    n, rng = 600, np.random.default_rng(0)
    cost, chain = (
        rng.normal(size=n),
        sparse.diags_array([1.0, 1, -1], offsets=[0, 1, 300], shape=(300, n)),
    )
    target = chain @ rng.uniform(0, 1, n)
    truth = linprog(cost, A_eq=chain, b_eq=target, bounds=(0, 1))
    arguments = {"bounds": [(0, 1)] * n, "constraints": LinearConstraint(chain, target, target)}
    shapes = []
    result = sp.minimize(
        affine(cost), callback=lambda it: shapes.append(it.simplex.shape), **arguments
    )
    assert_proves(result, truth.fun + 1e-9)
    assert result.maxcv <= 1e-8 and shapes[0] == (n + 1, n)
    assert result.multipliers.linear[0] == pytest.approx(truth.eqlin.marginals, abs=1e-6)


def test_more_variables_than_a_simplex_would_fit(tmp_path):
    case = suite.Case(1100, 2, 5, 2 * 1099, lambda: suite.chained_cb3_2)
    settings = {"atol": 1e-6, "rtol": 1e-6, "checkpoint": tmp_path / "run.json"}
    assert sp.solve(case.problem(), max_calls=25, **settings).status == "call_limit"
    assert suite.is_right(sp.solve(case.problem(), **settings), case.optimum)
