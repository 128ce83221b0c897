"""List the subproblems of a run's iterations as it goes, and thin them to fit a page."""

from typing import NamedTuple

import numpy as np
from markupsafe import escape
from scipy import sparse

from simplex_pyomo.cli import listing
from simplex_pyomo.engine.iteration import Iteration, subproblems_of
from simplex_pyomo.solvers.base import Attempt, Subproblem

# The listings' share of the page's 5 MB, in bytes. The rest is for plots and tables.
_ROOM = 3_400_000
_MOST_ITERATIONS = 400
# Of one iteration: the subproblems that are named, those that are listed, and the listings' length.
_MOST_NAMED, _MOST_LISTED, _MOST_CHARACTERS = 200, 40, 200_000
# Building Pyomo models is slow. So many coefficients are built for an iteration, and each takes
# the room of a few bytes even if its line is left out.
_MOST_COEFFICIENTS, _BYTES_A_COEFFICIENT = 100_000, 8
_BYTES_OF_MARKUP = 500


class ListedModel(NamedTuple):
    name: str
    attempt: Attempt | None
    algebra: str | None
    """It is None if the page has no room for it."""


class Frame(NamedTuple):
    """What the page shows of an iteration's subproblems, and the room that this takes."""

    models: list[ListedModel]
    unnamed: int
    room: int


class Recorder:
    """A callback that keeps the first iteration, the last one, and every `stride`th between."""

    def __init__(self) -> None:
        self.stride = 1
        self.solver_versions: dict[str, str] = {}
        self._frames: dict[int, Frame] = {}
        self._latest: tuple[int, list[Subproblem]] | None = None

    def __call__(self, iteration: Iteration) -> None:
        subproblems = subproblems_of(iteration)
        for attempt in (own.attempt for own in subproblems if own.attempt):
            if attempt.solver not in self.solver_versions:
                self.solver_versions[attempt.solver] = attempt.version()
        self._latest = iteration.nit, subproblems
        if iteration.nit % self.stride == 0 or not self._frames:
            self._keep(*self._latest)

    def frames(self) -> dict[int, Frame]:
        """Give the kept iterations by number, once the run has ended."""
        if self._latest is not None:
            self._keep(*self._latest)
        return self._frames

    def _keep(self, nit: int, subproblems: list[Subproblem]) -> None:
        self._latest, self._frames[nit] = None, _frame(subproblems)
        self._thin()
        while len(self._frames) > 2 and self._is_overfull():
            self.stride *= 2
            self._thin()

    def _thin(self) -> None:
        ends = min(self._frames), max(self._frames)
        self._frames = {
            k: frame for k, frame in self._frames.items() if k % self.stride == 0 or k in ends
        }

    def _is_overfull(self) -> bool:
        room = sum(frame.room for frame in self._frames.values())
        return room > _ROOM or len(self._frames) > _MOST_ITERATIONS


def _frame(subproblems: list[Subproblem]) -> Frame:
    """Where there are too many, failures and master problems go before the other blocks."""
    ranked = sorted(subproblems, key=lambda own: (not _has_failed(own), own.family == "block"))
    texts, built = {}, 0
    for own in ranked[:_MOST_LISTED]:
        if built + (size := _coefficients(own)) <= _MOST_COEFFICIENTS:
            built += size
            share = _MOST_CHARACTERS // min(len(ranked), _MOST_LISTED)
            texts[own.name] = _abridged(listing.algebra(own.model()), share)
    named = set(ranked[:_MOST_NAMED])
    models = [ListedModel(s.name, s.attempt, texts.get(s.name)) for s in subproblems if s in named]
    written = sum(len(escape(text).encode()) for text in texts.values())
    room = max(written, _BYTES_A_COEFFICIENT * built) + _BYTES_OF_MARKUP * (len(models) + 3)
    return Frame(models, len(subproblems) - len(models), room)


def _has_failed(subproblem: Subproblem) -> bool:
    return subproblem.attempt is not None and subproblem.attempt.has_failed


def _coefficients(subproblem: Subproblem) -> int:
    """Count the entries of the constraint matrix, and one for each row and variable."""
    if not subproblem.is_quadratic_program:
        return len(subproblem.program().jacobianstructure()[0]) + len(subproblem.start)
    matrix = subproblem.arrays().matrix
    entries = matrix.nnz if sparse.issparse(matrix) else np.count_nonzero(matrix)
    return int(entries + sum(matrix.shape))


def _abridged(text: str, length: int) -> str:
    """Keep the beginning of each section, so that the objective, rows and variables all show."""
    if len(text) <= length:
        return text
    sections, kept = text.split("\n\n"), []
    for section in sections:
        if len(section) > (share := length // len(sections)):
            beginning = section[:share].rpartition("\n")[0]
            left_out = section.count("\n") - beginning.count("\n")
            section = f"{beginning}\n  ... {left_out} more lines are left out of this page"
        kept.append(section)
    return "\n\n".join(kept)
