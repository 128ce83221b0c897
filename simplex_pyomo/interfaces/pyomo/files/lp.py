"""Check a file in CPLEX's LP format, and restate it for HiGHS."""

import math
import re
from typing import Any

from simplex_pyomo.errors import InputError
from simplex_pyomo.interfaces.pyomo.files.restatement import (
    LineError,
    Restatement,
    is_kept_by_highs,
    unsupported,
)

_SECTIONS = {
    "rows": r"subject[ \t]+to|such[ \t]+that|s\.t\.|st\.?",
    "bounds": "bounds?",
    "general": "generals?|gen|integers?",
    "binary": "binary|binaries|bin",
    "end": "end",
    "SOS constraints": "sos[12]?",
    "semi-continuous variables": "semi-continuous|semi-integers?|semis?",
    "lazy constraints": r"lazy[ \t]+constraints",
    "user cuts": r"user[ \t]+cuts",
    "general constraints": r"general[ \t]+constraints|gencons|pwlobj|pwl",
}
_KEYWORDS = "|".join(f"({keywords})" for keywords in reversed(_SECTIONS.values()))
# Before an operator, a keyword is the name of a row or a variable.
_HEADING = re.compile(
    rf"^[ \t]*+(?=[a-z])(?:{_KEYWORDS})(?!\S)(?![ \t]*(?:[-+:<>=]|free\b))", re.I | re.M
)
_SENSE = re.compile(r"\s*+(min|max)(?:imi[sz]e|imum)?(?!\S)", re.I)

_UNSIGNED = r"(?>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
_SIDE = rf"([-+]?[ \t]*+(?:{_UNSIGNED}|(?i:infinity|inf)\b))"
_RELATION = r"\s*+([<>]=?+|=[<>]?+)\s*+"
# An index in brackets belongs to the name, with any operators in it.
_INDEX = r"\([^\s()]*+\)|\[[^\s\]]*+\]"
_NAME = (
    r"(?!(?i:infinity|inf|nan)(?![^\s<>=+-]))"
    r"""((?:[^\W\d]|[!"#$%&(?@'`{|~])"""
    rf"(?>(?:\w+|{_INDEX}|[^-+*^<>=:\[\]\s\u2212\u2264\u2265])*))"
)
_LABEL = re.compile(rf"\s*+((?>(?:\w+|{_INDEX}|[^\s:<>=])+))[ \t]*+:")
_TERM = re.compile(rf"\s*+([-+\s]*+)(?:({_UNSIGNED})(?:\s*+\*(?=\s*\w))?\s*+)?{_NAME}?")
_LEFT_SIDE = re.compile(rf"\s*+{_SIDE}{_RELATION}(?!{_SIDE}[ \t]*$)", re.M)
_RIGHT_SIDE = re.compile(rf"{_RELATION}{_SIDE}(?=[ \t]*$|[ \t]+\S+[ \t]*:)", re.M)
_BOUND = re.compile(
    rf"\s*+(?:{_SIDE}{_RELATION})?{_NAME}(?:{_RELATION}{_SIDE}|[ \t]+((?i:free)))?(?!\S)"
)
_LISTED = re.compile(rf"\s*+{_NAME}(?!\S)")
# These are legal in a name, but more likely algebra that the format does not have.
_ALGEBRA = re.compile(
    r"^\(|^[^(]*\)$|\([^)]*$|/[0-9.]+$|;$|[\u2010-\u2015]|^(?:abs|sqrt|log|exp)\("
)
_TEXT_AFTER_COMMENT = re.compile(r"^[^\\\n]*\\\*.*\*\\[ \t]*[^\s\\]", re.M)
_BLANK = re.compile(r"\s*+")
_OBJECTIVE = -1


def restate_lp(text: str) -> Restatement:
    if found := _TEXT_AFTER_COMMENT.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise LineError(line, "a comment runs to the end of its line. Move what follows it.")
    return _LpReader(re.sub(r"\\.*", "", text)).read()


def _limits(relation: str, side: str, is_left: bool = False) -> dict[str, float]:
    """Give the number by `>=` and `<=`, as it limits what stands on the relation's other side."""
    number = float("".join(side.split()))
    if relation == "=":
        return {">=": number, "<=": number}
    return {"<=" if ("<" in relation) != is_left else ">=": number}


class _LpReader:
    def __init__(self, text: str) -> None:
        self._text = text
        self._at = self._end = 0  # What is left of the section.
        self._file = Restatement()
        self._labels: dict[str, int] = {}
        self._row_count = 0
        self._bounds: dict[tuple[int, str], float] = {}

    def read(self) -> Restatement:
        headings = list(_HEADING.finditer(self._text))
        sections = [list(_SECTIONS)[-(heading.lastindex or 0)] for heading in headings]
        if "end" not in sections:
            raise InputError(
                "it has no line `end`, so it may be cut short. Write or copy it again."
            )
        ends = [*(heading.start() for heading in headings), len(self._text)]
        self._end = ends[0]
        self._read_objective()
        for place, (section, heading) in enumerate(zip(sections, headings, strict=True)):
            self._at, self._end = heading.start(), ends[place + 1]
            self._check_heading(heading[0].strip(), section, sections[:place])
            self._at = heading.end()
            while self._has_more():
                self._read_statement(section)
        self._name_rows()
        bounds = (f"c{j} {relation} {number}" for (j, relation), number in self._bounds.items())
        self._file.lines += ["bounds", *bounds, "end"]
        self._file.remarks += [
            f"{name!r} is read as the name of one variable. If it is algebra, multiply it out."
            for name in filter(_ALGEBRA.search, self._file.columns)
        ]
        return self._file

    def _check_heading(self, word: str, section: str, earlier: list[str]) -> None:
        if "end" in earlier or (section == "rows" and earlier):
            raise self._error(
                f"the section {word!r} is out of place. Move it, or rename a variable."
            )
        may_be_listed = earlier[-1:] in (["general"], ["binary"]) and section != "end"
        if may_be_listed and word in self._file.columns:
            raise self._error(f"{word!r} may be a section or a variable. Rename the variable.")

    def _read_statement(self, section: str) -> None:
        if section == "rows":
            self._read_row()
        elif section == "bounds":
            self._read_bound()
        elif section in ("general", "binary"):
            self._read_integer(section == "binary")
        elif section == "end":
            raise self._error("the file goes on after `end`. Keep one model in a file.")
        else:
            raise self._error(unsupported(section))

    def _read_objective(self) -> None:
        if not (sense := self._take(_SENSE)):
            raise self._unexpected("`minimize` or `maximize`, as CPLEX's LP format begins")
        if label := self._take(_LABEL):
            self._file.objective = label[1]
        terms, constant = self._read_terms(_OBJECTIVE)
        if self._has_more():
            raise self._unexpected("a term with its sign, or `subject to`")
        self._file.lines += [sense[1], f"objective: {terms} {constant:+}", "subject to"]

    def _read_row(self) -> None:
        row = self._row_count
        if (label := self._take(_LABEL)) and self._labels.setdefault(label[1], row) != row:
            raise self._error(f"the row {label[1]!r} is declared twice. Rename one.")
        left = self._take(_LEFT_SIDE)
        terms, constant = self._read_terms(row)
        if not (right := self._take(_RIGHT_SIDE)):
            raise self._unexpected("a term with its sign, or <=, >= or = and a last number")
        limits = self._both(left and (left[2], left[1]), (right[1], right[2]))
        low, high = limits.get(">=", -math.inf) - constant, limits.get("<=", math.inf) - constant
        if len(limits) == 2 and low != high:
            self._file.further_limits[row] = low, high
        side = f"= {low}" if low == high else f">= {low}" if ">=" in limits else f"<= {high}"
        self._file.lines.append(f"r{row}: {terms} {side}")
        self._row_count += 1

    def _read_terms(self, row: int) -> tuple[str, float]:
        """Give a sum's restated terms and its constant."""
        terms: dict[int, str] = {}
        constant, is_first, columns = 0.0, True, self._file.columns
        while term := _TERM.match(self._text, self._at, self._end):
            signs, number, name = term.groups()
            if not (number or name) or not (signs or is_first):
                break
            self._at, is_first = term.end(), False
            signed = f"{'-' if signs.count('-') % 2 else '+'}{number or 1}"
            value = float(signed)
            if name is None:
                constant += value
                continue
            column = columns.setdefault(name, len(columns))
            if column in terms or not is_kept_by_highs(value):
                self._file.further_entries.append((row, column, value))
            else:
                terms[column] = f"{signed} c{column}"
        return "\n".join(terms.values()) or "0 c0", constant

    def _read_bound(self) -> None:
        bound = _BOUND.match(self._text, self._at, self._end)
        if not bound or not (bound[1] or bound[5] or bound[6]) or (bound[1] and bound[6]):
            raise self._unexpected("a bound such as `0 <= x <= 1` or `x free`, or a known section")
        limits = self._both(bound[1] and (bound[2], bound[1]), bound[5] and (bound[4], bound[5]))
        column = self._declared(bound[3])
        for relation, number in (limits or {">=": -math.inf, "<=": math.inf}).items():
            first = self._bounds.setdefault((column, relation), number)
            if math.isinf(first):
                self._bounds[column, relation] = number
            elif first != number:
                # CBC writes `x <= 1` and then `x free` for a variable without a lower bound.
                kept = self._bounds[column, relation] = number if limits else first
                self._file.remarks.append(
                    f"{bound[3]!r} has two bounds on one side, and {relation} {kept:g} is kept."
                )
        self._at = bound.end()

    def _read_integer(self, is_binary: bool) -> None:
        if not (listed := self._take(_LISTED)):
            raise self._unexpected("the name of a variable")
        name = listed[1]
        # Writers do list unused binaries, but a plain word may be a section that is misspelled.
        if name not in self._file.columns and (name.isalpha() or not is_binary):
            raise self._error(f"{name!r} is neither a section nor a variable. Check its spelling.")
        (self._file.binaries if is_binary else self._file.integers).add(self._declared(name))

    def _declared(self, name: str) -> int:
        columns = self._file.columns
        if name not in columns:
            self._file.remarks.append(f"the variable {name!r} is in no row and has no cost.")
        return columns.setdefault(name, len(columns))

    def _both(self, left: Any, right: Any) -> dict[str, float]:
        """Join the limits of two sides, each of which is a relation and a number, or None."""
        first = _limits(left[0], left[1], is_left=True) if left else {}
        second = _limits(*right) if right else {}
        if first.keys() & second.keys():
            raise self._error("two relations must point the same way, as in `1 <= x <= 2`.")
        return first | second

    def _name_rows(self) -> None:
        labels = {row: label for label, row in self._labels.items()}
        for row in range(self._row_count):
            name = labels.get(row, f"R{row + 1}")
            while self._labels.get(name, row) != row:
                name += "_"
            self._file.rows[name] = row

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._text, self._at, self._end):
            self._at = found.end()
        return found

    def _has_more(self) -> bool:
        self._take(_BLANK)
        return self._at < self._end

    def _unexpected(self, expected: str) -> LineError:
        self._has_more()
        found = self._text[self._at : self._at + 60].partition("\n")[0]
        if re.match(r"[-+\s]*\[|[*^]", found):
            return self._error(unsupported("quadratic terms"))
        if "->" in found:
            return self._error(unsupported("indicator constraints"))
        return self._error(f"expected {expected}, but found {found!r}.")

    def _error(self, cause: str) -> LineError:
        return LineError(self._text.count("\n", 0, self._at) + 1, cause)
