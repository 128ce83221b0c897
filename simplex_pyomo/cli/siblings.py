"""Put a model file's folder first on the path, without hiding any module from the libraries."""

import builtins
import pkgutil
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import BuiltinImporter, FrozenImporter, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

_LIBRARY_FOLDERS = (Path(sysconfig.get_path("stdlib")), Path(__file__).parents[1])
_NEVER_HIDDEN = ("__main__", "encodings", "simplex_pyomo")


def put_first(folder: str) -> str:
    """Let the user's code import from this folder before any other, and return its path entry."""
    if isinstance(earlier := builtins.__import__, _Importer):
        earlier.uninstall()
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != Path(folder)]
    hidden = [found.name for found in pkgutil.iter_modules([folder]) if _hides(folder, found.name)]
    entry = _Entry(folder) if hidden else folder
    sys.path.insert(0, entry)
    if hidden:
        builtins.__import__ = _Importer(entry, hidden)
    return entry


class _Entry(str):
    """A path entry that sets up the same imports in a spawned worker, which is sent the path."""

    def __reduce__(self) -> tuple[Any, ...]:
        return put_first, (str(self),)


class _Importer:
    """Stands in for `__import__`, and gives libraries the modules that the folder hides.

    `sys.modules` holds the user's modules of those names, so that their functions pickle.
    """

    def __init__(self, entry: str, hidden: list[str]) -> None:
        self._entry, self._import = entry, builtins.__import__
        self._aside = {name: _exchange(name, {}) for name in hidden}
        self._uncovered: set[str] = set()
        self._mutex = threading.RLock()

    def __call__(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        importer = globals or {}
        top = (importer.get("__package__") or "" if level else name).partition(".")[0]
        # An import statement never passes a list. `pickle` does, and it means the user's module.
        if top in self._aside and not isinstance(fromlist, list) and _wants_hidden(importer, top):
            with self._mutex:
                if top not in self._uncovered:
                    with self._uncovering(top):
                        return self._import(name, globals, locals, fromlist, level)
        return self._import(name, globals, locals, fromlist, level)

    def uninstall(self) -> None:
        """Bring the hidden modules back for good."""
        builtins.__import__ = self._import
        sys.path[:] = [entry for entry in sys.path if entry != self._entry]
        for name, modules in self._aside.items():
            _exchange(name, modules)

    @contextmanager
    def _uncovering(self, name: str) -> Iterator[None]:
        path, own = sys.path, _exchange(name, self._aside[name])
        sys.path = [entry for entry in path if Path(entry).resolve() != Path(self._entry)]
        self._uncovered.add(name)
        try:
            yield
        finally:
            self._uncovered.remove(name)
            sys.path, self._aside[name] = path, _exchange(name, own)


def _hides(folder: str, name: str) -> bool:
    """Say whether the folder's module takes the place of another one of that name."""
    if name in _NEVER_HIDDEN or BuiltinImporter.find_spec(name) or FrozenImporter.find_spec(name):
        return False
    if name not in sys.modules:
        return PathFinder.find_spec(name) is not None
    loaded = getattr(sys.modules[name], "__file__", None)
    return not loaded or Path(loaded).resolve().parent not in (Path(folder), Path(folder, name))


def _wants_hidden(importer: dict[str, Any], name: str) -> bool:
    """Say whether the importing module is a library's, or imports its own name."""
    if not importer.get("__file__"):
        return False
    path = Path(importer["__file__"])
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    is_namesake = path.stem == name and not importer.get("__package__")
    return is_installed or is_namesake or any(map(path.is_relative_to, _LIBRARY_FOLDERS))


def _exchange(name: str, modules: dict[str, ModuleType]) -> dict[str, ModuleType]:
    """Put `modules` in place of the loaded package of that name, and return what was there."""
    keys = [key for key in list(sys.modules) if key.partition(".")[0] == name]
    removed = {key: sys.modules.pop(key) for key in keys}
    sys.modules.update(modules)
    return removed
