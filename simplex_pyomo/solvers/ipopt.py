"""The bridge from a Pyomo model to `cyipopt.Problem`. It needs no program and no ASL library."""

import json
import logging
import re
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import cyipopt
import numpy as np
from pyomo.common.tee import capture_output

from simplex_pyomo.errors import InputError, choose
from simplex_pyomo.solvers.base import SolveError, Solver, Subproblem, typed_options
from simplex_pyomo.solvers.compiler import CompiledArrays, CompiledModel
from simplex_pyomo.solvers.program import Program
from simplex_pyomo.support import Array

QUIET = {"sb": "yes", "print_level": 0}
TUNED = {
    # By default Ipopt relaxes every bound by 1e-8, which would have to be undone afterwards.
    "bound_relax_factor": 0.0,
    # The adaptive barrier halves the time for problem (4) at n = 10.
    "mu_strategy": "adaptive",
    "nlp_scaling_method": "none",  # The models come scaled.
    "max_iter": 500,
}
_FOR_QUADRATIC = {"hessian_constant": "yes", "jac_c_constant": "yes", "jac_d_constant": "yes"}
# Cheaper iterations, with which degenerate LPs would fail now and then.
FOR_NONLINEAR = {"min_refinement_steps": 0, "mu_oracle": "probing"}
_LOAD_LIBRARIES = {"linear_solver", "linear_system_scaling", "dependency_detector"}
_CALLBACKS = (
    "objective", "gradient", "constraints", "jacobian", "jacobianstructure", "hessian",
    "hessianstructure",
)  # fmt: skip
_SOLVED = (0, 1)  # To the desired and to the acceptable tolerance.

# Otherwise cyipopt logs every callback, which is slow and floods a log kept at level INFO.
cyipopt.set_logging_level(logging.WARNING)


class _Relay:
    """A `cyipopt.Problem` that calls whichever `program` is current.

    Setting one up costs a tenth of a small solve, so it is kept while its bounds stay the same.
    """

    def __init__(self, program: Program, options: Mapping[str, Any]) -> None:
        self.program, self.limits = program, _limits(program)
        owner = weakref.proxy(self)  # A cycle would keep Ipopt's memory until a full collection.

        def forward(name: str) -> Any:
            return lambda *arguments: getattr(owner.program, name)(*arguments)

        callbacks = SimpleNamespace(**{name: forward(name) for name in _CALLBACKS})
        self.problem = cyipopt.Problem(
            program.n, program.m, callbacks, program.low, program.high,
            program.row_low, program.row_high,
        )  # fmt: skip
        own = _FOR_QUADRATIC if program.compiled.is_quadratic_program else FOR_NONLINEAR
        for name, value in {**own, **options}.items():
            self.problem.add_option(name, value)

    def solve(self, program: Program, start: Array) -> tuple[Array, dict[str, Any]]:
        self.program = program
        with np.errstate(all="ignore"):
            return self.problem.solve(start)


def _limits(program: Program) -> bytes:
    return np.concatenate([program.low, program.high, program.row_low, program.row_high]).tobytes()


class Ipopt(Solver):
    name = "ipopt"

    def __init__(self, options: Mapping[str, Any]) -> None:
        # An ipopt.opt lying in the working folder is read only when it is asked for by name.
        self._options = {**QUIET, **TUNED, "option_file_name": "", **checked_options(options)}
        self._relays: dict[CompiledModel, _Relay] = {}
        if _LOAD_LIBRARIES & set(self._options):
            _check_start(tuple(self._options.items()))

    def version(self) -> str:
        return f"{'.'.join(map(str, cyipopt.IPOPT_VERSION))} (cyipopt {cyipopt.__version__})"

    def _solve(self, instance: Subproblem) -> Array:
        program = instance.program()
        relay = self._relays.pop(program.compiled, None)
        if relay is None or relay.limits != _limits(program):
            relay = _Relay(program, self._options)
        x, info = relay.solve(program, instance.start)
        if not isinstance(program.compiled, CompiledArrays):  # Those are used once.
            self._relays[program.compiled] = relay  # Not after an exception, which it would keep.
        if info["status"] not in _SOLVED:
            raise SolveError(info["status_msg"].decode())
        return x


@cache
def _check_start(options: tuple[tuple[str, Any], ...]) -> None:
    """Try the options in a child process: with a library missing, Ipopt may crash outright."""
    script = (
        f"import json, sys, {__name__} as bridge\n"
        "_, info = bridge._run(bridge._tiny_problem(), dict(json.load(sys.stdin)), [1.0])\n"
        "sys.exit(info['status'] <= -10)"
    )
    command = [sys.executable, "-c", script]
    if subprocess.run(command, input=json.dumps(options).encode(), capture_output=True).returncode:
        named = {name: value for name, value in options if name in _LOAD_LIBRARIES}
        raise InputError(f"Ipopt cannot start with {named}. Install that library, or leave it out.")


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options as Ipopt takes them, or an error that names the nearest valid one."""
    if not options:
        return {}
    kinds, choices = _catalogue()
    typed = typed_options(options, kinds, "Ipopt")
    for name, value in typed.items():
        if choices[name] and "*" not in choices[name]:
            value = choose(value, choices[name], f"value for Ipopt's {name}:")
        typed[name] = _accepted(name, value)
    return typed


def _accepted(name: str, value: Any) -> Any:
    """The listing does not tell integers from floats, so Ipopt is offered both."""
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**31
    for candidate in (int(value), value) if whole else (value,):
        with suppress(TypeError), capture_output(capture_fd=True):
            _tiny_problem().add_option(name, candidate)
            return candidate
    raise InputError(
        f"Ipopt's option {name!r} cannot be {value!r}. Ipopt's manual gives its range."
    )


@cache
def _catalogue() -> tuple[dict[str, type], dict[str, list[str]]]:
    """Each option's type and choices, read from the list that this very Ipopt prints."""
    with tempfile.TemporaryDirectory() as folder:
        listing = Path(folder, "options.txt")
        request = {**QUIET, "output_file": str(listing), "print_options_documentation": "yes"}
        request["file_print_level"] = 5
        if cyipopt.IPOPT_VERSION >= (3, 14):
            request["print_advanced_options"] = "yes"
        _run(_tiny_problem(), request, np.ones(1))
        text = listing.read_text()
    kinds: dict[str, type] = {"sb": str}
    choices = {"sb": ["yes", "no"]}
    entry = r'^(\w+) +(\("|\S+ +<=? +\().*\n((?: .*\n)*)'
    for name, opening, description in re.findall(entry, text, re.MULTILINE):
        kinds[name] = str if opening == '("' else float
        choices[name] = re.findall(r"^ {4}- (\S+)", description, re.MULTILINE)
        if kinds[name] is str and "Possible values: yes, no" in description:
            choices[name] = ["yes", "no"]
    return kinds, choices


def _tiny_problem() -> Any:
    square = SimpleNamespace(objective=lambda x: x @ x, gradient=lambda x: 2 * x)
    return cyipopt.Problem(n=1, m=0, problem_obj=square)


def _run(problem: Any, options: Mapping[str, Any], start: Array) -> tuple[Array, dict[str, Any]]:
    try:
        for name, value in options.items():
            problem.add_option(name, value)
        return problem.solve(start)
    finally:
        problem.close()
