"""Search for three feasible points that contradict convexity, by choosing lines to scan."""

from collections.abc import Sequence
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from simplex_pyomo.algebra.convexity.messages import Witness
from simplex_pyomo.algebra.convexity.refuting.feasible import FeasibleSet
from simplex_pyomo.algebra.convexity.refuting.hessian import least_curvature
from simplex_pyomo.algebra.convexity.refuting.landmarks import Landmarks
from simplex_pyomo.algebra.convexity.refuting.line import Focus, Line
from simplex_pyomo.algebra.expressions import Form, Tape
from simplex_pyomo.algebra.expressions.graph import Atoms, variables_of, with_arguments
from simplex_pyomo.support import Array, Indices

# Limits are counts, in units of `Tape.work`, so that a model gets the same verdict on any machine.
_LINE_WORK, _FEWEST_LINES, _MOST_LINES = 6_000_000, 4, 120
# One variable has only one line, which is scanned this often, at different scales.
_MOST_SCANS = 40
_HESSIAN_WORK, _LARGEST_HESSIAN = 100_000_000, 1500
_ANCHORS, _MANY_VARIABLES = 5, 200
_MOST_LANDMARKS = 30


class Suspect(NamedTuple):
    """A term that stands in the way of a proof."""

    row: int
    term: Form


class WitnessSearch:
    """Each round takes one suspect, and picks seeded scales, a point and a direction for it."""

    def __init__(
        self, forms: Sequence[Form], atoms: Atoms, feasible: FeasibleSet, start: Array, sizes: Array
    ) -> None:
        self._whole, self._atoms, self._feasible = forms, atoms, feasible
        # An affine part bends nothing, and a large penalty or constant would add its rounding.
        self._forms = forms = [_terms_of(form, [~k for k in form.atoms]) for form in forms]
        self._reads = cache(lambda slot: variables_of(Form(0.0, {slot: 1.0}), atoms))
        self._tape_of = partial(Tape.by_slot, atoms=atoms, n=len(start))
        self._tape = self._tape_of(forms)
        self._start, self._sizes = start[feasible.space.free], sizes[feasible.space.free]
        self._landmarks = Landmarks(forms, atoms, feasible.space)
        self._strides = self._landmarks.strides(self._sizes)
        self._random = np.random.default_rng(0)
        self._hessian_work = _HESSIAN_WORK
        self._flattest: tuple[float, Array | None] = np.inf, None

    def run(self, suspects: Sequence[Suspect]) -> Witness | None:
        if not self.anchors:
            return None
        forms, plan = self._plan(suspects)
        tape = self._tape_of(forms)
        promising: list[Array] = []
        for turn, focus in enumerate(plan):
            row, term = focus.function, forms[focus.term]
            origin = self._pick(self.anchors)
            scales = self._scales(origin) if turn > 3 else self._sizes
            if turn % 5 == 1:
                count = self._random.choice([1, 2, _MOST_LANDMARKS, _MOST_LANDMARKS])
                landmarks = Landmarks([term], self._atoms, self._feasible.space)
                target = landmarks.nearest(origin, scales, count, self._random)
                origin = self._toward(origin, target)
            elif turn % 5 == 2 and promising:
                origin = self._pick(promising[-6:])
            elif turn % 5 == 3 and self._flattest[1] is not None:
                origin = self._wander(self._flattest[1], scales * 10 ** self._random.uniform(-3, 0))
            elif turn:
                origin = self._wander(origin, scales)
            step = self._direction(turn, row, term, origin, scales)
            if not step.any() or not np.isfinite(step).all():
                continue
            line, jitter = Line(self._feasible, origin, step), self._random.uniform(0.5, 1.5)
            if (part := self._bending_part(row, origin, step)) is None:
                witness, found = line.scan(tape, len(self._forms), focus, jitter)
            else:
                own = self._tape_of([part, term, forms[focus.argument]])
                witness, found = line.scan(own, 1, Focus(0, 1, 2), jitter)
                witness = None if witness is None else witness._replace(row=row)
            if witness is not None:
                return self._in_full(witness)
            promising += list(found.T)
        return None

    def _bending_part(self, row: int, origin: Array, step: Array) -> Form | None:
        """Pick the terms of a function that change along a line, if others do not.

        The others cannot bend it, but the rounding in a large one would hide the bend.
        """
        form, space = self._forms[row], self._feasible.space
        moving = set(np.flatnonzero(space.spans(np.abs(step))).tolist())
        changing = [slot for slot in form.weights if not moving.isdisjoint(self._reads(slot))]
        if not 0 < len(changing) < len(form.weights):
            return None
        is_defined = np.isfinite(self._tape.evaluate(space.lift(origin))[0][row])
        return _terms_of(form, changing) if is_defined else None

    def _in_full(self, witness: Witness) -> Witness:
        """Restate the witness with the values of the whole function."""
        tape = self._tape_of([self._whole[witness.row]])
        values = tape.enclose(witness.points, np.zeros_like(witness.points))[0][0]
        chord = witness.chord + float(values[1] - witness.values[1])
        return witness._replace(values=values, chord=chord)

    def _plan(self, suspects: Sequence[Suspect]) -> tuple[list[Form], list[Focus]]:
        """List the functions, then the forms that guide the search, and each round's focus."""
        work = self._tape.work + self._feasible.work + 10 * len(self._forms)
        order = self._random.permutation(len(suspects))
        forms, plan = list(self._forms), []
        rows: dict[int, int] = {}
        most = _MOST_LINES if len(self._start) > 1 else _MOST_SCANS
        for turn in range(min(max(_LINE_WORK // work, _FEWEST_LINES), most)):
            # The shift keeps a suspect from always meeting the same kind of round.
            row, term = suspects[np.roll(order, turn // len(order) // 2)[turn % len(order)]]
            inner = with_arguments([term], self._atoms)[1:]
            inner = [form for form in inner if form.atoms] or inner
            argument = inner[self._random.integers(len(inner))]
            for form in (term, argument):
                if rows.setdefault(id(form), len(forms)) == len(forms):
                    forms.append(form)
            plan.append(Focus(row, rows[id(term)], rows[id(argument)]))
        return forms, plan

    def _pick(self, points: Sequence[Array]) -> Array:
        return points[int(self._random.integers(len(points)))]

    @cached_property
    def anchors(self) -> list[Array]:
        """Find feasible points near the start, near the landmarks, and away from the bounds."""
        low, high, sizes = self._feasible.low, self._feasible.high, self._sizes
        if not len(low):
            return []
        near = np.maximum(low, self._start - sizes), np.minimum(high, self._start + sizes)
        targets = [(self._random.uniform(*near), sizes) for _ in range(_ANCHORS)]
        middle = self._landmarks.nearest(self._start, self._strides, _MOST_LANDMARKS, self._random)
        targets[:0] = [(self._start, sizes), (middle, self._strides), (middle, sizes)]
        found: list[Array] = []
        for target, scales in targets:
            point = self._feasible.point_near(target, scales)
            if point is None and not found:  # The scales may be far off.
                point = self._feasible.point_near(target, self._scales(target))
            found += [] if point is None else [point]
            if found and len(low) > _MANY_VARIABLES and self._feasible.is_restricted:
                break
        return found

    def _scales(self, origin: Array) -> Array:
        """Pick a length for each variable. With missing or careless bounds, any may be right."""
        width = self._feasible.high - self._feasible.low
        bounded = np.where(width < 1e18, width, 0)
        choices = [self._sizes, bounded, np.abs(origin), self._strides, np.ones(len(width))]
        scales = choices[self._random.choice(5, p=[0.25, 0.2, 0.15, 0.3, 0.1])]
        spread = self._random.choice([0, 0, 1, 3, 8])
        common = self._random.choice([0, 0, 0, 2, 6]) * self._random.uniform(-1, 1)
        factors = 10 ** (common + spread * self._random.uniform(-1, 1, len(width)))
        return np.minimum(np.where(scales > 0, scales, self._sizes) * factors, width)

    def _wander(self, origin: Array, scales: Array) -> Array:
        """Pick a random point, often at a corner or face of the box."""
        offset = scales * self._random.normal(size=len(origin)) * self._random.choice([0.3, 1, 5])
        return self._toward(origin, origin + offset)

    def _toward(self, origin: Array, target: Array) -> Array:
        """Find the feasible point nearest `target` among some on the way there."""
        feasible = self._feasible
        step = np.clip(target, feasible.low, feasible.high) - origin
        reach = min(feasible.chord(origin, step)[1], 1.0)
        inside = 1 - 10 ** self._random.uniform(-6, -1)
        shares = np.append([1.0] * bool(reach == 1), inside * 0.5 ** np.arange(24))
        points = Line(feasible, origin, step).points(reach * shares)
        x, errors = feasible.lift(points)
        admitted = feasible.admits(x, errors)
        return points[:, admitted.argmax()] if admitted.any() else origin

    def _direction(self, turn: int, row: int, term: Form, origin: Array, scales: Array) -> Array:
        kind = (turn + turn // 20) % 4
        if kind == 0 and (step := self._least_curvature(row, term, origin, scales)) is not None:
            return step
        if kind == 3 and turn % 8 == 3:  # Stays within an equality written as two inequalities.
            return self._pick(self.anchors) - origin
        step = scales * self._random.normal(size=len(origin))
        moving = self._support(term)
        if kind in (1, 2) and len(moving):
            moving = self._random.permutation(moving)[: 1 if kind == 1 else None]
            step *= np.isin(np.arange(len(step)), moving)
        inward = np.where(origin >= self._feasible.high, -np.abs(step), step)
        return np.where(origin <= self._feasible.low, np.abs(step), inward)

    def _support(self, form: Form) -> Indices:
        """List the free variables that a form depends on."""
        space = self._feasible.space
        read = np.isin(np.arange(len(space.low)), variables_of(form, self._atoms))
        return np.flatnonzero(read[space.free] | space.coupling[read[space.dependent]].any(axis=0))

    def _least_curvature(self, row: int, term: Form, origin: Array, scales: Array) -> Array | None:
        """Find the direction in which a function bends down most, while the work allowed lasts."""
        if self._hessian_work <= 0:
            return None
        space, own = self._feasible.space, self._support(term)
        others = self._random.permutation(np.setdiff1d(self._support(self._forms[row]), own))
        most = min(_LARGEST_HESSIAN, max(_HESSIAN_WORK // self._tape.work, 2))
        axes = np.append(own, others)[:most]
        self._hessian_work -= len(axes) * (2 * self._tape.work + len(axes) ** 2 // 20)
        if len(axes) < 2:
            return None
        steps = scales * 10 ** self._random.uniform(-6, -2)
        steps[origin + steps > self._feasible.high] *= -1

        def gradient(z: Array) -> Array:
            return space.restrict(self._tape.evaluate(space.lift(z))[1](row))

        if (found := least_curvature(gradient, origin, steps, axes)) is None:
            return None
        curvature, step = found
        if curvature < self._flattest[0]:
            self._flattest = curvature, origin
        return step / np.abs(step / scales).max()


def _terms_of(form: Form, slots: Sequence[int]) -> Form:
    """Take some terms of a form, without its constant."""
    return Form(0.0, {slot: form.weights[slot] for slot in slots}, sizes=form.sizes)
