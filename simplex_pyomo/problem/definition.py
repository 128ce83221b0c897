"""The statement of problem (1)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simplex_pyomo.errors import InputError
from simplex_pyomo.problem import inputs
from simplex_pyomo.problem.oracle import ConstraintBlock, Oracle


class Problem:
    """Minimize a convex `fun` subject to bounds and convex constraints.

    Args:
        fun: `fun(x)` returns `(value, subgradient)`.
        x0: The first point to try, and the middle of the first region where bounds are missing.
        bounds: `(low, high)` pairs with None for no bound, or `scipy.optimize.Bounds`.
        constraints: Oracles that mean g(x) <= 0, and `scipy.optimize.LinearConstraint` objects.
        simplex: A first simplex, of shape (n + 1, n), that is expected to hold a minimizer.
    """

    def __init__(
        self,
        fun: Oracle,
        x0: ArrayLike | None = None,
        bounds: Any = None,
        constraints: Any = (),
        simplex: ArrayLike | None = None,
    ) -> None:
        if not callable(fun):
            raise InputError(f"fun must be a function returning (value, subgradient), not {fun!r}.")
        self.fun = fun
        self.x0 = None if x0 is None else inputs.real_vector(x0, "x0")
        self.simplex = None if simplex is None else inputs.read_simplex(simplex)
        self.constraints = _listed(constraints)
        linear = [item for item in self.constraints if _is_linear(item)]
        self._oracles = [item for item in self.constraints if not _is_linear(item)]
        limits = (np.full(1, -np.inf), np.full(1, np.inf))
        sizes = {"fun": getattr(fun, "_dimension", None)}
        if bounds is not None:
            limits = inputs.read_bounds(bounds)
            if len(limits[0]) != 1 or not hasattr(bounds, "lb"):  # Bounds(0, 1) fits any n.
                sizes["bounds"] = len(limits[0])
        sizes["x0"] = None if self.x0 is None else len(self.x0)
        sizes["simplex"] = None if self.simplex is None else self.simplex.shape[1]
        for index, item in enumerate(self.constraints):
            size = np.shape(item.A)[-1] if _is_linear(item) else getattr(item, "_dimension", None)
            sizes[f"constraints[{index}]"] = size
        n = _agreed_size(sizes, default=None if bounds is None else 1)
        self._low, self._high = (np.broadcast_to(limit, n).copy() for limit in limits)
        self._rows = inputs.read_rows(linear, n)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """One `(low, high)` pair for each variable, infinite where there is no bound."""
        return list(zip(self._low.tolist(), self._high.tolist(), strict=True))


def _is_linear(constraint: Any) -> bool:
    return not callable(constraint) and all(hasattr(constraint, name) for name in ("A", "lb", "ub"))


def _listed(constraints: Any) -> tuple[Any, ...]:
    listed = inputs.one_or_several(constraints)
    for index, item in enumerate(listed):
        if not (callable(item) or _is_linear(item) or isinstance(item, ConstraintBlock)):
            raise InputError(
                f"constraints[{index}] is a {type(item).__name__}. Give a function that returns "
                "(value, subgradient) and means g(x) <= 0, or a scipy.optimize.LinearConstraint. "
                "For SciPy's other forms, call scipy.optimize.minimize with method=scipy_method."
            )
    return listed


def _agreed_size(sizes: dict[str, int | None], default: int | None) -> int:
    known = {name: size for name, size in sizes.items() if size is not None}
    if len(set(known.values())) > 1:
        told = ", ".join(f"{name} has {size}" for name, size in known.items())
        raise InputError(f"The number of variables differs: {told}. Make them agree.")
    n = next(iter(known.values()), default)
    if n is None:
        raise InputError("The number of variables is unknown. Give x0, bounds or simplex.")
    inputs.check_size(n)
    return n
