"""Let HiGHS parse a restated file, and complete its arrays."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from simplex_pyomo.errors import InputError
from simplex_pyomo.interfaces.pyomo.files.restatement import INFINITE, SMALLEST_ENTRY, Restatement
from simplex_pyomo.support import Array

_OPTIONS = {
    "log_to_console": False,
    "small_matrix_value": SMALLEST_ENTRY,
    "large_matrix_value": np.inf,
    "infinite_cost": np.inf,
    "infinite_bound": INFINITE,
}


class Parsed(NamedTuple):
    """The last row of `matrix` is the objective. Limits have a lower and an upper column."""

    matrix: Any
    constant: float
    maximizes: bool
    row_limits: Array
    column_limits: Array
    is_integer: Any


def parse(file: Restatement, scratch: Path) -> Parsed:
    """Parse the restated lines by way of `scratch`, whose suffix tells their format."""
    if not file.columns:
        raise InputError("it has no variables. Check that the whole model was written.")
    scratch.write_text("\n".join([*file.lines, ""]), encoding="ascii")
    lp = _read_by_highs(scratch, file)
    # In an LP file, HiGHS numbers the columns as it meets them.
    places = np.array([int(name[1:]) for name in lp.col_names_], int)
    column_limits = np.tile([0.0, np.inf], (len(file.columns), 1))
    column_limits[places] = np.column_stack([lp.col_lower_, lp.col_upper_])
    binaries = list(file.binaries)
    column_limits[binaries, 0] = np.maximum(column_limits[binaries, 0], 0.0)
    column_limits[binaries, 1] = np.minimum(column_limits[binaries, 1], 1.0)
    is_integer = np.zeros(len(file.columns), bool)
    is_integer[places[np.flatnonzero(list(map(int, lp.integrality_)))]] = True
    is_integer[[*file.integers, *binaries]] = True
    row_limits = np.column_stack([lp.row_lower_, lp.row_upper_])
    for row, limits in file.further_limits.items():
        row_limits[row] = [x if abs(x) < INFINITE else x * np.inf for x in limits]
    _check_limits(row_limits, "row", file.rows)
    _check_limits(column_limits, "variable", file.columns)
    if not abs(lp.offset_) < INFINITE:
        raise InputError("the objective's constant is infinite. Keep it below 1e20.")
    maximizes = lp.sense_ == highspy.ObjSense.kMaximize
    matrix = _matrix(lp, places, file)
    return Parsed(matrix, lp.offset_, maximizes, row_limits, column_limits, is_integer)


def _read_by_highs(path: Path, file: Restatement) -> Any:
    highs, log = highspy.Highs(), []
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    status = highs.readModel(str(path))
    # Crossed limits are refused later, under the file's names.
    complaints = [
        line for line in log if line.startswith(("WARNING", "ERROR")) and "inconsistent" not in line
    ]
    if complaints or status == highspy.HighsStatus.kError or highs.getNumRow() != len(file.rows):
        cause = " ".join("".join(complaints[:1]).split()[1:])[:200] or status.name
        cause = re.sub(r"\b([rc])(-1|[0-9]+)\b", lambda label: _name(label, file), cause)
        raise InputError(f"HiGHS does not take all of it: {cause}. Keep numbers below 1e20.")
    return highs.getLp()


def _name(label: re.Match[str], file: Restatement) -> str:
    names = [*file.rows, file.objective] if label[1] == "r" else list(file.columns)
    return repr(names[int(label[2])])


def _matrix(lp: Any, places: Any, file: Restatement) -> Any:
    height, entries = len(file.rows) + 1, lp.a_matrix_
    further = np.array(file.further_entries, float).reshape(-1, 3).T
    rows = np.concatenate([entries.index_, np.full(len(places), -1), further[0]]) % height
    columns = np.concatenate([np.repeat(places, np.diff(entries.start_)), places, further[1]])
    values = np.concatenate([entries.value_, lp.col_cost_, further[2]])
    rows, columns = rows.astype(int), columns.astype(int)
    for k in np.flatnonzero(~(np.abs(values) < INFINITE)):
        row, column = [*file.rows, file.objective][rows[k]], list(file.columns)[columns[k]]
        raise InputError(f"{column!r} has the coefficient {values[k]:g} in {row!r}. Rescale it.")
    matrix = sparse.csr_array((values, (rows, columns)), (height, len(file.columns)))
    matrix.eliminate_zeros()
    return matrix


def _check_limits(limits: Array, kind: str, names: dict[str, int]) -> None:
    for k in np.flatnonzero(~(limits[:, 0] <= limits[:, 1])):
        raise InputError(
            f"the {kind} {list(names)[k]!r} has the lower bound {limits[k, 0]:g}, above its upper "
            f"bound {limits[k, 1]:g}. State both as they are meant."
        )
