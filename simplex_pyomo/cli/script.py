"""Run a user's Python file, and note which Pyomo model it hands to a solver."""

import ast
import codecs
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from simplex_pyomo.cli import siblings
from simplex_pyomo.errors import InputError

_HOOK = "__simplex_pyomo_solving__"
_SOLVER_CALLS = {"SolverFactory", "SolverManagerFactory", "available"}
_MODEL_CALLS = {"ConcreteModel", "AbstractModel", "create_instance"}
_MODEL_NAMES = {"model", "problem", "points"}


def is_model(item: Any) -> bool:
    """Say whether the object is a whole Pyomo model, without importing Pyomo."""
    kinds = {kind.__name__ for kind in type(item).__mro__ if kind.__module__.startswith("pyomo.")}
    if "IBlock" in kinds:
        return item.parent is None
    return "BlockData" in kinds and item.parent_block() is None


class Script:
    """A Python file. Its own calls of solvers run as they are written, if they can."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.names: dict[str, Any] = {}
        self.solved: Any = None
        """The model that it last handed to a solver."""
        self._solved_at = 0
        try:
            raw = path.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read the model file {path}: {error.strerror}.") from error
        try:
            source = _decoded(raw)
            with _whole_stack():
                self._tree = ast.parse(source, str(path))
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            raise self.failure(error) from error
        nodes = list(ast.walk(self._tree))
        words = set(map(_name, nodes))
        self.has_main = "__name__" in words
        # The functions of a `Problem` may be sent to other processes, so they are left alone.
        has_problem = "Problem" in words and any(map(_imports_us, nodes))
        self._solves: list[Any] = [] if has_problem else list(filter(_is_solve, nodes))
        self._source = _watched(source, self._solves)

    def run(self, as_main: bool = False) -> None:
        """Run the file, by default as an import, so that workers find its functions."""
        module = ModuleType("__main__" if as_main else self.path.stem)
        module.__file__ = str(self.path.resolve())
        self.names = vars(module)
        self.names[_HOOK] = self._note
        siblings.put_first(str(self.path.resolve().parent))
        sys.modules.setdefault(module.__name__, module)
        arguments, sys.argv = sys.argv, [str(self.path)]
        try:
            with _whole_stack():
                exec(compile(self._source, str(self.path), "exec"), self.names)
        except (Exception, SystemExit) as error:
            is_end = isinstance(error, SystemExit) and not error.code
            if not is_end and not self._go_on_without_solver(error):
                raise self.failure(error) from error
        finally:
            sys.argv = arguments

    def call(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        """Call one of the file's functions, and report its error with the file's line."""
        try:
            return function(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            raise self.failure(error) from error

    def failure(self, error: BaseException) -> InputError:
        """Describe the error, with the line of this file that it came from."""
        line = "".join(f", line {number}" for number in self._lines(error)[-1:])
        message = f"{self.path}{line}: {type(error).__name__}: {' '.join(str(error).split())}"
        if isinstance(error, ModuleNotFoundError) and error.name:
            message += f". Install the package that provides {error.name.partition('.')[0]}."
        return InputError(message)

    def _note(self, argument: Any, line: int) -> Any:
        if is_model(argument):
            self.solved, self._solved_at = argument, line
        return argument

    def _lines(self, error: BaseException) -> list[int]:
        frames = traceback.extract_tb(error.__traceback__)
        return [frame.lineno or 0 for frame in frames if frame.filename == str(self.path)]

    def _go_on_without_solver(self, error: BaseException) -> bool:
        """Say whether only the file's own solver failed, with no model left to build."""
        if not (lines := self._lines(error)):
            return False
        failed = [call for call in self._solves if call.lineno <= lines[-1] <= call.end_lineno]
        models = [item for item in self.names.values() if is_model(item)]
        if not any(call.lineno == self._solved_at for call in failed):
            here = [node for node in ast.walk(self._tree) if _is_call_at(node, lines[-1])]
            if not models or not _called(here) & _SOLVER_CALLS:
                return False
        later = [node for node in self._tree.body if node.lineno > lines[0]]
        if _called(later) & _MODEL_CALLS or any(map(_defines_model, later)):
            return False
        warnings.warn(
            f"{self.path}, line {lines[-1]}: the file's own solver failed. Its model is taken as "
            "it stands there, and the rest of the file is not run.",
            stacklevel=2,
        )
        return True


def _decoded(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16").replace("\r\n", "\n").replace("\r", "\n")
    return decode_source(raw)


@contextmanager
def _whole_stack() -> Iterator[None]:
    """Let the file nest as deeply as under `python`, where none of our frames lie beneath it."""
    limit = sys.getrecursionlimit()
    raised = limit + 2 * len(list(traceback.walk_stack(None))) + 50
    sys.setrecursionlimit(raised)
    try:
        yield
    finally:
        if sys.getrecursionlimit() == raised:  # Otherwise the file has set its own.
            sys.setrecursionlimit(limit)


def _name(node: Any) -> str | None:
    return getattr(node, "id", None) or getattr(node, "attr", None)


def _called(trees: Iterable[ast.AST]) -> set[str | None]:
    nodes = (node for tree in trees for node in ast.walk(tree))
    return {_name(node.func) for node in nodes if isinstance(node, ast.Call)}


def _imports_us(node: Any) -> bool:
    module = node.name if isinstance(node, ast.alias) else getattr(node, "module", None)
    return (module or "").partition(".")[0] == "simplex_pyomo"


def _defines_model(statement: Any) -> bool:
    """Say whether the statement binds a model's name, or a hook of `pyomo solve`."""
    assigned = {getattr(target, "id", "") for target in getattr(statement, "targets", ())}
    imported = {getattr(alias, "name", "") for alias in getattr(statement, "names", ())}
    names = {*assigned, *imported, getattr(statement, "name", "")}
    return bool(assigned & _MODEL_NAMES) or any(name.startswith("pyomo_") for name in names)


def _is_solve(node: Any) -> bool:
    is_call = isinstance(node, ast.Call) and getattr(node.func, "attr", None) == "solve"
    argument = node.args[0] if is_call and node.args else None
    return argument is not None and not isinstance(argument, ast.Starred | ast.GeneratorExp)


def _is_call_at(node: Any, line: int) -> bool:
    return isinstance(node, ast.Call | ast.Assert) and node.lineno <= line <= (node.end_lineno or 0)


def _watched(source: str, calls: list[Any]) -> str:
    """Rewrite each `solver.solve(model)` so that `model` passes through the hook.

    The text is edited, because Python compiles far longer sums from text than from a tree.
    """
    lines, insertions = source.encode().split(b"\n"), []
    for call in calls:
        method, model = call.func, call.args[0]
        # Within an f-string, Python 3.11 may give a wrong position.
        if lines[method.end_lineno - 1][: method.end_col_offset].endswith(b"solve"):
            insertions.append((model.lineno, model.col_offset, f"{_HOOK}(("))
            insertions.append((model.end_lineno, model.end_col_offset, f"), {call.lineno})"))
    for number, column, text in sorted(insertions, reverse=True):
        line = lines[number - 1]
        lines[number - 1] = line[:column] + text.encode() + line[column:]
    return b"\n".join(lines).decode()
