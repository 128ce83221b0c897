"""The base method: cut at the centre and imbed in closed form."""

import math

import numpy as np

from simplex_pyomo.geometry.cut import Cut
from simplex_pyomo.geometry.imbedding import Step, imbed
from simplex_pyomo.methods.method import Method
from simplex_pyomo.numerics import Array


class Base(Method):
    max_dimension = 2000
    convexity_patience = 64

    def update(self, z: Array, cut: Cut, proposed: bool) -> Step | None:
        state = self.state
        heights = cut.heights(state.simplex)
        lowest = float(heights[heights.argmin()])
        level = 0.0
        if cut.is_objective:
            state.raise_bound(lowest)
            level = state.cut_level()
            heights -= level
        if lowest > level:
            state.raise_bound(math.inf)
            return None
        step = imbed(state.simplex, heights)
        if step is not None:
            return self.improve(step, cut, heights)
        if proposed:
            step = self._trim()
            state.stalled = step is None
        return step

    def improve(self, closed_form: Step, cut: Cut, heights: Array) -> Step:
        """The step to take for a cut with these vertex heights. The modifications replace it."""
        return closed_form

    def _trim(self) -> Step | None:
        """Cut with a face of the region.

        Along a line of minimizers nothing else shortens the simplex, and its length costs digits.
        """
        region, vertices = self.state.region, self.state.simplex
        overhang = np.maximum(region.low - vertices, vertices - region.high).max(axis=0)
        for axis in np.argsort(-overhang / (region.high - region.low))[:3].tolist():
            for upper in (False, True):
                if step := imbed(vertices, region.face(axis, upper).heights(vertices)):
                    return step
        return None
