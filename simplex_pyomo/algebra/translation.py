"""From a Pyomo model to a `Problem`, and from a result back to the model's own terms."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import LinearConstraint

from simplex_pyomo.algebra.expressions.forms import Form
from simplex_pyomo.algebra.expressions.tape import Tape
from simplex_pyomo.algebra.oracles.functions import Constraints, Objective
from simplex_pyomo.algebra.reading.model import Written
from simplex_pyomo.algebra.reductions.chain import Reduction
from simplex_pyomo.algebra.reductions.duals import Duals
from simplex_pyomo.algebra.reductions.floor import Floor
from simplex_pyomo.problem import Problem
from simplex_pyomo.result import Result, Status
from simplex_pyomo.support import Array


class Translation:
    """`problem` minimizes `sign` times the model's objective over `variables`.

    A variable that an equality defines is not among them, but `values` has it.
    """

    def __init__(self, model: Any) -> None:
        written = Written(model)
        self._reduction = reduction = Reduction(written)
        self.sign, found, atoms = written.objective.sign, written.variables, written.atoms
        declared = {id(v): rank for rank, v in enumerate(model.component_data_objects(pyo.Var))}
        self._slots = slots = sorted(
            (slot for slot in range(len(found)) if slot not in reduction.definitions.relations),
            key=lambda slot: declared.get(id(found[slot]), len(declared)),
        )
        self.variables = [found[slot] for slot in slots]
        positions = {slot: position for position, slot in enumerate(slots)}
        n = max(len(slots), 1)  # With every variable fixed, a dummy stands in.

        polyhedron, examiner = reduction.polyhedron, reduction.examiner
        constraints: list[Any] = []
        if polyhedron.rows:
            constraints.append(LinearConstraint(*polyhedron.as_arrays(positions, n)))
        if reduction.sides:
            names = [side.function.title for side in reduction.sides]
            proofs, convexity, _ = reduction.constraints
            forms = [_loosened(proof.form) for proof in proofs]
            constraints.append(Constraints(forms, names, convexity, examiner, positions, n))
        self._floor = Floor(reduction, reduction.floor, slots) if reduction.floor else None
        (proof,), convexity, _ = reduction.minimized
        labels = [variable.name for variable in self.variables] or None
        fun = Objective(proof, convexity, examiner, positions, n, labels, self._floor)
        bounds = [(polyhedron.low[slot], polyhedron.high[slot]) for slot in slots] or [(0.0, 0.0)]
        has_start = any(variable.value is not None for variable in self.variables)
        x0 = reduction.start[slots] if has_start else None
        self.problem = Problem(fun, x0, bounds, constraints)
        defined = map(reduction.definitions.value_of, reduction.definitions.relations)
        self._defined = Tape(list(defined), atoms, positions, n)

    def values(self, x: Array) -> list[tuple[Any, float]]:
        """Those of `variables` in their order, and then those of the defined variables."""
        point, variables = self._point(x).tolist(), self._reduction.written.variables
        slots = [*self._slots, *self._reduction.definitions.relations]
        return [(variables[slot], point[slot]) for slot in slots]

    def duals(self, result: Result) -> Duals | None:
        """None unless the run went to its end with a method that gives multipliers."""
        is_finished = result.status in (Status.OPTIMAL, Status.PRECISION_LIMIT)
        if not is_finished or result.x is None:
            return None
        reduction = self._reduction
        on_floor = self._floor is not None and result.fun <= self._floor.value
        can_move = (reduction.polyhedron.low < reduction.polyhedron.high).any()
        if result.multipliers is None and can_move:
            return None
        return Duals(reduction, self._slots, self._point(result.x), result.multipliers, on_floor)

    def _point(self, x: Array) -> Array:
        """Every variable's value, by slot."""
        written, defined = self._reduction.written, list(self._reduction.definitions.relations)
        x = x if self._floor is None else self._floor.raised(x)
        point = np.empty(len(written.variables))
        point[self._slots] = x[: len(self._slots)]
        if defined:
            bounds = np.array([written.bounds[slot] for slot in defined])
            point[defined] = np.clip(self._defined.evaluate(x)[0], *bounds.T)
        return point


def _loosened(form: Form) -> Form:
    """form <= 0, relaxed by the rounding in its constant.

    On the boundary the other terms cancel that constant, so a cut's own numbers do not show how
    far it was rounded, and it could cut off the only feasible point.
    """
    return form._replace(constant=form.constant - form.noise)
