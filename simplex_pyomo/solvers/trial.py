"""Try a solver on a small instance of a model, and verify its answer."""

from typing import Any

import numpy as np

from simplex_pyomo.errors import LimitError, SolveError
from simplex_pyomo.solvers.base import Solver, Subproblem
from simplex_pyomo.solvers.optimality import fitted_multipliers
from simplex_pyomo.support.deadline import Deadline

# A sample's numbers are about 1. This passes a loose tolerance, and no wrong point.
_LARGEST_RESIDUAL = 0.005
# A local solver needs milliseconds for a sample, but a global one may never finish.
_MOST_SECONDS = 10.0


def fault(solver: Solver, sample: Subproblem, has_options: bool) -> str:
    """Say why the solver cannot solve `sample`, or give "" if it can."""
    if not solver.accepts(sample) or (sample.has_integers and not solver.takes_integers):
        return "it is not made for such a model"
    usual = sample.deadline
    sample.set_deadline(deadline := Deadline.after(_MOST_SECONDS))
    try:
        answer = solver.solve(sample)
    except SolveError as error:
        if not deadline.seconds_left:
            return f"it had not finished a small one after {_MOST_SECONDS:g} s"
        # If it stops at a limit, it runs, and how long it may run is the user's choice.
        return "" if isinstance(error, LimitError) else str(error).rstrip(".")
    finally:
        sample.set_deadline(usual)
    if sample.has_integers:  # The user's options may be what keeps it from a bound.
        return "" if has_options or answer.bound > -np.inf else "it reports no bound for a MILP"
    if sample.needs_multipliers and (answer.multipliers is None or not answer.multipliers.any()):
        return "it reports no duals for an LP"
    if not fitted_multipliers(sample, answer.point)[1] <= _LARGEST_RESIDUAL:
        return "it reported success at a point that is not optimal"
    return ""


def tiny_model(quadratic: bool = False) -> Any:
    """Build an LP, or a QP, that shows whether a solver runs at all."""
    import pyomo.environ as pyo

    model = pyo.ConcreteModel("probe")
    model.x = pyo.Var(bounds=(0, 5), initialize=4)
    model.y = pyo.Var(bounds=(0, 5), initialize=4)
    model.first = pyo.Constraint(expr=model.x + model.y >= 3)
    model.second = pyo.Constraint(expr=model.y - model.x >= 1)
    cost = model.x**2 + model.y**2 if quadratic else model.x + 2 * model.y
    model.cost = pyo.Objective(expr=cost)
    return model


def curved_model() -> Any:
    """Build a model that a solver of LPs and QPs cannot take."""
    import pyomo.environ as pyo

    model = tiny_model()
    model.cost.set_value(pyo.exp(model.x - 1) + 2 * model.y)
    return model
