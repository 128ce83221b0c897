"""Choose units for a program's rows and variables in which a solver's tolerances mean something."""

import numpy as np

from simplex_pyomo.support import Array, Indices, StandardForm

# All of these are powers of 2. A unit this near to 1 is left to the solver's own scaling.
_NEAR_ONE = 10
# The typical side is brought into this range.
_SMALLEST_SIDE, _LARGEST_SIDE = -6, 20
_LARGEST_ENTRY = 15
_ROUNDS = 8
# MILP solvers take an entry for 0 below this share of another in its row, or of the row's unit.
_INDISTINCT = 1e-9


@np.errstate(all="ignore")
def equilibrated(program: StandardForm) -> StandardForm:
    """Give the program units. They come from medians, which one stray coefficient cannot move."""
    entries, (m, n) = program.matrix.tocoo(), program.matrix.shape
    rows, columns, sizes = entries.row, entries.col, np.log2(np.abs(entries.data))
    sides = _log_size(program.row_low, program.row_high)
    has_side = np.flatnonzero(np.isfinite(sides))
    # A unit beyond a variable's range would let the solver's tolerance swallow its bounds.
    extents = np.log2(np.maximum(np.abs(program.low), np.abs(program.high)))
    extents[extents == -np.inf] = 0.0
    # An entry that cannot move its row by a digit that a solver sees says nothing about units.
    reach = sizes + extents[columns] - np.nan_to_num(sides, posinf=-np.inf)[rows]
    rows, columns, sizes = (own[reach > np.log2(_INDISTINCT)] for own in (rows, columns, sizes))
    can_shrink = np.unique(rows[~program.is_integer[columns]])
    of_columns = np.zeros(n)
    for _ in range(_ROUNDS):
        seen = np.append(sizes + of_columns[columns], sides[has_side])
        of_rows = _medians(seen, np.append(rows, has_side), m)
        before, of_columns = of_columns, _medians(of_rows[rows] - sizes, columns, n)
        lengths = (sides - of_rows)[can_shrink] if len(has_side) else extents - of_columns
        of_columns += _excess(lengths[np.isfinite(lengths)], program.is_integer.any())
        of_columns = np.where(program.is_integer, 0.0, np.minimum(of_columns, extents))
        if np.abs(of_columns - before).max(initial=0.0) < 1:
            break
    of_columns = _unless_near_one(of_columns)
    of_rows = _medians(sizes + of_columns[columns], rows, m)
    np.maximum.at(of_rows, rows, sizes + of_columns[columns] - _LARGEST_ENTRY)
    return program._replace(row_units=2.0 ** _unless_near_one(of_rows), units=2.0**of_columns)


@np.errstate(all="ignore")
def indistinct_entry(program: StandardForm, largest_m: float) -> tuple[int, int, int] | None:
    """Find a row, a column that matters in it, and one beside which a solver would lose that.

    An integer variable's entry may be `largest_m` times a continuous one's least likely term.
    """
    scaled = program.in_units()
    entries = scaled.matrix.tocoo()
    can_move = (program.low < program.high)[entries.col]
    rows, columns, sizes = entries.row[can_move], entries.col[can_move], abs(entries.data[can_move])
    is_whole, likely = program.is_integer[columns], np.full(entries.shape[1], np.inf)
    np.minimum.at(likely, columns, 2.0 ** _log_size(scaled.row_low, scaled.row_high)[rows] / sizes)
    largest, of_integers = np.ones(entries.shape[0]), np.zeros(entries.shape[0])
    np.maximum.at(largest, rows, sizes)
    np.maximum.at(of_integers, rows, sizes * is_whole)
    reach = sizes * np.maximum(np.abs(scaled.low), np.abs(scaled.high))[columns]
    matters = reach * np.maximum(program.row_units[rows], 1.0) > _INDISTINCT
    is_dwarfed = ~is_whole & (of_integers[rows] > largest_m * sizes * likely[columns])
    for k in np.flatnonzero(matters & (is_dwarfed | (sizes < _INDISTINCT * largest[rows]))):
        return int(rows[k]), int(columns[k]), int(columns[(sizes * (rows == rows[k])).argmax()])
    return None


def _log_size(low: Array, high: Array) -> Array:
    """Measure the smaller limit that is neither 0 nor missing. Without one, that is infinite."""
    return np.log2(np.minimum(*(np.where(end != 0, np.abs(end), np.inf) for end in (low, high))))


def _excess(lengths: Array, has_integers: bool) -> float:
    """Say by how much to shift all units. Beside whole numbers, a shift goes all the way to 1."""
    typical = float(np.median(lengths)) if len(lengths) else 0.0
    excess = typical - min(max(typical, _SMALLEST_SIDE), _LARGEST_SIDE)
    return typical if excess and has_integers else excess


def _medians(values: Array, groups: Indices, count: int) -> Array:
    """Give each group's median, or 0 if it is empty. Of two, the one nearer to 0 counts."""
    ordered = np.append(values[np.lexsort((values, groups))], 0.0)
    sizes = np.bincount(groups, minlength=count)
    starts = np.cumsum(sizes) - sizes
    middle = np.clip(0.0, ordered[starts + (sizes - 1) // 2], ordered[starts + sizes // 2])
    return np.where(sizes > 0, middle, 0.0)


def _unless_near_one(exponents: Array) -> Array:
    return np.where(np.abs(exponents) > _NEAR_ONE, exponents.round(), 0.0)
