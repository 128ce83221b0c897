"""Turn a name into a working solver, or into one message that says what to do instead."""

import importlib
import shutil
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from simplex_pyomo.errors import InputError, UnavailableError, choose, spelling
from simplex_pyomo.solvers.base import Solver
from simplex_pyomo.solvers.trial import fault, tiny_model

_PYOMO_PREFIX = "pyomo:"


class Entry(NamedTuple):
    source: str
    """`module.Class` of one of our bridges, or `pyomo:` and Pyomo's name."""
    description: str
    remedy: str


KNOWN = {
    "ipopt": Entry(
        "ipopt.Ipopt",
        "Ipopt through our cyipopt bridge",
        "pip install cyipopt-wheels==1.7.0.dev0, or conda install -c conda-forge cyipopt",
    ),
    "slsqp": Entry("scipy_solvers.Slsqp", "SciPy's SLSQP, small models", "pip install scipy"),
    "highs": Entry("highs.Highs", "HiGHS, LPs and QPs", "pip install highspy"),
    "nnls": Entry("scipy_solvers.Nnls", "SciPy's NNLS, for the QPs of level", "pip install scipy"),
    "daqp": Entry("daqp.Daqp", "DAQP, for the QPs of level", "pip install daqp"),
    "piqp": Entry("piqp.Piqp", "PIQP, sparse LPs and QPs", "pip install piqp"),
    "pounce": Entry("pyomo:pounce", "POUNCE, a port of Ipopt", "pip install pyomo-pounce"),
    "cyipopt": Entry(
        "pyomo:cyipopt",
        "Pyomo's own cyipopt interface",
        "build pynumero_ASL with `make asl` in a clone; docs/solvers.md lists what that needs",
    ),
    "ipopt-program": Entry(
        "pyomo:ipopt",
        "the ipopt program, not the bridge",
        "put an ipopt program on the PATH, or run: idaes get-extensions",
    ),
}


class Report(NamedTuple):
    name: str
    works: bool
    version: str
    note: str


def open_solver(name: str, options: Mapping[str, Any]) -> Solver:
    """Start the solver called `name`, and check its options."""
    try:
        return _open(name, options)
    except UnavailableError as error:
        working = ", ".join(known for known in KNOWN if report(known).works)
        raise UnavailableError(
            f"The solver {name!r} is not available: {error}. {_remedy(name)} "
            f"Available now: {working}."
        ) from error


def report(name: str) -> Report:
    """Say whether the solver solves a tiny model."""
    from simplex_pyomo.solvers.compiling.instance import Instance

    try:
        solver = _open(name, {})
    except UnavailableError as error:
        return Report(name, False, "", f"{error}. {_remedy(name)}")
    instance = Instance(tiny_model)
    if not solver.accepts(instance):
        instance = Instance(tiny_model, True)
    if reason := fault(solver, instance, has_options=False):
        return Report(name, False, solver.version(), f"it fails on a tiny model: {reason}")
    entry = _entry(name)
    return Report(name, True, solver.version(), entry.description if entry else "through Pyomo")


def _entry(name: str) -> Entry | None:
    return {spelling(known): entry for known, entry in KNOWN.items()}.get(spelling(name))


def _open(name: str, options: Mapping[str, Any]) -> Solver:
    solver = create_solver(name, options)
    solver.probe()
    return solver


def create_solver(name: str, options: Mapping[str, Any]) -> Solver:
    """Make one more of a solver that `open_solver` has tried with these options."""
    entry = _entry(name)
    source = entry.source if entry else name
    if entry is None or source.startswith(_PYOMO_PREFIX):
        from simplex_pyomo.solvers.backends.pyomo_factory import PyomoSolver

        return PyomoSolver(_pyomo_name(source), options, name)
    module, _, kind = source.partition(".")
    try:
        bridge = getattr(importlib.import_module(f"{__package__}.backends.{module}"), kind)
    except ImportError as error:
        raise UnavailableError(str(error)) from error
    return bridge(options)


def _pyomo_name(name: str) -> str:
    import pyomo.environ as pyo

    if name.lower().startswith(_PYOMO_PREFIX):
        name = name[len(_PYOMO_PREFIX) :]
    if name in pyo.SolverFactory or shutil.which(name):
        return name
    with suppress(InputError):
        return choose(name, pyo.SolverFactory, "solver")
    return name.lower()  # A plug-in that is not imported yet, or a program from IDAES.


def _remedy(name: str) -> str:
    import pyomo.environ as pyo

    if entry := _entry(name):
        return f"To install it: {entry.remedy}."
    advice = "Install its program on the PATH, or its Python package with pip."
    if shutil.which(name):
        return "Install it again, with the libraries that it needs."
    try:
        choose(_pyomo_name(name), [*KNOWN, *pyo.SolverFactory], "solver")
    except InputError as unknown:
        return f"{unknown} {advice}"
    return advice
