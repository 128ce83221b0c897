"""Write a Pyomo model to a file, with symbolic names and its current point."""

import contextlib
import sys
from pathlib import Path
from typing import Any


def write_model(model: Any, path: Path) -> None:
    """The suffix of `path` picks the format."""
    kind = path.suffix[1:]
    if kind == "txt":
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
