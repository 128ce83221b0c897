"""Prove a form convex: term by term, and in groups where a term is not convex alone."""

from collections import defaultdict
from collections.abc import Callable, Generator, Hashable
from itertools import compress
from typing import Any, TypeAlias

from simplex_pyomo.interfaces.pyomo.atoms import Atoms
from simplex_pyomo.interfaces.pyomo.convexity import quadratic
from simplex_pyomo.interfaces.pyomo.convexity.entropy import convex_entropies
from simplex_pyomo.interfaces.pyomo.convexity.ranges import Ranges
from simplex_pyomo.interfaces.pyomo.convexity.rules import Goal, Options, Rules
from simplex_pyomo.interfaces.pyomo.convexity.univariate import Univariate
from simplex_pyomo.interfaces.pyomo.forms import Form
from simplex_pyomo.problem import Space

# Yields the goals that it depends on and is told whether each holds. Models nest deeper than
# Python recurses, so `Prover` keeps these on a stack of its own.
Step: TypeAlias = Generator[Goal, Any, Any]


class Prover:
    """A proof holds where the bounds and linear rows do and the function is defined."""

    def __init__(self, atoms: Atoms, ranges: Ranges, space: Callable[[], Space]) -> None:
        self._atoms, self._ranges, self._space = atoms, ranges, space
        self._rules, self._univariate = Rules(atoms, ranges), Univariate(atoms, ranges)
        self._known: dict[tuple[int, int, float | None], bool] = {}

    def doubts(self, form: Form) -> list[int]:
        """The atoms of `form` that stand in the way of a proof. With none, it is convex."""
        return self._prove(form)[0]

    def convex_terms(self, form: Form) -> list[list[int]]:
        """The atoms of a convex form, alone or in the groups in which they were proven."""
        groups = {group[0]: group for group in self._prove(form)[1]}
        grouped = {k for group in groups.values() for k in group}
        return [groups.get(k, [k]) for k in form.atoms if k in groups or k not in grouped]

    def _prove(self, form: Form) -> tuple[list[int], list[list[int]]]:
        stack, answer = [self._sum(form, 1)], None
        while True:
            try:
                goal = stack[-1].send(answer)
            except StopIteration as finished:
                stack.pop()
                if not stack:
                    return finished.value
                answer = finished.value
            else:
                stack.append(self._holds(goal))
                answer = None

    def _holds(self, goal: Goal) -> Step:
        form, sign, power = goal
        if power is None:
            return not (yield from self._sum(form, sign))[0]
        (slot,) = form.weights
        if (slot, sign, power) not in self._known:
            options = self._rules.for_power(form, sign, power)
            self._known[slot, sign, power] = yield from _any(options)
        return self._known[slot, sign, power]

    def _sum(self, form: Form, sign: int) -> Step:
        """Returns the doubtful atoms, and the groups of atoms that are convex only together."""
        terms = {k: sign * form.weights[~k] for k in form.atoms}
        doubts = set()
        for k, weight in terms.items():
            key = ~k, 1 if weight > 0 else -1, None
            if key not in self._known:
                self._known[key] = yield from _any(self._rules.for_atom(k, key[1]))
            if not self._known[key]:
                doubts.add(k)
        groups = []
        for grouping in (self._quadratics, self._entropies, self._univariates):
            for group in grouping(terms, doubts) if doubts else ():
                groups.append(group)
                doubts.difference_update(group)
                for k in group:
                    del terms[k]
        return sorted(doubts), groups

    def _quadratics(self, terms: dict[int, float], doubts: set[int]) -> list[list[int]]:
        members = [k for k in terms if quadratic.is_quadratic(self._atoms[k])]
        if doubts.isdisjoint(members):
            return []
        products = {k: quadratic.Product.of(terms[k], self._atoms[k]) for k in members}
        blocks = [block for block in quadratic.linked(products) if not doubts.isdisjoint(block)]
        hopeful = [k for b in blocks if quadratic.has_squares([products[k] for k in b]) for k in b]
        verdicts = quadratic.convex_blocks([products[k] for k in hopeful]) if hopeful else ()
        convex = set(compress(hopeful, verdicts))
        settled = [block for block in blocks if convex.issuperset(block)]
        if len(settled) == len(blocks):
            return settled
        space = self._space()
        restricted = len(space.dependent) and quadratic.is_convex_on(space, [*products.values()])
        return [members] if restricted else settled

    def _entropies(self, terms: dict[int, float], doubts: set[int]) -> list[list[int]]:
        doubtful = {k: terms[k] for k in sorted(doubts)}
        return list(convex_entropies(doubtful, self._atoms, self._ranges))

    def _univariates(self, terms: dict[int, float], doubts: set[int]) -> list[list[int]]:
        axes = {self._univariate.axis(k) for k in doubts} - {None}
        groups: dict[Hashable, dict[int, float]] = defaultdict(dict)
        for k, weight in terms.items() if axes else ():
            if (axis := self._univariate.axis(k)) in axes:
                groups[axis][~k] = weight
        convex = [g for g in groups.values() if self._univariate.is_convex(Form(0.0, g))]
        return [[~slot for slot in group] for group in convex]


def _any(options: Options) -> Step:
    for goals in options:
        for goal in goals:
            is_affine = goal.power is None and not goal.form.atoms
            if not is_affine and not (yield goal):
                break
        else:
            return True
    return False
