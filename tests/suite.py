"""Published test problems with their optima.

From Luksan and Vlcek (2000), Haarala, Miettinen and Makela (2004),
and Hock and Schittkowski (1981).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import hilbert

import simplex_pyomo as sp
from tests import data


@dataclass(frozen=True)
class Case:
    n: int
    centre: object
    radius: object
    optimum: float
    make: Callable
    """Returns the oracle; reading a data file waits until then."""
    constraints: tuple = ()

    @property
    def bounds(self):
        centre = np.broadcast_to(self.centre, self.n)
        return np.column_stack([centre - self.radius, centre + self.radius]).astype(float)

    def problem(self):
        return sp.Problem(self.make(), bounds=self.bounds, constraints=self.constraints)


def largest(*pieces):
    value, slope = max(pieces, key=lambda piece: piece[0])
    return value, np.array(slope, float)


def _cb_pieces(a, b):
    """Values, and derivatives by a and by b, of CB3's three pieces."""
    e = 2 * np.exp(b - a)
    values = [a**4 + b**2, (2 - a) ** 2 + (2 - b) ** 2, e]
    return np.array([values, [4 * a**3, 2 * a - 4, -e], [2 * b, 2 * b - 4, e]])


def _chain(values, by_left, by_right):
    slope = np.zeros(len(values) + 1)
    slope[:-1] = by_left
    slope[1:] += by_right
    return values.sum(), slope


def cb2(x):
    a, b = x
    _, *shared = ((value, slope) for value, *slope in _cb_pieces(a, b).T)
    return largest((a**2 + b**4, [2 * a, 4 * b**3]), *shared)


def chained_cb3_1(x):
    pieces = _cb_pieces(x[:-1], x[1:])
    return _chain(*pieces[:, pieces[0].argmax(axis=0), np.arange(len(x) - 1)])


def chained_cb3_2(x):
    pieces = _cb_pieces(x[:-1], x[1:])
    return _chain(*pieces[:, pieces[0].sum(axis=1).argmax()])


def chained_lq(x):
    a, b = x[:-1], x[1:]
    excess = a * a + b * b - 1
    outside = excess > 0
    return _chain(excess * outside - a - b, 2 * a * outside - 1, 2 * b * outside - 1)


def dem(x):
    a, b = x
    return largest((5 * a + b, [5, 1]), (b - 5 * a, [-5, 1]), (x @ x + 4 * b, [2 * a, 2 * b + 4]))


def ql(x):
    a, b = x
    value, slope = largest((0, [0, 0]), (4 - 4 * a - b, [-4, -1]), (6 - a - 2 * b, [-1, -2]))
    return x @ x + 10 * value, 2 * x + 10 * slope


def mifflin1(x):
    value, slope = largest((0, [0, 0]), (x @ x - 1, 2 * x))
    return 20 * value - x[0], 20 * slope - [1, 0]


def wolfe(x):
    a, b = x
    if a > abs(b):
        root = np.hypot(3 * a, 4 * b)
        return 5 * root, np.array([45 * a, 80 * b]) / root
    negative = min(a, 0)
    return 9 * a + 16 * abs(b) - negative**9, np.array([9 - 9 * negative**8, 16 * np.sign(b)])


def separable(squares, linear, constant=0.0):
    squares, linear = np.array(squares, float), np.array(linear, float)
    return lambda x: (squares @ x**2 + linear @ x + constant, 2 * squares * x + linear)


_ROSEN_Q = separable([1, 1, 2, 1], [-5, -5, -21, 7])
_ROSEN_G = (
    separable([1, 1, 1, 1], [1, -1, 1, -1], -8),
    separable([1, 2, 1, 2], [-1, 0, 0, -1], -10),
    separable([1, 1, 1, 0], [2, -1, 0, -1], -5),
)


def rosen_suzuki(x):
    value, slope = _ROSEN_Q(x)
    excess, tilt = largest((0, np.zeros(4)), *(g(x) for g in _ROSEN_G))
    return value + 10 * excess, slope + 10 * tilt


def shor():
    centres, weights = data.tables("shor.json", "a", "b")

    def oracle(x):
        values = weights * ((x - centres) ** 2).sum(axis=1)
        k = values.argmax()
        return values[k], 2 * weights[k] * (x - centres[k])

    return oracle


def tr48():
    a, d, s = data.tables("tr48.json", "a", "d", "s")

    def oracle(x):
        terms = x[:, None] - a
        return d @ terms.max(axis=0) - s @ x, np.bincount(terms.argmax(axis=0), d, len(x)) - s

    return oracle


def maxquad():
    i, k = np.arange(1.0, 11), np.arange(1.0, 6)[:, None]
    upper = np.triu(np.exp(i[:, None] / i) * np.cos(i[:, None] * i), 1)
    matrices = (upper + upper.T) * np.sin(k)[..., None]
    diagonals = i / 10 * np.abs(np.sin(k)) + np.abs(matrices).sum(axis=2)
    matrices = matrices + diagonals[..., None] * np.eye(10)
    linear = np.exp(i / k) * np.sin(i * k)

    def oracle(x):
        products = matrices @ x
        values = (products - linear) @ x
        top = values.argmax()
        return values[top], 2 * products[top] - linear[top]

    return oracle


def _on_axis(x, j, value, derivative):
    slope = np.zeros(len(x))
    slope[j] = derivative
    return value, slope


def maxq(x):
    j = np.abs(x).argmax()
    return _on_axis(x, j, x[j] ** 2, 2 * x[j])


def maxl(x):
    j = np.abs(x).argmax()
    return _on_axis(x, j, abs(x[j]), np.sign(x[j]))


def goffin(x):
    value, slope = _on_axis(x, x.argmax(), len(x) * x.max(), len(x))
    return value - x.sum(), slope - 1


def composed(oracle, matrix, shift=0.0):
    def inner(x):
        value, slope = oracle(matrix @ (x - shift))
        return value, slope @ matrix

    return inner


def skewed(oracle, n):
    rng = np.random.default_rng(1)
    q, _ = np.linalg.qr(rng.normal(size=(n, n)))
    return composed(oracle, q * np.geomspace(1, 1000, n) @ q.T, rng.uniform(-2, 2, n))


def median_loss(name):
    return sp.functions.AbsSum(*data.regression(name), weights=0.5)


def capacity_dual(costs, weights, capacities):
    """The negated Lagrangian dual of a generalized assignment problem's capacities."""

    def oracle(prices):
        reduced = costs + prices[:, None] * weights
        agents, jobs = reduced.argmin(axis=0), np.arange(costs.shape[1])
        load = np.bincount(agents, weights[agents, jobs], len(prices))
        return prices @ capacities - reduced[agents, jobs].sum(), capacities - load

    return oracle


def covering_dual(costs, matrix):
    def oracle(prices):
        reduced = costs - prices @ matrix
        chosen = (reduced < 0).astype(float)
        return -prices.sum() - reduced @ chosen, matrix @ chosen - 1

    return oracle


_ALTERNATE = np.arange(1, 21) * np.repeat([1, -1], 10)
_MAXQUAD, _LQ20 = -0.8414083346, -19 * np.sqrt(2)

SUITE = {
    "CB2": Case(2, (1, -0.1), 5, 1.952224494, lambda: cb2),
    "CB3": Case(2, 2, 5, 2, lambda: chained_cb3_1),
    "DEM": Case(2, 1, 10, -3, lambda: dem),
    "QL": Case(2, (-1, 5), 10, 7.2, lambda: ql),
    "LQ": Case(2, -0.5, 10, -np.sqrt(2), lambda: chained_lq),
    "Mifflin1": Case(2, (0.8, 0.6), 10, -1, lambda: mifflin1),
    "Wolfe": Case(2, (3, 2), 5, -8, lambda: wolfe),
    "Rosen-Suzuki": Case(4, 0, 10, -44, lambda: rosen_suzuki),
    "Shor": Case(5, (0, 0, 0, 0, 1), 10, 22.6001621, shor),
    "MAXQUAD": Case(10, 1, 10, _MAXQUAD, maxquad),
    "MAXQ": Case(20, _ALTERNATE, 30, 0, lambda: maxq),
    "MAXL": Case(20, _ALTERNATE, 30, 0, lambda: maxl),
    "chained-LQ": Case(20, -0.5, 10, _LQ20, lambda: chained_lq),
    "chained-CB3-I": Case(20, 2, 5, 38, lambda: chained_cb3_1),
    "chained-CB3-II": Case(20, 2, 5, 38, lambda: chained_cb3_2),
    "TR48": Case(48, 0, 2000, -638565, tr48),
    "Goffin": Case(50, np.arange(1, 51) - 25.5, 50, 0, lambda: goffin),
    "MXHILB": Case(50, 1, 10, 0, lambda: composed(maxl, hilbert(50))),
    "L1HILB": Case(50, 1, 10, 0, lambda: sp.functions.AbsSum(hilbert(50), 0)),
    "stackloss": Case(4, 0, 100, 21.04057971, lambda: median_loss("stackloss")),
    "engel": Case(2, 0, 1000, 8779.966324, lambda: median_loss("engel")),
    "d05100": Case(5, 50, 50, -6345.412612, lambda: capacity_dual(*data.assignment("d05100"))),
    "scpe1": Case(50, 0.5, 0.5, -3.47949159, lambda: covering_dual(*data.covering("scpe1"))),
    "MAXQUAD-skewed": Case(10, 0, 10, _MAXQUAD, lambda: skewed(maxquad(), 10)),
    "MAXQ-skewed": Case(20, 0, 10, 0, lambda: skewed(maxq, 20)),
    "chained-LQ-skewed": Case(20, 0, 10, _LQ20, lambda: skewed(chained_lq, 20)),
}


def _hs12(x):
    a, b = x
    return a * a / 2 + b * b - a * b - 7 * a - 7 * b, [a - b - 7, 2 * b - a - 7]


def _exp_below_next(j):
    def oracle(x):
        value, slope = _on_axis(x, j, np.exp(x[j]) - x[j + 1], np.exp(x[j]))
        slope[j + 1] = -1
        return value, slope

    return oracle


_HS22_G = (separable([0, 0], [1, 1], -2), separable([1, 0], [0, -1]))
_HS43_G = (*_ROSEN_G[:2], separable([2, 1, 1, 0], [2, -1, 0, -1], -5))
_HS34_G = (_exp_below_next(0), _exp_below_next(1))
_HS34_BOX = np.array([50, 50, 5])

CONSTRAINED = {
    "HS12": Case(2, 0, 10, -30, lambda: _hs12, (separable([4, 1], [0, 0], -25),)),
    "HS22": Case(2, 2, 10, 1, lambda: separable([1, 1], [-4, -2], 5), _HS22_G),
    "HS43": Case(4, 0, 10, -44, lambda: _ROSEN_Q, _HS43_G),
    "HS34": Case(
        3,
        _HS34_BOX,
        _HS34_BOX,
        -np.log(np.log(10)),
        lambda: separable([0] * 3, [-1, 0, 0]),
        _HS34_G,
    ),
}
ALL = SUITE | CONSTRAINED


def is_right(result, optimum, tolerance=1e-6):
    """Certified, with a bound below the optimum (published to ten digits) and a value near it."""
    size = abs(optimum)
    return (
        result.status == "optimal"
        and result.lower_bound <= optimum + 5e-10 * size
        and result.gap <= tolerance * (1 + abs(result.fun))
        and abs(result.fun - optimum) <= 1.01 * tolerance * (1 + size)
    )
