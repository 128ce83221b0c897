"""Find the variables that equalities define for the objective, as in z == f(x), and put them in."""

import heapq
import math
from collections import Counter, defaultdict

from simplex_pyomo.algebra.expressions.atoms import reachable, variables_of, with_arguments
from simplex_pyomo.algebra.expressions.forms import Form, combine, substituted
from simplex_pyomo.algebra.reading.model import Written


class Definitions:
    """A linear equality counts only as a link between the objective and a nonlinear one."""

    def __init__(self, written: Written) -> None:
        self._atoms = written.atoms
        self._replacements: dict[int, Form] = {}
        self._seen: set[int] = set()
        self._sources: dict[int, int] = {}
        found: list[tuple[int, int]] = []
        for slot, index in reversed(_candidates(written)):
            _, body, limit, _ = written.relations[index]
            source = index if body.atoms else self.source(body)
            if source is not None:
                weight = body.weights[slot]
                rest = self.put_into(substituted(body, {slot: Form(0.0, {})}))
                self._replacements[slot] = combine([(1 / weight, limit), (-1 / weight, rest)])
                self._sources[slot] = source
                found.append((slot, index))
        self.relations = dict(reversed(found))
        """The relation that defines each slot. A variable comes before those that it reads."""

    def put_into(self, form: Form) -> Form:
        """`form` without the defined variables. It is the same object if it has none."""
        if not self._replacements:
            return form
        for k in sorted(reachable([form], self._atoms, self._seen)):
            self._seen.add(k)
            atom = self._atoms[k]
            arguments = [substituted(inner, self._replacements) for inner in atom.arguments]
            if arguments != list(atom.arguments):
                self._replacements[~k] = self._atoms.apply(atom.operation, arguments, atom.exponent)
        return substituted(form, self._replacements)

    def value_of(self, slot: int) -> Form:
        return self._replacements[slot]

    def source(self, form: Form) -> int | None:
        """A nonlinear equality on which `form` depends through a defined variable."""
        slots = variables_of(form, self._atoms) if self._sources else ()
        return next((self._sources[slot] for slot in slots if slot in self._sources), None)


def _candidates(written: Written) -> list[tuple[int, int]]:
    """Pairs of a slot and an equality, working down from the objective.

    An equality can define a variable that is linear in it and is in no equality still left, so
    definitions form no cycle. The variable with the fewest bounds and other uses goes first.
    """
    atoms, relations = written.atoms, written.relations
    if not any(relation.is_equality and relation.body.atoms for relation in relations):
        return []
    reads = [variables_of(relation.body, atoms) for relation in relations]
    equalities: dict[int, set[int]] = defaultdict(set)
    uses: Counter[int] = Counter()
    for index, relation in enumerate(relations):
        for slot in reads[index]:
            if relation.is_equality:
                equalities[slot].add(index)
            else:
                uses[slot] += 1
    waiting: list[tuple[int, int]] = []
    inside: dict[int, set[int]] = {}

    def offer(slots: list[int]) -> None:
        for slot in slots:
            if len(equalities[slot]) == 1:
                heapq.heappush(
                    waiting, (uses[slot] + sum(map(math.isfinite, written.bounds[slot])), slot)
                )

    offer(variables_of(written.objective.form, atoms))
    found = []
    while waiting:
        slot = heapq.heappop(waiting)[1]
        for index in list(equalities[slot]):
            if index not in inside:
                arguments = with_arguments([relations[index].body], atoms)[1:]
                inside[index] = {inner for form in arguments for inner in form.weights}
            if slot not in inside[index]:
                found.append((slot, index))
                for other in reads[index]:
                    equalities[other].discard(index)
                offer(reads[index])
    return found
