"""The solver class that Pyomo's factories hand out."""

import datetime
import math
import time
from collections.abc import Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.tee import capture_output
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError

import simplex_pyomo
from simplex_pyomo.api import solve
from simplex_pyomo.errors import OracleError
from simplex_pyomo.interfaces.pyomo.translation import Translation
from simplex_pyomo.result import Result, Status

_CONDITIONS = {
    Status.OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Status.INFEASIBLE: TerminationCondition.provenInfeasible,
    Status.REGION_LIMIT: TerminationCondition.unbounded,
    Status.NOT_CONVEX: TerminationCondition.error,
    Status.ITERATION_LIMIT: TerminationCondition.iterationLimit,
    Status.CALL_LIMIT: TerminationCondition.iterationLimit,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.PRECISION_LIMIT: TerminationCondition.minStepLength,
    Status.INTERRUPTED: TerminationCondition.interrupted,
}


class _Loader(SolutionLoader):
    def __init__(self, translation: Translation, result: Result | None) -> None:
        x = None if result is None else result.x
        self._values = None if x is None else ComponentMap(translation.values(x))

    def get_number_of_solutions(self) -> int:
        return int(self._values is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._values is None:
            raise NoSolutionError
        wanted = self._values if vars_to_load is None else vars_to_load
        return ComponentMap((v, self._values.get(v, v.value)) for v in wanted)

    def load_import_suffixes(self) -> None:
        """The method has no duals or reduced costs to load."""


class SimplexImbeddings(SolverBase):
    """Its solver options are the fields of `Settings`, and `config` for a TOML file of them."""

    CONFIG = BranchAndBoundConfig()

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in simplex_pyomo.__version__.split(".") if part.isdigit())

    def solve(self, model: Any, **keywords: Any) -> Any:
        timestamp, started = datetime.datetime.now(datetime.UTC), time.perf_counter()
        config = self.config(value=keywords, preserve_implicit=True)
        translation = Translation(model)
        try:
            result = _run(translation, config)
        except OracleError as error:
            loader = _Loader(translation, error.result)
            if config.load_solutions and loader.get_number_of_solutions():
                loader.load_vars()
            raise
        results = _results(translation, result)
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config = config
        results.timing_info.start_timestamp = timestamp
        results.timing_info.wall_time = time.perf_counter() - started
        if config.load_solutions and result.x is not None:
            results.solution_loader.load_vars()
        if config.raise_exception_on_nonoptimal_result and not result.success:
            nonoptimal = NoOptimalSolutionError()
            nonoptimal.add_note(f"{result.status}: {result.message}")
            raise nonoptimal
        return results


class _Legacy(LegacySolverWrapper, SimplexImbeddings):
    def _map_results(self, model: Any, results: Any) -> Any:
        legacy_results, solution = super()._map_results(model, results)
        result = results.extra_info.result
        legacy_results.solver.termination_message = f"{result.status}: {result.message}"
        return legacy_results, solution


def _run(translation: Translation, config: Any) -> Result:
    common = {"time_limit": config.time_limit, "rtol": config.rel_gap, "atol": config.abs_gap}
    settings = {name: value for name, value in common.items() if value is not None}
    settings |= config.solver_options.value()
    if not config.tee:
        return solve(translation.problem, **settings)
    with capture_output(list(config.tee)):
        return solve(translation.problem, **{"verbose": True, **settings})


def _results(translation: Translation, result: Result) -> Any:
    results = Results()
    results.termination_condition = _CONDITIONS[result.status]
    results.solution_loader = _Loader(translation, result)
    results.extra_info.result = result
    # The bound of a problem that is probably unbounded holds in the searched region only.
    bound = -math.inf if result.status is Status.REGION_LIMIT else result.lower_bound
    results.objective_bound = translation.sign * bound
    if result.x is not None:
        results.incumbent_objective = translation.sign * result.fun
        results.solution_status = (
            SolutionStatus.optimal if result.success else SolutionStatus.feasible
        )
    return results


SolverFactory.register("simplex_imbeddings", doc="Convex nonsmooth problems, with a proven bound")(
    SimplexImbeddings, _Legacy
)
