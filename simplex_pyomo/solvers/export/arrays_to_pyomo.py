"""Write a `MatrixModel` out as an indexed Pyomo model, for people and for Pyomo's solvers."""

from collections.abc import Iterator
from operator import eq, ge, le
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from simplex_pyomo.support import Array
from simplex_pyomo.support.matrix_model import Index, IndexedRows, IndexedVariables, MatrixModel


class PyomoModel:
    """Holds the model, and its variables and constraints in the order of the standard form."""

    def __init__(self, declared: MatrixModel, with_duals: bool) -> None:
        self.model = model = pyo.ConcreteModel(declared.name, doc=declared.doc)
        self._columns: dict[str, list[Any]] = {}
        for group in declared.variables:
            component = pyo.Var(*_sets(model, group.index), doc=group.doc)
            model.add_component(group.name, component)
            self._columns[group.name] = list(component.values())
        self.variables = [variable for own in self._columns.values() for variable in own]
        self._objective = pyo.Objective(expr=0)
        model.add_component(declared.objective, self._objective)
        self.update(declared.variables)
        self._constraints = [pair for rows in declared.rows for pair in self._added(rows)]
        """Each constraint is listed with its place among its own rows, a two-sided row twice."""
        self._row_count = sum(len(rows.limit) for rows in declared.rows)
        if with_duals:
            model.add_component("dual", pyo.Suffix(direction=pyo.Suffix.IMPORT))

    def add_nonlinear(self, labels: list[str], bodies: list[Any]) -> None:
        """Add rows that keep these expressions at most 0."""
        self.model.add_component("N", pyo.Set(initialize=labels, doc="constraints"))
        rule = {label: body <= 0 for label, body in zip(labels, bodies, strict=True)}
        rows = pyo.Constraint(self.model.N, rule=rule, doc="the nonlinear constraints")
        self.model.add_component("nonlinear", rows)
        self._constraints += enumerate(rows.values(), self._row_count)
        self._row_count += len(bodies)

    def multipliers(self) -> Array:
        """Read each row's multiplier from the duals that a solver has left."""
        multipliers = np.zeros(self._row_count)
        for row, constraint in self._constraints:
            multipliers[row] -= self.model.dual.get(constraint, 0.0)
        return multipliers

    def update(self, groups: list[IndexedVariables]) -> None:
        """Take over the bounds and the objective."""
        objective = []
        for group in groups:
            numbers = (np.broadcast_to(values, group.size).tolist() for values in group[4:])
            entries = zip(self._columns[group.name], *numbers, strict=True)
            for variable, low, high, cost, curvature, is_integer in entries:
                if is_integer:
                    variable.domain = pyo.Integers
                variable.setlb(low if low > -np.inf else None)
                variable.setub(high if high < np.inf else None)
                objective += [cost * variable] if cost else []
                objective += [curvature / 2 * variable**2] if curvature else []
        self._objective.set_value(pyo.quicksum(objective))

    def _added(self, rows: IndexedRows) -> Iterator[tuple[int, Any]]:
        """Add the rows, a range as two: IDAES and GAMS know none, and solvers' duals differ."""
        bodies, floor = list(_bodies(rows, self._columns)), rows.floor
        sides = {rows.name: (le, rows.limit, np.ones(len(bodies), bool))}
        if floor is not None:
            is_equal = floor == rows.limit
            sides = {
                rows.name: (eq, floor, is_equal),
                f"{rows.name}_high": (le, rows.limit, ~is_equal & (rows.limit < np.inf)),
                f"{rows.name}_low": (ge, floor, ~is_equal & (floor > -np.inf)),
            }
        for name, (relation, limits, is_used) in sides.items():
            if floor is not None and not is_used.any():
                continue
            component = pyo.Constraint(*_sets(self.model, rows.index), doc=rows.doc)
            self.model.add_component(name, component)
            for row, label in enumerate(component.index_set()):
                if is_used[row] and bodies[row] is not None:
                    component[label] = relation(bodies[row], float(limits[row]))
                    yield row, component[label]


def _sets(model: Any, index: Index | None) -> list[Any]:
    if index is not None and model.component(index.name) is None:
        model.add_component(index.name, pyo.Set(initialize=list(index.labels()), doc=index.doc))
    return [] if index is None else [model.component(index.name)]


def _bodies(rows: IndexedRows, columns: dict[str, list[Any]]) -> Iterator[Any]:
    """Give each row's expression, or None if it has no term."""
    matrix = sparse.hstack([sparse.csr_array(block) for block in rows.terms.values()], format="csr")
    matrix.eliminate_zeros()
    variables = [variable for name in rows.terms for variable in columns[name]]
    for start, end in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True):
        entries = zip(matrix.data[start:end].tolist(), matrix.indices[start:end], strict=True)
        yield pyo.quicksum(weight * variables[j] for weight, j in entries) if end > start else None
