"""The table of nonlinear operations: each one's value, derivatives, range and curvature."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from simplex_pyomo.algebra.expressions.forms import Form, scaled
from simplex_pyomo.algebra.expressions.intervals import (
    EVERYTHING,
    NONNEGATIVE,
    Interval,
    add,
    multiply,
    sign_of,
    stretch,
    wave,
)
from simplex_pyomo.support import ROUNDING, Array, Indices

_Elementwise: TypeAlias = Callable[[Array], Array]
_UNIT, _LN10 = (-1.0, 1.0), math.log(10)


class Layout(NamedTuple):
    """Tells apart the arguments of many atoms, which stand in one array."""

    owners: Indices
    """Each argument's atom."""
    starts: Indices
    """Each atom's first argument."""

    @classmethod
    def of(cls, counts: Sequence[int]) -> "Layout":
        sizes = np.array(counts, np.intp)
        return cls(np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes) - sizes)


class Operation:
    """An operation works on many atoms at once. Its defaults are those of a smooth function."""

    domain = EVERYTHING
    """Where its first argument must lie."""
    kink: Callable[[Sequence[Form]], Sequence[Form]] | None = None
    """If it is a maximum of forms, this makes them. Of one argument, the first holds above 0."""
    log_scale = 0.0
    """If it is a logarithm, its ratio to the natural one."""
    is_log_convex = False
    parabolas: Sequence[tuple[float, float, float, float]] = ()
    """If it is a smooth spline: where each piece starts, and its coefficients of 1, u and u^2."""

    def evaluate(self, arguments: Array, layout: Layout) -> tuple[Array, Array]:
        """Return each atom's value, and a subgradient by each argument."""
        raise NotImplementedError

    def hessians(self, arguments: Array) -> Array:
        """Return a matrix for each row of arguments. That of a kink is 0, as on its pieces."""
        return np.zeros((*arguments.shape, arguments.shape[1]))

    def enclose(self, arguments: Array, errors: Array, layout: Layout) -> tuple[Array, Array]:
        """Return the values, a column for each point, and how far the errors may move them."""
        raise NotImplementedError

    def image(self, *intervals: Interval) -> Interval:
        """Return the values that it takes where it is defined, given those of its arguments."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Unary(Operation):
    """A function of one argument. It is monotone on either side of 0, unless it has `ranges`."""

    value: _Elementwise
    slope: _Elementwise
    second: _Elementwise
    shape: Callable[[Interval], tuple[int, int]]
    """On an interval: 1 if convex, -1 if concave, or 0; then the same for rising and falling."""
    domain: Interval = EVERYTHING
    inverse: Callable[[float], float] | None = None
    """Lets a limit on the function become a limit on its argument."""
    derivative_ranges: Callable[[Interval], tuple[Interval, Interval]] | None = None
    """Encloses `slope` and `second`, which lets a sum be proven convex where its terms are not."""
    ranges: Callable[[Interval], Interval | None] | None = None
    """Gives the values on an interval that holds a crest or a pole."""
    is_periodic: bool = False
    kink: Callable[[Sequence[Form]], Sequence[Form]] | None = None
    log_scale: float = 0.0
    is_log_convex: bool = False
    parabolas: Sequence[tuple[float, float, float, float]] = ()

    def evaluate(self, arguments: Array, layout: Layout) -> tuple[Array, Array]:
        return self.value(arguments), self.slope(arguments)

    def hessians(self, arguments: Array) -> Array:
        return self.second(arguments[:, 0])[:, None, None]

    def enclose(self, arguments: Array, errors: Array, layout: Layout) -> tuple[Array, Array]:
        # Each row is an atom, which may have its own exponent.
        shifted = np.stack([arguments, arguments - errors, arguments + errors])
        results = self.value(shifted.swapaxes(1, 2)).swapaxes(1, 2)
        moved = np.fmax(*np.abs(results[1:] - results[0]))
        # The shift may be a whole period.
        return results[0], np.maximum(moved, errors) if self.is_periodic else moved

    def image(self, *intervals: Interval) -> Interval:
        low, high = max(intervals[0][0], self.domain[0]), min(intervals[0][1], self.domain[1])
        if low > high:
            return EVERYTHING
        if self.ranges and (known := self.ranges((low, high))):
            return known
        # The signs of the zeros say from which side a pole is approached.
        points = [low or 0.0, high or (-0.0 if low else 0.0), *[0.0] * (low < 0 < high)]
        with np.errstate(all="ignore"):
            values = self.value(np.array(points))
        return float(values.min()), float(values.max())


class Multiplication(Operation):
    def evaluate(self, arguments: Array, layout: Layout) -> tuple[Array, Array]:
        pairs = arguments.reshape(-1, 2)
        return pairs[:, 0] * pairs[:, 1], pairs[:, ::-1].ravel()

    def hessians(self, arguments: Array) -> Array:
        return np.tile(1 - np.eye(2), (len(arguments), 1, 1))

    def enclose(self, arguments: Array, errors: Array, layout: Layout) -> tuple[Array, Array]:
        left, right = arguments[::2], arguments[1::2]
        moved = (np.abs(left) + errors[::2]) * errors[1::2] + np.abs(right) * errors[::2]
        return left * right, moved

    def image(self, *intervals: Interval) -> Interval:
        return multiply(*intervals)


class Maximum(Operation):
    """The largest argument. It is convex, and rises with each of them."""

    kink: Callable[[Sequence[Form]], Sequence[Form]] | None = list
    # An argument this far below the value passes on none of its error.
    _REACH, _OWN_ERROR = 0.0, 0.0

    def evaluate(self, arguments: Array, layout: Layout) -> tuple[Array, Array]:
        largest = np.maximum.reduceat(arguments, layout.starts)
        # Tied pieces share equally, which stays valid where kinks cancel: max(x, 0) + min(x, 0).
        shares = (arguments - largest[layout.owners] == 0).astype(float)
        return largest, shares / np.add.reduceat(shares, layout.starts)[layout.owners]

    def enclose(self, arguments: Array, errors: Array, layout: Layout) -> tuple[Array, Array]:
        values = self.evaluate(arguments, layout)[0]
        matters = arguments + errors >= values[layout.owners] - self._REACH
        moved = np.maximum.reduceat(np.where(matters, errors, 0.0), layout.starts)
        return values, moved + self._OWN_ERROR

    def image(self, *intervals: Interval) -> Interval:
        return max(low for low, _ in intervals), max(high for _, high in intervals)


class LogSumExp(Maximum):
    kink = None
    _REACH, _OWN_ERROR = 750.0, ROUNDING

    def evaluate(self, arguments: Array, layout: Layout) -> tuple[Array, Array]:
        largest = np.maximum.reduceat(arguments, layout.starts)
        shares = np.exp(arguments - largest[layout.owners])
        totals = np.add.reduceat(shares, layout.starts)
        return largest + np.log(totals), shares / totals[layout.owners]

    def hessians(self, arguments: Array) -> Array:
        count, width = arguments.shape
        shares = self.evaluate(arguments.ravel(), Layout.of([width] * count))[1]
        return shares.reshape(count, width, 1) * (np.eye(width) - shares.reshape(count, 1, width))

    def image(self, *intervals: Interval) -> Interval:
        low, high = super().image(*intervals)
        return low, high + math.log(len(intervals))


def powers(p: Any) -> Unary:
    """Make the power p. With an array of exponents, one for each atom, it can only be evaluated."""

    def shape(u: Interval) -> tuple[int, int]:
        side = sign_of(u)
        if p % 1:
            return -1 if 0 < p < 1 else 1, 1 if p > 0 else -1
        if p > 0:
            return (side, 1) if p % 2 else (1, side)
        return (side, -abs(side)) if p % 2 else (abs(side), -side)

    def across_pole(u: Interval) -> Interval | None:
        return (EVERYTHING if p % 2 else NONNEGATIVE) if p < 0 and not shape(u)[1] else None

    return Unary(
        lambda a: a**p, lambda a: p * a ** (p - 1), lambda a: p * (p - 1) * a ** (p - 2), shape,
        domain=NONNEGATIVE if np.all(p % 1) else EVERYTHING,
        inverse=lambda level: math.copysign(abs(level) ** (1 / p), level or 1.0),
        derivative_ranges=lambda u: (
            stretch(p, raised(u, p - 1)), stretch(p * (p - 1), raised(u, p - 2))
        ),
        ranges=across_pole,
    )  # fmt: skip


power = lru_cache(maxsize=256)(powers)


def raised(base: Interval, exponent: float) -> Interval:
    return power(exponent).image(base) if exponent else (1.0, 1.0)


def _image(name: str, u: Interval) -> Interval:
    return OPERATIONS[name].image(u)


def _logarithm(value: _Elementwise, ln_base: float, inverse: Callable[[float], float]) -> Unary:
    scale = 1 / ln_base
    return Unary(
        value, lambda a: 1 / (a * ln_base), lambda a: -scale / a**2, lambda u: (-1, 1),
        domain=NONNEGATIVE, inverse=inverse, log_scale=scale,
        derivative_ranges=lambda u: (stretch(scale, raised(u, -1)), stretch(-scale, raised(u, -2))),
    )  # fmt: skip


def _sinusoid(value: _Elementwise, slope: _Elementwise, is_sine: bool) -> Unary:
    def derivatives(u: Interval) -> tuple[Interval, Interval]:
        return stretch(1 if is_sine else -1, wave(*u, not is_sine)), stretch(-1, wave(*u, is_sine))

    def shape(u: Interval) -> tuple[int, int]:
        return -sign_of(wave(*u, is_sine)), (1 if is_sine else -1) * sign_of(wave(*u, not is_sine))

    return Unary(
        value, slope, lambda a: -value(a), shape,
        derivative_ranges=derivatives, ranges=lambda u: wave(*u, is_sine), is_periodic=True,
    )  # fmt: skip


def _ramp(a: Array) -> Array:
    """Return 0 up to 0, a^2 / 2 up to 1 and a line from there: one half of Huber's loss."""
    slope = np.clip(a, 0.0, 1.0)
    return slope * (np.maximum(a, 0.0) - slope / 2)


def _leaves_branch(u: Interval) -> bool:
    return max(map(abs, u)) > math.pi / 2


def _tanh_derivatives(u: Interval) -> tuple[Interval, Interval]:
    slope = raised(_image("cosh", u), -2)
    return slope, stretch(-2, multiply(_image("tanh", u), slope))


def _atan_derivatives(u: Interval) -> tuple[Interval, Interval]:
    slope = raised(add((1.0, 1.0), raised(u, 2)), -1)
    return slope, stretch(-2, multiply(u, raised(slope, 2)))


# The names are Pyomo's, where it has one. Powers come from `power`, one for each exponent.
OPERATIONS: dict[str, Operation] = {
    "product": Multiplication(),
    "max": Maximum(),
    "logsumexp": LogSumExp(),
    "abs": Unary(
        np.abs, np.sign, np.zeros_like, lambda u: (1, sign_of(u)),
        kink=lambda arguments: [arguments[0], scaled(-1.0, arguments[0])],
    ),
    "ramp": Unary(
        _ramp, lambda a: np.clip(a, 0.0, 1.0), lambda a: 1.0 * (a > 0) * (a < 1), lambda u: (1, 1),
        parabolas=[(-math.inf, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.5), (1.0, -0.5, 1.0, 0.0)],
    ),
    "exp": Unary(
        np.exp, np.exp, np.exp, lambda u: (1, 1),
        inverse=math.log, derivative_ranges=lambda u: (_image("exp", u), _image("exp", u)),
    ),
    "log": _logarithm(np.log, 1.0, math.exp),
    "log10": _logarithm(np.log10, _LN10, lambda level: 10**level),
    "sin": _sinusoid(np.sin, np.cos, is_sine=True),
    "cos": _sinusoid(np.cos, lambda a: -np.sin(a), is_sine=False),
    "tan": Unary(
        np.tan, lambda a: np.cos(a) ** -2, lambda a: 2 * np.tan(a) * np.cos(a) ** -2,
        lambda u: (0, 0) if _leaves_branch(u) else (sign_of(u), 1), inverse=math.atan,
        ranges=lambda u: EVERYTHING if _leaves_branch(u) else None, is_periodic=True,
    ),
    "sinh": Unary(
        np.sinh, np.cosh, np.sinh, lambda u: (sign_of(u), 1),
        inverse=math.asinh, derivative_ranges=lambda u: (_image("cosh", u), _image("sinh", u)),
    ),
    "cosh": Unary(
        np.cosh, np.sinh, np.cosh, lambda u: (1, sign_of(u)), is_log_convex=True,
        derivative_ranges=lambda u: (_image("sinh", u), _image("cosh", u)),
    ),
    "tanh": Unary(
        np.tanh, lambda a: np.cosh(a) ** -2, lambda a: -2 * np.tanh(a) * np.cosh(a) ** -2,
        lambda u: (-sign_of(u), 1), inverse=math.atanh, derivative_ranges=_tanh_derivatives,
    ),
    "asin": Unary(
        np.arcsin, lambda a: (1 - a * a) ** -0.5, lambda a: a * (1 - a * a) ** -1.5,
        lambda u: (sign_of(u), 1), domain=_UNIT, inverse=math.sin,
    ),
    "acos": Unary(
        np.arccos, lambda a: -((1 - a * a) ** -0.5), lambda a: -a * (1 - a * a) ** -1.5,
        lambda u: (-sign_of(u), -1), domain=_UNIT, inverse=math.cos,
    ),
    "atan": Unary(
        np.arctan, lambda a: 1 / (1 + a * a), lambda a: -2 * a / (1 + a * a) ** 2,
        lambda u: (-sign_of(u), 1), inverse=math.tan, derivative_ranges=_atan_derivatives,
    ),
    "asinh": Unary(
        np.arcsinh, lambda a: (a * a + 1) ** -0.5, lambda a: -a * (a * a + 1) ** -1.5,
        lambda u: (-sign_of(u), 1), inverse=math.sinh,
    ),
    "acosh": Unary(
        np.arccosh, lambda a: (a * a - 1) ** -0.5, lambda a: -a * (a * a - 1) ** -1.5,
        lambda u: (-1, 1), domain=(1.0, math.inf), inverse=math.cosh,
    ),
    "atanh": Unary(
        np.arctanh, lambda a: 1 / (1 - a * a), lambda a: 2 * a / (1 - a * a) ** 2,
        lambda u: (sign_of(u), 1), domain=_UNIT, inverse=math.tanh,
    ),
}  # fmt: skip
