"""Evaluate forms and their subgradients with one array operation for each layer of atoms."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import sparse

from simplex_pyomo.algebra.expressions.forms import Form
from simplex_pyomo.algebra.expressions.graph import Atom, reachable
from simplex_pyomo.algebra.expressions.operations import Layout, Operation, powers
from simplex_pyomo.support import ROUNDING, Array

# Stands in for 0 under a root, where the slope is a limit.
_NEAR_ZERO = 1e-100


class AffineMap:
    """Forms as a sparse matrix over just the positions that they read."""

    def __init__(self, forms: Sequence[Form], positions: Mapping[int, int]) -> None:
        read = np.array([positions[slot] for form in forms for slot in form.weights], np.intp)
        self.reads, columns = np.unique(read, return_inverse=True)
        weights = np.array([weight for form in forms for weight in form.weights.values()], float)
        starts = np.cumsum([0, *(len(form.weights) for form in forms)])
        self.matrix = sparse.csr_array((weights, columns, starts), (len(forms), len(self.reads)))
        self.constants = np.array([form.constant for form in forms], float)
        self._sizes = np.array([form.magnitude for form in forms], float)

    def __call__(self, values: Array) -> Array:
        return self.matrix @ values[self.reads] + self.constants

    def noise(self, values: Array) -> Array:
        return ROUNDING * (self._absolute @ np.abs(values[self.reads]) + self._sizes)

    def enclose(self, values: Array, errors: Array) -> tuple[Array, Array]:
        """Return the forms and their rounding errors, with one column for each point."""
        read = values[self.reads]
        blur = errors[self.reads] + self._rounding * np.abs(read)
        matrix, offsets = self._enclosing
        both = matrix @ np.concatenate([read, blur]) + offsets
        return both[: len(self.constants)], both[len(self.constants) :]

    @cached_property
    def _enclosing(self) -> tuple[sparse.csr_array, Array]:
        """Values and errors come from one product, since for few forms its overhead is all."""
        data, columns, starts = self.matrix.data, self.matrix.indices, self.matrix.indptr
        entries = (
            np.append(data, np.abs(data)),
            np.append(columns, columns + len(self.reads)),
            np.append(starts, starts[1:] + starts[-1]),
        )
        matrix = sparse.csr_array(entries, (2 * len(self.constants), 2 * len(self.reads)))
        return matrix, np.append(self.constants, self._rounding * self._sizes)[:, None]

    @cached_property
    def _rounding(self) -> float:
        """The error of a sum grows with its length."""
        return ROUNDING * (1 + np.diff(self.matrix.indptr).max(initial=0) / 32)

    @cached_property
    def _transposed(self) -> sparse.csc_array:
        return self.matrix.T

    @cached_property
    def _absolute(self) -> sparse.csr_array:
        return abs(self.matrix)

    def pull_back(self, weights: Array, adjoint: Array) -> None:
        adjoint[self.reads] += self._transposed @ weights

    def slopes(self, n: int) -> sparse.csr_array:
        """Return the slopes of forms that read variables only, with n columns."""
        entries = self.matrix.data, self.reads[self.matrix.indices], self.matrix.indptr
        return sparse.csr_array(entries, (len(self.constants), n), copy=True)


class Layer(NamedTuple):
    """All atoms with the same depth and operation."""

    rule: Operation
    writes: slice
    arguments: AffineMap
    layout: Layout
    exponents: Array | None
    """Those of a layer of powers."""


class Tape:
    """The variables take the first positions in one array of values, and the atoms the rest."""

    def __init__(
        self, forms: Sequence[Form], atoms: Sequence[Atom], variables: Mapping[int, int]
    ) -> None:
        def kind(k: int) -> tuple[int, str]:
            return atoms[k].depth, atoms[k].operation

        needed, n = sorted(reachable(forms, atoms), key=kind), len(variables)
        positions = {**variables, **{~k: n + rank for rank, k in enumerate(needed)}}
        self._n, self._size = n, n + len(needed)
        self.depth = atoms[needed[-1]].depth if needed else 0
        self._outputs = AffineMap(forms, positions)
        self._layers: list[Layer] = []
        for _, group in groupby(needed, kind):
            members = list(group)
            is_power = atoms[members[0]].is_power
            exponents = np.array([atoms[k].exponent for k in members]) if is_power else None
            first = positions[~members[0]]
            layer = Layer(
                powers(exponents) if is_power else atoms[members[0]].rule,
                slice(first, first + len(members)),
                AffineMap([form for k in members for form in atoms[k].arguments], positions),
                Layout.of([len(atoms[k].arguments) for k in members]),
                exponents,
            )
            self._layers.append(layer)

    @classmethod
    def by_slot(cls, forms: Sequence[Form], atoms: Sequence[Atom], n: int) -> "Tape":
        """Make a tape for points that have the n variables in the order of their slots."""
        return cls(forms, atoms, {slot: slot for slot in range(n)})

    @property
    def work(self) -> int:
        """The cost of an evaluation, in matrix entries. A layer costs as much as 400 of them."""
        blocks = [self._outputs, *(layer.arguments for layer in self._layers)]
        return sum(400 + block.matrix.nnz for block in blocks)

    def evaluate(self, x: Array) -> tuple[Array, Callable[[int | slice], Array]]:
        """Return every form's value, and a function for the subgradient of one or of a sum."""
        values, partials = self._forward(x)
        with np.errstate(all="ignore"):
            outputs = self._outputs(values)

        def subgradient(rows: int | slice) -> Array:
            seed = np.zeros(len(outputs))
            seed[rows] = 1.0
            adjoint, is_limit = self._backward(seed, partials)
            if is_limit:
                adjoint = self._backward(seed, self._forward(x, _NEAR_ZERO)[1])[0]
            return adjoint[: self._n]

        return outputs, subgradient

    def enclose(self, points: Array, uncertainty: Array) -> tuple[Array, Array]:
        """Return every form's values and their rounding errors, with one column for each point."""
        with np.errstate(all="ignore"):
            return self._outputs.enclose(*self._enclosed(points, uncertainty))

    def _enclosed(self, points: Array, uncertainty: Array) -> tuple[Array, Array]:
        """Return the same for the variables and the atoms."""
        values, errors = np.empty((2, self._size, points.shape[1]))
        values[: self._n], errors[: self._n] = points, uncertainty
        with np.errstate(all="ignore"):
            for layer in self._layers:
                arguments = layer.arguments.enclose(values, errors)
                own, moved = layer.rule.enclose(*arguments, layer.layout)
                values[layer.writes] = own
                errors[layer.writes] = moved + ROUNDING * np.abs(own) + np.finfo(float).tiny
        return values, errors

    def _forward(self, x: Array, zero: float = 0.0) -> tuple[Array, list[Array]]:
        values, partials = np.empty(self._size), []
        values[: self._n] = x
        with np.errstate(all="ignore"):
            for layer in self._layers:
                arguments = layer.arguments(values)
                if layer.exponents is not None and (low := arguments <= 0).any():
                    # An expanded square can round to just below 0 under a root.
                    rounded = low & (arguments >= -layer.arguments.noise(values))
                    arguments[rounded & (layer.exponents % 1 != 0)] = zero
                values[layer.writes], partial = layer.rule.evaluate(arguments, layer.layout)
                partials.append(partial)
        return values, partials

    def _backward(self, seed: Array, partials: list[Array]) -> tuple[Array, bool]:
        """Return the adjoints, and whether one met 0 x infinity, as for sqrt(x) sqrt(y) at 0."""
        adjoint, is_limit = np.zeros(self._size), False
        self._outputs.pull_back(seed, adjoint)
        with np.errstate(all="ignore"):
            for layer, partial in zip(reversed(self._layers), reversed(partials), strict=True):
                incoming = adjoint[layer.writes][layer.layout.owners]
                silent = incoming == 0
                if layer.exponents is not None and (steep := partial == np.inf).any():
                    is_limit |= bool((steep & silent).any())
                    # A norm at 0 is at its minimum, so 0 is a subgradient there, not 0 / 0.
                    silent |= steep & (incoming > 0)
                layer.arguments.pull_back(np.where(silent, 0.0, incoming * partial), adjoint)
        return adjoint, is_limit
