"""HiGHS on a subproblem's arrays, restarted from its last basis or solution."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

import highspy
import numpy as np

from simplex_pyomo.errors import InfeasibleError, InputError, LimitError, SolveError, spelling
from simplex_pyomo.solvers.base import Solver, SolverAnswer, Subproblem, typed_options
from simplex_pyomo.support import Deadline, StandardForm

_ALWAYS = {"output_flag": False, "small_matrix_value": 1e-12}
_FOR_LP = {"primal_feasibility_tolerance": 1e-9}
_FOR_MASTER = {
    "presolve": "off",
    "simplex_scale_strategy": 0,  # The models come scaled.
    "simplex_dual_edge_weight_strategy": 1,  # Devex: a warm start needs few pivots.
    "dual_feasibility_tolerance": 1e-9,
    "run_crossover": "off",  # On the LPs that need the interior-point method, it can stall too.
    "qp_iteration_limit": 20_000,
}
# So many of the solutions before the last one are passed on.
_MOST_OTHERS = 3
_FOR_MILP = {
    "mip_improving_solution_save": True,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_heuristic_run_feasibility_jump": False,  # It costs more than a small MILP's whole solve.
}
# Up to this many entries, branching is quicker than presolve and the heuristics that solve MILPs.
_SMALL = 5000
_FOR_SMALL_MILP = {
    "presolve": "off",
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
# An LP with fewer entries ends so soon that Ctrl-C can wait, and a callback would only slow it.
_LARGE = 20_000
# Once a master takes more pivots than this, the interior-point method is faster, even from cold.
_MOST_PIVOTS = 3000
_STATUS, _OK = highspy.HighsModelStatus, highspy.HighsStatus.kOk
_LIMITS = (
    _STATUS.kInterrupt, _STATUS.kTimeLimit, _STATUS.kIterationLimit, _STATUS.kSolutionLimit,
    _STATUS.kObjectiveTarget,
)  # fmt: skip
_FAILURES = {_STATUS.kInfeasible: InfeasibleError, **dict.fromkeys(_LIMITS, LimitError)}
_BASIC = highspy.HighsBasisStatus.kBasic

# HiGHS's threads do not survive a fork, and a child that inherited their pool would wait for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))


class Highs(Solver):
    """A master problem is passed anew each time. Any other stays while its matrix is the same."""

    name = "highs"
    takes_integers = True

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._options = self._checked(options)
        self._form: StandardForm | None = None
        self._basis: Any = None
        self._start: Any = None
        self._keys: list[int] = []
        self._may_switch = False

    def version(self) -> str:
        return str(self._highs.version())

    def accepts(self, instance: Subproblem) -> bool:
        return instance.is_quadratic_program

    def _checked(self, given: Mapping[str, Any]) -> dict[str, Any]:
        names = (*_option_names(), *map(spelling, given)) if given else ()
        found = {name: self._highs.getOptionValue(name) for name in names}
        kinds = {name: type(value) for name, (status, value) in found.items() if status == _OK}
        options = typed_options(given, kinds, "HiGHS")
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) != _OK:
                raise InputError(
                    f"The HiGHS option {name!r} cannot be {value!r}. Its manual gives the range."
                )
        return options

    def _solve(self, instance: Subproblem) -> SolverAnswer:
        highs, form = self._highs, instance.arrays()
        is_warm, self._basis = self._load(form, instance.has_integers), None
        start = self._start if instance.incumbent is None else instance.incumbent
        if start is not None and instance.has_integers:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        if "mip_abs_gap" in self._options:
            highs.setOptionValue("mip_abs_gap", instance.cost_scale * self._options["mip_abs_gap"])
        seconds = min(self._options.get("time_limit", math.inf), instance.deadline.seconds_left)
        if seconds < math.inf:  # An LP's clock is never reset.
            spent = 0.0 if instance.has_integers else highs.getRunTime()
            highs.setOptionValue("time_limit", spent + seconds)
        self._run(instance)
        if self._may_switch and highs.getInfo().simplex_iteration_count >= _MOST_PIVOTS:
            self._may_switch = is_warm = False
            highs.setOptionValue("solver", "ipm")
            highs.clearSolver()
            self._run(instance)
        if is_warm and highs.getModelStatus() != _STATUS.kOptimal:  # The basis may be singular now.
            highs.clearSolver()
            self._run(instance)
        status, found = highs.getModelStatus(), highs.getSolution()
        is_usable = instance.has_integers and status in _LIMITS and found.value_valid
        if status != _STATUS.kOptimal and not is_usable:
            kind = _FAILURES.get(status, SolveError)
            raise kind(f"its status is {highs.modelStatusToString(status)!r}")
        point = np.fromiter(found.col_value, float)
        if not instance.has_integers:
            self._basis = None if form.keys is None else highs.getBasis()
            return SolverAnswer(point, -np.fromiter(found.row_dual, float))
        self._start, info = point, highs.getInfo()
        # Some options skip the search, and leave a meaningless bound.
        bound = info.mip_dual_bound if info.mip_node_count >= 0 else -math.inf
        earlier = highs.getSavedMipSolutions()[-2::-1][:_MOST_OTHERS]
        return SolverAnswer(point, None, bound, tuple(np.array(x.col_value) for x in earlier))

    def _load(self, form: StandardForm, has_integers: bool) -> bool:
        """Give HiGHS the problem, and return whether it starts from another problem's basis."""
        last, self._form = self._form, None
        if last is None:
            self._configure(form, has_integers)
        if last is not None and form.keys is None and form.matrix is last.matrix:
            self._update(last, form)
        else:
            self._start = None
            self._pass(form)
        self._form = form
        if form.keys is None:
            return False
        keys = form.keys.tolist()
        is_warm = not form.curvature.any() and self._start_warm(keys, len(form.cost))
        self._keys = keys
        return is_warm

    def _configure(self, form: StandardForm, has_integers: bool) -> None:
        defaults: dict[str, Any] = {**_ALWAYS, **(_FOR_MILP if has_integers else _FOR_LP)}
        if has_integers and form.matrix.size <= _SMALL:
            defaults |= _FOR_SMALL_MILP
        if form.keys is not None:
            self._may_switch = not {"solver", "simplex_iteration_limit"} & set(self._options)
            defaults |= _FOR_MASTER
            defaults |= {"simplex_iteration_limit": _MOST_PIVOTS} if self._may_switch else {}
        for name, value in (defaults | self._options).items():
            self._highs.setOptionValue(name, value)

    def _run(self, instance: Subproblem) -> None:
        highs, form = self._highs, instance.arrays()
        hooks = [highs.cbMipInterrupt] if instance.has_integers else []
        if not hooks and form.keys is None and form.matrix.size >= _LARGE:
            hooks = [highs.cbSimplexInterrupt, highs.cbIpmInterrupt]
        with interruptible(hooks, instance.deadline) if hooks else nullcontext():
            if highs.run() == highspy.HighsStatus.kError and "threads" in self._options:
                # The process shares one pool, and an earlier run has given it another size.
                highspy.Highs.resetGlobalScheduler(True)
                highs.run()

    def _update(self, old: StandardForm, new: StandardForm) -> None:
        highs = self._highs
        for change, names in (
            (highs.changeColsCost, ("cost",)),
            (highs.changeColsBounds, ("low", "high")),
            (highs.changeRowsBounds, ("row_low", "row_high")),
        ):
            fresh = [getattr(new, name) for name in names]
            differs = (fresh[0] != getattr(old, names[0])) | (fresh[-1] != getattr(old, names[-1]))
            if len(places := differs.nonzero()[0]):
                change(len(places), places.astype(np.int32), *(own[places] for own in fresh))

    def _start_warm(self, keys: list[int], columns: int) -> bool:
        """Start from the last basis, where old rows keep their place and new ones enter."""
        if self._basis is None or not self._basis.valid:
            return False
        if len(of_columns := self._basis.col_status) != columns:
            return False
        before = dict(zip(self._keys, self._basis.row_status, strict=True))
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = of_columns, [before.pop(key, _BASIC) for key in keys]
        # HiGHS repairs an alien basis, which it is if a row that left was not basic.
        basis.alien = any(status != _BASIC for status in before.values())
        return bool(self._highs.setBasis(basis) == _OK)

    def _pass(self, form: StandardForm) -> None:
        m, n = form.matrix.shape
        if isinstance(matrix := form.matrix, np.ndarray):
            places = np.arange(m * n, dtype=np.int32)  # HiGHS drops the zeros itself.
            entries = np.arange(0, m * n + 1, n, dtype=np.int32), places % n, matrix.ravel()
        else:
            entries = matrix.indptr, matrix.indices, matrix.data
        squared = form.curvature.nonzero()[0]
        status = self._highs.passModel(
            n, m, len(entries[2]), len(squared),
            highspy.MatrixFormat.kRowwise, highspy.HessianFormat.kTriangular,
            highspy.ObjSense.kMinimize, 0.0,
            form.cost, form.low, form.high, form.row_low, form.row_high, *entries,
            np.searchsorted(squared, np.arange(n + 1)), squared, form.curvature[squared],
            form.is_integer.astype(np.int32),
        )  # fmt: skip
        if status == highspy.HighsStatus.kError:
            raise SolveError("it refused the model's numbers")


@cache
def _option_names() -> list[str]:
    """List the options that HiGHS lists itself. It takes a few more by name."""
    return [name for name in dir(highspy.HighsOptions()) if not name.startswith("_")]


@contextmanager
def interruptible(hooks: list[Any], deadline: Deadline) -> Iterator[None]:
    """Have these callbacks of a HiGHS object stop it at the deadline or at Ctrl-C."""
    with deadline.watched() as must_stop:

        def poll(event: Any) -> None:
            event.interrupt(must_stop())

        for hook in hooks:
            hook.subscribe(poll)
        try:
            yield
        finally:
            for hook in hooks:
                hook.unsubscribe(poll)
