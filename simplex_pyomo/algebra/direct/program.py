"""The lifted model as numbers: its values, its exact sparse derivatives, and its variations."""

from collections.abc import Callable, Container, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from simplex_pyomo.algebra.expressions import AffineMap, Atoms, Form
from simplex_pyomo.algebra.expressions.chain_rule import DifferentiableTape, Sparse
from simplex_pyomo.solvers.compiling.program import SmoothProgram
from simplex_pyomo.support import Array, Indices, StandardForm

_REACH = 10.0
# A limit is near within this share of the variables' lengths.
NEAR = 1e-4


class LiftedModel(NamedTuple):
    """Minimize `objective` within the limits of `linear`, with each of `constraints` at most 0."""

    linear: StandardForm
    """It holds the bounds and the linear rows, and no cost."""
    constraints: Sequence[Form]
    objective: Form
    atoms: Atoms
    positions: Mapping[int, int]
    """Each slot's column."""
    start: Array
    sizes: Array
    """A length in each variable's own units."""
    shapes_convexity: Array
    """It marks the linear rows outside of which the functions may not be convex."""
    noise: Array
    """How far rounding may have lowered each linear row's upper limit."""
    norms: Indices
    """These columns are divided by, and a solver has to be kept from their bound of 0."""
    convex_alone: Container[int]
    """The objective stays convex without any of these atoms."""
    names: Callable[[], tuple[list[str], list[str]]]
    """It gives those of the columns, and those of the linear rows and then the constraints."""

    @property
    def is_linear(self) -> bool:
        return not (self.constraints or self.objective.atoms)

    @property
    def is_separable_qp(self) -> bool:
        terms = ((self.atoms[k], self.objective.weights[~k]) for k in self.objective.atoms)
        return not self.constraints and all(
            (atom.exponent, atom.depth, len(atom.arguments[0].weights)) == (2, 1, 1) and weight > 0
            for atom, weight in terms
        )

    def lengths(self, x: Array) -> Array:
        return np.abs(x) + self.sizes

    def relaxed(self) -> StandardForm:
        """Give the linear part as a proof has to take it."""
        return self.linear._replace(row_high=self.linear.row_high + self.noise)

    def checked_box(self, x: Array) -> tuple[Array, Array, Array]:
        """Give the bounds for the checker, and how far out it charges for a cancelled slope."""
        return self.linear.low, self.linear.high, _REACH * np.abs(x) + _REACH**3 * self.sizes

    def as_arrays(self) -> StandardForm:
        """State an LP or a separable QP, without its constant."""
        cost, curvature = np.zeros((2, len(self.start)))
        for slot, weight in self.objective.weights.items():
            if slot >= 0:
                cost[self.positions[slot]] += weight
                continue
            (base,) = self.atoms[~slot].arguments
            ((inner, factor),) = base.weights.items()
            cost[self.positions[inner]] += 2 * weight * factor * base.constant
            curvature[self.positions[inner]] += 2 * weight * factor**2
        return self.linear._replace(cost=cost, curvature=curvature)


class LiftedProgram(SmoothProgram):
    """The rows are the linear ones and then the constraints. On `tape` the objective is last."""

    def __init__(self, model: LiftedModel) -> None:
        self.model, linear, count = model, model.linear, len(model.constraints)
        self.n, self.m = len(model.start), len(linear.row_low) + count
        self.low, self.high = linear.low, linear.high
        self.row_low = np.append(linear.row_low, np.full(count, -np.inf))
        self.row_high = np.append(linear.row_high, np.zeros(count))
        forms = [*model.constraints, model.objective]
        self.tape = DifferentiableTape(forms, model.atoms, model.positions)
        self._linear_count = len(linear.row_low)

    @cached_property
    def is_quadratic_program(self) -> bool:  # type: ignore[override]
        atoms = (self.model.atoms[k] for k in self.model.objective.atoms)
        is_flat = self.tape.depth <= 1 and not self.model.constraints
        return is_flat and all(atom.is_product or atom.exponent == 2 for atom in atoms)

    def objective(self, x: Array) -> float:
        return float(self.tape.values(x)[-1])

    def constraints(self, x: Array) -> Array:
        return np.append(self.model.linear.matrix @ x, self.tape.values(x)[:-1])

    def gradient(self, x: Array) -> Array:
        return self.tape.gradient(x, self.on_tape(np.zeros(self.m), 1.0))

    def jacobian(self, x: Array) -> Array:
        entries = self.model.linear.matrix.data
        if not self.model.constraints:
            return entries
        return np.append(entries, self._jacobian_pattern.pick(self.tape.jacobian(x)[:-1]))

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        linear, (rows, columns) = self.model.linear.matrix.tocoo(), self._jacobian_pattern.places
        return np.append(linear.row, rows + self._linear_count), np.append(linear.col, columns)

    def hessian(self, x: Array, multipliers: Array, objective_weight: float) -> Array:
        whole = self.tape.hessian(x, self.on_tape(multipliers, objective_weight))
        return self._hessian_pattern.pick(whole)

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self._hessian_pattern.places

    def on_tape(self, multipliers: Array, objective_weight: float) -> Array:
        """Pick the weights of the forms on the tape."""
        return np.append(multipliers[self._linear_count :], objective_weight)

    def keep_off_tips(self, share: float) -> "LiftedProgram":
        """Give the same program with each norm at least this share of its size."""
        other, low, norms = copy(self), self.low.copy(), self.model.norms
        low[norms] = np.minimum(share * self.model.sizes[norms], self.high[norms] / 2)
        other.bound_below(low)
        return other

    def bound_below(self, low: Array) -> None:
        self.low = low
        self.model = self.model._replace(linear=self.model.linear._replace(low=low))

    def without_idle(self, x: Array, weights: Array) -> Array:
        """Take the weight off the rows that are far from binding."""
        slack = np.where(weights > 0, self.row_high, self.row_low) - self.constraints(x)
        is_idle = np.abs(slack) > NEAR * (self.slopes(x)[1][:-1] @ self.model.lengths(x))
        return np.where(is_idle, 0.0, weights)

    def slopes(self, x: Array) -> tuple[Sparse, Sparse]:
        """Give the Jacobian of all rows and then the objective, and the size of its terms."""
        linear = self.model.linear.matrix
        return (
            sparse.vstack([linear, self.tape.jacobian(x)], format="csr"),
            sparse.vstack([abs(linear), self.tape.jacobian_terms(x)], format="csr"),
        )

    def linearized(self, x: Array) -> StandardForm:
        """Pose the LP of the tangents at x."""
        slopes = self.slopes(x)[0]
        matrix, cost = slopes[:-1], slopes[[-1]].toarray()[0]
        shift = np.nan_to_num(matrix @ x - self.constraints(x), posinf=0.0, neginf=0.0)
        matrix.data[~np.isfinite(matrix.data)] = 0.0
        matrix.eliminate_zeros()
        limits = self.row_low + shift, self.row_high + shift, self.low, self.high
        return StandardForm.of(np.nan_to_num(cost, posinf=0.0, neginf=0.0), matrix, *limits)

    @cached_property
    def _jacobian_pattern(self) -> "SparsePattern":
        return SparsePattern(self.tape.jacobian_pattern()[:-1].tocoo())

    @cached_property
    def _hessian_pattern(self) -> "SparsePattern":
        return SparsePattern(sparse.tril(self.tape.hessian_pattern(), format="coo"))


class SparsePattern:
    """Holds the places that a solver was told of. SciPy's products leave out their zeros."""

    def __init__(self, pattern: sparse.coo_array) -> None:
        self.places = pattern.row.astype(np.intp), pattern.col.astype(np.intp)

    def pick(self, matrix: Sparse) -> Array:
        matrix.sort_indices()
        return np.asarray(matrix[self.places], float) if len(self.places[0]) else np.empty(0)


def with_rows(
    linear: StandardForm, forms: Sequence[Form], is_equality: Array, positions: Mapping[int, int]
) -> StandardForm:
    """Append rows that keep affine forms at most 0, or at 0."""
    rows = AffineMap(forms, positions)
    matrix = sparse.vstack([linear.matrix, rows.slopes(len(linear.low))], format="csr")
    matrix.sort_indices()
    floor = np.append(linear.row_low, np.where(is_equality, -rows.constants, -np.inf))
    ceiling = np.append(linear.row_high, -rows.constants)
    return StandardForm.of(linear.cost, matrix, floor, ceiling, linear.low, linear.high)
