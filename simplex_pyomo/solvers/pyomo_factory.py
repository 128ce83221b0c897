"""Any solver that Pyomo's `SolverFactory` knows."""

import importlib
import io
import logging
import os
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common import Executable
from pyomo.common.log import LoggingIntercept

from simplex_pyomo.errors import InputError
from simplex_pyomo.solvers.base import SolveError, Solver, Subproblem, UnavailableError
from simplex_pyomo.solvers.probe import tiny_model
from simplex_pyomo.support import Array

# These packages register their solver with Pyomo when they are imported.
_PLUGINS = {"pounce": "pyomo_pounce", "ripopt": "pyomo_ripopt"}
_IPOPT_FAMILY = ("ipopt", "cyipopt", "pounce", "appsi_ipopt", "ipopt_v2")
_SOLVED = ("optimal", "locallyOptimal", "globallyOptimal", "feasible")


class PyomoSolver(Solver):
    def __init__(self, name: str, options: Mapping[str, Any], alias: str) -> None:
        self.name = name
        if name in _PLUGINS:
            with suppress(ImportError):
                importlib.import_module(_PLUGINS[name])
        if name not in pyo.SolverFactory or name in _IPOPT_FAMILY:
            _locate_program(name.removeprefix("appsi_").removesuffix("_v2"))
        self._options = _default_options(name)
        with _pyomo_log() as log:
            try:
                self._solver = pyo.SolverFactory(name)
                self._check_present()
                self._call(tiny_model())
            except UnavailableError:
                raise
            except Exception as error:
                raise UnavailableError(f"it cannot start ({_told(error, log)})") from error
        if options:
            self._add_options(options)
        self.name = alias  # What the user called it.

    def version(self) -> str:
        with suppress(Exception), _pyomo_log():
            return ".".join(map(str, self._solver.version()[:3]))
        return "unknown"

    def _check_present(self) -> None:
        if self.name == "cyipopt":
            from pyomo.contrib.pynumero.asl import AmplInterface

            if not AmplInterface.available():
                raise UnavailableError("the library pynumero_ASL is missing")
        if hasattr(self._solver, "available") and not self._solver.available(exception_flag=False):
            raise UnavailableError(_why_absent(self.name))

    def _add_options(self, options: Mapping[str, Any]) -> None:
        if self.name in _IPOPT_FAMILY:
            from simplex_pyomo.solvers.ipopt import checked_options

            options = checked_options(options)
        self._options.update(options)
        with _pyomo_log() as log:
            try:
                self._call(tiny_model())
            except Exception as error:
                raise InputError(
                    f"The solver {self.name!r} fails with the options {dict(options)} "
                    f"({_told(error, log)}). Check them against its manual."
                ) from error

    def _solve(self, instance: Subproblem) -> Array:
        with _pyomo_log():
            results = self._call(instance.model(solved=False))
        condition = str(results.solver.termination_condition)
        if condition not in _SOLVED:
            raise SolveError(f"its termination condition is {condition!r}")
        return instance.point_in_model()

    def _call(self, model: Any) -> Any:
        if hasattr(self._solver, "set_instance"):
            self._solver.set_instance(model)
        keywords = {"options": dict(self._options)} if self._options else {}
        return self._solver.solve(model, **keywords)


def _why_absent(name: str) -> str:
    """Pyomo reports a program that cannot load as missing, so ask the program itself."""
    program = shutil.which(name)
    if program is None:
        return "nothing of that name is installed"
    try:
        ran = subprocess.run([program, "-v"], input="", capture_output=True, text=True, timeout=10)
    except (OSError, ValueError, subprocess.TimeoutExpired) as error:
        return f"{program} does not run ({error})"
    said = " ".join((ran.stderr or ran.stdout).split())[:300]
    return f"{program} does not answer as a solver ({said})"


def _default_options(name: str) -> dict[str, Any]:
    if name not in _IPOPT_FAMILY:
        return {}
    from simplex_pyomo.solvers.ipopt import QUIET, TUNED

    # Pyomo captures what a program prints, and its newer interfaces need to read it.
    return {**TUNED, **(QUIET if name == "cyipopt" else {})}


def _locate_program(program: str) -> None:
    """Importing IDAES puts its programs on the path. It is slow, so look for the program first."""
    home = Path(os.environ["LOCALAPPDATA"], "idaes") if os.name == "nt" else Path.home() / ".idaes"
    folder = Path(os.environ.get("IDAES_DATA", home), "bin")
    if not shutil.which(program) and shutil.which(program, path=folder):
        import idaes  # noqa: F401
    Executable(program).rehash()  # Pyomo remembers where it last looked.


@contextmanager
def _pyomo_log() -> Iterator[io.StringIO]:
    """Pyomo logs a failed solve to standard output; we report it ourselves."""
    log = io.StringIO()
    with LoggingIntercept(log, "pyomo", logging.WARNING):
        yield log


def _told(error: Exception, log: io.StringIO) -> str:
    return " ".join(f"{error} {log.getvalue()}".split())[:600]
