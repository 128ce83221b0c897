"""Write a `BlockModel` out as an indexed Pyomo model, for people and for Pyomo's solvers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from simplex_pyomo.support.blocks import BlockModel, Index, Rows


def pyomo_model(blocks: BlockModel) -> tuple[Any, list[Any]]:
    """The model, and its variables in the order of the standard form."""
    model = pyo.ConcreteModel(blocks.name, doc=blocks.doc)
    columns: dict[str, list[Any]] = {}
    objective = []
    for block in blocks.variables:
        component = pyo.Var(*_sets(model, block.index), doc=block.doc)
        model.add_component(block.name, component)
        columns[block.name] = list(component.values())
        numbers = (np.broadcast_to(values, block.size).tolist() for values in block[4:])
        for variable, low, high, cost, curvature in zip(component.values(), *numbers, strict=True):
            variable.setlb(low if low > -np.inf else None)
            variable.setub(high if high < np.inf else None)
            objective += [
                w * term for w, term in ((cost, variable), (curvature / 2, variable**2)) if w
            ]
    sense = pyo.maximize if blocks.maximizes else pyo.minimize
    model.add_component(blocks.objective, pyo.Objective(expr=pyo.quicksum(objective), sense=sense))
    for rows in blocks.rows:
        bodies = list(_bodies(rows, columns))
        # Two-sided rows become two constraints, since IDAES and GAMS know no ranges.
        sides: dict[str, Any] = {rows.name: (None, rows.limit)}
        if rows.floor is not None:
            sides = {
                f"{rows.name}_high": (None, rows.limit),
                f"{rows.name}_low": (rows.floor, None),
            }
        for name, (floor, limit) in sides.items():
            component = pyo.Constraint(*_sets(model, rows.index), doc=rows.doc)
            model.add_component(name, component)
            for row, label in enumerate(component.index_set()):
                if bodies[row] is None:
                    continue
                if floor is not None:
                    component[label] = bodies[row] >= float(floor[row])
                elif limit is not None:
                    body, most = bodies[row], float(limit[row])
                    component[label] = body == most if rows.is_equality else body <= most
    return model, [variable for block in columns.values() for variable in block]


def _sets(model: Any, index: Index | None) -> list[Any]:
    if index is not None and model.component(index.name) is None:
        model.add_component(index.name, pyo.Set(initialize=list(index.labels()), doc=index.doc))
    return [] if index is None else [model.component(index.name)]


def _bodies(rows: Rows, columns: dict[str, list[Any]]) -> Iterator[Any]:
    """Each row's expression, or None if it has no term."""
    matrix = sparse.hstack([sparse.csr_array(block) for block in rows.terms.values()], format="csr")
    matrix.eliminate_zeros()
    variables = [variable for name in rows.terms for variable in columns[name]]
    for start, end in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True):
        entries = zip(matrix.data[start:end].tolist(), matrix.indices[start:end], strict=True)
        yield pyo.quicksum(weight * variables[j] for weight, j in entries) if end > start else None
