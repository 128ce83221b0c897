"""The convex problem that stands for a model: definitions put in, and convexity examined."""

import math
from typing import NamedTuple

import numpy as np

from simplex_pyomo.algebra.convexity import messages
from simplex_pyomo.algebra.convexity.analysis import Examiner
from simplex_pyomo.algebra.convexity.messages import Function
from simplex_pyomo.algebra.expressions.atoms import reachable
from simplex_pyomo.algebra.expressions.forms import Form, direction
from simplex_pyomo.algebra.expressions.intervals import EVERYTHING, domain
from simplex_pyomo.algebra.expressions.polyhedron import Polyhedron
from simplex_pyomo.algebra.reading.model import Written
from simplex_pyomo.algebra.reductions.definitions import Definitions
from simplex_pyomo.errors import InputError
from simplex_pyomo.support import Array

_NUDGE = 0.01


class Side(NamedTuple):
    """One limit of a relation that is nonlinear once the definitions are put in."""

    relation: int
    function: Function


class Level(NamedTuple):
    """A side that limits the objective itself: its function is factor x (objective - value)."""

    side: Side
    factor: float
    value: float


class Reduction:
    """Slots keep their numbers. That of a defined variable is left in no form."""

    def __init__(self, written: Written) -> None:
        self.written, self.definitions = written, Definitions(written)
        defined = self.definitions.relations
        self.relations = [*written.relations, *map(written.bounds_as_relation, defined)]
        defining = set(defined.values())
        others = {
            index: relation._replace(body=self.definitions.put_into(relation.body))
            for index, relation in enumerate(self.relations)
            if index not in defining
        }
        self.rows = {index: own.row() for index, own in others.items() if not own.body.atoms}
        """The linear relations, including those that become bounds."""
        bounds = [(0.0, 0.0) if j in defined else pair for j, pair in enumerate(written.bounds)]
        self.polyhedron = Polyhedron.of(bounds, list(self.rows.values()))
        self.start = self._start()
        self.examiner = Examiner(written.atoms, self.polyhedron, self.start, written.variables)
        objective = written.objective
        self.objective = objective._replace(form=self.definitions.put_into(objective.form))
        self._check_domains()

        self.sides: list[Side] = []
        for index, relation in others.items():
            if relation.body.atoms:
                is_linear = not self.relations[index].body.atoms
                if relation.is_two_sided and not is_linear:
                    raise self._refusal(index)
                self.sides += [
                    Side(index, function)
                    for function in relation.sides()
                    if not (is_linear and self.examiner.is_implied(function.form))
                ]
        self.floor = self._take_floor()
        """The highest limit below the objective. It is no constraint, as it is not convex."""
        self.constraints = self.examiner.constraints([side.function for side in self.sides])
        if self.constraints.culprit is not None:
            relation = self.relations[self.sides[self.constraints.culprit].relation]
            self._blame_definition(relation.body, self.constraints.convexity.refutation)
        self.minimized = self.examiner.objective(self.objective, self.constraints.forms)
        if self.minimized.culprit is not None and not _is_one_variable(objective.form):
            self._blame_definition(objective.form, self.minimized.convexity.refutation)

    def level(self, side: Side) -> Level | None:
        form, objective = side.function.form, self.objective.form
        if not self.definitions.relations or form.weights.keys() != objective.weights.keys():
            return None
        (first, key), (other_first, other_key) = direction(form), direction(objective)
        factor = first / other_first
        value = objective.constant - form.constant / factor
        return Level(side, factor, value) if key == other_key else None

    def _take_floor(self) -> Level | None:
        levels = [level for side in self.sides if (level := self.level(side))]
        floors = [level for level in levels if level.factor < 0]
        ceiling = min((level.value for level in levels if level.factor > 0), default=math.inf)
        floor = max(floors, key=lambda level: level.value, default=None)
        if floor is None or floor.value > ceiling:
            return None
        taken = {id(level.side) for level in floors}
        self.sides = [side for side in self.sides if id(side) not in taken]
        return floor

    def _check_domains(self) -> None:
        """A definition that cancels out of the objective must not take a domain with it."""
        atoms, defined = self.written.atoms, self.definitions.relations
        kept = reachable([self.objective.form], atoms) if defined else set()
        for slot, index in reversed(defined.items()):
            lost = [atoms[k] for k in reachable([self.definitions.value_of(slot)], atoms, kept)]
            if any(domain(a.operation, a.exponent) != EVERYTHING or a.exponent < 0 for a in lost):
                raise self._refusal(index)

    def _blame_definition(self, form: Form, refutation: str | None) -> None:
        if (index := self.definitions.source(form)) is not None:
            raise InputError(f"{self._refusal(index)} With the equality put in: {refutation}")

    def _refusal(self, index: int) -> InputError:
        relation = self.relations[index]
        # The examiner knows nothing of a defined variable's range, so it must not judge by it.
        written = self.written
        box = Polyhedron.of(written.bounds, [r.row() for r in self.relations if not r.body.atoms])
        examiner = Examiner(written.atoms, box, self.start, written.variables)
        convex = [side for side in relation.sides() if examiner.has_convex_set(side)]
        return InputError(messages.two_sided(relation.component, convex))

    def _start(self) -> Array:
        """The variables' values, moved off the bounds if a logarithm or root might fail there."""
        polyhedron, atoms = self.polyhedron, self.written.atoms
        low, high = polyhedron.low, polyhedron.high
        x0 = np.clip([variable.value or 0.0 for variable in self.written.variables], low, high)
        if any(
            atom.operation in ("log", "log10") or (atom.operation == "power" and atom.exponent < 1)
            for atom in atoms
        ):
            typical = polyhedron.typical_sizes(form for atom in atoms for form in atom.arguments)
            nudge = _NUDGE * np.minimum(high - low, np.where(x0 == 0, typical, np.abs(x0)))
            x0 = x0 + nudge * (x0 == low) - nudge * (x0 == high)
        return x0


def _is_one_variable(form: Form) -> bool:
    return len(form.weights) == 1 and not form.atoms
