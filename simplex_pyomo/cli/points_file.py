"""Read points from a table as spreadsheets save it, one point a row."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from simplex_pyomo.cli.cells import NUMERIC, TableRow, decimal_mark, read_point
from simplex_pyomo.errors import InputError
from simplex_pyomo.support import Array
from simplex_pyomo.support.text_file import read_text

SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".prn")
WORKBOOKS = (".xlsx", ".xls", ".ods")
_SAMPLE = 200
_MISSING = re.compile(r"[-+]?(nan|inf|infinity|na|n/a|null|#.*[!?]|#n/a)", re.IGNORECASE)
_AMOUNT = re.compile(r"[-+($€£ ]*[.,]?\d[\d.,]* *\D{0,3}")  # A number with a unit.
_TYPOGRAPHY = str.maketrans({"\N{MINUS SIGN}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"})


def read_points(path: Path, header: bool = False, decimal: str | None = None) -> Array:
    """`header` says that the first row of numbers is a heading, and `decimal` is "." or ","."""
    if path.suffix.lower() in WORKBOOKS:
        raise InputError(f"{path} is a workbook. Save the sheet with the points as CSV.")
    text = read_text(path, "table", megabytes=200)
    text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    try:
        separator = _separator(text)
        if separator == decimal:  # Then there is one column.
            separator = ";"
        rows = list(_rows(text, separator))
        numeric = (i for i, row in enumerate(rows) if any(map(NUMERIC.fullmatch, row.cells)))
        first = next(numeric, len(rows))
        if first < len(rows) and (header or _numbers_the_columns(rows[first])):
            first += 1
        heading, rows = rows[first - 1].cells if first else [], rows[first:]
        if not rows:
            raise InputError("it has no row of numbers. Give one point a row.")
        # Blanks also split the words of a heading.
        columns = _coordinates([] if separator == " " else heading, rows)
        if separator == "," and not decimal:
            _check_commas(heading, rows)
        mark = decimal or decimal_mark(rows, columns, separator)
        points = np.array([read_point(row, columns, mark) for row in rows])
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from error
    if not header:
        _doubt_first_row(points, rows[0])
    return points


def _separator(text: str) -> str:
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):  # Excel's own convention.
        return declared[1]
    lines = re.sub(r'"[^"]*"', "0", text[-1_000_000:]).split("\n")[-_SAMPLE:]
    lines = [line.strip(" ") for line in lines if re.search(r"\d", line) and line[0] != "#"]
    patterns = {"\t": r"\t", ";": ";", "|": r"\|", " ": r"^[^,]*(\d,\d[^,]*)*\d +[-+.\d]"}
    for separator, pattern in patterns.items():
        found = sum(bool(re.search(pattern, line.strip())) for line in lines)
        if 2 * found > len(lines) and (separator != " " or not _is_split_by_commas(lines)):
            return separator
    return ","


def _is_split_by_commas(lines: list[str]) -> bool:
    """Say whether some comma cannot be a decimal one."""
    return any(re.search(r"\D,|,\D|,\d+[,.]|\.\d+,", line) for line in lines[1:])


def _rows(text: str, separator: str) -> Iterator[TableRow]:
    """Split the text, leaving out empty rows, comments, and empty cells at the end of a row."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for raw in reader:
        cells = [
            re.sub(r"""^(?:'|=")(.*?)["']?$""", r"\1", c) if c[:1] in "'=" else c
            for c in map(str.strip, raw)
        ]
        while cells and not cells[-1]:
            cells.pop()
        if cells and (not cells[0].startswith("#") or _MISSING.fullmatch(cells[0])):
            yield TableRow(reader.line_num, cells)


def _numbers_the_columns(row: TableRow) -> bool:
    """Say whether this is the heading that pandas writes for columns without names."""
    return len(row.cells) > 2 and row.cells == ["", *map(str, range(len(row.cells) - 1))]


def _coordinates(heading: list[str], rows: list[TableRow]) -> list[int]:
    """Choose the columns, but for those at either end that are empty or hold only text."""
    widths = [len(row.cells) for row in rows]
    width = max(widths)
    if widths.count(width) * 2 < len(rows) and len(heading) < width:
        raise InputError(
            f"row {rows[widths.index(width)].number}, column {width}: the row has {width} cells, "
            f"and most have {np.bincount(widths).argmax()}. Correct or remove it."
        )
    columns = list(range(max(width, len(heading))))
    for end in (0, -1):
        while len(columns) > 1:
            j = columns[end]
            cells = [row.cells[j] if j < len(row.cells) else "" for row in rows]
            title = heading[j] if j < len(heading) >= width else None
            if not _are_names(title, cells):
                break
            if re.fullmatch(r"(grand )?total|sum|mean|average", cells[-1], re.IGNORECASE):
                raise InputError(
                    f"row {rows[-1].number} is a {cells[-1]!r}, not a point. Remove it."
                )
            if title or any(cells):
                warnings.warn(
                    f"Column {j + 1} holds no coordinates, and is left out.", stacklevel=2
                )
            columns.pop(end)
    return columns


def _are_names(title: str | None, cells: list[str]) -> bool:
    if (title or "").lower() in ("id", "index", "no", "no.", "row", "unnamed: 0"):
        return True
    if title == "" and any(cells == [str(i + one) for i in range(len(cells))] for one in (0, 1)):
        return True
    return not any(kind.fullmatch(cell) for cell in cells for kind in (NUMERIC, _MISSING, _AMOUNT))


def _doubt_first_row(points: Array, row: TableRow) -> None:
    """Warn of a first row that looks like a heading, as wavelengths above spectra do."""
    first, others = points[0], np.abs(points[1:]).max(axis=0, initial=0.0)
    if min(points.shape) > 3 and (np.diff(first) > 0).all() and np.median(first - 2 * others) > 0:
        message = f"Row {row.number} is read as a point. If it is a heading, pass --header."
        warnings.warn(message, stacklevel=2)


def _check_commas(heading: list[str], rows: list[TableRow]) -> None:
    if len(heading) == 1 and all(len(r.cells) == 2 and r.cells[1].isdigit() for r in rows):
        raise InputError(
            f"row {rows[0].number}: {','.join(rows[0].cells)!r} is two numbers, or one with a "
            "decimal comma. Pass --decimal . for two, or --decimal , for one."
        )
