"""Run a user's model file and find what it defines."""

import codecs
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from simplex_pyomo.errors import InputError
from simplex_pyomo.problem import Problem


class ModelFile(NamedTuple):
    """Either `problem` or `points` is set. For a Pyomo model, so are `names` and `sign`."""

    problem: Problem | None = None
    points: Any = None
    names: list[str] | None = None
    sign: float = 1.0


def load(path: Path) -> ModelFile:
    defined = vars(_execute(path))
    if isinstance(defined.get("problem"), Problem):
        return ModelFile(defined["problem"])
    if hasattr(defined.get("model"), "component_data_objects"):
        from simplex_pyomo.interfaces.pyomo.translation import Translation

        translation = Translation(defined["model"])
        names = [variable.name for variable in translation.variables]
        return ModelFile(translation.problem, names=names, sign=translation.sign)
    if "points" in defined and not {"problem", "model"} & set(defined):
        return ModelFile(points=defined["points"])
    raise InputError(
        f"{path} must define `problem` (a simplex_pyomo.Problem), `model` (a Pyomo "
        "ConcreteModel) or `points` (an array to enclose in a simplex)."
    )


def _execute(path: Path) -> ModuleType:
    """As an import, so that the file finds its neighbours and workers find its functions."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the model file {path}: {error.strerror}.") from error
    module = ModuleType(path.stem)
    module.__file__ = str(path.resolve())
    sys.path.append(str(path.resolve().parent))
    sys.modules.setdefault(path.stem, module)
    try:
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        exec(compile(raw.decode("utf-16") if wide else raw, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        message = f"{path}{''.join(lines[-1:])}: {type(error).__name__}: {error}"
        if isinstance(error, ModuleNotFoundError) and error.name:
            message += f". Install the package that provides {error.name.partition('.')[0]}."
        raise InputError(message) from error
    return module
