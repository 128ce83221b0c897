"""Put a solution into the model, and take out what an earlier solver left there."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoSolutionError
from pyomo.core.staleflag import StaleFlagManager


class Loader(SolutionLoader):
    """`values` pairs each variable with its value, and is None if the run found no point."""

    def __init__(self, model: Any, values: Iterable[tuple[Any, float]] | None) -> None:
        self._model = model
        self._values = None if values is None else ComponentMap(values)

    def get_number_of_solutions(self) -> int:
        return int(self._values is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._values is None:
            raise NoSolutionError
        wanted = self._values if vars_to_load is None else vars_to_load
        return ComponentMap((v, self._values.get(v, v.value)) for v in wanted)

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        solved = self.get_vars()
        if vars_to_load is None:
            StaleFlagManager.mark_all_as_stale()  # Another solver may have run since.
        self.load_import_suffixes()
        super().load_vars(
            None if vars_to_load is None else [v for v in vars_to_load if v in solved]
        )

    def load_import_suffixes(self) -> None:
        for suffix in _import_suffixes(self._model):
            suffix.clear()


class LegacyLoader(Loader):
    """The legacy interface asks for duals whenever the model has a suffix for them."""

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Any:
        return {}

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return ComponentMap()


def forget_last_solve(model: Any) -> None:
    """Mark every variable stale and empty the import suffixes, with a warning if there are any."""
    StaleFlagManager.mark_all_as_stale()
    suffixes = _import_suffixes(model)
    for suffix in suffixes:
        suffix.clear()
    if names := dict.fromkeys(repr(suffix.local_name) for suffix in suffixes):
        warnings.warn(
            "simplex_imbeddings gives no duals, reduced costs or slacks, so it leaves these "
            f"import suffixes empty: {', '.join(names)}.",
            stacklevel=3,
        )


def _import_suffixes(model: Any) -> list[Any]:
    return [suffix for suffix in model.component_objects(pyo.Suffix) if suffix.import_enabled()]
