"""Look along one line for a point above a chord."""

from typing import NamedTuple

import numpy as np

from simplex_pyomo.algebra.convexity.messages import Witness
from simplex_pyomo.algebra.convexity.refuting.feasible import FeasibleSet
from simplex_pyomo.algebra.expressions.tape import Tape
from simplex_pyomo.support import Array

# A violation counts when it is this many times the bound on the rounding error.
_MARGIN = 8.0
_REFINEMENTS = 4
_LADDER = 10.0 ** np.arange(-7, 15, 0.5)
_EVEN = np.linspace(0, 1, 33)
_FINER = np.linspace(0, 1, 50)[1:-1]


class Focus(NamedTuple):
    """Rows of a tape: a function, a doubtful term of it, and an argument inside that term."""

    function: int
    term: int
    argument: int


class Samples(NamedTuple):
    """One column for each position t. The values are NaN where they can prove nothing."""

    t: Array
    values: Array
    errors: Array

    def joined(self, other: "Samples") -> "Samples":
        order = np.unique(np.append(self.t, other.t), return_index=True)[1]
        return Samples(*(np.hstack(pair)[..., order] for pair in zip(self, other, strict=True)))


class Line:
    """The points origin + t step, in the free variables."""

    def __init__(self, feasible: FeasibleSet, origin: Array, step: Array) -> None:
        self._feasible, self._origin, self._step = feasible, origin, step

    def points(self, t: Array) -> Array:
        z = self._origin[:, None] + self._step[:, None] * t
        return np.clip(z, self._feasible.low[:, None], self._feasible.high[:, None])

    def scan(
        self, tape: Tape, tested: int, focus: Focus, jitter: float
    ) -> tuple[Witness | None, Array]:
        """Look for a witness against the first `tested` forms, and for points worth another look.

        Samples at every scale, then closes in on where the function and its term bend down most,
        and on where the argument is nearest to 0.
        """
        low, high = self._feasible.chord(self._origin, self._step)
        near, far = max(low, -4 * jitter), min(high, 4 * jitter)
        grids = [-jitter * _LADDER, np.zeros(1), jitter * _LADDER, near + (far - near) * _EVEN]
        if high - low < _LADDER[-1]:
            grids.append(low + (high - low) * _EVEN)
        samples = self._sample(tape, np.unique(np.clip(np.concatenate(grids), low, high)))
        witness, centres = self._witness(tape, tested, samples), np.empty(0)
        if witness is not None:
            return witness, self.points(centres)
        for _ in range(_REFINEMENTS):
            t, values, errors = samples
            nearness = np.abs(values[focus.argument]) + errors[focus.argument]
            scores = [_bend(samples, focus.function), _bend(samples, focus.term), nearness]
            known = np.where(np.isnan(scores), np.inf, scores)
            best = sorted(set(known.argmin(axis=1)[known.min(axis=1) < np.inf].tolist()))
            if not best:
                break
            centres, ends = t[best], [(t[max(i - 1, 0)], t[min(i + 1, len(t) - 1)]) for i in best]
            finer = np.concatenate([a + (b - a) * _FINER for a, b in ends])
            samples = samples.joined(self._sample(tape, finer))
        return self._witness(tape, tested, samples), self.points(centres)

    def _lift(self, t: Array) -> tuple[Array, Array]:
        x, errors = self._feasible.lift(self.points(t))
        # Far from the origin, or back near 0, the points are on the line only up to rounding.
        drift = np.finfo(float).eps * np.abs(self._step[:, None] * t)
        space = self._feasible.space
        if space.is_whole:
            return x, drift
        errors[space.free] += drift
        errors[space.dependent] += np.abs(space.coupling) @ drift
        return x, errors

    def _sample(self, tape: Tape, t: Array) -> Samples:
        x, errors = self._lift(t)
        values, noise = tape.enclose(x, errors)
        usable = self._feasible.admits(x, errors) & np.isfinite(values + noise)
        return Samples(t, np.where(usable, values, np.nan), noise)

    def _witness(self, tape: Tape, tested: int, samples: Samples) -> Witness | None:
        """Pick the plainest violation that survives the rounding in the constraints too."""
        count = len(samples.t)
        strides = [stride for stride in (1, 3, 9, 27, 81) if 2 * stride < count]
        if not strides:
            return None
        triples = np.hstack([np.arange(count - 2 * s) + s * np.arange(3)[:, None] for s in strides])
        t = samples.t[triples]
        gaps, noise = _gaps(t, samples.values[:tested, triples], samples.errors[:tested, triples])
        rows, columns = np.nonzero(gaps > _MARGIN * noise)
        # Among clear violations, the one nearest the origin has the most readable numbers.
        clarity = np.minimum(gaps[rows, columns] / noise[rows, columns], 1e12)
        for i in np.lexsort((np.abs(t[:, columns]).max(axis=0), -clarity))[:4]:
            row, positions = int(rows[i]), t[:, columns[i]]
            x, errors = self._lift(positions)
            values, errors = tape.enclose(x, self._feasible.uncertainty(x, errors))
            gap, blur = _gaps(positions[:, None], values[row, :, None], errors[row, :, None])
            if gap[0] > _MARGIN * blur[0]:
                x = self._feasible.space.clip(x.T).T
                return Witness(row, x, values[row], float(values[row, 1] - gap[0]))
        return None


def _gaps(t: Array, values: Array, errors: Array) -> tuple[Array, Array]:
    """Measure how far the middle of each three values is above the chord, and its rounding."""
    width = t[2] - t[0]
    weights = np.array([(t[1] - t[2]) / width, np.ones_like(width), (t[0] - t[1]) / width])
    return (weights * values).sum(axis=-2), (np.abs(weights) * errors).sum(axis=-2)


def _bend(samples: Samples, row: int) -> Array:
    """Take second divided differences, raised by their rounding so that noise attracts nothing."""
    t, values, noise = samples.t, samples.values[row], 2 * _MARGIN * samples.errors[row]
    before, after, raised = t[1:-1] - t[:-2], t[2:] - t[1:-1], values + noise
    chords = (after * raised[:-2] + before * raised[2:]) / (before + after)
    bend = np.full(len(t), np.nan)
    bend[1:-1] = (chords - values[1:-1] + noise[1:-1]) / (before * after)
    return bend
