"""Write a Pyomo model to a file, with symbolic names and its current point."""

import contextlib
import sys
import textwrap
from pathlib import Path
from typing import Any

from simplex_pyomo.errors import InputError
from simplex_pyomo.solvers.base import Subproblem
from simplex_pyomo.solvers.export import indexed_gams

_COMMENT_MARKS = {"gms": "* ", "lp": "\\ "}


def check_format(sample: Subproblem, kind: str) -> None:
    """Refuse a format that cannot hold models like `sample`."""
    if kind == "lp" and not sample.is_quadratic_program:
        raise InputError(
            f"The {sample.name} model is nonlinear, which export_format 'lp' cannot hold. "
            "Use 'nl' or 'gms'."
        )
    if kind == "gms-indexed" and not hasattr(sample.model(), "gams_program"):
        raise InputError(
            f"The {sample.name} model has no indexed GAMS program; those of the methods "
            "min-volume and minimax do. Use export_format 'gms'."
        )


def write_model(model: Any, path: Path, kind: str) -> None:
    if kind == "gms-indexed":
        path.write_text(indexed_gams.program_text(model), encoding="utf-8")
    elif kind == "txt":
        with path.open("w", encoding="utf-8") as file:
            model.pprint(file)
    elif kind == "json":
        with contextlib.redirect_stdout(sys.stderr):  # IDAES logs to standard output.
            from idaes.core.util.model_serializer import to_json

        to_json(model, fname=str(path), human_read=True)
    else:
        options = {"symbolic_solver_labels": True}
        if kind == "nl":
            # Presolve and scaling would write another model than the one that we solve.
            options |= {"linear_presolve": False, "scale_model": False}
        model.write(str(path), io_options=options)
        # Pyomo keeps a symbol map for every file that it writes.
        model.solutions.symbol_map.clear()
        if model.doc and (mark := _COMMENT_MARKS.get(kind)):
            comment = textwrap.fill(model.doc, 80, initial_indent=mark, subsequent_indent=mark)
            path.write_text(f"{comment}\n{path.read_text()}")
