"""Find the constraints or variables that the user names."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

from pyomo.core.base.component import Component, ComponentData

from simplex_pyomo.algebra.reading.model import entries_of
from simplex_pyomo.errors import InputError


def listed(model: Any, given: Any, ctype: Any, argument: str) -> list[Any]:
    """List once each entry of components, slices and names, alone or in lists."""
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
        for entry in entries_of(given):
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
