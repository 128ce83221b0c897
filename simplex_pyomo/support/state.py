"""Saving and restoring the state that an object owns."""

from collections.abc import Mapping
from typing import Any, ClassVar


class Stateful:
    """Saves the attributes that `STATE` names. A checkpoint stores them under those names."""

    STATE: ClassVar[tuple[str, ...]] = ()

    def save(self) -> dict[str, Any]:
        values = {name.lstrip("_"): getattr(self, name) for name in self.STATE}
        return {key: v.save() if isinstance(v, Stateful) else v for key, v in values.items()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Take up a saved state. An attribute that it lacks keeps its first value."""
        for name in self.STATE:
            if (key := name.lstrip("_")) not in saved:
                continue
            current, value = getattr(self, name), saved[key]
            if isinstance(current, Stateful):
                current.restore(value)
            else:  # A named tuple is stored as a list.
                setattr(self, name, type(current)(*value) if isinstance(current, tuple) else value)
