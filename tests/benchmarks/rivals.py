"""Other solvers. They prove nothing, so each is stopped as soon as it is near the known optimum."""

from contextlib import suppress

import numpy as np
from ellalgo.cutting_plane import cutting_plane_optim
from ellalgo.ell import Ell
from ellalgo.ell_config import Options
from nsopy.methods.universal import UniversalPGM
from scipy.optimize import minimize

BUDGET = 50_000


class StopError(Exception):
    pass


class Referee:
    """Counts calls, and ends the run at a point of the box that is good enough."""

    def __init__(self, case, oracle):
        self.oracle, self.calls, self.solved = oracle, 0, False
        self.low, self.high = case.bounds.T
        self.centre, self.n = case.bounds.mean(axis=1), case.n
        self.target = case.optimum + 1e-6 * (1 + abs(case.optimum))

    def __call__(self, x):
        self.calls += 1
        value, slope = self.oracle(x)
        self.solved = value <= self.target and bool(((self.low <= x) & (x <= self.high)).all())
        if self.solved or self.calls >= BUDGET:
            raise StopError
        return value, slope

    def assess_optim(self, x, best):
        """ellalgo's oracle: deep cuts, as ours."""
        excess = np.maximum(self.low - x, x - self.high)
        j = excess.argmax()
        if excess[j] > 0:
            slope = np.zeros(self.n)
            slope[j] = 1.0 if x[j] > self.high[j] else -1.0
            return (slope, excess[j]), None
        value, slope = self(x)
        return ((slope, 0.0), value) if value < best else ((slope, value - best), None)


def ellalgo(referee):
    options = Options()
    options.max_iters, options.tolerance = 4 * BUDGET, 0.0
    ball = Ell(referee.n * ((referee.high - referee.low) / 2) ** 2, referee.centre.copy())
    cutting_plane_optim(referee, ball, np.inf, options)


def slsqp(referee):
    bounds = np.column_stack([referee.low, referee.high])
    options = {"maxiter": BUDGET, "ftol": 1e-16}
    minimize(referee, referee.centre, jac=True, method="SLSQP", bounds=bounds, options=options)


def bfgs(referee):
    minimize(
        referee, referee.centre, jac=True, method="BFGS", options={"gtol": 0, "maxiter": BUDGET}
    )


def nsopy(referee):
    """Its bundle and cutting-plane methods need Gurobi. This one maximizes, starting at 0."""

    def oracle(y):
        value, slope = referee(referee.centre + y)
        return None, -value, -slope

    method = UniversalPGM(
        oracle,
        lambda y: np.clip(y, referee.low - referee.centre, referee.high - referee.centre),
        dimension=referee.n,
        epsilon=1e-6 * (1 + abs(referee.target)),
    )
    for _ in range(BUDGET):
        method.dual_step()


RIVALS = {"ellalgo": ellalgo, "SLSQP": slsqp, "BFGS": bfgs, "nsopy": nsopy}


def race(name, case, oracle):
    referee = Referee(case, oracle)
    with suppress(StopError, ArithmeticError), np.errstate(all="ignore"):
        RIVALS[name](referee)
    return referee.calls, referee.solved
