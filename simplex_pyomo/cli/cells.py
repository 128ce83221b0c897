"""Read a table's cells as numbers, whichever decimal mark and grouping they use."""

import math
import re
from contextlib import suppress
from typing import NamedTuple

from simplex_pyomo.errors import InputError

# Anything that is meant as a number, in whichever convention.
NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other}' ]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


class TableRow(NamedTuple):
    number: int
    cells: list[str]


def decimal_mark(rows: list[TableRow], columns: list[int], separator: str) -> str:
    """Give the mark under which more cells are numbers. 1,234 and 1.234 fit both marks."""
    if separator != ";" and not any("," in "".join(row.cells) for row in rows):
        return "."
    marked = [
        (row, j, cell)
        for row in rows
        for j, cell in enumerate(row.cells)
        if columns[0] <= j <= columns[-1] and ("," in cell or "." in cell)
    ]
    if separator != ";" and not any("," in cell for _, _, cell in marked):
        return "."
    point, comma = (sum(bool(_NUMBER[m].fullmatch(c)) for _, _, c in marked) for m in ".,")
    if point != comma or not point:
        return "," if comma > point else "."
    if separator == ";" and not any("." in cell for _, _, cell in marked):
        return ","  # The semicolon is there because the comma is taken.
    row, j, cell = marked[0]
    raise InputError(
        f"row {row.number}, column {j + 1}: cannot tell whether {cell!r} has a decimal mark or a "
        "thousands separator. Pass --decimal . or --decimal ,"
    )


def read_point(row: TableRow, columns: list[int], mark: str) -> list[float]:
    if mark == "." and len(row.cells) > columns[-1] and "_" not in "".join(row.cells):
        with suppress(ValueError):  # The usual case, which needs no pattern.
            if math.isfinite(sum(point := [float(row.cells[j]) for j in columns])):
                return point
    return [_value(row, j, mark) for j in columns]


def _value(row: TableRow, column: int, mark: str) -> float:
    cell = row.cells[column] if column < len(row.cells) else ""
    if _NUMBER[mark].fullmatch(cell):
        plain = cell.replace("," if mark == "." else ".", "").replace(",", ".")
        if math.isfinite(value := float(plain.replace(" ", "").replace("'", ""))):
            return value
    fault = f"{cell[:40]!r} is not a number" if cell else "the cell is empty"
    if NUMERIC.fullmatch(cell) and ("," in cell or "." in cell):
        fault += f" with {mark!r} as its decimal mark, like the others"
    raise InputError(
        f"row {row.number}, column {column + 1}: {fault}. Give a plain, finite number or remove "
        "the row. If it is the heading, pass --header."
    )
