"""The cuts that the second stage has given, and the master problem that they make."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from simplex_pyomo.decomposition.blocks.block_sum import Reply
from simplex_pyomo.problem.answer import Infeasible
from simplex_pyomo.support import ROUNDING, Array, Indices, StandardForm

FEASIBILITY = -1


class BlockCuts(NamedTuple):
    """Each says that constant + slope'x is at most its part's cost, or for `FEASIBILITY` 0."""

    parts: Indices
    constants: Array
    slopes: Array

    @classmethod
    def of(cls, replies: dict[int, Reply], x: Array) -> "BlockCuts":
        """Restate the checked answers at x, by part, with an allowance for the rounding."""
        answers = {k: reply.answer for k, reply in replies.items() if reply.answer is not None}
        parts = [FEASIBILITY if isinstance(a, Infeasible) else k for k, a in answers.items()]
        values = np.array([answer.value for answer in answers.values()])
        slopes = np.array([answer.slope for answer in answers.values()]).reshape(-1, len(x))
        rounding = 2 * ROUNDING * (np.abs(values) + np.abs(slopes) @ np.abs(x))
        return cls(np.array(parts, int), values - slopes @ x - rounding, slopes)

    def joined(self, others: "BlockCuts") -> "BlockCuts":
        return BlockCuts._make(map(np.concatenate, zip(self, others, strict=True)))

    def picked(self, which: Any) -> "BlockCuts":
        return BlockCuts._make(numbers[which] for numbers in self)

    def heights(self, x: Array) -> Array:
        return self.constants + self.slopes @ x

    def highest(self, heights: Array, count: int) -> Array:
        """Take the largest of the cuts' heights for each part, and then for `FEASIBILITY`."""
        highest = np.full(count + 1, -math.inf)
        np.maximum.at(highest, self.parts, heights)
        return highest

    def matrix(self, count: int) -> Array:
        """State the cuts as rows >= `constants`, in the first stage and the parts' costs."""
        return np.hstack([-self.slopes, self.parts[:, None] == np.arange(count)])

    def master(self, first: StandardForm, count: int) -> StandardForm:
        """Add the cuts to the first stage, with a variable for the cost of each part."""
        free, of_cuts = np.full(count, math.inf), sparse.csr_array(self.matrix(count))
        own = sparse.hstack([first.matrix, sparse.csr_array((len(first.row_low), count))])
        return StandardForm.of(
            np.append(first.cost, np.ones(count)),
            sparse.csr_array(sparse.vstack([own, of_cuts])),
            np.append(first.row_low, self.constants),
            np.append(first.row_high, np.full(len(self.parts), math.inf)),
            np.append(first.low, -free),
            np.append(first.high, free),
            is_integer=np.append(first.is_integer, np.zeros(count, bool)),
        )
