"""Random Pyomo models in untidy units, checked against a dense grid over their tidy twins.

At length: python -m tests.interfaces.test_pyomo_random_models FIRST COUNT
"""

import sys
from collections import Counter
from functools import reduce
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
import pytest

import simplex_pyomo as sp
from simplex_pyomo.algebra.translation import Translation
from simplex_pyomo.interfaces.pyomo import maximum
from simplex_pyomo.problem import CheckedProblem
from simplex_pyomo.problem.oracle import Convexity

# A function takes one of these and its variables, so that Pyomo and NumPy share one definition.
NAMES = ("exp", "log", "sqrt", "sin", "cos", "cosh", "tanh", "atan")
PYOMO = SimpleNamespace(max=maximum, **{name: getattr(pyo, name) for name in NAMES})
NUMPY = SimpleNamespace(
    max=lambda *terms: reduce(np.maximum, terms),
    **{name: getattr(np, name.replace("atan", "arctan")) for name in NAMES},
)

# a and b are affine, and p and q are affine and positive in the box.
CONVEX = [
    lambda m, a, b, p, q: abs(a) + m.max(a, b, 0) ** 2,
    lambda m, a, b, p, q: a * a - 1.9 * a * b + b * b,
    lambda m, a, b, p, q: a * (a + b) + b * (a + b),
    lambda m, a, b, p, q: m.sqrt(a * a + a * b + b * b + 0.1),
    lambda m, a, b, p, q: (abs(a) ** 3 + abs(b) ** 3) ** (1 / 3),
    lambda m, a, b, p, q: m.log(m.exp(a) + m.exp(b)) + m.log(m.cosh(a)),
    lambda m, a, b, p, q: a * a - m.max(abs(a) - 1, 0) ** 2,
    lambda m, a, b, p, q: a**4 + a**3 + a * a + m.sin(a),
    lambda m, a, b, p, q: (a * a + b * b) * (a * a + b * b + 1),
    lambda m, a, b, p, q: a * m.atan(a) - m.log(1 + a * a) / 2,
]
CONVEX_IN_BOX = [
    lambda m, a, b, p, q: p * m.log(p / q) + a**2 / q,
    lambda m, a, b, p, q: p**3 - m.sqrt(p * q) + 1 / (p * q),
    lambda m, a, b, p, q: q * m.exp(a / q / 9) - p * q / (p + q),
    lambda m, a, b, p, q: p**p / 1e3 - abs(q) - m.log(p),
]
NONCONVEX = [
    lambda m, a, b, p, q: a * b,
    lambda m, a, b, p, q: a**3,
    lambda m, a, b, p, q: a**4 - 3 * a * a + a,
    lambda m, a, b, p, q: -abs(a),
    lambda m, a, b, p, q: -m.max(-a * a, -((b - 1) ** 2)),
    lambda m, a, b, p, q: 9 * (b - a * a) ** 2 + (1 - a) ** 2,
    lambda m, a, b, p, q: (a * m.exp(b / 3) - 1) ** 2,
    lambda m, a, b, p, q: m.log(1 + a * a) + m.sqrt(abs(b)),
    lambda m, a, b, p, q: m.sin(3 * a),
    lambda m, a, b, p, q: -9 * m.exp(-1e3 * a * a),
    lambda m, a, b, p, q: -9 / (1 + 300 * (a * a + b * b)),
    lambda m, a, b, p, q: -50 * m.max(a - 3, 0) ** 2,
]
# For expressions of any curvature, which try the rules of proof where they should not apply.
STEPS = [
    *(lambda m, f, g, name=name: getattr(m, name)(f) for name in NAMES),
    *(lambda m, f, g, p=p: f**p for p in (-2, -1, -0.5, 1 / 3, 0.5, 1.5, 2, 2, 3)),
    lambda m, f, g: f + g,
    lambda m, f, g: f - g,
    lambda m, f, g: f * g,
    lambda m, f, g: f / g,
    lambda m, f, g: -f,
    lambda m, f, g: abs(f),
    lambda m, f, g: m.max(f, g),
    lambda m, f, g: f * m.log(g),
    lambda m, f, g: f * f + g * g,
]


class Twin(NamedTuple):
    """A problem in u, whose reference is taken over the box [-3, 3] ** n."""

    n: int
    objective: Any
    constraint: Any
    needs_box: bool
    row: Any = None
    """An affine function that must be at least 0, or equal to 0."""
    is_equality: bool = False


def affine(random, n, positive=False):
    weights = random.normal(size=n) * (random.random(n) < 0.7)
    weights[random.integers(n)] = random.choice([-1, 1])
    constant = 3 * np.abs(weights).sum() + random.uniform(0.1, 1) if positive else random.normal()
    return lambda u: sum(float(w) * v for w, v in zip(weights, u, strict=True)) + float(constant)


def total(random, n, shapes):
    terms = [
        (10 ** random.uniform(-1, 1), shape, [affine(random, n, i > 1) for i in range(4)])
        for shape in shapes
    ]
    return lambda m, u: sum(w * shape(m, *(f(u) for f in forms)) for w, shape, forms in terms)


def pick(random, options, count):
    return [options[i] for i in random.integers(len(options), size=count)]


def mixture(random, nonconvex):
    n, needs_box = random.integers(1, 4), random.random() < 0.4
    pool = CONVEX + CONVEX_IN_BOX * 2 * needs_box
    sums = [pick(random, pool, random.integers(1, 4)), pick(random, pool, 1)]
    constrained = random.random() < 0.4
    sums[int(constrained and random.random() < 0.5)] += pick(random, NONCONVEX, int(nonconvex))
    objective, body = (total(random, n, shapes) for shapes in sums)
    limit = float(body(NUMPY, random.uniform(-2, 2, n))) + 0.5
    return Twin(n, objective, (lambda m, u: body(m, u) - limit) if constrained else None, needs_box)


def composition(random):
    n = random.integers(1, 3)
    leaves = [affine(random, n, random.random() < 0.6) for _ in range(2)]
    steps = pick(random, STEPS, random.integers(1, 5))
    operands = [(-1, random.integers(2 + i)) for i in range(len(steps))]
    sign = float(random.choice([-1, 1]))

    def function(m, u):
        values = [leaf(u) for leaf in leaves]
        for step, pair in zip(steps, operands, strict=True):
            values.append(step(m, *(values[i] for i in pair)))
        return sign * values[-1]

    row = leaves[0] if random.random() < 0.5 else None
    linear = row, bool(row and n > 1 and random.random() < 0.4)
    if random.random() < 0.6:
        return Twin(n, function, None, True, *linear)
    limit = float(np.nan_to_num(function(NUMPY, random.uniform(-3, 3, n)), posinf=1, neginf=1))
    return Twin(n, lambda m, u: sum(u), lambda m, u: function(m, u) - limit - 0.01, True, *linear)


def untidy(random, twin):
    """The twin as a model, with each variable's scale and offset, and the objective's scale."""
    scales = 10 ** (random.uniform(-6, 6, twin.n) * (random.random() < 0.7))
    offsets = scales * random.choice([0, 0, 3, -50, 1e4], twin.n)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(twin.n))
    for x, scale, offset in zip(model.x.values(), scales, offsets, strict=True):
        kept = (random.random(2) < 0.6) | twin.needs_box
        x.bounds = [offset + s * scale if k else None for s, k in zip((-3, 3), kept, strict=True)]
        x.value = offset + scale * random.uniform(-3, 3) if random.random() < 0.6 else None
    u = [(model.x[j] - float(offsets[j])) / float(scales[j]) for j in range(twin.n)]
    unit, sense = 10 ** random.uniform(-4, 4), int(random.choice([1, -1]))
    model.cost = pyo.Objective(expr=sense * unit * twin.objective(PYOMO, u), sense=sense)
    if twin.constraint:
        body = twin.constraint(PYOMO, u)
        model.limit = pyo.Constraint(expr=body <= 0 if random.random() < 0.5 else -body >= 0)
    if twin.row:
        model.row = pyo.Constraint(expr=twin.row(u) == 0 if twin.is_equality else twin.row(u) >= 0)
    return model, scales, offsets, unit


def grid(n):
    axis = np.linspace(-3, 3, {1: 20001, 2: 401, 3: 61}[n])
    return np.array(np.meshgrid(*[axis] * n)).reshape(n, -1)


def within_rows(random, twin):
    """Points that satisfy the box and the row, one a row. Some are on faces of the box."""
    u = np.clip(random.uniform(-3.5, 3.5, (60, twin.n)), -3, 3)
    if twin.is_equality:
        normal = twin.row(np.eye(twin.n)) - twin.row(np.zeros(twin.n))
        u -= np.outer(twin.row(u.T), normal) / (normal @ normal)
        return u[(np.abs(u) <= 3).all(axis=1)]
    return u[twin.row(u.T) >= 0] if twin.row else u


def tangent_is_above(evaluate, points):
    """Whether some tangent, from the oracle itself, is clearly above some value."""
    values, slopes = (np.array(column) for column in zip(*map(evaluate, points), strict=True))
    rises = slopes[:, None] * (points - points[:, None])
    blur = 1e-11 * np.abs(slopes * points).sum(axis=1)
    sizes = np.abs(rises).sum(axis=2) + np.abs(values) + np.abs(values)[:, None]
    return (
        values[:, None] + rises.sum(axis=2) - values > 1e-7 * sizes + blur + blur[:, None] + 1e-11
    ).any()


@np.errstate(all="ignore")
def check(kind, seed):
    """Assert what must hold of one model, and return its verdict."""
    random = np.random.default_rng([KINDS.index(kind), seed])
    twin = composition(random) if kind == "any" else mixture(random, kind == "nonconvex")
    model, scales, offsets, unit = untidy(random, twin)
    try:
        translation = Translation(model)
    except sp.InputError:
        assert kind == "any"  # Such as log(f - f).
        return "undefined"
    problem, order = translation.problem, [x.index() for x in translation.variables]
    block = problem.constraints[-1] if CheckedProblem.of(problem).oracles else None
    verdicts = [problem.fun.convexity, block.convexity if block else Convexity(proven=True)]

    def constraint(x):
        values, slope_of = block.evaluate(x)
        return values[0], slope_of(0)

    if not len(u := within_rows(random, twin)):
        return "infeasible"
    points = (offsets + scales * u)[:, order]
    assert not (verdicts[0].proven and tangent_is_above(problem.fun, points))
    if block and verdicts[1].proven:
        assert not tangent_is_above(constraint, points)
        # A rewritten constraint describes the same set.
        written = twin.constraint(NUMPY, u.T)
        clear = (np.abs(written) > 1e-6) & (np.abs(written) < 1e12)
        assert all(
            (constraint(x)[0] <= 0) == (g <= 0)
            for x, g in zip(points[clear], written[clear], strict=True)
        )
    if any(verdict.refutation for verdict in verdicts):
        assert kind != "convex"
        return "refuted"
    if kind == "nonconvex":
        samples = grid(twin.n)
        feasible = twin.constraint(NUMPY, samples) <= 0 if twin.constraint else True
        values = np.where(feasible, twin.objective(NUMPY, samples), np.inf)
        try:
            result = sp.solve(problem, max_iter=300)
        except sp.OracleError:  # Overflow, which claims nothing.
            return "overflow"
        if result.status == "optimal" or not np.isinf(problem.bounds).any():
            assert result.lower_bound / unit <= values.min() + 1e-5 * (1 + abs(values.min()))
    return "proven" if all(verdict.proven for verdict in verdicts) else "assumed"


KINDS = ["convex", "nonconvex", "any"]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("kind", KINDS)
def test_no_false_proof_refutation_or_bound(kind, seed):
    assert check(kind, seed) != "overflow"


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])
    failed = False
    for kind in sys.argv[3:] or KINDS:
        tally = Counter()
        for seed in range(first, first + count):
            try:
                tally[check(kind, seed)] += 1
            except Exception as error:
                failed = True
                tally["FAILED"] += 1
                print(f"{kind} {seed}: {error!r}", flush=True)
        print(kind, dict(tally), flush=True)
    sys.exit(failed)
