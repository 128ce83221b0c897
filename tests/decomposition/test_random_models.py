"""Both decompositions agree with independent truth on seeded random block models."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

from simplex_pyomo.interfaces.pyomo import benders, lagrangian
from tests import block_models

pytestmark = pytest.mark.filterwarnings("error:.*part_solver")


def close(value):
    return pytest.approx(value, rel=1e-5, abs=1e-5)


def point(case, values):
    """A variable that the model never uses has no value."""
    unused = np.clip(0, case.low, case.high)
    return np.array([values(x, unused[j]) for j, x in case.model.x.items()])


def assert_feasible(case, x):
    for low, value, high in (
        (case.row_low, case.matrix @ x, case.row_high),
        (case.low, x, case.high),
    ):
        assert np.maximum(low - value, value - high).max() <= 1e-5


def assert_agrees(case, found):
    status = {math.inf: "infeasible", -math.inf: "region_limit"}.get(case.optimum, "optimal")
    assert found.result.status == status, found.result.message
    assert case.sign * found.bound == close(case.optimum)
    assert case.sign * found.bound <= case.optimum + 1e-9
    if found.objective is not None:
        assert_feasible(case, point(case, lambda x, unused: unused if x.value is None else x.value))
        assert all(x.value % 1 == 0 for x in case.model.x.values() if x.is_integer() and x.value)
        assert case.sign * found.objective >= case.optimum - 1e-5
        loaded = [(a, x.value) for a, x in zip(case.cost, case.model.x.values(), strict=True) if a]
        assert case.sign * found.objective == close(7 + sum(a * value for a, value in loaded))
    if status == "optimal":
        assert_feasible(case, x := point(case, found.values.get))
        assert case.cost @ x + 7 == close(case.optimum)


def check_benders(seed, blocks=None, integer=False):
    case = block_models.two_stage(seed, blocks, integer)
    found = benders(case.model, case.first_stage)
    assert_agrees(case, found)
    assert (found.objective is None) == (case.optimum == math.inf)
    if integer:
        assert not found.multipliers
        if found.objective is not None:
            whole = point(case, found.values.get)[case.is_integer]
            assert (whole == whole.round()).all()
    elif found.result.success:
        # The multipliers solve the dual of the whole LP.
        rows = case.model.inner.rows.values()
        duals = case.sign * np.array([found.multipliers.get(row, 0.0) for row in rows])
        value = 7.0
        for rates, low, high in (
            (duals, case.row_low, case.row_high),
            (case.cost - duals @ case.matrix, case.low, case.high),
        ):
            value += rates @ np.where(rates > 1e-6, low, np.where(rates < -1e-6, high, 0))
        assert value == pytest.approx(case.optimum, abs=1e-4)
    return found


def check_lagrangian(seed, integer):
    case = block_models.linked(seed, integer)
    found = lagrangian(case.model, case.relax)
    assert_agrees(case, found)
    if found.result.success and not integer:
        assert found.objective == close(found.bound)
    assert all(row.active for row in case.model.component_data_objects(pyo.Constraint))
    return found


@pytest.mark.parametrize("integer", [True, False])
def test_benders_agrees_with_the_whole_model(integer):
    statuses = {check_benders(seed, integer=integer).result.status for seed in range(30)}
    assert statuses == {"optimal", "infeasible", "region_limit"}


@pytest.mark.parametrize("integer", [True, False])
def test_benders_agrees_on_so_many_blocks_that_they_are_packed(integer):
    assert check_benders(3, blocks=140, integer=integer).parts > 128


@pytest.mark.parametrize("integer", [True, False])
def test_lagrangian_agrees_with_the_lp_over_the_blocks_solutions(integer):
    statuses = {check_lagrangian(seed, integer).result.status for seed in range(20)}
    assert statuses >= {"optimal", "infeasible"}
