"""`minimize` and `solve`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from simplex_pyomo.checkpoint import file, resume, snapshot
from simplex_pyomo.errors import InputError, OracleError
from simplex_pyomo.interrupts import InterruptGuard
from simplex_pyomo.problem import oracle
from simplex_pyomo.problem.definition import Problem
from simplex_pyomo.report.iteration import Iteration
from simplex_pyomo.result import Result, Status
from simplex_pyomo.run import Run
from simplex_pyomo.settings import Config, Settings, resolve
from simplex_pyomo.stopping import Ending

Callback: TypeAlias = Callable[[Iteration], object]


def minimize(
    fun: oracle.Oracle,
    x0: ArrayLike | None = None,
    *,
    bounds: Any = None,
    constraints: Any = (),
    simplex: ArrayLike | None = None,
    callback: Callback | None = None,
    config: Config = None,
    **settings: Any,
) -> Result:
    """Minimize a convex function, given `fun(x) -> (value, subgradient)`, and prove a bound.

    `Problem` describes the first five arguments, and `solve` the others.
    """
    problem = Problem(fun, x0, bounds, constraints, simplex)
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
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of one argument, not {callback!r}.")
    run, verify = _start(problem, resolve(config, settings))
    if callback is not None:
        run.watch(callback)
    try:
        verify()
        _drive(run)
    except (KeyboardInterrupt, StopIteration) as stop:
        cause = "the callback" if isinstance(stop, StopIteration) else "Ctrl-C"
        run.loop.ending = run.loop.ending or Ending(Status.INTERRUPTED, f"Stopped by {cause}.")
    except Exception as error:
        result = run.result(Ending(Status.INTERRUPTED, f"Stopped by an error: {error}"))
        vars(error)["result"] = result
        if not isinstance(error, OracleError | InputError):
            error.add_note("The best point so far is in this exception's `result`.")
        raise
    run.close_log()
    return run.result()


def _drive(run: Run) -> None:
    state, fun = run.state, run.state.problem.fun
    with InterruptGuard() as guard:
        run.loop.observers.append(guard.check)
        while (x := run.next_point()) is not None:
            guard.waiting = True
            guard.check()
            state.nfev += 1
            answer = oracle.call(fun, x, oracle.OBJECTIVE)
            guard.waiting = False
            run.tell(x, *oracle.checked(answer, x, oracle.OBJECTIVE))


def _start(problem: Problem, settings: Settings) -> tuple[Run, Callable[[], None]]:
    """A new or resumed run, and the check that is still owed if it may be another problem's."""
    if settings.checkpoint is None or not (path := Path(settings.checkpoint)).exists():
        return Run(problem, settings), lambda: None
    saved = file.read(path)
    resume.check_data(path, saved, problem, settings, same_x0=False)
    problem = snapshot.rebuild(saved["problem"], problem.fun, problem._oracles)
    run = Run(problem, settings, saved)
    return run, lambda: resume.check_functions(path, run.state)
