"""Decide whether a sum of products of affine forms is positive semidefinite, in any units."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import connected_components

from simplex_pyomo.algebra.expressions import Atom, Atoms, Form
from simplex_pyomo.problem import Space
from simplex_pyomo.support import ROUNDING, Array, Matrix, dense, positive_or_one

# A term this small beside the diagonal could hide in the allowance for rounding.
_HIDDEN = 1e-11
# Up to this many entries a dense array is the faster one.
_SMALL = 10_000
_LARGEST_BASIS = 10_000_000


class Product(NamedTuple):
    weight: float
    left: Form
    right: Form

    @classmethod
    def of(cls, weight: float, atom: Atom) -> "Product":
        return cls(weight, atom.arguments[0], atom.arguments[-1])

    @property
    def is_convex(self) -> bool:
        return self.weight > 0 and self.left is self.right


def is_quadratic(atom: Atom) -> bool:
    return atom.depth == 1 and (atom.is_product or atom.exponent == 2)


def is_sum_of_squares(form: Form, atoms: Atoms) -> bool:
    """Say whether `form` is a quadratic that is nowhere negative."""
    if not form.atoms or not all(is_quadratic(atoms[k]) for k in form.atoms):
        return False
    affine = Form(form.constant, form.linear_part.weights)
    products = [Product.of(form.weights[~k], atoms[k]) for k in form.atoms]
    products.append(Product(1.0, affine, Form(1.0, {})))
    # A slot that no variable has stands for the constant 1.
    sides = [
        Form(0.0, f.weights | {-1: f.constant}) if f.constant else f for f in _factors(products)
    ]
    return bool(_in_semidefinite_blocks(products, _slopes(sides)).all())


def linked(products: Mapping[int, Product]) -> list[list[int]]:
    """Sort the keys into the smallest sets that share no variable."""
    variables = DisjointSet()
    for _, left, right in products.values():
        for slot in (*left.weights, *right.weights):
            variables.add(slot)
            variables.merge(next(iter(left.weights)), slot)
    blocks: dict[int, list[int]] = {}
    for key, product in products.items():
        blocks.setdefault(variables[next(iter(product.left.weights))], []).append(key)
    return list(blocks.values())


def has_squares(products: Sequence[Product]) -> bool:
    """Say whether each variable is in two factors. One that is not has a cross term alone."""
    counts = Counter(slot for side in _factors(products) for slot in side.weights)
    return min(counts.values()) > 1


def convex_blocks(products: Sequence[Product]) -> Array:
    """Mark the products that are in a convex block with some that are not convex alone."""
    return _in_semidefinite_blocks(products, _slopes(_factors(products)), only_doubtful=True)


def is_convex_on(space: Space, products: Sequence[Product]) -> bool:
    """Say whether the sum is convex on the subspace that the equalities leave."""
    sides = _factors(products)
    slots = _slots(sides)
    if len(slots) * len(space.free) > _LARGEST_BASIS:
        return False
    basis = np.zeros((len(slots), len(space.free)))
    basis[np.isin(slots, space.free), np.isin(space.free, slots)] = 1.0
    _, rows, dependent = np.intersect1d(slots, space.dependent, return_indices=True)
    basis[rows] = space.coupling[dependent]
    slopes = _slopes(sides)
    moves = sparse.csr_array(basis) if sparse.issparse(slopes) else basis[:, basis.any(axis=0)]
    slopes = _without_rounding(slopes @ moves, abs(slopes) @ abs(moves))
    return bool(_in_semidefinite_blocks(products, slopes).all())


def _factors(products: Sequence[Product]) -> list[Form]:
    return [side for _, *pair in products for side in pair]


def _slots(forms: Sequence[Form]) -> list[int]:
    return sorted({slot for form in forms for slot in form.weights})


def _slopes(forms: Sequence[Form]) -> Matrix:
    """Make a matrix with a row for each form, and a column for each slot that they read."""
    columns = {slot: column for column, slot in enumerate(_slots(forms))}
    weights = [weight for form in forms for weight in form.weights.values()]
    rows = [row for row, form in enumerate(forms) for _ in form.weights]
    entries = rows, [columns[slot] for form in forms for slot in form.weights]
    if len(forms) * len(columns) > _SMALL:
        return sparse.csr_array((weights, entries), (len(forms), len(columns)))
    slopes = np.zeros((len(forms), len(columns)))
    slopes[entries] = weights
    return slopes


def _without_rounding(matrix: Matrix, sizes: Matrix) -> Matrix:
    return matrix * (abs(matrix) > ROUNDING * sizes)


def _in_semidefinite_blocks(
    products: Sequence[Product], slopes: Matrix, only_doubtful: bool = False
) -> Array:
    """Blocks are sets of variables that no product links, and each is judged in its own units."""
    left, right = slopes[::2], slopes[1::2]
    weighted = right * np.array([[product.weight] for product in products])
    matrix, sizes = left.T @ weighted, abs(left).T @ abs(weighted)
    sizes = sizes + sizes.T
    if not np.isfinite(sizes.sum()):
        return np.zeros(len(products), bool)
    matrix = _without_rounding(matrix + matrix.T, sizes)
    count, blocks = 1, np.zeros(sizes.shape[0], np.intp)
    if (sizes != 0).sum() < len(blocks) ** 2:
        count, blocks = connected_components(sparse.csr_array(sizes != 0), directed=False)
    units = 1 / np.sqrt(positive_or_one(sizes.diagonal()))
    shares = (abs(left) @ units) * (abs(weighted) @ units)
    present, reads = (abs(left).sum(axis=1) > 0) & (abs(right).sum(axis=1) > 0), left != 0
    owners = np.full(len(products), count)  # The extra block holds the products that vanish.
    owners[present] = (reads @ blocks.astype(np.intp))[present] // reads.sum(axis=1)[present]
    doubtful = present & ~np.array([product.is_convex for product in products])
    strict = set(owners[doubtful & (shares < _HIDDEN)].tolist())
    verdicts = np.full(count + 1, not only_doubtful)
    for block in np.unique(owners[doubtful]).tolist():
        members = np.flatnonzero(blocks == block)
        own = np.ix_(members, members)
        verdicts[block] = _is_semidefinite(dense(matrix[own]), dense(sizes[own]), block in strict)
    return verdicts[owners]


def _is_semidefinite(matrix: Array, sizes: Array, strictly: bool) -> bool:
    used = matrix.any(axis=0)
    if not used.all() and strictly:
        return False
    matrix, sizes = matrix[np.ix_(used, used)], sizes[np.ix_(used, used)]
    if (matrix.diagonal() <= 0).any():
        return False
    units = 1 / np.sqrt(sizes.diagonal())
    # By Gershgorin's theorem, this much on the diagonal outweighs the rounding of every entry.
    allowance = 4 * ROUNDING * units * (sizes @ units)
    shifted = matrix * units * units[:, None] + np.diag(-allowance if strictly else allowance)
    return bool((np.linalg.eigvalsh(shifted) >= 0).all())
