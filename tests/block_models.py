"""Random block models in Pyomo, with their optima from SciPy's HiGHS on plain arrays."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp


def _sides(rng, matrix, point, miss):
    """Equalities, ranges and both inequalities around a point, which a few rows may exclude."""
    count = len(matrix)
    middle = matrix @ point + rng.integers(-6, 7, count) * (rng.random(count) < miss)
    kind = rng.choice(["=", "<", ">", "range"], count, p=[0.2, 0.3, 0.3, 0.2])
    low, high = middle - rng.integers(0, 3, count), middle + rng.integers(1, 3, count)
    low = np.where(kind == "=", middle, np.where(kind == "<", -np.inf, low))
    return low, np.where(kind == "=", middle, np.where(kind == ">", np.inf, high))


def _matrix(rng, rows, columns):
    return rng.integers(-3, 4, (rows, columns)) * (rng.random((rows, columns)) < 0.8) * 1.0


def _case(rng, matrix, point, low, high, is_integer, miss=0.1):
    """As a Pyomo model with a constant, a fixed variable and a sub-block."""
    row_low, row_high = _sides(rng, matrix, point, miss)
    cost, sign = rng.integers(-5, 6, len(point)) * 1.0, rng.choice([1, -1])
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(point)),
        domain=lambda _, j: pyo.Integers if is_integer[j] else pyo.Reals,
        bounds=lambda _, j: (low[j], high[j]),
    )
    model.two = pyo.Var(domain=pyo.Integers)
    model.two.fix(2)

    def total(coefficients):
        terms = enumerate(coefficients.tolist())
        return sum(a * model.x[j] for j, a in terms if a or len(point) < 20) + 3 * model.two

    def row(_, i):
        if row_low[i] == row_high[i]:
            return total(matrix[i]) == row_low[i] + 6
        return row_low[i] + 6, total(matrix[i]), row_high[i] + 6

    model.inner = pyo.Block()
    model.inner.rows = pyo.Constraint(range(len(matrix)), rule=row)
    model.goal = pyo.Objective(expr=sign * (total(cost) + 1), sense=int(sign))
    return SimpleNamespace(
        model=model, sign=sign, cost=cost, matrix=matrix, row_low=row_low, row_high=row_high,
        low=low, high=high, is_integer=is_integer > 0,
    )  # fmt: skip


def _box(rng, point, missing):
    low, high = point - rng.integers(0, 4, len(point)), point + rng.integers(1, 4, len(point))
    is_missing = rng.random((2, len(point))) < missing
    return np.where(is_missing[0], -np.inf, low), np.where(is_missing[1], np.inf, high)


class NoTruthError(Exception):
    """HiGHS has not solved the whole model, so there is nothing to compare with."""


def least(cost, matrix, row_low, row_high, low, high, is_integer=None):
    """The optimum plus the models' constant: inf if infeasible, and -inf if unbounded."""
    limits = {
        "constraints": LinearConstraint(matrix, row_low, row_high),
        "bounds": Bounds(low, high),
        "options": {"presolve": False, "mip_rel_gap": 0, "node_limit": 10_000, "time_limit": 5},
    }
    if (found := milp(0 * cost, integrality=is_integer, **limits)).status == 2:
        return math.inf
    if not found.success:
        raise NoTruthError(found.message)
    if not milp(cost, **limits).success:
        return -math.inf
    found = milp(cost, integrality=is_integer, **limits)
    if not found.success:
        raise NoTruthError(found.message)
    if is_integer is None or not is_integer.any():
        return found.fun + 7
    # HiGHS uses up its tolerance in a MILP, which the LP at the same whole numbers does not.
    fixed = (np.where(is_integer, found.x.round(), ends) for ends in (low, high))
    return least(cost, matrix, row_low, row_high, *fixed)


def _optimum(case):
    rows = case.matrix, case.row_low, case.row_high
    return least(case.cost, *rows, case.low, case.high, case.is_integer)


def _diagonal(rng, count=None):
    blocks = [
        _matrix(rng, *rng.integers((1, 2), (3, 5))) for _ in range(count or rng.integers(1, 4))
    ]
    return blocks, block_diag(*blocks)


def two_stage(seed, blocks=None, integer=False):
    """With `integer`, so are most of the first stage's variables."""
    rng = np.random.default_rng(seed)
    n, own_rows, (_, second) = rng.integers(1, 5), rng.integers(0, 3), _diagonal(rng, blocks)
    matrix = np.block([
        [_matrix(rng, own_rows, n), np.zeros((own_rows, second.shape[1]))],
        [_matrix(rng, len(second), n), second],
    ])  # fmt: skip
    point = rng.integers(-2, 3, matrix.shape[1]) * 1.0
    box = _box(rng, point, 0 if blocks else rng.choice([0, 0.3, 0.6]))
    is_integer = np.zeros(len(point), bool)
    if integer:
        is_integer[:n] = np.r_[True, rng.random(n - 1) < 0.7]
        point += 0.5 * (rng.random(len(point)) < (0 if blocks else 0.3))  # It may be all there is.
    case = _case(rng, matrix, point, *box, is_integer, miss=0 if blocks else 0.1)
    case.first_stage, case.optimum = [case.model.x[j] for j in range(n)], _optimum(case)
    return case


def linked(seed, integer):
    """`optimum` is that of the Lagrangian dual. An LP's blocks may be unbounded."""
    rng = np.random.default_rng(seed)
    links, loose, (blocks, diagonal) = rng.integers(1, 4), rng.integers(0, 3), _diagonal(rng)
    n = diagonal.shape[1]
    matrix = np.vstack([_matrix(rng, links, n + loose), np.pad(diagonal, ((0, 0), (0, loose)))])
    point = rng.integers(-2, 3, n + loose) * 1.0
    is_integer = (np.arange(n + loose) < n) & integer
    low, high = _box(rng, point, 0.3)
    low, high = np.where(is_integer, point - 1, low), np.where(is_integer, point + 1, high)
    case = _case(rng, matrix, point, low, high, is_integer)
    case.relax = [case.model.inner.rows[i] for i in range(links)]
    case.optimum = _over_mixtures(case, links, blocks) if integer else _optimum(case)
    return case


def _over_mixtures(case, links, blocks):
    """The LP over convex combinations of each block's solutions, all enumerated."""
    row, column, solutions = links, 0, []
    for block in blocks:
        rows, columns = slice(row, row + len(block)), range(column, column + block.shape[1])
        ranges = [np.arange(case.low[j], case.high[j] + 1) for j in columns]
        points = np.array(list(itertools.product(*ranges)))
        activity = points @ block.T
        fits = ((case.row_low[rows] <= activity) & (activity <= case.row_high[rows])).all(axis=1)
        if not fits.any():
            return math.inf
        solutions.append(points[fits].T)
        row, column = rows.stop, columns.stop
    loose = len(case.cost) - column
    to_x = block_diag(*solutions, np.eye(loose))
    sums = np.pad(block_diag(*(np.ones(own.shape[1]) for own in solutions)), ((0, 0), (0, loose)))
    ones, weights = np.ones(len(blocks)), np.zeros(to_x.shape[1] - loose)
    return least(
        case.cost @ to_x, np.vstack([case.matrix[:links] @ to_x, sums]),
        np.r_[case.row_low[:links], ones], np.r_[case.row_high[:links], ones],
        np.r_[weights, case.low[column:]], np.r_[weights + 1, case.high[column:]],
    )  # fmt: skip
