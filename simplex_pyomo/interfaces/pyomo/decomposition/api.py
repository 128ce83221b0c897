"""`lagrangian` and `benders`."""

import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from simplex_pyomo.api import Callback
from simplex_pyomo.errors import InputError
from simplex_pyomo.interfaces.pyomo.decomposition.benders_master import BendersMaster
from simplex_pyomo.interfaces.pyomo.decomposition.components import check_model, listed
from simplex_pyomo.interfaces.pyomo.decomposition.driver import Decomposition, Driver
from simplex_pyomo.interfaces.pyomo.decomposition.lagrangian_dual import LagrangianDual
from simplex_pyomo.interfaces.pyomo.decomposition.linear_model import LinearModel
from simplex_pyomo.interfaces.pyomo.decomposition.part_solver import Choice
from simplex_pyomo.settings import Config, resolve
from simplex_pyomo.support.deadline import Deadline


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
    limit = Deadline.after(chosen.time_limit)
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
    title = f"Lagrangian relaxation of {len(rows)} of {len(places)} constraints"
    with _leased(limit, executor) as deadline:
        dual = LagrangianDual(linear, np.array(rows), choice, executor, deadline)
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
    limit = Deadline.after(chosen.time_limit)
    check_model(model)
    variables = listed(model, first_stage, pyo.Var, "first_stage")
    linear = LinearModel(model, variables)
    for j in np.flatnonzero(linear.program.is_integer):
        raise InputError(
            f"The variable {linear.variables[j].name!r} is integer, and benders needs continuous "
            "ones in both stages. Fix it or relax its domain, or use lagrangian for a bound."
        )
    choice = Choice.checked(part_solver, part_options, has_integers=False)
    title = f"Benders decomposition on {len(variables)} of {len(linear.variables)} variables"
    with _leased(limit, executor) as deadline:
        master = BendersMaster(linear, len(variables), choice, executor, deadline)
        return Driver(master, chosen, callback).run(title, f"benders {len(variables)}")


@contextmanager
def _leased(deadline: Deadline, executor: Executor | None) -> Iterator[Deadline]:
    """Have this machine's workers give up their blocks once the run is over, as after Ctrl-C."""
    if not isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor):
        yield deadline
        return
    with tempfile.TemporaryDirectory(prefix="simplex-pyomo-") as lease:
        yield deadline._replace(lease=lease)
