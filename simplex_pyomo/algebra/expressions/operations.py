"""Each nonlinear operation on whole arrays: its values, and a subgradient by each argument."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from simplex_pyomo.support import ROUNDING, Array, Indices

_Elementwise: TypeAlias = Callable[[Array], Array]


def _ramp(a: Array) -> Array:
    """0 up to 0, a^2 / 2 up to 1 and straight from there: one half of Huber's loss."""
    slope = np.clip(a, 0.0, 1.0)
    return slope * (np.maximum(a, 0.0) - slope / 2)


UNARY: dict[str, tuple[_Elementwise, _Elementwise]] = {
    "abs": (np.abs, np.sign),
    "ramp": (_ramp, lambda a: np.clip(a, 0.0, 1.0)),
    "exp": (np.exp, np.exp),
    "log": (np.log, lambda a: 1 / a),
    "log10": (np.log10, lambda a: 1 / (a * np.log(10))),
    "sin": (np.sin, np.cos),
    "cos": (np.cos, lambda a: -np.sin(a)),
    "tan": (np.tan, lambda a: np.cos(a) ** -2),
    "sinh": (np.sinh, np.cosh),
    "cosh": (np.cosh, np.sinh),
    "tanh": (np.tanh, lambda a: np.cosh(a) ** -2),
    "asin": (np.arcsin, lambda a: (1 - a * a) ** -0.5),
    "acos": (np.arccos, lambda a: -((1 - a * a) ** -0.5)),
    "atan": (np.arctan, lambda a: 1 / (1 + a * a)),
    "asinh": (np.arcsinh, lambda a: (a * a + 1) ** -0.5),
    "acosh": (np.arccosh, lambda a: (a * a - 1) ** -0.5),
    "atanh": (np.arctanh, lambda a: 1 / (1 - a * a)),
}


def apply(
    operation: str, arguments: Array, owners: Indices, starts: Indices, exponents: Array
) -> tuple[Array, Array]:
    """`owners` gives each argument's atom, and `starts` each atom's first argument."""
    if operation in UNARY:
        function, derivative = UNARY[operation]
        return function(arguments), derivative(arguments)
    if operation == "power":
        return arguments**exponents, exponents * arguments ** (exponents - 1)
    if operation == "product":
        pairs = arguments.reshape(-1, 2)
        return pairs[:, 0] * pairs[:, 1], pairs[:, ::-1].ravel()
    largest = np.maximum.reduceat(arguments, starts)
    below = arguments - largest[owners]
    # Tied pieces share equally, which stays valid where kinks cancel: max(x, 0) + min(x, 0).
    shares = (below == 0).astype(float) if operation == "max" else np.exp(below)
    totals = np.add.reduceat(shares, starts)
    return largest if operation == "max" else largest + np.log(totals), shares / totals[owners]


def enclose(
    operation: str,
    arguments: Array,
    errors: Array,
    owners: Indices,
    starts: Indices,
    exponents: Array,
) -> tuple[Array, Array]:
    """The values at several points, one a column, and how far rounding may have moved them."""
    if operation == "product":
        left, right = arguments[::2], arguments[1::2]
        values = left * right
        moved = (np.abs(left) + errors[::2]) * errors[1::2] + np.abs(right) * errors[::2]
    elif operation in ("max", "logsumexp"):
        values = apply(operation, arguments, owners, starts, exponents)[0]
        # A piece far below the largest passes on none of its error.
        matters = arguments + errors >= values[owners] - (0 if operation == "max" else 750)
        moved = np.maximum.reduceat(np.where(matters, errors, 0.0), starts)
        moved += 0.0 if operation == "max" else ROUNDING
    else:
        shifted = np.stack([arguments, arguments - errors, arguments + errors])
        results = (
            shifted ** exponents[:, None] if operation == "power" else UNARY[operation][0](shifted)
        )
        values = results[0]
        moved = np.fmax(*np.abs(results[1:] - values))
        if operation in ("sin", "cos", "tan"):  # The shift may be a whole period.
            moved = np.maximum(moved, errors)
    return values, moved + ROUNDING * np.abs(values) + np.finfo(float).tiny
