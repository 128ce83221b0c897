"""Evaluate forms and their subgradients with one array operation for each layer of atoms."""

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import sparse

from simplex_pyomo.interfaces.pyomo import operations
from simplex_pyomo.interfaces.pyomo.graph import Atom, Form
from simplex_pyomo.support import ROUNDING, Array, Indices


class Affine:
    """Forms as a sparse matrix over just the positions that they read."""

    def __init__(self, forms: Sequence[Form], positions: Mapping[int, int]) -> None:
        read = np.array([positions[slot] for form in forms for slot in form.weights], np.intp)
        self.reads, columns = np.unique(read, return_inverse=True)
        weights = np.array([weight for form in forms for weight in form.weights.values()], float)
        starts = np.cumsum([0, *(len(form.weights) for form in forms)])
        self.matrix = sparse.csr_array((weights, columns, starts), (len(forms), len(self.reads)))
        self.constants = np.array([form.constant for form in forms], float)
        self._transposed = self.matrix.T

    def __call__(self, values: Array) -> Array:
        return self.matrix @ values[self.reads] + self.constants

    def noise(self, values: Array) -> Array:
        return ROUNDING * (abs(self.matrix) @ np.abs(values[self.reads]) + np.abs(self.constants))

    def pull_back(self, weights: Array, adjoint: Array) -> None:
        adjoint[self.reads] += self._transposed @ weights

    def dense(self, n: int) -> Array:
        """The slopes of forms that read variables only."""
        slopes = np.zeros((len(self.constants), n))
        slopes[:, self.reads] = self.matrix.toarray()
        return slopes


class Layer(NamedTuple):
    """All atoms with the same depth and operation."""

    operation: str
    writes: slice
    arguments: Affine
    owners: Indices
    starts: Indices
    exponents: Array


class Tape:
    """The variables take the first positions in one array of values, and the atoms the rest."""

    def __init__(
        self, forms: Sequence[Form], atoms: Sequence[Atom], variables: Mapping[int, int], n: int
    ) -> None:
        def kind(k: int) -> tuple[int, str]:
            return atoms[k].depth, atoms[k].operation

        needed = sorted(reachable(forms, atoms), key=kind)
        positions = {**variables, **{~k: n + rank for rank, k in enumerate(needed)}}
        self._n, self._size = n, n + len(needed)
        self._outputs = Affine(forms, positions)
        self._layers: list[Layer] = []
        for (_, operation), group in groupby(needed, kind):
            members = list(group)
            counts = np.array([len(atoms[k].arguments) for k in members])
            first = positions[~members[0]]
            layer = Layer(
                operation,
                slice(first, first + len(members)),
                Affine([form for k in members for form in atoms[k].arguments], positions),
                np.repeat(np.arange(len(members)), counts),
                np.cumsum(counts) - counts,
                np.array([atoms[k].exponent for k in members]),
            )
            self._layers.append(layer)

    def evaluate(self, x: Array) -> tuple[Array, Callable[[int], Array]]:
        """Every form's value, and a function that gives one form's subgradient."""
        values, partials = np.empty(self._size), []
        values[: self._n] = x
        with np.errstate(all="ignore"):
            for layer in self._layers:
                arguments = layer.arguments(values)
                if layer.operation == "power" and (negative := arguments < 0).any():
                    # An expanded square can round to just below 0 under a root.
                    rounded = negative & (arguments > -layer.arguments.noise(values))
                    arguments[rounded & (layer.exponents % 1 != 0)] = 0.0
                values[layer.writes], partial = operations.apply(
                    layer.operation, arguments, layer.owners, layer.starts, layer.exponents
                )
                partials.append(partial)
            outputs = self._outputs(values)
        return outputs, lambda row: self._subgradient(np.arange(len(outputs)) == row, partials)

    def _subgradient(self, seed: Array, partials: list[Array]) -> Array:
        adjoint = np.zeros(self._size)
        self._outputs.pull_back(seed.astype(float), adjoint)
        with np.errstate(all="ignore"):
            for layer, partial in zip(reversed(self._layers), reversed(partials), strict=True):
                incoming = adjoint[layer.writes][layer.owners]
                silent = incoming == 0
                if layer.operation == "power":
                    # A norm at 0 is at its minimum, so 0 is a subgradient there, not 0 / 0.
                    silent |= (partial == np.inf) & (incoming > 0)
                layer.arguments.pull_back(np.where(silent, 0.0, incoming * partial), adjoint)
        return adjoint[: self._n]


def reachable(forms: Sequence[Form], atoms: Sequence[Atom]) -> set[int]:
    """The atoms that the forms depend on."""
    found: set[int] = set()
    waiting = list(forms)
    while waiting:
        for k in waiting.pop().atoms:
            if k not in found:
                found.add(k)
                waiting += atoms[k].arguments
    return found
