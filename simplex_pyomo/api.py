"""`minimize` and `solve`."""

from collections.abc import Callable, Iterable
from contextlib import closing
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from simplex_pyomo.engine.interrupts import InterruptGuard
from simplex_pyomo.engine.iteration import Iteration, check_callback
from simplex_pyomo.engine.run import Run
from simplex_pyomo.errors import InputError, OracleError, attach_result
from simplex_pyomo.problem import CheckedProblem, Problem, oracle
from simplex_pyomo.problem.known import read_answer
from simplex_pyomo.result import Result, Status
from simplex_pyomo.search import Ending
from simplex_pyomo.settings import Config, resolve

Callback: TypeAlias = Callable[[Iteration], object]


def minimize(
    fun: oracle.Oracle,
    x0: ArrayLike | None = None,
    *,
    bounds: Any = None,
    constraints: Any = (),
    simplex: ArrayLike | None = None,
    evaluations: Iterable[Any] | None = None,
    callback: Callback | None = None,
    config: Config = None,
    **settings: Any,
) -> Result:
    """Minimize a convex function, given `fun(x) -> (value, subgradient)`, and prove a bound.

    `Problem` describes the first six arguments, and `solve` the others.
    """
    problem = Problem(fun, x0, bounds, constraints, simplex, evaluations)
    return solve(problem, callback=callback, config=config, **settings)


def solve(
    problem: Problem, *, callback: Callback | None = None, config: Config = None, **settings: Any
) -> Result:
    """Solve a `Problem`.

    Args:
        callback: Called with an `Iteration` after every cut.
        config: A TOML file of settings, or a `Settings`.
        **settings: Fields of `Settings`; they override `config`.

    Raises:
        ValueError: An argument or setting is unusable. No oracle has been called, except to
            find that a checkpoint belongs to another problem.
        OracleError: An oracle failed. Its `result` holds the best point so far.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"solve needs a Problem, not a {type(problem).__name__}. For a function call minimize; "
            "for a Pyomo model use SolverFactory('simplex_imbeddings')."
        )
    check_callback(callback)
    checked, resolved = CheckedProblem.of(problem), resolve(config, settings)
    with closing(Run.open(checked, resolved, same_x0=False, exclusive=True)) as run:
        return _complete(run, callback)


def _complete(run: Run, callback: Callback | None) -> Result:
    stopped = None
    if callback is not None:
        run.observe(lambda: callback(Iteration(run)))
    try:
        run.check_functions(with_objective=True)
        _drive(run)
    except (KeyboardInterrupt, StopIteration) as stop:
        cause = "the callback" if isinstance(stop, StopIteration) else "Ctrl-C"
        stopped = Ending(Status.INTERRUPTED, f"Stopped by {cause}.")
    except Exception as error:
        ending = Ending(Status.INTERRUPTED, f"Stopped by an error: {error}")
        attach_result(error, run.result(ending))
        if not isinstance(error, OracleError | InputError):
            error.add_note("The best point so far is in this exception's `result`.")
        raise
    result = run.finish(stopped)
    if stopped is None and result.status is Status.INTERRUPTED:  # No finite value was found.
        attach_result(failure := OracleError(result.message), result)
        raise failure
    return result


def _drive(run: Run) -> None:
    with InterruptGuard() as guard:
        run.observe(guard.check)
        run.solve_directly(guard)
        while (x := run.next_point()) is not None:
            guard.check()
            run.search.count_call()
            with guard.interruptible():
                answer = oracle.call(run.search.problem.fun, x, oracle.OBJECTIVE)
            run.tell(read_answer(answer, x, oracle.OBJECTIVE))
