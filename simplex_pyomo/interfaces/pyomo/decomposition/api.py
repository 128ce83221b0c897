"""`lagrangian` and `benders`."""

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from simplex_pyomo.api import Callback
from simplex_pyomo.errors import InputError
from simplex_pyomo.interfaces.pyomo.decomposition.benders_master import BendersMaster
from simplex_pyomo.interfaces.pyomo.decomposition.block_solver import Choice
from simplex_pyomo.interfaces.pyomo.decomposition.components import check_model, listed
from simplex_pyomo.interfaces.pyomo.decomposition.driver import Decomposition, Driver
from simplex_pyomo.interfaces.pyomo.decomposition.lagrangian_dual import LagrangianDual
from simplex_pyomo.interfaces.pyomo.decomposition.linear_model import LinearModel
from simplex_pyomo.settings import Config, resolve


def lagrangian(
    model: Any,
    relax: Any,
    *,
    part_solver: str = "highs",
    part_options: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
    callback: Callback | None = None,
    config: Config = None,
    **settings: Any,
) -> Decomposition:
    """Bound an LP or MILP by pricing the constraints that link its blocks.

    The best feasible solution that turns up is loaded into the model. The status `optimal` says
    that no prices give a better bound; the model's optimum may still be some way from it.

    Args:
        model: A linear Pyomo model.
        relax: The constraints to price: indexed or not, slices, or their names.
        part_solver, part_options: The Pyomo solver of the blocks, and its options.
        executor: Solves the blocks at the same time, as for `Sum`.
        callback, config, **settings: As for `solve`, which minimizes the negated dual.
    """
    chosen = resolve(config, settings)
    check_model(model)
    constraints = listed(model, relax, pyo.Constraint, "relax")
    linear = LinearModel(model)
    places = {id(constraint): row for row, constraint in enumerate(linear.constraints)}
    rows = [places[id(constraint)] for constraint in constraints if id(constraint) in places]
    if not rows:
        raise InputError(
            f"No constraint in relax is active, such as {constraints[0].name!r}. Leave them "
            "active: lagrangian takes them out of the blocks itself."
        )
    choice = Choice.checked(part_solver, part_options, bool(linear.program.is_integer.any()))
    dual = LagrangianDual(linear, np.array(rows), choice, executor)
    title = f"Lagrangian relaxation of {len(rows)} of {len(places)} constraints"
    return Driver(dual, chosen, callback).run(title, f"lagrangian {rows}")


def benders(
    model: Any,
    first_stage: Any,
    *,
    part_solver: str = "highs",
    part_options: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
    callback: Callback | None = None,
    config: Config = None,
    **settings: Any,
) -> Decomposition:
    """Solve an LP that falls into blocks once some variables are fixed, and load its solution.

    Args:
        model: A linear Pyomo model without free integer variables.
        first_stage: The linking variables: indexed or not, slices, or their names.
        part_solver, part_options: The Pyomo solver of the blocks, and its options.
        executor: Solves the blocks at the same time, as for `Sum`.
        callback, config, **settings: As for `solve`, which minimizes over the first stage.
    """
    chosen = resolve(config, settings)
    check_model(model)
    variables = listed(model, first_stage, pyo.Var, "first_stage")
    linear = LinearModel(model, variables)
    for j in np.flatnonzero(linear.program.is_integer):
        raise InputError(
            f"The variable {linear.variables[j].name!r} is integer, and benders needs continuous "
            "ones in both stages. Fix it or relax its domain, or use lagrangian for a bound."
        )
    choice = Choice.checked(part_solver, part_options, has_integers=False)
    master = partial(BendersMaster, linear, len(variables), choice, executor)
    title = f"Benders decomposition on {len(variables)} of {len(linear.variables)} variables"
    driver = Driver(master(), chosen, callback, partial(master, costs=False))
    return driver.run(title, f"benders {len(variables)}")
