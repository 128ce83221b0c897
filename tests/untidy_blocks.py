"""Block models as untidy as users' own, checked against the well-scaled twins of `block_models`.

Rows, variables and costs get units. Equalities are split into opposite inequalities, slacks cost up
to 1e15, coefficients of 1e-15 stray in, missing bounds become careless ones, constants are added,
and runs stop early.

`python -m tests.untidy_blocks FIRST_SEED COUNT [PART_SOLVER]` runs many and prints each fault.
"""

import itertools
import math
import sys
import warnings
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo

import simplex_pyomo as sp
from simplex_pyomo.interfaces.pyomo import benders, lagrangian
from tests import block_models

TIME_LIMIT = 30


def _twin(rng, seed, integer_first_stage):
    if rng.random() < 0.01:
        return block_models.two_stage(seed, rng.integers(50, 150), integer_first_stage)
    if integer_first_stage:
        return block_models.two_stage(seed, integer=True)
    kind = rng.choice(["two stages", "linked", "integer"], p=[0.45, 0.35, 0.2])
    if kind == "two stages":
        return block_models.two_stage(seed)
    return block_models.linked(seed, kind == "integer")


def _add_slacks(rng, case, penalty):
    """So large a penalty is exact: the violation is least, and the cost is least given that."""
    m, n = case.matrix.shape
    slacks = np.hstack([np.eye(m), -np.eye(m)])[:, rng.random(2 * m) < 0.5]
    zeros, ones = np.zeros(slacks.shape[1]), np.ones(slacks.shape[1])
    case.matrix, case.is_integer = np.hstack([case.matrix, slacks]), np.r_[case.is_integer, zeros]
    case.low, case.high = np.r_[case.low, zeros], np.r_[case.high, np.inf * ones]
    if case.optimum == math.inf and not case.is_integer.any():
        box, total = (case.low, case.high), np.r_[np.zeros(n), ones]
        paid = block_models.least(total, case.matrix, case.row_low, case.row_high, *box) - 7
        rows = np.vstack([case.matrix, total]), np.r_[case.row_low, 0], np.r_[case.row_high, paid]
        case.optimum = block_models.least(np.r_[case.cost, zeros], *rows, *box) + penalty * paid
    case.cost = np.r_[case.cost, penalty * ones]


def generate(seed, integer_first_stage=False):
    rng = np.random.default_rng([seed, 1])
    case = _twin(rng, seed, integer_first_stage)
    is_extreme, is_mixed = rng.random() < 0.6, case.is_integer.any()
    links, first = len(getattr(case, "relax", ())), len(getattr(case, "first_stage", ()))
    if rng.random() < 0.15 and math.isfinite(case.optimum):
        careless = 1e9 if is_extreme else 1e6
        case.low, case.high = np.maximum(case.low, -careless), np.minimum(case.high, careless)
    if rng.random() < 0.4 and not (is_mixed and case.optimum == math.inf):
        _add_slacks(rng, case, 10 ** rng.uniform(5, 15 if is_extreme else 6))
    m, n = case.matrix.shape
    if is_extreme and rng.random() < 0.3:
        is_stray = (rng.random((m, n)) < 1 / n) & (np.maximum(-case.low, case.high) < 9)
        is_stray[links if is_mixed and links else m :] = False
        is_stray &= (case.matrix == 0) & case.matrix.any(axis=1, keepdims=True)
        case.matrix = np.where(is_stray, 1e-15, case.matrix)
        room = 1e-14 * is_stray.sum(axis=1)  # They must not cut anything off.
        case.row_low, case.row_high = case.row_low - room, case.row_high + room
    span = rng.choice([0, 6, 15]) if is_extreme else 2
    of_rows, of_columns, (of_cost,) = (
        10 ** (rng.uniform(-span, span, size) * (rng.random(size) < rng.choice([0, 0.2, 1])))
        for size in (m, n, 1)
    )
    of_columns = np.where(case.is_integer, 1.0, of_columns.clip(1e-15, 1e9))
    constant = rng.choice([0, 1, -1]) * 10 ** rng.uniform(0, 10 if is_extreme else 4)
    model = _model(case, of_rows, of_columns, of_cost, constant, splits=rng.random(m) < 0.3)
    return SimpleNamespace(
        model=model,
        relax=[row for (i, _), row in model.rows.items() if i < links],
        first_stage=[model.x[j] for j in range(first)],
        optimum=of_cost * (case.optimum - 7 + constant),
        size=of_cost * (1 + np.nan_to_num(abs(case.optimum - 7), posinf=0)),
        constant=of_cost * constant,
        max_calls=int(rng.integers(1, 8)) if rng.random() < 0.2 else None,
        sign=case.sign,
        is_extreme=is_extreme,
    )


def _model(case, of_rows, of_columns, of_cost, constant, splits):
    """A variable is its twin times its unit, and so is a row."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(of_columns)),
        domain=lambda _, j: pyo.Integers if case.is_integer[j] else pyo.Reals,
        bounds=lambda _, j: (case.low[j] * of_columns[j], case.high[j] * of_columns[j]),
    )

    def total(coefficients):
        used = np.flatnonzero(coefficients).tolist()
        return sum(float(coefficients[j] / of_columns[j]) * model.x[j] for j in used)

    model.rows = pyo.Constraint(pyo.Any)
    for i, unit in enumerate(of_rows):
        body = total(unit * case.matrix[i]) + 0 * model.x[0]
        low, high = (
            unit * end if math.isfinite(end) else None
            for end in (case.row_low[i], case.row_high[i])
        )
        if splits[i] and None not in (low, high):
            model.rows[i, 0], model.rows[i, 1] = body >= low, 3 * body <= 3 * high
        else:
            model.rows[i, 0] = body == low if low == high else (low, body, high)
    cost = total(of_cost * case.cost) + of_cost * constant
    model.cost = pyo.Objective(expr=int(case.sign) * cost, sense=int(case.sign))
    return model


def fault(case, found):
    """The false claim in a decomposition, or None."""
    status, message, optimum = found.result.status, found.result.message, case.optimum
    bound = case.sign * found.bound
    if status == "time_limit":
        return "it did not end"
    if status == "infeasible" and optimum < math.inf:
        return f"infeasible, with the optimum {optimum!r}: {message}"
    if "model is unbounded:" in message and optimum > -math.inf:
        return f"unbounded, with the optimum {optimum!r}: {message}"
    if bound > optimum + 1e-10 * case.size + 1e-14 * abs(case.constant):
        return f"the bound {bound!r} exceeds the optimum {optimum!r}: {message}"
    allowed = 1e-5 * (case.size + abs(case.constant))
    if status == "optimal" and not optimum - bound <= allowed:
        return f"optimal, with the bound {bound!r} for the optimum {optimum!r}: {message}"
    if found.objective is not None and case.sign * found.objective < optimum - allowed:
        return f"the objective {found.objective!r} beats the optimum {optimum!r}: {message}"
    return None


def run(seed, integer_first_stage=False, **settings):
    """The case, its fault if any, and "settled" or else how it ended without a verdict."""
    case = generate(seed, integer_first_stage)
    decompose, named = (lagrangian, case.relax) if case.relax else (benders, case.first_stage)
    settings |= {"max_calls": case.max_calls, "time_limit": TIME_LIMIT}
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            found = decompose(case.model, named, **settings)
    except sp.OracleError as error:
        return case, fault(case, error.decomposition), "error"
    except sp.InputError:
        return case, None, "refused"
    verdict = {math.inf: "infeasible", -math.inf: "region_limit"}.get(case.optimum, "optimal")
    status = str(found.result.status)
    return case, fault(case, found), "settled" if status in (verdict, "call_limit") else status


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])
    tallies = {False: Counter(), True: Counter()}
    for seed, is_whole in itertools.product(range(first, first + count), (False, True)):
        try:
            case, wrong, ending = run(seed, is_whole, part_solver=(sys.argv[3:] or ["highs"])[0])
        except block_models.NoTruthError as error:
            print(f"seed {seed}: left out ({error})", flush=True)
            continue
        if wrong or ending != "settled":
            name = f"seed {seed}{' with an integer first stage' * is_whole}"
            print(f"{name}: {wrong or f'no verdict ({ending})'}", flush=True)
        tallies[case.is_extreme]["false" if wrong else ending] += 1
    print(f"ordinary: {dict(tallies[False])}\nextreme: {dict(tallies[True])}")
