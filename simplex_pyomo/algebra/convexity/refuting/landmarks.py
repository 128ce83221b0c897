"""Where the atoms' affine arguments are 0, which is where kinks and narrow dips lie."""

from collections.abc import Sequence

import numpy as np

from simplex_pyomo.algebra.expressions import AffineMap, Form
from simplex_pyomo.algebra.expressions.graph import Atoms, with_arguments
from simplex_pyomo.problem import Space
from simplex_pyomo.support import Array, row_norms


class Landmarks:
    """The zeros of some forms' affine arguments, in the free variables of `space`."""

    def __init__(self, forms: Sequence[Form], atoms: Atoms, space: Space) -> None:
        arguments = with_arguments(forms, atoms)[len(forms) :]
        self._affine = [form for form in arguments if form.weights and not form.atoms]
        self._space, self._slots = space, {slot: slot for slot in range(len(space.low))}

    def strides(self, default: Array) -> Array:
        """Say how far each variable must move to change some argument by 1."""
        slopes, steepest = AffineMap(self._affine, self._slots), np.zeros(len(self._slots))
        np.maximum.at(steepest, slopes.reads[slopes.matrix.indices], np.abs(slopes.matrix.data))
        steepest = steepest[self._space.free]
        return np.where(steepest > 0, 1 / steepest, default)

    def nearest(
        self, origin: Array, scales: Array, count: int, random: np.random.Generator
    ) -> Array:
        """Find the point nearest `origin` at which `count` of the arguments are 0."""
        chosen = [self._affine[i] for i in random.permutation(len(self._affine))[:count]]
        arguments = AffineMap(chosen, self._slots)
        slopes = self._space.restrict(arguments.slopes(len(self._slots)).toarray()) * scales
        norms = row_norms(slopes)
        matrix, misses = slopes / norms[:, None], arguments(self._space.lift(origin)) / norms
        step = np.linalg.lstsq(np.nan_to_num(matrix), np.nan_to_num(misses), rcond=None)[0]
        return origin - scales * step
