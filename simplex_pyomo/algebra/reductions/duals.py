"""From a run's multipliers to Pyomo's duals and reduced costs.

Both are the rate at which the model's own objective changes with a limit. Inside this module they
are rates of the minimized objective, and NaN stands for one that is not known.
"""

import math
from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core.expr.visitor import identify_variables

from simplex_pyomo.algebra.expressions.atoms import variables_of
from simplex_pyomo.algebra.expressions.forms import Form, combine
from simplex_pyomo.algebra.reading.nonlinear import Graph
from simplex_pyomo.algebra.reductions.chain import Reduction
from simplex_pyomo.algebra.reductions.sensitivity import Gradients, proportions
from simplex_pyomo.result import Multipliers
from simplex_pyomo.support import Array


class Duals:
    """`point` is by slot. `multipliers` may be None only if no variable can move."""

    def __init__(
        self,
        reduction: Reduction,
        slots: list[int],
        point: Array,
        multipliers: Multipliers | None,
        on_floor: bool,
    ) -> None:
        self._reduction, self._written, self._point = reduction, reduction.written, point
        self._of_relations = np.zeros(len(reduction.relations))
        self._of_bounds = np.zeros(len(point))
        if on_floor and reduction.floor is not None:  # Then no other limit matters.
            (index, function), factor, _ = reduction.floor
            self._of_relations[index] = -function.sign / abs(factor)
        elif multipliers is not None:
            self._read_rows(multipliers)
            self._read_sides(multipliers)
            self._of_bounds[slots] = multipliers.bounds[: len(slots)]
        hidden = set(slots) if multipliers is None else self._hidden_slots()
        self._credit_rows([slot for slot in slots if slot not in hidden])
        if hidden or reduction.definitions.relations:
            self._complete(sorted(hidden))
        defined = list(reduction.definitions.relations)
        self._of_bounds[defined] = self._of_relations[len(self._written.relations) :]

    @cached_property
    def constraints(self) -> Any:
        components = [relation.component for relation in self._written.relations]
        return dict(self._in_own_sense(components, self._of_relations))

    @cached_property
    def variables(self) -> Any:
        """The reduced costs, those of fixed variables included."""
        found = ComponentMap(self._in_own_sense(self._written.variables, self._of_bounds))
        if fixed := list(self._written.fixed):
            found.update(self._in_own_sense(fixed, self._of_fixed(fixed)))
        return found

    def _in_own_sense(self, components: list[Any], rates: Array) -> list[tuple[Any, float]]:
        rates = self._written.objective.sign * rates + 0.0
        return list(zip(components, rates.tolist(), strict=False))

    def _read_rows(self, multipliers: Multipliers) -> None:
        indices = list(self._reduction.rows)
        for rates in multipliers.linear:
            self._of_relations[[indices[row] for row in self._reduction.polyhedron.kept]] = rates

    def _read_sides(self, multipliers: Multipliers) -> None:
        reduction = self._reduction
        rewritten: list[tuple[int, float, Form, Form]] = []
        for (index, function), solved in zip(
            reduction.sides, reduction.constraints.forms, strict=True
        ):
            if rate := function.sign * multipliers.oracles[0].get(function.title, 0.0):
                is_same = solved is function.form
                if is_same or solved == (plain := reduction.examiner.simplified(function.form)):
                    self._of_relations[index] += rate
                else:
                    rewritten.append((index, rate, solved, plain))
        if rewritten:
            indices, rates, after, before = zip(*rewritten, strict=True)
            factors = proportions(after, before, self._written.atoms, self._point)
            np.add.at(self._of_relations, list(indices), factors * rates)

    def _hidden_slots(self) -> set[int]:
        """The variables that their bounds fix and that some function was solved without."""
        reduction, atoms = self._reduction, self._written.atoms
        functions = [reduction.objective, *(side.function for side in reduction.sides)]
        solved = [*reduction.minimized.forms, *reduction.constraints.forms]
        changed = [f.form for f, form in zip(functions, solved, strict=True) if form is not f.form]
        is_pinned = reduction.polyhedron.low == reduction.polyhedron.high
        return {slot for form in changed for slot in variables_of(form, atoms) if is_pinned[slot]}

    def _credit_rows(self, slots: list[int]) -> None:
        """Pass a bound's rate on to the row in one variable that set that bound, if one did."""
        for slot in slots:
            rate, rows = self._of_bounds[slot], self._absorbed.get(slot, ())
            if math.isnan(rate):
                self._of_relations[[index for index, _ in rows]] = math.nan
            elif rate and rows:
                side = 1 if rate > 0 else -1
                offers = []
                for index, weight in rows:
                    _, low, high = self._reduction.rows[index]
                    limit = low if side * weight > 0 else high
                    offers.append((side * limit.value / weight, index, weight))
                tightest, index, weight = max(offers)
                if tightest >= side * self._written.bounds[slot][side < 0]:
                    self._of_relations[index], self._of_bounds[slot] = rate / weight, 0.0

    @cached_property
    def _absorbed(self) -> dict[int, list[tuple[int, float]]]:
        """For each variable, the rows that became its bounds, and its weights in them."""
        found, kept = defaultdict(list), set(self._reduction.polyhedron.kept)
        for row, (index, (form, _, _)) in enumerate(self._reduction.rows.items()):
            for slot, weight in () if row in kept else form.weights.items():
                found[slot].append((index, weight))
        return found

    def _complete(self, hidden: list[int]) -> None:
        """The Lagrangian as written is stationary in the variables that the run did not see."""
        reduction, relations = self._reduction, self._reduction.relations
        defined = reduction.definitions.relations
        terms = [(-rate, relations[index].body) for index, rate in self._binding()]
        lagrangian = combine([(1.0, self._written.objective.form), *terms])
        forms = [lagrangian, *(relations[index].body for index in defined.values())]
        gradients = Gradients(forms, self._written.atoms, self._point, reduction.examiner.sizes)
        slope = gradients.of(0)
        for row, (slot, index) in enumerate(defined.items(), 1):
            rate = self._of_relations[index] = slope[slot] / relations[index].body.weights[slot]
            if rate:
                own = gradients.of(row)
                slope[own != 0] -= rate * own[own != 0]
        self._of_bounds[hidden] = slope[hidden]
        self._credit_rows(hidden)

    def _binding(self) -> list[tuple[int, float]]:
        return [(index, rate) for index, rate in enumerate(self._of_relations.tolist()) if rate]

    def _of_fixed(self, fixed: list[Any]) -> Array:
        """The Lagrangian's slopes, from a second reading in which fixed variables stay symbols."""
        written, graph = self._written, Graph(frees_fixed=True)
        expressions = [(written.objective.sign, written.objective_expression)]
        for index, rate in self._binding():
            if index < len(written.relations):
                expressions.append((-rate, written.relations[index].component.body))
        terms, unknown = [], set[int]()
        for weight, expression in expressions:
            try:
                terms.append((weight, graph.read(expression)))
            except (ValueError, ArithmeticError, TypeError):  # Such as floor() of a fixed variable.
                unknown.update(map(id, identify_variables(expression)))
        known = zip(self._point.tolist(), self._reduction.examiner.sizes.tolist(), strict=True)
        numbers = ComponentMap(zip(written.variables, known, strict=True))
        numbers.update((variable, (value, 0.0)) for variable, value in written.fixed.items())
        point, sizes = (
            np.array([numbers.get(v, (math.nan, 0.0)) for v in graph.variables]).reshape(-1, 2).T
        )
        slope = Gradients([combine(terms)], graph.atoms, point, sizes).of(0)
        slopes = ComponentMap(zip(graph.variables, slope.tolist(), strict=True))
        return np.array([math.nan if id(v) in unknown else slopes.get(v, 0.0) for v in fixed])
