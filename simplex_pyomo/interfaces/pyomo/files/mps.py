"""Check an MPS file, free or fixed, and restate it for HiGHS."""

import math
import re

from simplex_pyomo.errors import InputError
from simplex_pyomo.interfaces.pyomo.files.restatement import (
    LineError,
    Restatement,
    is_kept_by_highs,
    unsupported,
)

_FIXED_FIELDS = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.*)")
_PREAMBLE = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME")
_BODY = ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_WITH_ARGUMENTS = ("OBJSENSE", "QSECTION", "QCMATRIX", "CSECTION")
_UNSUPPORTED = {
    **dict.fromkeys(("SOS", "SETS"), "SOS constraints"),
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    **dict.fromkeys(("LAZYCONS", "DELAYEDROWS"), "lazy constraints"),
    **dict.fromkeys(("USERCUTS", "MODELCUTS"), "user cuts"),
    **dict.fromkeys(("GENCONS", "PWLOBJ", "PWLCON"), "general constraints"),
    "CSECTION": "cones",
    "INDICATORS": "indicator constraints",
}
_SENSES = {start + ending: start for start in ("MIN", "MAX") for ending in ("", "IMIZE", "IMISE")}
# For each type of bound: the sides that it sets, and the type that HiGHS gets.
_BOUNDS = {
    **dict.fromkeys(("LO", "LI"), (("lower",), "LO")),
    **dict.fromkeys(("UP", "UI"), (("upper",), "UP")),
    **{kind: (("lower", "upper"), kind) for kind in ("FX", "FR", "BV")},
    "MI": (("lower",), "MI"),
    "PL": (("upper",), "PL"),
}
_OBJECTIVE, _FREE_ROW = -1, -2


def restate_mps(text: str) -> Restatement:
    """Split the fields at spaces or, if that fails, at the columns of the fixed format."""
    if not re.search(r"\n[ \t]*+ENDATA[ \t]*+(?!.)", text, re.IGNORECASE):
        raise InputError("it has no line ENDATA, so it may be cut short. Write or copy it again.")
    lines, errors = text.split("\n"), []
    for is_fixed in (False, True):
        try:
            return _MpsReader(is_fixed).read(lines)
        except LineError as error:
            errors.append(error)
    raise max(errors, key=lambda error: error.line)


def _fixed_fields(line: str) -> list[str]:
    fields = _FIXED_FIELDS.fullmatch(line.ljust(50))
    if fields is None:
        raise InputError("the fields are out of place. A file with spaces in names must be fixed.")
    return [name for field in fields.groups() if (name := field.strip())]


def _number(text: str) -> float:
    try:
        number = float(text.replace("D", "e").replace("d", "e"))  # Fortran writes 1D6.
    except ValueError:
        number = math.nan
    if math.isnan(number) or "_" in text or not text.isascii():
        raise InputError(f"{text[:40]!r} is not a number. Write numbers like -1.5 or 2e6.")
    return number


def _pairs(fields: list[str]) -> list[list[str]]:
    if len(fields) not in (2, 4):
        raise InputError("expected a name, and then one or two pairs of a row and a number.")
    return [fields] if len(fields) == 2 else [fields[:2], fields[2:]]


class _MpsReader:
    def __init__(self, is_fixed: bool) -> None:
        self._is_fixed = is_fixed
        self._file = Restatement()
        self._section = ""
        self._sections: dict[str, list[str]] = {}
        self._stated: dict[str, str] = {}  # The sense, the objective's name and the sets' names.
        self._places: dict[str, int] = {}  # Of all rows, also those of type N.
        self._given: dict[tuple[str, str], object] = {}
        self._column: str | None = None
        self._column_rows: set[str] = set()
        self._is_integer = False
        self._negative: list[str] = []

    def read(self, lines: list[str]) -> Restatement:
        for number, line in enumerate(lines, 1):
            try:
                if line and not line.startswith("*") and not line.isspace():
                    self._read_line(line)
            except InputError as error:
                raise LineError(number, str(error)) from None
        if lines[0].strip() == "*SENSE:Maximize" and "OBJSENSE" not in self._stated:
            self._stated["OBJSENSE"] = "MAX"
            self._file.remarks.append("it is maximized, as PuLP's comment in its first line says.")
        self._open_negative_columns()
        self._file.lines += ["NAME", "OBJSENSE", " " + self._stated.get("OBJSENSE", "MIN")]
        self._sections["ROWS"].insert(0, f" N r{_OBJECTIVE}")
        for section in _BODY:
            self._file.lines += [section, *self._sections.get(section, ())]
        self._file.lines.append("ENDATA")
        return self._file

    def _read_line(self, line: str) -> None:
        section, words = self._section, line.split()
        if section == "ENDATA":
            raise InputError("the file goes on after ENDATA. Keep one model in a file.")
        if self._is_heading(line, words):
            self._start(words[0].upper())
            if self._section in _PREAMBLE[1:] and words[1:]:
                self._read_preamble(" ".join(words[1:]))
        elif section == "COLUMNS" and "'MARKER'" in words:
            self._read_marker(words[-1])
        elif section == "COLUMNS":
            self._read_column(self._fields(line, words))
        elif section == "ROWS":
            self._read_row(self._fields(line, words))
        elif section in ("RHS", "RANGES"):
            self._read_sides(self._fields(line, words))
        elif section == "BOUNDS":
            self._read_bound(self._fields(line, words))
        elif section in _UNSUPPORTED:
            raise InputError(unsupported(f"the {_UNSUPPORTED[section]} of section {section}"))
        elif section in _PREAMBLE[1:]:
            self._read_preamble(line.strip())
        else:
            raise InputError(f"expected a section such as ROWS, not {line.strip()[:40]!r}.")

    def _fields(self, line: str, words: list[str]) -> list[str]:
        return _fixed_fields(line) if self._is_fixed else words

    def _is_heading(self, line: str, words: list[str]) -> bool:
        """Some files indent their headings, and others do not indent their data."""
        word, is_indented = words[0].upper(), line[0].isspace()
        if "ROWS" not in self._sections:
            return word in (*_PREAMBLE, *_BODY, "ENDATA")
        if len(words) > 1:
            return not is_indented and word in _WITH_ARGUMENTS
        return not is_indented or word in (*_BODY, *_UNSUPPORTED, "ENDATA")

    def _start(self, section: str) -> None:
        if section not in (*_PREAMBLE, *_BODY, *_UNSUPPORTED, "ENDATA"):
            known = ", ".join(_BODY)
            raise InputError(f"the section {section[:40]!r} is unknown. Known are {known}.")
        if section in self._sections and section in _BODY:
            raise InputError(f"there is a second section {section}. Join the two.")
        if self._is_integer:
            raise InputError("the marker 'INTORG' has no 'INTEND'. Add it after its last column.")
        if section in (*_BODY[1:], "ENDATA"):
            needed = "ROWS" if section == "COLUMNS" else "COLUMNS"
            if needed not in self._sections:
                raise InputError(f"the section {needed} must come before {section}.")
        name = self._stated.get("OBJNAME")
        if section == "COLUMNS" and name and self._places.get(name) != _OBJECTIVE:
            raise InputError(f"OBJNAME is {name!r}, but no row of type N has that name.")
        self._section = section
        self._sections[section] = []

    def _state_once(self, key: str, value: str) -> None:
        if self._stated.setdefault(key, value) != value:
            raise InputError(f"{key} has both {self._stated[key]!r} and {value!r}. Keep one.")

    def _is_new(self, what: str, name: str, value: object) -> bool:
        """The same value may be given again, but no other."""
        is_new = (what, name) not in self._given
        if self._given.setdefault((what, name), value) != value:
            raise InputError(f"{name!r} has a second {what}. Keep one.")
        return is_new

    def _read_preamble(self, text: str) -> None:
        if self._section == "OBJNAME":
            self._state_once("OBJNAME", text)
        elif text.upper() in _SENSES:
            self._state_once("OBJSENSE", _SENSES[text.upper()])
        else:
            raise InputError(f"OBJSENSE must be MIN or MAX, not {text[:40]!r}.")

    def _read_row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "E", "L", "G"):
            raise InputError("a row needs a type (N, E, L or G) and a name, and nothing else.")
        kind, name, rows = fields[0].upper(), fields[1], self._file.rows
        if name in self._places:
            raise InputError(f"the row {name!r} is declared twice. Rename one.")
        if kind != "N":
            self._places[name] = rows[name] = len(rows)
            self._sections["ROWS"].append(f" {kind} r{rows[name]}")
        elif self._stated.setdefault("OBJNAME", name) == name:
            self._places[name], self._file.objective = _OBJECTIVE, name
        else:
            self._places[name] = _FREE_ROW
            self._file.remarks.append(f"the further row {name!r} of type N is left out.")

    def _place(self, name: str) -> int:
        if name not in self._places:
            raise InputError(f"the row {name!r} is not declared. Add it to ROWS.")
        return self._places[name]

    def _read_marker(self, marker: str) -> None:
        if marker != ("'INTEND'" if self._is_integer else "'INTORG'"):
            raise InputError(unsupported(f"at this place, the marker {marker}"))
        self._is_integer, self._column = not self._is_integer, None
        self._sections["COLUMNS"].append(f" marker 'MARKER' {marker}")

    def _read_column(self, fields: list[str]) -> None:
        name, columns = fields[0], self._file.columns
        if name != self._column:
            if name in columns:
                raise InputError(f"the column {name!r} comes twice. Keep its lines together.")
            self._column, self._column_rows, columns[name] = name, set(), len(columns)
        column = columns[name]
        for row_name, number in _pairs(fields[1:]):
            row, value = self._place(row_name), _number(number)
            if row_name in self._column_rows:
                raise InputError(f"{name!r} has a second entry in the row {row_name!r}. Keep one.")
            self._column_rows.add(row_name)
            if row == _FREE_ROW:
                row, number = _OBJECTIVE, "0"  # This still declares the column.
            elif not is_kept_by_highs(value):
                self._file.further_entries.append((row, column, value))
                number = "0"
            self._sections["COLUMNS"].append(f" c{column} r{row} {number}")

    def _read_sides(self, fields: list[str]) -> None:
        section = self._section
        if len(fields) % 2:
            self._state_once(section, fields.pop(0))
        for name, number in _pairs(fields):
            row, value = self._place(name), _number(number)
            if row < 0 and section == "RANGES":
                raise InputError(f"the row {name!r} is of type N, and can have no range.")
            if self._is_new(f"entry in {section}", name, value) and row != _FREE_ROW:
                self._sections[section].append(f" set r{row} {value!r}")

    def _read_bound(self, fields: list[str]) -> None:
        kind, columns = fields.pop(0).upper(), self._file.columns
        if kind in ("SC", "SI"):
            raise InputError(unsupported(f"a semi-continuous variable (bound {kind})"))
        if kind not in _BOUNDS:
            raise InputError(f"{kind[:40]!r} is no type of bound. Use {', '.join(_BOUNDS)}.")
        sides, plain_kind = _BOUNDS[kind]
        needs_number = plain_kind in ("LO", "UP", "FX")
        number = _number(fields.pop()) if fields and (needs_number or len(fields) == 3) else 0.0
        if len(fields) not in (1, 2):
            raise InputError("a bound needs a type, a set's name, a column and a number.")
        name = fields.pop()
        if name not in columns:
            raise InputError(f"the column {name!r} is not declared. Add it to COLUMNS.")
        if fields:
            self._state_once("BOUNDS", fields[0])
        are_new = [self._is_new(f"{side} bound", name, (kind, number)) for side in sides]
        if not all(are_new):
            return
        if kind in ("LI", "UI"):
            self._file.integers.add(columns[name])
        if plain_kind == "UP" and number < 0:
            self._negative.append(name)
        line = f" {plain_kind} set c{columns[name]}"
        self._sections["BOUNDS"].append(f"{line} {number!r}" if needs_number else line)

    def _open_negative_columns(self) -> None:
        """By the format's custom, a negative upper bound alone takes the lower bound of 0 away."""
        for name in self._negative:
            if ("lower bound", name) not in self._given:
                self._sections["BOUNDS"].append(f" MI set c{self._file.columns[name]}")
                self._file.remarks.append(
                    f"{name!r} has only a negative upper bound, so its lower bound is -inf."
                )
