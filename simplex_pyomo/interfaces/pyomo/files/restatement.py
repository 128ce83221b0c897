"""A model file in the plain form that HiGHS parses whole.

HiGHS passes over much without a word, such as an MPS column called `name`, `OBJSENSE MAXIMIZE`
on one line, and a bound on a column that does not exist. So it gets only checked statements, in
which row i is called `r<i>` and column j `c<j>`.
"""

from dataclasses import dataclass, field

from simplex_pyomo.errors import InputError

SMALLEST_ENTRY = 1e-12
"""HiGHS drops coefficients up to this size, whatever its options say."""
INFINITE = 1e20


class LineError(InputError):
    """A line of the file is damaged, or holds what cannot be taken."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")
        self.line = line


def is_kept_by_highs(coefficient: float) -> bool:
    return SMALLEST_ENTRY < abs(coefficient) < INFINITE


def unsupported(what: str) -> str:
    return (
        f"{what} cannot be read. Write the model with linear rows and continuous or integer "
        "variables only."
    )


@dataclass
class Restatement:
    """The lines for HiGHS, the file's names, and what HiGHS would lose."""

    lines: list[str] = field(default_factory=list)
    objective: str = "objective"
    rows: dict[str, int] = field(default_factory=dict)
    columns: dict[str, int] = field(default_factory=dict)
    integers: set[int] = field(default_factory=set)
    binaries: set[int] = field(default_factory=set)
    further_entries: list[tuple[int, int, float]] = field(default_factory=list)
    """Each is a row, a column and a coefficient to add. Row -1 is the objective."""
    further_limits: dict[int, tuple[float, float]] = field(default_factory=dict)
    """These also hold for the row, beside its side in `lines`."""
    remarks: list[str] = field(default_factory=list)
    """The user is warned of these, since another program may read the file differently."""
