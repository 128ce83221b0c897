"""Rows of values as aligned text and as CSV."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

Row: TypeAlias = Mapping[str, Any]


def aligned(rows: Sequence[Row]) -> str:
    """Give a heading line and the rows. Text is set flush left and numbers flush right."""
    columns = []
    for name, first in rows[0].items():
        cells = [name, *(cell(name, row[name]) for row in rows)]
        pad = str.ljust if isinstance(first, str) else str.rjust
        columns.append([pad(text, max(map(len, cells))) for text in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def write_csv(rows: Sequence[Row], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows({name: _inert(value) for name, value in row.items()} for row in rows)


def cell(name: str, value: Any) -> str:
    """Format a cell. In the paper's notation, k... counts iterations and T... seconds."""
    digits = 3 if name.startswith("T") else 1
    return f"{value:.{digits}f}" if isinstance(value, float) else str(value)


def _inert(value: Any) -> Any:
    """Quote text that starts like a formula, which a spreadsheet would run."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
