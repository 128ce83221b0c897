"""Random Pyomo models as untidy as users' own, solved whole and checked against a built-in truth.

Each model is built around a point and multipliers, and gets the linear cost that makes them
satisfy the optimality conditions. Its feasible set often has no interior, and a few models have
hundreds of terms, or one term that is not convex. An extreme one also has penalties or a constant
up to 1e15, or coefficients down to 1e-15. Tolerances are the defaults.

`python -m tests.untidy_models METHOD FIRST_SEED COUNT` runs many and prints each fault.
"""

import signal
import sys
import warnings
from collections import Counter
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

import simplex_pyomo as sp
from simplex_pyomo.interfaces.pyomo import maximum, norm
from tests.pyomo_models import solve

TIME_LIMIT = 3.0
# A run that takes this many seconds of processor time counts as a hang.
HANG = 10 * TIME_LIMIT

# Convex functions of two arguments, each with a subgradient.
KINKED = [
    (lambda a, b: abs(a), lambda a, b: (np.sign(a), 0)),
    (lambda a, b: maximum(a, b), lambda a, b: (a >= b, a < b)),
]
CURVED = [
    (lambda a, b: a**2, lambda a, b: (2 * a, 0)),
    (lambda a, b: pyo.exp(a / 4), lambda a, b: (np.exp(a / 4) / 4, 0)),
    (lambda a, b: norm(a, b, 1), lambda a, b: np.array([a, b]) / np.sqrt(a * a + b * b + 1)),
]
CONVEX_ONLY_TOGETHER = [
    (lambda a, b: a**4 - 4 * a**3 + 7 * a**2, lambda a, b: (4 * a**3 - 12 * a**2 + 14 * a, 0)),
    (lambda a, b: a**2 + pyo.sin(a), lambda a, b: (2 * a + np.cos(a), 0)),
    (lambda a, b: a * a - 1.5 * a * b + b * b, lambda a, b: (2 * a - 1.5 * b, 2 * b - 1.5 * a)),
]


class Case:
    """`model` has the variables x = unit t, where t are those of its well-scaled twin.

    In the twin, `point` is a minimizer, `value` is the cost there, and `slope` is what the terms
    and multipliers so far add up to. The model's objective is sign (f_unit cost + constant).
    """

    def __init__(self, seed, may_be_large=True):
        self.rng = rng = np.random.default_rng(seed)
        self.is_large = bool(rng.random() < 0.01) and may_be_large
        self.n = n = int(rng.integers(100, 300) if self.is_large else rng.integers(1, 7))
        self.extremes = {kind for kind in ("penalty", "tiny", "constant") if rng.random() < 0.2}
        self.max_calls = int(rng.integers(1, 25)) if rng.random() < 0.2 else None
        self.status = "infeasible" if rng.random() < 0.12 else "optimal"
        self.model = pyo.ConcreteModel()
        self.point = rng.integers(-3, 4, n) * (rng.random(n) < 0.8) * 1.0
        self.costs, self.value, self.slope, self.excesses = [], 0.0, np.zeros(n), []
        self._add_variables()
        self._add_terms()
        self.model.limit, self.model.slack = pyo.ConstraintList(), pyo.VarList(bounds=(0, None))
        shapes = [self._add_row, self._add_equality, self._add_closed_rows, self._add_ball]
        for shape in rng.choice(4, rng.integers(0, 4), p=[0.35, 0.15, 0.35, 0.15]):
            shapes[shape]()
        if "penalty" in self.extremes:
            self._add_penalty()
        if self.status == "infeasible":
            self._add_closed_rows(shortfall=10 ** rng.uniform(-3, 1))
        self.is_convex = self.status == "infeasible" or rng.random() < 0.92
        if not self.is_convex:
            self._add_double_well()
        self._add_objective()

    def _units(self, decades, count=None):
        """Powers of 2 beside a penalty, which would magnify the rounding of other units."""
        units = 10 ** (self.rng.uniform(-decades, decades, count) * (self.rng.random() < 0.5))
        return self._exact(units)

    def _exact(self, units):
        return 2 ** np.round(np.log2(units)) if "penalty" in self.extremes else units

    def _affine(self, row, constant=0.0):
        return sum(float(row[j]) * self.t[j] for j in np.flatnonzero(row)) + float(constant)

    def _row(self):
        row, count = np.zeros(self.n), self.rng.integers(1, min(self.n, 5) + 1)
        columns = self.rng.choice(self.n, count, replace=False)
        row[columns] = self.rng.choice([-3, -2, -1, 1, 2, 3], count)
        return row

    def _multiplier(self):
        return float(self.rng.integers(0, 4))

    def _add_variables(self):
        rng, n, point = self.rng, self.n, self.point
        self.unit = self._units(2, n)
        if "tiny" in self.extremes:
            self.unit[rng.integers(n)] = self._exact(10 ** rng.uniform(6, 15))
        widths = rng.integers(0, 6, (n, 2)) * 1.0
        widths[rng.random((n, 2)) < (0 if self.is_large else rng.choice([0, 0.5, 1]))] = np.inf
        forced = (point == 0) & (rng.random() < 0.4)
        widths[forced, 0] = 0.0
        self.slope += (widths == 0) @ np.array([-1, 1]) * rng.integers(0, 3, n)
        bounds = ((point[:, None] + widths * [-1, 1]) * self.unit[:, None]).tolist()
        self.model.x = x = pyo.Var(range(n), bounds=lambda _, j: tuple(bounds[j]))
        self.t = [x[j] / float(self.unit[j]) for j in range(n)]
        if forced.any():
            self.model.forced_to_zero = pyo.Constraint(expr=self._affine(forced) <= 0)
            self.slope += self._multiplier() * forced
        if rng.random() < 0.4:
            for j, start in enumerate((point + rng.normal(0, 2, n)) * self.unit):
                x[j].value = float(np.clip(start, *bounds[j]))

    def _add_terms(self):
        rng, n = self.rng, self.n
        family = [[], KINKED, KINKED + CURVED + CONVEX_ONLY_TOGETHER, CONVEX_ONLY_TOGETHER]
        family = family[rng.integers(self.is_large, 4)]
        if self.is_large:
            arguments = [np.array([axis, np.roll(axis, 1)]) for axis in np.eye(n)]
            family = family if rng.random() < 0.3 else [family[rng.integers(len(family))]]
        else:
            count = rng.integers(100, 300) if rng.random() < 0.004 else rng.integers(1, 2 * n + 1)
            arguments = [np.array([self._row(), self._row()]) for _ in range(count)]
        for rows in arguments if family else ():
            function, gradient = family[rng.integers(len(family))]
            weight, there = float(rng.integers(1, 4)), rng.integers(-2, 3, 2) * 1.0
            self.costs.append(
                weight * function(*map(self._affine, rows, there - rows @ self.point))
            )
            self.value += weight * pyo.value(function(*there.tolist()))
            self.slope += weight * np.array(gradient(*there), float) @ rows

    def _limit(self, row, room=0.0, is_equality=False):
        """The row may exceed its value at the point by `room`."""
        unit, side = float(self._units(2)), float(row @ self.point + room)
        body = unit * self._affine(row)
        self.model.limit.add(body == unit * side if is_equality else body <= unit * side)
        self.excesses += [(row, side), (-row, -side)] if is_equality else [(row, side)]

    def _add_row(self):
        row, room = self._row(), self.rng.choice([0, 0, 1, 4])
        if "tiny" in self.extremes:
            row[(row == 0) & (self.point == 0)] = 10 ** self.rng.uniform(-15, -6)
        self._limit(row, room)
        self.slope += self._multiplier() * (room == 0) * row

    def _add_equality(self):
        self._limit(row := self._row(), is_equality=True)
        self.slope += self._multiplier() * row

    def _add_closed_rows(self, shortfall=0.0):
        """Inequalities that add up to 0 <= -shortfall. Without one, they imply equalities."""
        rows = np.array([self._row() for _ in range(self.rng.integers(1, 4))])
        if not (last := -rows.sum(axis=0)).any():
            rows, last = rows[:1], -rows[0]
        for row in rows:
            self._limit(row)
            self.slope += self._multiplier() * row
        self._limit(last, -shortfall)

    def _add_ball(self):
        """The point is on its surface, so the ball may touch the other limits only there."""
        outward = self._row()
        axes = np.eye(self.n)[outward != 0]
        steps = [self._affine(axis, axis @ (outward - self.point)) for axis in axes]
        self.model.limit.add(sum(step**2 for step in steps) <= float(outward @ outward))
        self.slope += self._multiplier() * outward

    def _add_penalty(self):
        """A row may be violated, at a price far above its multiplier."""
        row, price = self._row(), float(self._exact(10 ** self.rng.uniform(6, 15)))
        excess = self._affine(row, -row @ self.point)
        self.slope += self._multiplier() * row
        if self.rng.random() < 0.7:
            slack = self.model.slack.add()
            self.model.limit.add(excess <= slack)
            self.costs.append(price * slack)
        else:
            self.costs.append(price * maximum(excess, 0))

    def _add_double_well(self):
        """A variable of its own starts in the local minimum at 2. The global one is at -1."""
        y = self.model.y = pyo.Var(bounds=(-2, 3), initialize=2)
        self.costs.append(3 * y**4 - 8 * y**3 - 6 * y**2 + 24 * y)
        self.value -= 19

    def _add_objective(self):
        rng = self.rng
        self.sign, self.f_unit = int(rng.choice([1, -1])), float(self._units(3))
        decades = rng.uniform(6, 15) if "constant" in self.extremes else rng.uniform(0, 3)
        self.constant = float(rng.choice([-1, 1]) * 10**decades * self.f_unit)
        self.constant *= bool(rng.random() < 0.4) or "constant" in self.extremes
        cost = sum(self.costs) + self._affine(-self.slope)
        self.model.cost = pyo.Objective(
            expr=self.sign * (self.f_unit * cost + self.constant), sense=self.sign
        )
        self.optimum = self.f_unit * (self.value - self.slope @ self.point) + self.constant
        self.size = self.f_unit * (1 + abs(self.value) + np.abs(self.slope) @ np.abs(self.point))

    def allows(self, verdict):
        return verdict == self.status or (verdict == "not_convex" and not self.is_convex)

    def violation(self):
        """By how much the loaded values miss the twin's hard linear rows, beside their terms."""
        t = np.array([x.value or 0.0 for x in self.model.x.values()]) / self.unit
        misses = [(row @ t - side) / (1 + np.abs(row) @ np.abs(t)) for row, side in self.excesses]
        return max(misses, default=0.0)


def false_claim(case, results):
    """The false claim in Pyomo's results, or None. Values are compared as for a minimization."""
    result = results.extra_info.result
    if result.status in ("optimal", "infeasible", "not_convex") and not case.allows(result.status):
        return f"{result.status} instead of {case.status}: {result.message}"
    if case.status == "infeasible":
        return None
    optimum = float(case.optimum)
    # Restating the twin in other units rounds its data.
    rounding = 1e-12 * case.size + 1e-15 * abs(case.constant)
    bounds = [case.sign * results.objective_bound, *(item.lower_bound for item in result.history)]
    if max(bounds) > optimum + rounding:
        return f"the bound {max(bounds)!r} exceeds the optimum {optimum!r}: {result.message}"
    if result.success:
        value = case.sign * results.incumbent_objective
        if abs(value - optimum) > 1e-5 * (case.size + abs(case.constant)):
            return f"the value {value!r} misses the optimum {optimum!r}: {result.message}"
        if case.violation() > 1e-6:
            return f"the solution violates a row by {case.violation():.3g}: {result.message}"
    return None


class Hang(BaseException):
    """No `Exception`, so that the solver cannot take it for a failure to recover from."""


@contextmanager
def _watchdog():
    def stop(*_):
        raise Hang(f"still running after {HANG:g} s, with a time limit of {TIME_LIMIT:g} s")

    previous = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, HANG)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


class Outcome(NamedTuple):
    """`ending` is "settled" for the right verdict, and "stopped" for a stop that was asked for."""

    kind: str
    ending: str
    fault: str | None = None


def run(seed, method):
    case = Case(seed, may_be_large=method == "level")
    kind = "extreme" if case.extremes else "ordinary"
    options = {"method": method, "max_calls": case.max_calls, "time_limit": TIME_LIMIT}
    try:
        with _watchdog(), warnings.catch_warnings(action="ignore", category=sp.SubproblemWarning):
            results = solve(case.model, **options)
    except Hang as hang:
        return Outcome(kind, "hang", str(hang))
    except Exception as error:
        return Outcome(kind, "error", f"raised {error!r}")
    if wrong := false_claim(case, results):
        return Outcome(kind, "false", wrong)
    status = str(results.extra_info.result.status)
    if case.allows(status):
        return Outcome(kind, "settled")
    return Outcome(kind, "stopped" if status == "call_limit" else status)


def without_verdict(endings):
    """How many runs, of a `Counter` of endings, gave up by themselves and claimed nothing false."""
    others = ("settled", "stopped", "false", "hang", "error")
    return sum(count for ending, count in endings.items() if ending not in others)


if __name__ == "__main__":
    method, first, count = sys.argv[1], *map(int, sys.argv[2:])
    tallies = {"ordinary": Counter(), "extreme": Counter()}
    for seed in range(first, first + count):
        kind, ending, fault = run(seed, method)
        if fault:
            print(f"seed {seed} ({kind}): {fault}", flush=True)
        tallies[kind][ending] += 1
    for kind, tally in tallies.items():
        undecided = f"{without_verdict(tally)} of {tally.total()} without a verdict"
        print(f"{method}, {kind}: {undecided}, {dict(tally)}")
