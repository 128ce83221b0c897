"""`scipy.optimize.minimize(..., method=scipy_method)`."""

import inspect
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from simplex_pyomo.api import Callback, solve
from simplex_pyomo.engine.iteration import Iteration
from simplex_pyomo.errors import InputError, attach_result
from simplex_pyomo.problem import Problem
from simplex_pyomo.problem.inputs import one_or_several
from simplex_pyomo.result import Status
from simplex_pyomo.support import Array

_WITHDRAWN: dict[str, Any] = {
    "status": Status.NOT_CONVEX, "lower_bound": -math.inf, "region_bound": -math.inf, "history": []
}  # fmt: skip
_SCIPY_NAMES = {"maxiter": "max_iter", "maxfev": "max_calls", "disp": "verbose"}


def scipy_method(
    fun: Callable[..., Any],
    x0: Array,
    args: tuple[Any, ...] = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    **options: Any,
) -> Any:
    """A custom method for `scipy.optimize.minimize`. `jac` must give a subgradient.

    `options` are the fields of `Settings`, or SciPy's `maxiter`, `maxfev` and `disp`; `tol` sets
    both `atol` and `rtol`. Hessians are not used. The `OptimizeResult` has the fields of `Result`,
    but its `status` is a number, 0 for optimal, and the status name opens its `message`.
    """
    from scipy.optimize import OptimizeResult

    from simplex_pyomo.interfaces.scipy_constraints import NO_SUBGRADIENT, ScipyConstraints

    if not callable(jac):
        raise InputError(f"Pass jac=True or a function that gives a subgradient. {NO_SUBGRADIENT}")
    tol = options.pop("tol", None)
    settings = {} if tol is None else {"atol": tol, "rtol": tol}
    settings |= {_SCIPY_NAMES.get(name, name): value for name, value in options.items()}

    def oracle(x: Array) -> tuple[Any, Any]:
        value = fun(x.copy(), *args)
        return value, None if np.all(value == math.inf) else jac(x, *args)

    converted = ScipyConstraints(one_or_several(constraints), Problem(oracle, x0, bounds))
    problem = Problem(oracle, x0, bounds, converted.constraints)
    result = solve(problem, callback=callback and _adapted(callback), **settings)
    if result.x is not None:
        try:
            converted.check_equalities(result.x)
        except InputError as error:  # The run was on another problem, but its point is kept.
            attach_result(error, replace(result, **_WITHDRAWN, message=str(error)))
            raise
    return OptimizeResult(
        vars(result),
        gap=result.gap,
        success=result.success,
        status=list(Status).index(result.status),
        message=f"{result.status}: {result.message}",
        njev=result.nfev,
        history=_Unprinted(result.history),
    )


class _Unprinted(list[Any]):
    """Keeps `print(result)` short."""

    def __repr__(self) -> str:
        return f"[{len(self)} records]"


def _adapted(callback: Callable[..., object]) -> Callback:
    from scipy.optimize import OptimizeResult

    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # Some built-in functions have no signature.
        wants_result = False

    def report(iteration: Iteration) -> None:
        if iteration.x is None:
            return
        if wants_result:
            names = ("x", "fun", "lower_bound", "region_bound", "gap", "nit", "nfev")
            callback(intermediate_result=OptimizeResult({k: getattr(iteration, k) for k in names}))
        else:
            callback(iteration.x)

    return report
