"""Run a user's Python file, and note which Pyomo model it hands to a solver."""

import ast
import codecs
import re
import sys
import traceback
import warnings
from pathlib import Path
from types import ModuleType
from typing import Any

from simplex_pyomo.errors import InputError

_HOOK = "__simplex_pyomo_solving__"
_SOLVER_WORDS = r"Solver(Manager)?Factory\(|\.available\("
_MODEL_WORDS = r"^(model|problem|points) =|(Concrete|Abstract)Model\(|\.create_instance\("


def is_model(item: Any) -> bool:
    """Whether it is a whole Pyomo model, told without importing Pyomo."""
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
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            self._tree = ast.parse(raw.decode("utf-16") if wide else raw, str(path))
        except (SyntaxError, ValueError) as error:
            raise self.failure(error) from error
        nodes = list(ast.walk(self._tree))
        words = {getattr(node, "id", None) or getattr(node, "attr", None) for node in nodes}
        self.has_main = "__name__" in words
        # The functions of a `Problem` may be sent to other processes, so they are left alone.
        has_problem = "Problem" in words and "simplex_pyomo" in ast.unparse(self._tree)
        self._solves: list[Any] = [] if has_problem else list(filter(_is_solve, nodes))
        for call in self._solves:
            _watch(call)

    def run(self, as_main: bool = False) -> None:
        """By default as an import, so that workers find the file's functions."""
        module = ModuleType("__main__" if as_main else self.path.stem)
        module.__file__ = str(self.path.resolve())
        self.names = vars(module)
        self.names[_HOOK] = self._note
        sys.path.append(str(self.path.resolve().parent))
        sys.modules.setdefault(module.__name__, module)
        arguments, sys.argv = sys.argv, [str(self.path)]
        try:
            exec(compile(self._tree, str(self.path), "exec"), self.names)
        except (Exception, SystemExit) as error:
            is_end = isinstance(error, SystemExit) and not error.code
            if not is_end and not self._go_on_without_solver(error):
                raise self.failure(error) from error
        finally:
            sys.argv = arguments

    def failure(self, error: BaseException) -> InputError:
        """The error, with the line of this file that it came from."""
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
        """Whether only the file's own solver failed, with no other model to be built after it."""
        if not (lines := self._lines(error)):
            return False
        failed = [call for call in self._solves if call.lineno <= lines[-1] <= call.end_lineno]
        models = [item for item in self.names.values() if is_model(item)]
        if not any(call.lineno == self._solved_at for call in failed):
            here = [node for node in ast.walk(self._tree) if _is_call_at(node, lines[-1])]
            if not models or not re.search(_SOLVER_WORDS, " ".join(map(ast.unparse, here))):
                return False
        later = [ast.unparse(node) for node in self._tree.body if node.lineno > lines[0]]
        if re.search(_MODEL_WORDS, "\n".join(later), re.MULTILINE):
            return False
        warnings.warn(
            f"{self.path}, line {lines[-1]}: the file's own solver failed. Its model is taken as "
            "it stands there, and the rest of the file is not run.",
            stacklevel=2,
        )
        return True


def _is_solve(node: Any) -> bool:
    is_call = isinstance(node, ast.Call) and getattr(node.func, "attr", None) == "solve"
    return is_call and bool(node.args) and not isinstance(node.args[0], ast.Starred)


def _is_call_at(node: Any, line: int) -> bool:
    return isinstance(node, ast.Call | ast.Assert) and node.lineno <= line <= (node.end_lineno or 0)


def _watch(call: Any) -> None:
    """Rewrite `solver.solve(model)` so that `model` passes through the hook."""
    hook = ast.Call(ast.Name(_HOOK, ast.Load()), [call.args[0], ast.Constant(call.lineno)], [])
    call.args[0] = ast.fix_missing_locations(ast.copy_location(hook, call.args[0]))
