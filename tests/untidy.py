"""Random convex problems as untidy as users' own, checked against their well-scaled twins.

Each variable gets its own unit and offset. Bounds go missing or are carelessly wide, oracles are
noisy or answer in single precision, and runs stop early. Tolerances are the defaults.

`python -m tests.untidy METHOD FIRST_SEED COUNT` runs many and prints each fault.
"""

import sys
import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.optimize import LinearConstraint

import simplex_pyomo as sp
from tests import polyhedral


def _regression(rng, n):
    """A least-absolute-deviations or minimax fit, sometimes polynomial, sometimes exact."""
    count = n + rng.integers(1, 30)
    design = rng.normal(size=(count, n))
    if rng.random() < 0.4:
        design = np.vander(np.linspace(0, 1, count), n)
    response = design @ rng.normal(0, 3, n) + rng.normal(size=count) * (rng.random() < 0.85)
    free = np.empty((0, n)), np.empty((0, 2)), np.tile([-np.inf, np.inf], (n, 1))
    if rng.random() < 0.5:
        return polyhedral.Polyhedral(np.zeros((1, n)), np.zeros(1), design, response, *free)
    both = np.vstack([design, -design]), np.append(-response, response)
    return polyhedral.Polyhedral(*both, np.empty((0, n)), np.empty(0), *free)


class _Curved:
    """A squared norm plus a 1-norm around a known minimizer."""

    def __init__(self, rng, n):
        self.minimizer = rng.normal(0, 3, n) * (rng.random(n) < 0.8)
        self.factor = rng.normal(size=(n + 1, n))
        self.kinks, self.optimum = rng.random(n) * (rng.random(n) < 0.5), rng.choice([0, 1, -7.5])
        widths = np.where(rng.random((n, 2)) < rng.random(), np.inf, rng.uniform(0, 9, (n, 2)))
        self.bounds = self.minimizer[:, None] + widths * [-1, 1]
        self.rows, self.row_limits = np.empty((0, n)), np.empty((0, 2))

    def __call__(self, x):
        step = x - self.minimizer
        image = self.factor @ step
        value = self.optimum + image @ image + self.kinks @ np.abs(step)
        return value, 2 * image @ self.factor + self.kinks * np.sign(step)

    @property
    def truth(self):
        return "optimal", self.optimum


@dataclass
class Untidy:
    """The twin's variable t is x / unit - offset, and its objective is ours over f_unit."""

    twin: object
    unit: np.ndarray
    offset: np.ndarray
    f_unit: float
    row_unit: np.ndarray
    bounds: np.ndarray
    x0: np.ndarray | None
    form: str
    noise: float
    rows_as_oracles: bool
    max_calls: int | None

    def objective(self):
        twin, rng = self.twin, np.random.default_rng(0)
        if self.form == "ready-made" and isinstance(twin, polyhedral.Polyhedral):
            constants = self.f_unit * (twin.constants - twin.pieces @ self.offset)
            parts = [sp.functions.MaxAffine(self.f_unit * twin.pieces / self.unit, constants)]
            if len(twin.terms):
                targets = twin.targets + twin.terms @ self.offset
                parts.append(sp.functions.AbsSum(twin.terms / self.unit, targets, self.f_unit))
            return sp.functions.Sum(parts)

        def oracle(x):
            t = x / self.unit - self.offset
            value, slope = twin(t)
            if self.form == "single" and np.abs(t).max() < 1e15:
                value, slope = twin(t.astype(np.float32).astype(float))
                value, slope = float(np.float32(value)), slope.astype(np.float32).astype(float)
            if self.form == "noisy":
                value += self.noise * (1 + abs(value)) * rng.uniform(-1, 1)
            return self.f_unit * value, self.f_unit * slope / self.unit

        return oracle

    def problem(self):
        twin = self.twin
        rows = self.row_unit[:, None] * twin.rows / self.unit
        limits = twin.row_limits + (twin.rows @ self.offset)[:, None]
        low, high = (self.row_unit[:, None] * limits).T
        constraints = [LinearConstraint(rows, low, high)] if len(rows) else []
        if self.rows_as_oracles:
            sides = zip(np.vstack([rows, -rows]), np.concatenate([high, -low]), strict=True)
            constraints = [lambda x, a=a, b=b: (a @ x - b, a) for a, b in sides if np.isfinite(b)]
        return sp.Problem(self.objective(), self.x0, self.bounds, constraints)


def generate(seed, largest):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, largest + 1)
    twin = [polyhedral.generate, polyhedral.generate, _regression, _Curved][rng.integers(4)](rng, n)
    one = np.arange(n) == rng.integers(n)
    exponents = [
        np.zeros(n),
        rng.uniform(-4, 4, n),
        np.full(n, rng.uniform(-12, 12)),
        one * rng.uniform(-18, 18),
        rng.uniform(-12, 12, n),
    ]
    unit = 10 ** exponents[rng.integers(5)]
    offset = np.round(rng.normal(size=n) * 10 ** rng.uniform(0, 6, n)) * (rng.random() < 0.35)
    offset *= np.abs(unit * offset) < 1e19  # A bound of 1e20 counts as missing.
    bounds = (twin.bounds + offset[:, None]) * unit[:, None]
    if rng.random() < 0.15 and twin.truth[0] == "optimal" and unit.max() * 1e7 < 1e19:
        careless = 10 ** rng.uniform(0, 3) * max(1, 1e7 * unit.max())
        bounds = np.clip(bounds, -careless, careless)
    start = [None, np.zeros(n), (offset + rng.normal(0, 3, n)) * unit, np.ones(n)]
    return Untidy(
        twin,
        unit,
        offset,
        10 ** rng.uniform(-8, 8) if rng.random() < 0.5 else 1.0,
        10 ** (rng.uniform(-6, 6, len(twin.rows)) * (rng.random() < 0.5)),
        bounds,
        start[rng.choice(4, p=[0.35, 0.3, 0.25, 0.1])],
        rng.choice(["ready-made", "exact", "single", "noisy"], p=[0.35, 0.35, 0.15, 0.15]),
        10 ** rng.uniform(-12, -6),
        rng.random() < 0.2,
        int(rng.integers(1, 40)) if rng.random() < 0.25 else None,
    )


def fault(case, result):
    """The false claim in a result, or None."""
    status, optimum = case.twin.truth
    if result.status in ("optimal", "infeasible", "not_convex") and result.status != status:
        return f"{result.status} instead of {status}: {result.message}"
    if status == "infeasible":
        return None
    optimum = -np.inf if optimum is None else optimum * case.f_unit
    size = abs(optimum) + case.f_unit if status == "optimal" else 0.0
    # Restating the twin in other units rounds its data.
    rounding = 1e-12 * size + 1e-14 * case.f_unit * np.abs(case.offset).sum()
    if case.form in ("single", "noisy") and result.nfev < 4:
        rounding += 1e-5 * size  # So few calls cannot show noise.
    bound = max([result.lower_bound, *(record.lower_bound for record in result.history)])
    if bound > optimum + rounding:
        return f"the bound {bound!r} exceeds the optimum {optimum!r}: {result.message}"
    if result.success and abs(result.fun - optimum) > 1e-5 * size:
        return f"the value {result.fun!r} misses the optimum {optimum!r}: {result.message}"
    return None


def run(seed, method, largest=6):
    """The case, its result, and whether it reached the twin's verdict or was stopped on purpose."""
    case = generate(seed, largest)
    with warnings.catch_warnings(action="ignore", category=sp.SubproblemWarning):
        result = sp.solve(case.problem(), method=method, max_calls=case.max_calls, max_iter=20_000)
    return case, result, result.status in (case.twin.truth[0], "call_limit")


if __name__ == "__main__":
    method, first, count = sys.argv[1], *map(int, sys.argv[2:])
    tally = Counter()
    for seed in range(first, first + count):
        case, result, is_settled = run(seed, method, 6 if method in ("level", "base") else 3)
        if wrong := fault(case, result):
            print(f"seed {seed} ({case.form}): {wrong}", flush=True)
        tally["false" if wrong else "settled" if is_settled else str(result.status)] += 1
    print(f"{method}: {dict(tally)}")
