"""A model's objective and constraints as forms, with the names by which its user knows them."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from simplex_pyomo.algebra.expressions.forms import Form, combine


class Function(NamedTuple):
    """An objective, or a constraint form <= 0. The form is sign x (the model's body - limit)."""

    kind: str
    name: str | None
    form: Form
    sign: float
    limit: float = 0.0

    @property
    def title(self) -> str:
        return f"The {self.kind}" + ("" if self.name is None else f" {self.name!r}")


class Relation(NamedTuple):
    """floor <= body <= ceiling, from a constraint or from the bounds of a variable."""

    component: Any
    body: Form
    floor: Form
    ceiling: Form

    @property
    def is_equality(self) -> bool:
        return self.floor.constant == self.ceiling.constant

    @property
    def is_two_sided(self) -> bool:
        return math.isfinite(self.floor.constant) and math.isfinite(self.ceiling.constant)

    def sides(self) -> Iterator[Function]:
        """Yield a function that is at most 0 for each finite limit, under a name of its own."""
        for sign, symbol, limit in ((1.0, "<=", self.ceiling), (-1.0, ">=", self.floor)):
            if math.isfinite(limit.constant):
                name = self.component.name
                if self.is_two_sided or self.component.is_variable_type():
                    name += f" {symbol} {limit.constant:g}"
                excess = combine([(sign, self.body), (-sign, limit)])
                yield Function("constraint", name, excess, sign, limit.constant)
