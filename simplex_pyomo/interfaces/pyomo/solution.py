"""Put a solution into the model, and take out what an earlier solver left there."""

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError, NoSolutionError
from pyomo.core.staleflag import StaleFlagManager

from simplex_pyomo.algebra.duals_back import ModelDuals
from simplex_pyomo.support import Array

_WHEN = "They come with the method 'level', from a run that ends at an optimum."
_MOST_NAMES = 3


class Loader(SolutionLoader):
    """`values` pairs each variable with its value, and is None if the run found no point."""

    def __init__(
        self,
        model: Any,
        values: Iterable[tuple[Any, float]] | None,
        duals: ModelDuals | None = None,
    ) -> None:
        self._model, self._duals = model, duals
        self._values = None if values is None else ComponentMap(values)

    def get_number_of_solutions(self) -> int:
        return int(self._values is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._values is None:
            raise NoSolutionError
        wanted = self._values if vars_to_load is None else vars_to_load
        return ComponentMap((v, self._values.get(v, v.value)) for v in wanted)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Any:
        return dict(self._asked_for("dual", cons_to_load, NoDualsError))

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return ComponentMap(self._asked_for("rc", vars_to_load, NoReducedCostsError))

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        solved = self.get_vars()
        if vars_to_load is None:
            StaleFlagManager.mark_all_as_stale()  # Another solver may have run since.
        self.load_import_suffixes()
        super().load_vars(
            None if vars_to_load is None else [v for v in vars_to_load if v in solved]
        )

    def load_import_suffixes(self) -> None:
        names = {suffix.local_name for suffix in _import_suffixes(self._model)}
        fill_suffixes(self._model, {name: _known(self._rates(name)) for name in names})

    def warn_of_gaps(self) -> None:
        """Warn once if the model has import suffixes that this solution cannot fill."""
        names = dict.fromkeys(suffix.local_name for suffix in _import_suffixes(self._model))
        rates = {name: self._rates(name) for name in names}
        sentences = []
        if empty := ", ".join(repr(name) for name, own in rates.items() if own is None):
            what = "only 'dual' and 'rc'" if self._duals else "no duals or reduced costs here"
            sentences.append(f"gives {what}, so it leaves these import suffixes empty: {empty}.")
            sentences += [] if self._duals else [_WHEN]
        pairs = [pair for own in rates.values() if own for pair in own.items()]
        if unknown := [component for component, rate in pairs if math.isnan(rate)]:
            sentences.append(f"{'It ' * bool(sentences)}leaves out {_no_rate(unknown)}")
        if sentences:
            warnings.warn(" ".join(["simplex_imbeddings", *sentences]), stacklevel=3)

    def _rates(self, suffix: str) -> Any:
        if self._duals is None or suffix not in ("dual", "rc"):
            return None
        return self._duals.constraints if suffix == "dual" else self._duals.variables

    def _asked_for(
        self, suffix: str, wanted: Sequence[Any] | None, error: type[Exception]
    ) -> list[tuple[Any, float]]:
        if (rates := self._rates(suffix)) is None:
            raise error(f"This run gave no duals or reduced costs. {_WHEN}")
        if wanted is None:
            return _known(rates)
        pairs = [(component, rates.get(component, 0.0)) for component in wanted]
        if unknown := [component for component, rate in pairs if math.isnan(rate)]:
            raise error(f"This run did not give {_no_rate(unknown)}")
        return pairs


class LegacyLoader(Loader):
    """The legacy interface asks for duals whenever the model has a suffix for them."""

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Any:
        return super().get_duals(cons_to_load) if self._duals else {}

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return super().get_reduced_costs(vars_to_load) if self._duals else ComponentMap()


def forget_last_solve(model: Any) -> None:
    """Mark every variable stale and empty the import suffixes."""
    StaleFlagManager.mark_all_as_stale()
    fill_suffixes(model, {})


def load_values(variables: Sequence[Any], x: Array) -> None:
    """Set the free variables, and mark all others stale."""
    StaleFlagManager.mark_all_as_stale()
    for variable, value in zip(variables, x.tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)
    StaleFlagManager.mark_all_as_stale(delayed=True)


def fill_suffixes(model: Any, rates: dict[str, list[tuple[Any, float]]]) -> None:
    """Empty the import suffixes. Of those with a name in `rates`, fill the one nearest the root."""
    waiting = dict(rates)
    for suffix in _import_suffixes(model):
        suffix.clear()
        suffix.update(waiting.pop(suffix.local_name, ()))


def _known(rates: Any) -> list[tuple[Any, float]]:
    return [pair for pair in rates.items() if not math.isnan(pair[1])] if rates else []


def _no_rate(components: list[Any]) -> str:
    names = ", ".join(repr(component.name) for component in components[:_MOST_NAMES])
    more = f" and {len(components) - _MOST_NAMES} more" * (len(components) > _MOST_NAMES)
    return f"the dual values of {names}{more}, which depend on a function that has no slope there."


def _import_suffixes(model: Any) -> list[Any]:
    order = pyo.TraversalStrategy.BreadthFirstSearch
    suffixes = model.component_objects(pyo.Suffix, descent_order=order)
    return [suffix for suffix in suffixes if suffix.import_enabled()]
