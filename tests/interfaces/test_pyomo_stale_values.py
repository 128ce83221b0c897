"""A solve leaves nothing of an earlier solver's answer looking current."""

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition

import simplex_pyomo.interfaces.pyomo  # noqa: F401


@pytest.fixture
def model():
    """Solved by HiGHS, and then changed so that `spare` is no longer used."""
    model = pyo.ConcreteModel()
    model.x, model.y, model.spare = (pyo.Var(bounds=(0, 9)) for _ in range(3))
    model.cost = pyo.Objective(expr=model.x + 2 * model.y + model.spare)
    model.demand = pyo.Constraint(expr=model.x + model.y >= 3)
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    pyo.SolverFactory("highs").solve(model)
    assert model.dual[model.demand] == 1 and not model.spare.stale
    model.part = pyo.Block()
    model.part.ipopt_zL_out = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    model.priority = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.part.ipopt_zL_out[model.x] = model.priority[model.x] = 5
    model.cost.expr = 3 * model.x + 2 * model.y
    return model


def solve(factory, model, method, has_duals, **options):
    empty = "only 'dual' and 'rc'.*" if has_duals else "no duals.*'dual', 'rc', "
    with pytest.warns(UserWarning, match=f"{empty}'ipopt_zL_out'") as caught:
        results = factory("simplex_imbeddings").solve(
            model,
            solver_options={"method": method},
            raise_exception_on_nonoptimal_result=False,
            **options,
        )
    assert len(caught) == 1
    assert not len(model.part.ipopt_zL_out) and model.priority[model.x] == 5
    return results


def assert_duals(model, are_loaded):
    assert list(model.dual.values()) == pytest.approx([2] * are_loaded)
    assert list(model.rc.values()) == pytest.approx([1, 0] * are_loaded)


def flags(model):
    return model.x.stale, model.y.stale, model.spare.stale


@pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])
@pytest.mark.parametrize("method", ["level", "base"])
def test_only_our_values_are_current(model, method, factory):
    solve(factory, model, method, method == "level")
    assert_duals(model, method == "level")
    assert flags(model) == (False, False, True)
    assert model.y.value == pytest.approx(3, abs=1e-5)


@pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])
@pytest.mark.parametrize("method", ["level", "base"])
def test_loading_later(model, method, factory):
    results = solve(factory, model, method, method == "level", load_solutions=False)
    assert_duals(model, False)
    assert flags(model) == (True, True, True) and model.x.value == 3
    if factory is SolverFactory:
        results.solution_loader.load_vars([model.x, model.spare])
        assert flags(model) == (False, True, True)
        results.solution_loader.load_solution()
    else:
        model.solutions.load_from(results)
    assert flags(model) == (False, False, True)
    assert_duals(model, method == "level")


@pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])
def test_run_without_a_point_leaves_everything_stale(model, factory):
    model.cap = pyo.Constraint(expr=model.x + model.y <= 1)
    solve(factory, model, "level", False)
    assert_duals(model, False)
    assert flags(model) == (True, True, True)


def test_no_feasible_point_in_the_largest_region_claims_nothing():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.far = pyo.Constraint(expr=1e-30 * (model.x + model.y) >= 1)
    solver = SolverFactory("simplex_imbeddings")
    results = solver.solve(model, raise_exception_on_nonoptimal_result=False)
    assert results.extra_info.result.status == "region_limit"
    assert results.termination_condition == TerminationCondition.unknown
