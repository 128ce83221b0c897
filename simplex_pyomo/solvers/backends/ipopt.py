"""The bridge from a Pyomo model to `cyipopt.Problem`. It needs no program and no ASL library."""

import json
import logging
import subprocess
import sys
import weakref
from collections.abc import Mapping
from functools import cache
from types import SimpleNamespace
from typing import Any

import cyipopt
import numpy as np

from simplex_pyomo.errors import InputError, LimitError, SolveError
from simplex_pyomo.solvers.backends.ipopt_options import FILE_OPTION, QUIET, TUNED, checked_options
from simplex_pyomo.solvers.base import Solver, SolverAnswer, Subproblem
from simplex_pyomo.solvers.compiling.compiler import CompiledArrays, CompiledModel
from simplex_pyomo.solvers.compiling.program import SmoothProgram
from simplex_pyomo.support import Array, Deadline

_FOR_QUADRATIC = {"hessian_constant": "yes", "jac_c_constant": "yes", "jac_d_constant": "yes"}
# Cheaper iterations, with which degenerate LPs would fail now and then.
# Ordering 6 sets dense rows aside, which makes problem (4) on many points five times as fast.
FOR_NONLINEAR = {"min_refinement_steps": 0, "mu_oracle": "probing", "mumps_pivot_order": 6}
_FOR_WHOLE_MODELS = {
    **FOR_NONLINEAR,
    "nlp_scaling_method": "user-scaling",
    "compl_inf_tol": 1e-10,  # What it leaves at each limit adds to the gap.
    "diverging_iterates_tol": 1e26,  # As far as the search itself would go.
    "mumps_pivtol": 1e-10,  # A convex model needs few pivots, and each one adds fill.
    "theta_max_fact": 1e30,  # A cap on the violation makes it creep toward a distant curved limit.
    "accept_after_max_steps": 40,  # In rounding noise, a line search takes a thousand steps.
}
_LOAD_LIBRARIES = {"linear_solver", "linear_system_scaling", "dependency_detector"}
_CALLBACKS = (
    "objective", "gradient", "constraints", "jacobian", "jacobianstructure", "hessian",
    "hessianstructure",
)  # fmt: skip
_SOLVED = (0, 1)  # To the desired and to the acceptable tolerance.
_AT_LIMIT = (-1, -4, -5, 5)  # Of iterations, of CPU time, of wall time, and our deadline.

_START_SCRIPT = """
import json, sys, types, cyipopt
square = types.SimpleNamespace(objective=lambda x: x @ x, gradient=lambda x: 2 * x)
problem = cyipopt.Problem(1, 0, square)
for option in json.load(sys.stdin).items():
    problem.add_option(*option)
sys.exit(problem.solve([1.0])[1]["status"] <= -10)
"""

# Otherwise cyipopt logs every callback, which is slow and floods a log kept at level INFO.
cyipopt.set_logging_level(logging.WARNING)


class _Relay:
    """A `cyipopt.Problem` that calls whichever `program` is current.

    Setting one up costs a tenth of a small solve, so it is kept while its bounds stay the same.
    """

    def __init__(self, program: SmoothProgram, options: Mapping[str, Any]) -> None:
        self.program, self.limits = program, _limits(program)
        owner = weakref.proxy(self)  # A cycle would keep Ipopt's memory until a full collection.

        def forward(name: str) -> Any:
            return lambda *arguments: getattr(owner.program, name)(*arguments)

        forwarded = {name: forward(name) for name in _CALLBACKS}
        callbacks = SimpleNamespace(**forwarded, intermediate=lambda *_: not owner.must_stop())
        limits = program.low, program.high, program.row_low, program.row_high
        self.problem = cyipopt.Problem(program.n, program.m, callbacks, *limits)
        own = _FOR_QUADRATIC if program.is_quadratic_program else FOR_NONLINEAR
        for name, value in {**own, **options}.items():
            self.problem.add_option(name, value)

    def solve(
        self, program: SmoothProgram, start: Array, deadline: Deadline
    ) -> tuple[Array, dict[str, Any]]:
        self.program = program
        with np.errstate(all="ignore"), deadline.watched() as self.must_stop:
            return self.problem.solve(start)

    def scale(self, units: tuple[float, Array, Array], given: Mapping[str, Any]) -> None:
        """Set it up for a whole model, apart from the options that the user has `given`."""
        self.problem.set_problem_scaling(*(1 / unit for unit in units))
        # On curved rows an adaptive barrier can take several times as many iterations.
        own = {} if self.program.is_quadratic_program else {"mu_strategy": "monotone"}
        for name, value in (_FOR_WHOLE_MODELS | own).items():
            self.problem.add_option(name, given.get(name, value))


def _limits(program: SmoothProgram) -> bytes:
    return np.concatenate([program.low, program.high, program.row_low, program.row_high]).tobytes()


class Ipopt(Solver):
    name = "ipopt"
    takes_units = True

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._given, self._options = checked_options(options), library_options(options)
        self._relays: dict[CompiledModel | None, _Relay] = {}

    def version(self) -> str:
        return f"{'.'.join(map(str, cyipopt.IPOPT_VERSION))} (cyipopt {cyipopt.__version__})"

    def _solve(self, instance: Subproblem) -> SolverAnswer:
        program = instance.program()
        relay = self._relays.pop(program.compiled, None)
        if relay is None or relay.limits != _limits(program):
            relay = _Relay(program, self._options)
        if instance.units is not None:
            relay.scale(instance.units, self._given)
        x, info = relay.solve(program, instance.start, instance.deadline)
        if program.compiled and not isinstance(program.compiled, CompiledArrays):  # Used again.
            self._relays[program.compiled] = relay  # Not after an exception, which it would keep.
        answer = SolverAnswer(x, info["mult_g"])
        if info["status"] not in _SOLVED:
            kind = LimitError if info["status"] in _AT_LIMIT else SolveError
            raise kind(info["status_msg"].decode(), answer)
        return answer


def library_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Give all the options for an Ipopt in this process, checked not to crash it."""
    # Ipopt itself reads no file, so an ipopt.opt that lies in the working folder has no effect.
    options = {**QUIET, **TUNED, **checked_options(given), FILE_OPTION: ""}
    libraries = {name: options[name] for name in options if name.split(".")[-1] in _LOAD_LIBRARIES}
    if libraries and not _starts(tuple(options.items())):
        raise InputError(
            f"Ipopt cannot start with {libraries}. Install that library, or leave it out."
        )
    return options


@cache
def _starts(options: tuple[tuple[str, Any], ...]) -> bool:
    """Try the options in a child process: with a library missing, Ipopt may crash outright."""
    # A tiny problem needs no restoration phase, so the libraries of that get a solve of their own.
    own = dict(options)
    restoration = {name.split(".")[-1]: value for name, value in options if "." in name}
    trials = [own, own | restoration] if _LOAD_LIBRARIES & set(restoration) else [own]
    command = [sys.executable, "-c", _START_SCRIPT]
    return not any(
        subprocess.run(command, input=json.dumps(trial).encode(), capture_output=True).returncode
        for trial in trials
    )
