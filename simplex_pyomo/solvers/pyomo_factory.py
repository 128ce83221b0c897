"""Any solver that Pyomo's `SolverFactory` knows."""

import importlib
import io
import logging
import os
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common import Executable
from pyomo.common.log import LoggingIntercept
from pyomo.common.tee import capture_output

from simplex_pyomo.errors import InputError
from simplex_pyomo.solvers.base import LimitError, SolveError, Solver, Subproblem, UnavailableError
from simplex_pyomo.solvers.probe import tiny_model
from simplex_pyomo.support import Array

# These packages register their solver with Pyomo when they are imported.
_PLUGINS = {"pounce": "pyomo_pounce", "ripopt": "pyomo_ripopt"}
_IPOPT_FAMILY = ("ipopt", "cyipopt", "pounce", "appsi_ipopt", "ipopt_v2")
_SOLVED = ("optimal", "locallyOptimal", "globallyOptimal", "feasible")
_AT_LIMIT = ("maxIterations", "maxTimeLimit", "maxEvaluations")


class PyomoSolver(Solver):
    starts_warm = False

    def __init__(self, name: str, options: Mapping[str, Any], alias: str) -> None:
        self.name = self._pyomo_name = name
        if name in _PLUGINS:
            with suppress(ImportError):
                importlib.import_module(_PLUGINS[name])
        if name not in pyo.SolverFactory or name in _IPOPT_FAMILY:
            _locate_program(name.removeprefix("appsi_").removesuffix("_v2"))
        self._options = _ipopt_options(name, {})[0] if name in _IPOPT_FAMILY else {}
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
        """The solver is the judge of its options. Ipopt's list only helps to explain a refusal."""
        doubts: list[str] = []
        if self.name in _IPOPT_FAMILY:
            self._options, doubts = _ipopt_options(self.name, options)
        else:
            self._options = dict(options)
        with _pyomo_log() as log:
            try:
                self._call(tiny_model())
            except Exception as error:
                raise InputError(
                    f"The solver {self.name!r} fails with the options {dict(options)} "
                    f"({_told(error, log)}). {' '.join(doubts) or 'Check them against its manual.'}"
                ) from error

    def _solve(self, instance: Subproblem) -> Array:
        with _pyomo_log() as log:
            try:
                results = self._call(instance.model(solved=False))
            except Exception as error:
                raise SolveError(f"{type(error).__name__}: {_told(error, log)}") from error
        condition = str(results.solver.termination_condition)
        if condition not in _SOLVED:
            kind = LimitError if condition in _AT_LIMIT else SolveError
            raise kind(f"its termination condition is {condition!r}")
        return instance.point_in_model()

    def _call(self, model: Any) -> Any:
        keywords = {"options": dict(self._options)} if self._options else {}
        # HiGHS prints a line for each tiny coefficient that Pyomo updates before a solve.
        with capture_output(capture_fd=True) if "highs" in self._pyomo_name else nullcontext():
            if hasattr(self._solver, "set_instance"):
                self._solver.set_instance(model)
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


def _ipopt_options(name: str, given: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """All the options for a relative of Ipopt, and what our own Ipopt would say against them."""
    from simplex_pyomo.solvers import ipopt, ipopt_options

    if name == "cyipopt":
        return ipopt.library_options(given), []
    direct, path = ipopt_options.split_file(given)
    filed, doubts = ipopt_options.tidied_options(ipopt_options.read_option_file(path))
    direct, more_doubts = ipopt_options.tidied_options(direct)
    # Not quiet: Pyomo captures what a program prints, and its newer interfaces need to read it.
    options = {**ipopt_options.TUNED, **filed, **direct}
    if name == "ipopt":
        # Pyomo writes options named OF_... to a file, which the program reads instead of any
        # ipopt.opt in the working folder. Its command line does not take every option.
        options = {key if key in direct else f"OF_{key}": value for key, value in options.items()}
        options = {"OF_sb": "yes", **options}
    elif name == "pounce":
        options[ipopt_options.FILE_OPTION] = str(Path(__file__).with_name("empty.opt"))
    return options, doubts + more_doubts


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
