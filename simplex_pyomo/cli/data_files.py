"""Give an abstract Pyomo model its data."""

import io
import logging
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from simplex_pyomo.errors import InputError
from simplex_pyomo.support.text_file import read_text


def instantiate(model: Any, files: Sequence[Path], source: Path, portal: Any = None) -> Any:
    """Build the model from the data in `portal` and in the files. Later data override earlier."""
    has_data = bool(files) or portal is not None
    remedy = f"Put its data files after it, as in: {source} {source.with_suffix('.dat').name}"
    # Pyomo logs each error to standard output before it raises it.
    with LoggingIntercept(log := io.StringIO(), "pyomo", logging.ERROR):
        portal = pyo.DataPortal(model=model) if portal is None else portal
        for path in files:
            _load(portal, path, model)
        try:
            instance = model.create_instance(portal)
        except Exception as error:
            said = _one_line(log.getvalue().split("\n")[0] + f" {error}")
            if files:
                remedy = f"Check {', '.join(map(str, files))} against it."
            raise InputError(f"Cannot build the model of {source}: {said}. {remedy}") from error
    empty = [variable.name for variable in instance.component_objects(pyo.Var) if not len(variable)]
    if not instance.nvariables() or (empty and not has_data):
        raise InputError(
            f"The model of {source} is abstract, and lacks the data for its variables "
            f"{', '.join(empty)}. {remedy}"
        )
    sets = instance.component_objects(pyo.Set)
    unfilled = [own.name for own in sets if not own.is_indexed() and own.isfinite() and not own]
    if unfilled and not has_data and not _has_variable_objective(instance):
        raise InputError(
            f"The model of {source} is abstract, and lacks the data for its sets "
            f"{', '.join(unfilled)}. {remedy}"
        )
    return instance


def _has_variable_objective(instance: Any) -> bool:
    objectives = instance.component_data_objects(pyo.Objective, active=True)
    return not all(
        objective.expr is None or pyo.is_fixed(objective.expr) for objective in objectives
    )


def _load(portal: Any, path: Path, model: Any) -> None:
    is_dat = path.suffix.lower() == ".dat"
    text = read_text(path, "data file", megabytes=500) if is_dat else ""
    try:
        if not is_dat:
            portal.load(filename=str(path), model=model)
            return
        with tempfile.TemporaryDirectory() as folder:  # Pyomo takes no byte-order mark or UTF-16.
            (plain := Path(folder, "data.dat")).write_text(text + "\n")
            portal.load(filename=str(plain), model=model)
    except Exception as error:
        raise InputError(
            f"Cannot read the data file {path}: {_one_line(str(error))}. It must be in a format "
            "of Pyomo's, and name only the model's sets and parameters."
        ) from error


def _one_line(text: str) -> str:
    return " ".join(text.split()).rstrip(".")[:600]
