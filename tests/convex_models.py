"""Large convex Pyomo models. The first four are the CUTE problems of those names."""

import numpy as np
import pyomo.environ as pyo


def _in_vector(n, start, objective):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(n), initialize=start)
    model.cost = pyo.Objective(expr=objective(model.x))
    return model


def dqrtic(n):
    return _in_vector(n, 2, lambda x: sum((x[i] - i - 1) ** 4 for i in range(n)))


def _quartics(n, start, partner):
    def objective(x):
        return sum((x[i] ** 2 + x[partner(i)] ** 2) ** 2 - 4 * x[i] + 3 for i in range(n - 1))

    return _in_vector(n, start, objective)


def arwhead(n):
    return _quartics(n, 1, lambda i: n - 1)


def engval1(n):
    return _quartics(n, 2, lambda i: i + 1)


def biggsb1(n):
    def objective(x):
        steps = sum((x[i + 1] - x[i]) ** 2 for i in range(n - 1))
        return (x[0] - 1) ** 2 + steps + (1 - x[n - 1]) ** 2

    model = _in_vector(n, 0, objective)
    for i in range(n - 1):
        model.x[i].bounds = 0, 0.9
    return model


def total_variation(n):
    """Denoise a signal of ten steps."""
    rng = np.random.default_rng(0)
    signal = (rng.normal(size=10).repeat(n // 10) + 0.3 * rng.normal(size=n)).tolist()

    def objective(x):
        fit = sum((x[i] - signal[i]) ** 2 / 2 for i in range(n))
        return fit + sum(abs(x[i + 1] - x[i]) for i in range(n - 1))

    return _in_vector(n, 0, objective)


def sparse_logistic(n):
    """Fit n weights to 6n labels with five features each, under an L1 penalty."""
    rng, shape = np.random.default_rng(0), (6 * n, 5)
    truth, columns, features = (
        rng.normal(size=n),
        rng.integers(n, size=shape),
        rng.normal(size=shape),
    )
    labels = np.sign((truth[columns] * features).sum(axis=1) + rng.logistic(size=6 * n))
    rows = list(zip((labels[:, None] * features).tolist(), columns.tolist(), strict=True))

    def objective(x):
        margins = (sum(a * x[j] for a, j in zip(*row, strict=True)) for row in rows)
        loss = sum(pyo.log(1 + pyo.exp(-margin)) for margin in margins)
        return loss + sum(0.5 * abs(x[j]) for j in range(n))

    return _in_vector(n, 0, objective)


def control(steps):
    """Steer x' = x / 2 + u from x = 1, by the trapezoidal rule. The optimum tends to 1 / 2."""
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(steps + 1))
    u = model.u = pyo.Var(range(steps))
    model.start = pyo.Constraint(expr=x[0] == 1)
    model.move = pyo.Constraint(
        range(steps), rule=lambda _, t: steps * (x[t + 1] - x[t]) == (x[t + 1] + x[t]) / 4 + u[t]
    )
    effort = sum(u[t] ** 2 for t in range(steps)) / (2 * steps)
    model.cost = pyo.Objective(expr=x[steps] ** 2 / 2 + effort)
    return model


def newsvendor(count):
    demands, cases = np.random.default_rng(0).uniform(25, 175, count).tolist(), range(count)
    model = pyo.ConcreteModel()
    model.buy = pyo.Var(bounds=(0, None))
    model.sold, model.left = pyo.Var(cases, bounds=(0, None)), pyo.Var(cases, bounds=(0, None))
    model.wanted = pyo.Constraint(cases, rule=lambda m, s: m.sold[s] <= demands[s])
    model.balance = pyo.Constraint(cases, rule=lambda m, s: m.sold[s] + m.left[s] == m.buy)
    revenue = sum(25 * model.sold[s] - 3 * model.left[s] for s in cases) / count
    model.cost = pyo.Objective(expr=revenue - 10 * model.buy, sense=pyo.maximize)
    return model


def exchange(days, seed=0):
    """Trade eight currencies for the most of the first. Many variables are forced to 0."""
    rng, kinds = np.random.default_rng(seed), range(8)
    prices = 150 ** rng.random(8)
    rates = (prices[:, None] / prices * (1 + 1e-3 * rng.normal(size=(8, 8)))).round(4).tolist()
    model = pyo.ConcreteModel()
    hold = model.hold = pyo.Var(kinds, range(days + 1), bounds=(0, None))
    trades = [(i, j, t) for i in kinds for j in kinds if i != j for t in range(days)]
    swap = model.swap = pyo.Var(trades, bounds=(0, None))
    model.rules = pyo.ConstraintList()
    for i in kinds:
        model.rules.add(hold[i, 0] == (100 if i == 0 else 0))
        for t in range(days):
            paid = sum(swap[j, i, t] for j in kinds if j != i)
            received = sum(rates[i][j] * swap[i, j, t] for j in kinds if j != i)
            model.rules.add(paid <= hold[i, t])
            model.rules.add(hold[i, t + 1] == hold[i, t] - paid + received)
    model.cost = pyo.Objective(expr=hold[0, days], sense=pyo.maximize)
    return model


# Each has its size and its optimum there, as Ipopt or HiGHS found it on a formulation of its own.
MODELS = {
    dqrtic: (2000, 0.0),
    arwhead: (2000, 0.0),
    engval1: (2000, 2218.313144),
    biggsb1: (1000, 0.015),
    total_variation: (2000, 92.532152),
    sparse_logistic: (500, 1329.233385),
    control: (2000, 0.5),
    newsvendor: (5000, 971.8230143),
    exchange: (3, 100.3199482),
}
