"""Any solver that Pyomo's `SolverFactory` knows."""

import importlib
import io
import logging
import math
import os
import shutil
import subprocess
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from decimal import Decimal
from inspect import signature
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common import Executable
from pyomo.common.log import LoggingIntercept
from pyomo.common.tee import capture_output
from pyomo.opt import OptSolver
from pyomo.opt.solver import SystemCallSolver
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from simplex_pyomo.errors import InputError, LimitError, SolveError, UnavailableError
from simplex_pyomo.solvers.backends.highs import interruptible
from simplex_pyomo.solvers.base import Solver, SolverAnswer, Subproblem
from simplex_pyomo.solvers.trial import tiny_model
from simplex_pyomo.support.deadline import Deadline

# These packages register their solver with Pyomo when they are imported.
_PLUGINS = {"pounce": "pyomo_pounce", "ripopt": "pyomo_ripopt"}
_IPOPT_FAMILY = ("ipopt", "cyipopt", "pounce", "appsi_ipopt", "ipopt_v2")
_SCIP_IN_PROCESS = ("scip_direct", "scip_persistent")
_SOLVED = ("optimal", "locallyOptimal", "globallyOptimal", "feasible")
_AT_LIMIT = ("maxIterations", "maxTimeLimit", "maxEvaluations")
_INTERRUPTED = ("userInterrupt", "resourceInterrupt")
# A program's log shows a number to at least this many digits, as C's %g does.
_FEWEST_DIGITS = 6
# Pyomo redirects the process's output and shares temporary files, so threads must take turns.
_TURN = threading.RLock()


class PyomoSolver(Solver):
    """`name` is Pyomo's, and `alias` is what the user called the solver."""

    starts_warm = False

    def __init__(self, name: str, options: Mapping[str, Any], alias: str) -> None:
        self.name, self._pyomo_name, self._given = alias, name, dict(options)
        self.takes_integers = name not in _IPOPT_FAMILY
        if name in _PLUGINS:
            with suppress(ImportError):
                importlib.import_module(_PLUGINS[name])
        if name not in pyo.SolverFactory or name in _IPOPT_FAMILY:
            _locate_program(name.removeprefix("appsi_").removesuffix("_v2"))
        self._kept: Any = None
        with _starting():
            self._solver = pyo.SolverFactory(name)
            self._check_present()
        self._options, self._doubts = _all_options(name, options)

    def probe(self) -> None:
        """Let the solver judge its options. Ipopt's list only helps to explain a refusal."""
        with _starting():
            self._call(tiny_model(), _all_options(self._pyomo_name, {})[0])
        if not self._given:
            return
        with _pyomo_log() as log:
            try:
                self._call(tiny_model(), self._options)
            except Exception as error:
                advice = " ".join(self._doubts) or "Check them against its manual."
                raise InputError(
                    f"The solver {self._pyomo_name!r} fails with the options {self._given} "
                    f"({_told(error, log)}). {advice}"
                ) from error

    def version(self) -> str:
        with suppress(Exception), _pyomo_log():
            return ".".join(map(str, self._solver.version()[:3]))
        return "unknown"

    def _check_present(self) -> None:
        if self._pyomo_name == "cyipopt":
            from pyomo.contrib.pynumero.asl import AmplInterface

            if not AmplInterface.available():
                raise UnavailableError("the library pynumero_ASL is missing")
        if hasattr(self._solver, "available") and not self._solver.available(exception_flag=False):
            raise UnavailableError(_why_absent(self._pyomo_name))

    def _solve(self, instance: Subproblem) -> SolverAnswer:
        limit = {}
        if instance.deadline.moment < math.inf and _takes_time_limit(self._solver):
            limit["timelimit"] = max(math.ceil(instance.deadline.seconds_left), 1)  # As GLPK needs.
        with _pyomo_log() as log:
            try:
                model = instance.model(solved=False)
                results = self._call(model, self._options, model is self._kept, **limit)
            except Exception as error:
                raise SolveError(f"{type(error).__name__}: {_told(error, log)}") from error
        self._kept = model if instance.keeps_matrix else None
        condition = str(results.solver.termination_condition)
        if condition in _INTERRUPTED:  # The solver has taken Ctrl-C for itself.
            raise KeyboardInterrupt
        point = instance.point_in_model()
        # A MILP that was stopped without a solution still holds its start.
        is_stopped = instance.has_integers and condition in _AT_LIMIT
        if condition not in _SOLVED and not (is_stopped and instance.arrays().holds(point)):
            kind = LimitError if condition in _AT_LIMIT else SolveError
            raise kind(f"its termination condition is {condition!r}")
        bound = self._bound(results.problem) if instance.has_integers else -math.inf
        return SolverAnswer(point, instance.multipliers_in_model(), bound)

    def _call(self, model: Any, options: Any, is_known: bool = False, **keywords: Any) -> Any:
        keywords |= {"options": dict(options)} if options else {}
        # HiGHS prints a line for each tiny coefficient that Pyomo updates before a solve.
        with capture_output(capture_fd=True) if "highs" in self._pyomo_name else nullcontext():
            sees_changes = is_known and not isinstance(self._solver, PersistentSolver)
            if hasattr(self._solver, "set_instance") and not sees_changes:
                self._solver.set_instance(model)
            # Pyomo's interfaces to HiGHS let Ctrl-C wait, and offer no public way to change that.
            hook = getattr(getattr(self._solver, "_solver_model", None), "cbMipInterrupt", None)
            with nullcontext() if hook is None else interruptible([hook], Deadline()):
                return self._solver.solve(model, **keywords)

    def _bound(self, problem: Any) -> float:
        """Lower a MILP's bound by what the solver's log may have rounded away."""
        bound = problem.lower_bound
        if not (isinstance(bound, int | float) and math.isfinite(bound)):
            return -math.inf
        # Without a gap or a limit, the bound is the solution's value, and not from the log.
        is_closed = not self._given and bound == problem.upper_bound
        if is_closed or not isinstance(self._solver, SystemCallSolver):
            return bound
        printed = Decimal(repr(float(bound))).normalize()
        digits = max(len(printed.as_tuple().digits), _FEWEST_DIGITS)
        return bound - 10.0 ** (printed.adjusted() + 1 - digits) / 2


@contextmanager
def _starting() -> Iterator[None]:
    with _pyomo_log() as log:
        try:
            yield
        except UnavailableError:
            raise
        except Exception as error:
            raise UnavailableError(f"it cannot start ({_told(error, log)})") from error


def _takes_time_limit(solver: Any) -> bool:
    """Other interfaces, such as those to GAMS and cyipopt, refuse a keyword they do not know."""
    return isinstance(solver, OptSolver) or "timelimit" in signature(solver.solve).parameters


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


def _all_options(name: str, given: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Complete the options, and for a relative of Ipopt list what our Ipopt says against them."""
    if name in _SCIP_IN_PROCESS:  # It keeps Python from reading its log, and blocks on a long one.
        return {"display/verblevel": 0, **given}, []
    if name not in _IPOPT_FAMILY:
        return dict(given), []
    from simplex_pyomo.solvers.backends import ipopt, ipopt_options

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
    with _TURN, LoggingIntercept(log, "pyomo", logging.WARNING):
        yield log


def _told(error: Exception, log: io.StringIO) -> str:
    return " ".join(f"{error} {log.getvalue()}".split())[:600]
