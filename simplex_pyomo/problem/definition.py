"""Problem (1), as the user gives it and as the solver reads it."""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simplex_pyomo.errors import InputError
from simplex_pyomo.problem import inputs
from simplex_pyomo.problem.oracle import ConstraintBlock, Oracle
from simplex_pyomo.problem.structured import dimension_of
from simplex_pyomo.support import Array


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
        limits = (np.full(1, -np.inf), np.full(1, np.inf))
        sizes = {"fun": dimension_of(fun)}
        if bounds is not None:
            limits = inputs.read_bounds(bounds)
            if len(limits[0]) != 1 or not hasattr(bounds, "lb"):  # Bounds(0, 1) fits any n.
                sizes["bounds"] = len(limits[0])
        sizes["x0"] = None if self.x0 is None else len(self.x0)
        sizes["simplex"] = None if self.simplex is None else self.simplex.shape[1]
        for index, item in enumerate(self.constraints):
            size = np.shape(item.A)[-1] if _is_linear(item) else dimension_of(item)
            sizes[f"constraints[{index}]"] = size
        n = _agreed_size(sizes, default=None if bounds is None else 1)
        self._bounds = np.column_stack([np.broadcast_to(limit, n) for limit in limits])
        Statement.of(self)  # Refuses bad linear constraints now.

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """One `(low, high)` pair for each variable, infinite where there is no bound."""
        return [(low, high) for low, high in self._bounds.tolist()]


class Statement(NamedTuple):
    """A `Problem` as checked arrays, with its linear rows apart from its constraint oracles."""

    fun: Oracle
    x0: Array | None
    simplex: Array | None
    low: Array
    high: Array
    rows: inputs.Rows
    oracles: list[Any]

    @classmethod
    def of(cls, problem: Problem) -> "Statement":
        low, high = np.array(problem.bounds).T.copy()
        rows = inputs.read_rows(list(filter(_is_linear, problem.constraints)), len(low))
        oracles = [item for item in problem.constraints if not _is_linear(item)]
        return cls(problem.fun, problem.x0, problem.simplex, low, high, rows, oracles)

    @classmethod
    def restored(cls, saved: dict[str, Any], fun: Oracle, oracles: list[Any]) -> "Statement":
        table = saved["linear_constraints"]
        rows = SimpleNamespace(A=table[:, :-2], lb=table[:, -2], ub=table[:, -1])
        return cls.of(
            Problem(fun, saved["x0"], saved["bounds"], [rows, *oracles], saved["simplex"])
        )

    def save(self) -> dict[str, Any]:
        """Everything but the functions."""
        return {
            "bounds": np.column_stack([self.low, self.high]),
            "linear_constraints": np.column_stack(self.rows),
            "constraint_oracles": len(self.oracles),
            "simplex": self.simplex,
            "x0": self.x0,
        }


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
