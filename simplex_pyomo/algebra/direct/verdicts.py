"""Pose the problems that show a lifted model to have no feasible point, or no minimum."""

import math
from collections import defaultdict

import numpy as np
from scipy import sparse

from simplex_pyomo.algebra.convexity.proving.quadratic import Product, is_quadratic
from simplex_pyomo.algebra.direct.program import LiftedModel, LiftedProgram, with_rows
from simplex_pyomo.algebra.expressions import Atoms, Form, Unary, combine, reachable, scaled
from simplex_pyomo.search.evidence.linear_rows import TYPED_TOLERANCE
from simplex_pyomo.support import Array, StandardForm

ALONG_RAY = "The objective falls without end along a feasible ray, so the problem is unbounded."
FAR_OUT = "The objective still falls 1e+25 away, so the problem is probably unbounded."
_FAR, _CLEARLY = 1e25, 1e-6


def tolerated(model: LiftedModel, tolerance: float | None) -> StandardForm:
    """Widen the linear rows by what a run tolerates, so that such a miss proves nothing."""
    rows = model.relaxed()
    is_equality = model.linear.row_low == model.linear.row_high
    typed = np.where(is_equality, TYPED_TOLERANCE * np.abs(rows.row_low), 0.0)
    room = typed if tolerance is None else tolerance
    return rows._replace(row_low=rows.row_low - room, row_high=rows.row_high + room)


def least_violation(program: LiftedProgram) -> LiftedModel:
    """Minimize the largest nonlinear constraint, which is a new last column."""
    model = program.model
    excess = np.nan_to_num(program.tape.values(model.start)[:-1], posinf=0.0).max(initial=0.0) + 1
    slot, linear = max(model.positions) + 1, model.linear
    worst, (m, n) = Form(0.0, {slot: 1.0}), linear.matrix.shape
    matrix = sparse.hstack([linear.matrix, sparse.csr_array((m, 1))], format="csr")
    low, high = np.append(linear.low, -1), np.append(linear.high, np.inf)

    def names() -> tuple[list[str], list[str]]:
        columns, rows = model.names()
        return [*columns, "violation"], rows

    return model._replace(
        linear=StandardForm.of(np.zeros(n + 1), matrix, linear.row_low, linear.row_high, low, high),
        constraints=[combine([(1.0, form), (-1.0, worst)]) for form in model.constraints],
        objective=worst,
        positions={**model.positions, slot: n},
        start=np.append(model.start, excess),
        sizes=np.append(model.sizes, 1.0),
        names=names,
    )


def falling_directions(model: LiftedModel) -> StandardForm:
    """Pose an LP along whose falling rays no constraint rises and the objective has no bound.

    A monotone term of an affine argument may fall along them, and a quadratic that is multiplied
    out must be straight. Every other term stays as it is.
    """
    rows: list[tuple[Form, bool]] = []
    falling: list[tuple[float, Form]] = []
    for function in [*model.constraints, model.objective]:
        quadratic = [k for k in function.atoms if is_quadratic(model.atoms[k])]
        if not any(model.atoms[k].is_product for k in quadratic):
            quadratic = []  # The squares' own arguments are sparser than their Hessian.
        slope, hessian = _expanded(function, quadratic, model.atoms)
        falling = [(1.0, slope)]
        rows += [(slope, False), *((row, True) for row in hessian)]
        for k in sorted(set(function.atoms) - set(quadratic)):
            atom, weight = model.atoms[k], function.weights[~k]
            rule, argument = atom.rule, atom.arguments[0].linear_part
            if atom.depth == 1 and isinstance(rule, Unary) and rule.domain[1] == math.inf:
                side = rule.shape(rule.domain)[1] * (1 if weight > 0 else -1)
                if side < 0 or (side and rule.domain[0] == -math.inf):
                    rows.append((scaled(side, argument), False))
                    with np.errstate(all="ignore"):
                        if weight * rule.value(np.array([-side * math.inf]))[0] == -math.inf:
                            falling.append((side, argument))
                    continue
            below = reachable([Form(0.0, {~k: 1.0})], model.atoms)
            rows += [(f.linear_part, True) for j in below for f in model.atoms[j].arguments]
    forms, is_equality = zip(*rows, strict=True)
    linear = with_rows(model.linear, forms, np.array(is_equality), model.positions)
    return model._replace(linear=linear, objective=combine(falling)).as_arrays()


def _expanded(function: Form, quadratic: list[int], atoms: Atoms) -> tuple[Form, list[Form]]:
    """Give the slope at 0 and the Hessian's rows, of the linear and these quadratic terms."""
    slope, rows = [(1.0, function.linear_part)], defaultdict(list)
    for k in quadratic:
        weight, left, right = Product.of(function.weights[~k], atoms[k])
        for one, other in ((left, right.linear_part), (right, left.linear_part)):
            slope.append((weight * one.constant, other))
            for slot, factor in one.weights.items():
                rows[slot].append((weight * factor, other))
    return combine(slope), list(map(combine, rows.values()))


def falls_far_out(program: LiftedProgram, near: Array, far: Array) -> bool:
    """Say whether the objective still falls clearly toward the second of two feasible points."""
    if np.abs(far - near).max() < _FAR:
        return False
    fall = program.objective((near + far) / 2) - program.objective(far)
    return bool(fall > _CLEARLY * (program.tape.jacobian_terms(far) @ np.abs(far))[-1])
