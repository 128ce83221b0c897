"""Regressions, LPs and Lagrangian duals with known values, at default settings."""

import runpy

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

import simplex_pyomo as sp
import simplex_pyomo.interfaces.pyomo
from tests import data, suite
from tests.helpers import MODELS, affine

LOSSES = {
    "stackloss": 21.04057971,
    "engel": 8779.966324,
    "auto": 54411.29389,
    "CPS1988": 6250.606837,
}


@pytest.mark.parametrize("name", LOSSES)
def test_regression_without_bounds(method, name):
    assert suite.is_right(sp.minimize(suite.median_loss(name), method=method), LOSSES[name])


@pytest.mark.parametrize("name", ["stackloss", "engel", "auto"])
def test_regression_as_a_pyomo_model(method, name):
    design, response = data.regression(name)
    model = pyo.ConcreteModel()
    model.beta = pyo.Var(range(design.shape[1]))
    fitted = (sum(entry * model.beta[j] for j, entry in enumerate(row)) for row in design.tolist())
    model.loss = pyo.Objective(
        expr=sum(abs(y - f) for y, f in zip(response, fitted, strict=True)) / 2
    )
    pyo.SolverFactory("simplex_imbeddings").solve(model, options={"method": method})
    assert pyo.value(model.loss) == pytest.approx(LOSSES[name])


@pytest.mark.parametrize(
    "method", ["level", "base", pytest.param("minimax", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(("name", "optimum"), [("afiro", -464.75314286), ("sc50b", -70)])
def test_netlib(method, name, optimum):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(data.path(f"netlib/{name}.mps")))
    lp = highs.getLp()
    entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    matrix = sparse.csc_array(entries, (lp.num_row_, lp.num_col_))
    result = sp.minimize(
        affine(lp.col_cost_),
        bounds=Bounds(lp.col_lower_, lp.col_upper_),
        constraints=LinearConstraint(matrix, lp.row_lower_, lp.row_upper_),
        method=method,
    )
    assert suite.is_right(result, optimum)
    assert result.maxcv <= 1e-6


@pytest.mark.parametrize(("name", "value"), [("d05100", 6345.412612), ("gap1-0", 254.3577166)])
def test_dual_of_the_capacities(name, value):
    result = sp.minimize(suite.capacity_dual(*data.assignment(name)), bounds=[(0, None)] * 5)
    assert suite.is_right(result, -value)


def test_dual_of_the_assignment_rows():
    dual = runpy.run_path(MODELS / "assignment_dual.py")["dual"]
    assert suite.is_right(sp.solve(dual(*data.assignment("gap1-0"))), -260)


def test_dual_of_set_covering():
    dual = suite.covering_dual(*data.covering("scpe1"))
    assert suite.is_right(sp.minimize(dual, np.zeros(50), bounds=Bounds(0)), -3.47949159)
