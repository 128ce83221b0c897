"""A Pyomo model whose variables, constraints and objective carry a file's names.

The names are indices, not attributes of the model, so any text will do and nothing collides.
"""

import math
from contextlib import suppress
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData, IndexedConstraint
from pyomo.core.base.objective import ScalarObjective
from pyomo.core.base.var import IndexedVar, VarData
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from simplex_pyomo.interfaces.pyomo.files.parsing import Parsed
from simplex_pyomo.interfaces.pyomo.files.restatement import Restatement


class _Column(VarData):
    __slots__ = ()

    def getname(self, *_: Any, **__: Any) -> str:
        return self.index()


class _Row(ConstraintData):
    __slots__ = ()

    def getname(self, *_: Any, **__: Any) -> str:
        return self.index()


class _Columns(IndexedVar):
    _ComponentDataClass = _Column


class _Rows(IndexedConstraint):
    _ComponentDataClass = _Row


class _Objective(ScalarObjective):
    def __init__(self, label: str, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._label = label

    def getname(self, fully_qualified: bool = False, *others: Any, **named: Any) -> str:
        # Pyomo needs the local name to be that of the attribute.
        return self._label if fully_qualified else super().getname(False, *others, **named)


class _FileModel(pyo.ConcreteModel):
    def find_component(self, label_or_component: Any) -> Any:
        """Look among the file's variables, rows and objective first, in that order."""
        if isinstance(label_or_component, str):
            for entries in (self.columns, self.rows, {self.objective.name: self.objective}):
                if label_or_component in entries:
                    return entries[label_or_component]
        with suppress(Exception):  # Pyomo's parser of names raises many kinds.
            return super().find_component(label_or_component)
        return None


def named_model(name: str, file: Restatement, parsed: Parsed) -> Any:
    model = _FileModel(name=name)
    model.columns = _Columns(list(file.columns))
    variables = list(model.columns.values())
    domains = parsed.column_limits.tolist(), parsed.is_integer.tolist()
    for variable, limits, is_integer in zip(variables, *domains, strict=True):
        variable.lower, variable.upper = map(_finite, limits)
        if is_integer:
            variable.domain = pyo.Binary if limits == [0, 1] else pyo.Integers
    matrix = parsed.matrix
    starts, columns, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()

    def terms(row: int) -> list[Any]:
        places = range(starts[row], starts[row + 1])
        # An empty row keeps a variable, or Pyomo would take it for True or False.
        pairs = [(values[k], variables[columns[k]]) for k in places] or [(0.0, variables[0])]
        return list(map(MonomialTermExpression, pairs))

    model.rows = _Rows(list(file.rows))
    for label, row in file.rows.items():
        low, high = parsed.row_limits[row].tolist()
        model.rows[label] = _relation(low, LinearExpression(terms(row)), high)
    cost = LinearExpression(terms(len(file.rows)) + [parsed.constant] * bool(parsed.constant))
    sense = pyo.maximize if parsed.maximizes else pyo.minimize
    model.objective = _Objective(file.objective, expr=cost, sense=sense)
    return model


def _relation(low: float, body: Any, high: float) -> tuple[Any, ...]:
    if low == high:
        return body, low
    # Pyomo wants one side at least, even if it is infinite.
    return _finite(low), body, _finite(high) if math.isfinite(low) else high


def _finite(limit: float) -> float | None:
    return limit if math.isfinite(limit) else None
