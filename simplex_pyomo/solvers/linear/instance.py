"""An LP or a MILP as a subproblem, which any solver can be given and anyone can read."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from simplex_pyomo.solvers.compiling.matrix_instance import ArrayInstance
from simplex_pyomo.support import Array, Deadline, StandardForm
from simplex_pyomo.support.matrix_model import Index, IndexedRows, IndexedVariables, MatrixModel


class Naming(NamedTuple):
    """What a program is called, and the labels of its variables and rows."""

    doc: str
    variables: Sequence[Any]
    rows: Sequence[Any]


class LinearInstance(ArrayInstance):
    """The program and its names are worked out only if someone asks for them."""

    def __init__(
        self,
        name: str,
        pose: Callable[[], StandardForm],
        naming: Callable[[], Naming] | None = None,
    ) -> None:
        self.name, self._pose, self._naming = name, pose, naming

    @property
    def family(self) -> str:
        return self.name.partition("_")[0]

    @cached_property
    def _arrays(self) -> StandardForm:  # type: ignore[override]
        return self._pose()

    def declaration(self) -> MatrixModel:
        form, (m, n) = self._arrays, self._arrays.matrix.shape
        doc, of_variables, of_rows = self._naming() if self._naming else ("", range(n), range(m))
        columns = Index("J", "the model's variables", lambda: of_variables)
        numbers = form.low, form.high, form.cost, 0.0, form.is_integer
        variables = IndexedVariables("x", "the model's variables", columns, n, *numbers)
        index, meaning = Index("I", "constraints", lambda: of_rows), "the model's constraints"
        terms = {"x": form.matrix}
        rows = IndexedRows("row", meaning, index, terms, form.row_high, floor=form.row_low)
        return MatrixModel(self.name, doc, "cost", [variables], [rows])


class KeptInstance(LinearInstance):
    """One that a solver keeps, while its costs and limits change."""

    keeps_matrix = True

    def __init__(self, form: StandardForm, deadline: Deadline) -> None:
        super().__init__("block", lambda: form)
        self.deadline, self.has_integers = deadline, bool(form.is_integer.any())
        self.needs_multipliers = not self.has_integers

    def pose(self, form: StandardForm, cost_scale: float, incumbent: Array | None) -> None:
        self.incumbent = incumbent
        last, self._arrays, self.cost_scale = self._arrays, form, cost_scale
        if self._pyomo is None:
            return
        if np.array_equal([last.row_low, last.row_high], [form.row_low, form.row_high]):
            self._pyomo.update(self.declaration().variables)
        else:
            self._pyomo = None


def sample_block(has_integers: bool) -> KeptInstance:
    """Make a tiny LP or MILP to try a solver on."""
    rows, one = (sparse.csr_array([[2.0, 2.0]]), np.array([3.0]), np.array([np.inf])), np.ones(2)
    whole = np.full(2, has_integers)
    form = StandardForm.of(np.array([1.0, 2.0]), *rows, 0 * one, 5 * one, is_integer=whole)
    return KeptInstance(form, Deadline())
