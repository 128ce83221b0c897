"""Guide SCIP's search over a first stage with integer variables, by cuts from the second stage."""

import math
from typing import TYPE_CHECKING

from simplex_pyomo.decomposition.benders.cuts import BlockCuts
from simplex_pyomo.decomposition.benders.scaled_master import ScaledMaster
from simplex_pyomo.errors import SolveError
from simplex_pyomo.solvers.backends import scip_tree
from simplex_pyomo.solvers.backends.scip_tree import LazyRows
from simplex_pyomo.support import Array

if TYPE_CHECKING:
    from simplex_pyomo.decomposition.benders.integer_master import IntegerMaster

# A tree is scaled anew once the objective has this many times the size that it was scaled for.
_OUTGROWN = 64.0
# The share of the tolerance by which a node must promise to beat the best solution.
_PRUNED = 0.5
# For each variable, this many nodes that SCIP cannot tell from the best solution are looked into.
_TIES = 20
# Among integers with wide bounds or none, a tree may never end if it has no solution after this
# many steps, or meets this many further ties for each variable.
_LOST = 1000
# There, HiGHS gets a try at the whole model whenever the steps have grown by this factor.
_PATIENCE = 4
# After this many nodes without an LP, HiGHS gets a try at the whole model.
_BLIND = 20


class _OutgrownError(Exception):
    """Its argument is a bound beyond the range for which the master is scaled."""


class _SettledError(Exception):
    """The gap is closed, although nodes are still open."""


def search(owner: "IntegerMaster", x: Array) -> float:
    """Close every node, starting near the first stage x. Return the bound, without the constant."""
    size = owner.size_at(x)
    while True:
        tree = _Tree(owner, x, size)
        try:
            scip_tree.search(tree.master.program, tree.first_rows, tree, owner.deadline)
            return tree.finish()
        except _OutgrownError as outgrown:
            (size,) = outgrown.args
        except _SettledError:
            return -math.inf


class _Tree:
    """The `Guide` of one tree. Its values are without the objective's constant."""

    def __init__(self, owner: "IntegerMaster", x: Array, size: float) -> None:
        self._owner, self._size = owner, size
        self.master = ScaledMaster(owner.first, len(owner.blocks), x, size, owner.density)
        self._least_leaf = self._cutoff = math.inf
        self._ties_left, self._steps, self._failures = _TIES * len(x), 0, 0
        self._next_try = _PATIENCE * _LOST
        self._add(owner.cuts)
        self.first_rows = self.master.first_rows(x)
        self._lower_cutoff()

    def cutoff(self) -> float:
        return self.master.scaled(self._cutoff)

    def note_bound(self, bound: float) -> None:
        self._owner.advance(proven := self._proven(self.master.value(bound)))
        if proven > _OUTGROWN * self._size:
            raise _OutgrownError(proven)
        self._steps += 1
        if self._steps == _LOST:
            self._owner.seek_any_solution()
            self._lower_cutoff()
        if self._steps == self._next_try and self._has_wide_integers():
            self._next_try *= _PATIENCE
            self._try_whole_model()

    def note_failure(self) -> None:
        self._failures += 1
        if self._failures == _BLIND:
            self._try_whole_model()

    def finish(self) -> float:
        """Pass on the bound that holds once no node is open, and return it."""
        self._owner.advance(proven := self._proven(math.inf))
        return proven

    def separate(self, z: Array) -> LazyRows:
        return self.master.violated(z)

    def enforce(self, z: Array) -> LazyRows:
        owner, rows = self._owner, self.master.violated(z)
        x = self.master.whole_first_stage(z)
        for cutoff in (self._cutoff, None):  # SCIP may not see the cuts that have rejected x.
            if not (len(rows.floors) or owner.is_valued(x)):
                self._add(owner.iterate(x, cutoff))
                rows = self.master.violated(z)
        self._ties_left -= not len(rows.floors)
        if self._ties_left < 0 and owner.is_closed():
            raise _SettledError
        if self._ties_left < -_LOST * len(x):
            raise SolveError("it cannot tell ever more first stages from the best one")
        self._lower_cutoff()
        return rows

    def close_leaf(self, z: Array, bound: float) -> None:
        least = self._owner.least_with(self.master.whole_first_stage(z))
        by_scip = self.master.value(bound) - self.master.allowance
        self._least_leaf = min(self._least_leaf, max(least, by_scip))
        self._lower_cutoff()

    def _has_wide_integers(self) -> bool:
        first = self._owner.first
        return bool(((first.high - first.low)[first.is_integer] > _LOST).any())

    def _try_whole_model(self) -> None:
        if self._owner.try_whole_model():
            raise _SettledError
        self._lower_cutoff()

    def _add(self, cuts: BlockCuts) -> None:
        self.master.add(self._owner.floors(self.master.too_steep(cuts)).joined(cuts))

    def _proven(self, of_open_nodes: float) -> float:
        return min(min(of_open_nodes, self._cutoff) - self.master.allowance, self._least_leaf)

    def _lower_cutoff(self) -> None:
        """A tolerance finer than SCIP's puts the cutoff above the best, so that ties are valued."""
        if self._owner.best.x is not None:
            margin = _PRUNED * self._owner.tolerance() - self.master.allowance
            margin = margin if self._ties_left > 0 else max(margin, self.master.allowance)
            self._cutoff = min(self._cutoff, self._owner.best_cost() - margin)
