"""Find the constraints or variables that the user names, and refuse what cannot be decomposed."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent, Component, ComponentData

from simplex_pyomo.errors import InputError

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


def check_model(model: Any) -> None:
    if not isinstance(model, BlockData):
        kind = f"{type(model).__module__}.{type(model).__name__}"
        raise InputError(f"The model must be a ConcreteModel of pyomo.environ, not a {kind}.")
    if not model.is_constructed():
        raise InputError("The model is abstract. Pass the result of its create_instance().")
    for component in model.component_objects(active=True):
        is_foreign = isinstance(component, ActiveComponent) and component.ctype not in _UNDERSTOOD
        if is_foreign and any(entry.active for entry in _entries(component)):
            raise InputError(
                f"{component.name!r} is a {component.ctype.__name__}, which cannot be decomposed. "
                "Transform it into linear constraints first, or deactivate it."
            )


def listed(model: Any, given: Any, ctype: Any, argument: str) -> list[Any]:
    """Each entry, once, of components, slices and names, alone or in lists."""
    entries = list({id(item): item for item in _flattened(model, given, ctype, argument)}.values())
    if not entries:
        raise InputError(f"{argument} is empty. List at least one {ctype.__name__} of the model.")
    return entries


def _flattened(model: Any, given: Any, ctype: Any, argument: str) -> Iterator[Any]:
    if isinstance(given, str):
        given = _named(model, given, ctype, argument)
    if isinstance(given, Component | ComponentData):
        if given.ctype is not ctype:
            raise InputError(
                f"{argument} must list components of type {ctype.__name__}, but {given.name!r} "
                f"is of type {given.ctype.__name__}."
            )
        for entry in _entries(given):
            if entry.model() is not model.model():
                raise InputError(f"{entry.name!r} in {argument} belongs to another model.")
            yield entry
    elif isinstance(given, Iterable):
        for item in given:
            yield from _flattened(model, item, ctype, argument)
    else:
        raise InputError(
            f"{argument} must list components of type {ctype.__name__}, not {given!s:.200}."
        )


def _entries(component: Any) -> Iterable[Any]:
    return component.values() if isinstance(component, Component) else [component]


def _named(model: Any, name: str, ctype: Any, argument: str) -> Any:
    with suppress(Exception):  # Pyomo's parser of names raises many kinds.
        if (found := model.find_component(name)) is not None:
            return found
    names = [component.name for component in model.component_objects(ctype)]
    nearest = get_close_matches(name, names, n=5, cutoff=0.0)
    raise InputError(
        f"The model has no {ctype.__name__} {name!r} for {argument}. "
        f"The nearest names are: {', '.join(nearest) or '(none)'}."
    )
