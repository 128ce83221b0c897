"""Find the constraints or variables that the user lists, as components, names or patterns."""

import fnmatch
import heapq
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from pyomo.core.base.component import Component, ComponentData

from simplex_pyomo.algebra.reading.model import entries_of
from simplex_pyomo.errors import InputError

# Comparing with every name of a large model would take minutes.
_MOST_COMPARED = 200


def listed(model: Any, given: Any, ctype: Any, argument: str) -> list[Any]:
    """Give each entry, once, of components, slices, names and patterns, alone or in lists."""
    found = _Finder(model, ctype, argument).entries(given)
    entries = list({id(entry): entry for entry in found}.values())
    if not entries:
        raise InputError(f"{argument} is empty. List at least one {ctype.__name__} of the model.")
    return entries


class _Finder:
    def __init__(self, model: Any, ctype: Any, argument: str) -> None:
        self._model, self._ctype, self._argument = model, ctype, argument

    def entries(self, given: Any) -> Iterator[Any]:
        wanted = f"{self._argument} must list components of type {self._ctype.__name__}"
        if isinstance(given, str):
            given = self._named(given)
        if isinstance(given, Component | ComponentData):
            if given.ctype is not self._ctype:
                raise InputError(f"{wanted}, but {given.name!r} is of type {given.ctype.__name__}.")
            for entry in entries_of(given):
                if entry.model() is not self._model.model():
                    raise InputError(
                        f"{entry.name!r} in {self._argument} belongs to another model."
                    )
                yield entry
        elif isinstance(given, Iterable):
            for item in given:
                yield from self.entries(item)
        else:
            raise InputError(f"{wanted}, not {given!s:.200}.")

    def _named(self, name: str) -> list[Any]:
        """Pyomo's own reading of a name or a slice comes first, and then the name as a pattern."""
        found = []
        with suppress(Exception):  # Pyomo's parser of names raises many kinds.
            if (item := self._model.find_component(name)) is not None:
                found = [item] if isinstance(item, Component | ComponentData) else list(item)
        if found and all(getattr(item, "ctype", None) is self._ctype for item in found):
            return found
        if name in self._by_name:
            return [self._by_name[name]]
        pattern = re.compile(fnmatch.translate(re.sub(r"[\[?]", r"[\g<0>]", name)))
        matches = [item for key, item in self._by_name.items() if pattern.match(key)]
        if matches or found:
            return matches or found
        raise InputError(
            f"The model has no {self._ctype.__name__} {name!r} for {self._argument}. "
            f"The nearest names are: {', '.join(self._nearest(name)) or '(none)'}."
        )

    @cached_property
    def _by_name(self) -> dict[str, Any]:
        """Give the components of the wanted type, and their entries, by name."""
        components = list(self._model.component_objects(self._ctype))
        entries = [entry for component in components for entry in component.values()]
        return {item.name: item for item in [*components, *entries]}

    def _nearest(self, name: str) -> list[str]:
        text = name.replace("*", "")
        triples = {text[k : k + 3].lower() for k in range(len(text) - 2)}

        def shared(key: str) -> int:
            return sum(map(key.lower().__contains__, triples))

        # Without an index in the name, an indexed component stands for its entries.
        keys = [
            key
            for key in self._by_name
            if "[" in name or "[" not in key or key.rpartition("[")[0] not in self._by_name
        ]
        return get_close_matches(text, heapq.nlargest(_MOST_COMPARED, keys, shared), 5, cutoff=0.0)
