"""Runs a method's subproblems: picks the solvers, exports the models, accounts for failures."""

import warnings
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from simplex_pyomo.errors import InputError, SubproblemWarning
from simplex_pyomo.settings import Settings
from simplex_pyomo.solvers.base import InfeasibleError, SolveError, Solver, Subproblem
from simplex_pyomo.solvers.registry import open_solver
from simplex_pyomo.support import Stateful

if TYPE_CHECKING:
    from simplex_pyomo.solvers.instance import Instance

Role = Literal["solver", "lp_solver"]
_ROLES: tuple[Role, ...] = ("solver", "lp_solver")


class SubproblemRunner(Stateful):
    """Pyomo is imported on first use, so that `base` and `level` run without it."""

    STATE = ("solves", "failures")

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._solvers: dict[Role, Solver] = {}
        self._solver_for: dict[str, Solver] = {}
        self._instances: dict[tuple[Hashable, ...], Instance] = {}
        self._warned = False
        self.solves = self.failures = 0
        self.begin_iteration(1)
        for role in _ROLES:
            if getattr(settings, role):  # A misspelt solver is an error even if it is not needed.
                self._open(role, getattr(settings, role))

    def begin_iteration(self, number: int) -> None:
        self._iteration = number
        self.solved: dict[str, Subproblem] = {}
        """This iteration's subproblems, by name."""

    def prepare(self, role: Role, default: str, sample: Subproblem) -> None:
        """Assign the models that are named like `sample` to a solver, and check the match."""
        solver = self._solvers.get(role) or self._open(role, default)
        self._solver_for[sample.name] = solver
        if not solver.accepts(sample):
            raise InputError(
                f"{role} = {solver.name!r} cannot solve the {sample.name} model. "
                f"Use {role} = 'ipopt'."
            )
        if self._settings.export_dir is None:
            return
        if self._settings.export_format == "lp" and not sample.is_quadratic_program:
            raise InputError(
                f"The {sample.name} model is nonlinear, which export_format 'lp' cannot hold. "
                "Use 'nl' or 'gms'."
            )
        try:
            Path(self._settings.export_dir).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot create export_dir: {error}. Choose another.") from error

    def change_default(self, role: Role, default: str, sample: Subproblem) -> None:
        """Go on with another solver, unless the user has named one."""
        if not getattr(self._settings, role):
            self._solver_for[sample.name] = self._open(role, default)

    def instance(self, build: Callable[..., Any], *shape: Hashable) -> "Instance":
        if (build, shape) not in self._instances:
            from simplex_pyomo.solvers.instance import Instance

            self._instances[build, shape] = Instance(build, *shape)
        return self._instances[build, shape]

    def gives_multipliers(self, model: str) -> bool:
        return self._solver_for[model].gives_multipliers

    def solve(self, instance: Subproblem, may_be_infeasible: bool = False) -> bool:
        """Whether the solver delivered a feasible point. If not, the failure is accounted for."""
        self.solves += 1
        self.solved[instance.name] = instance
        if self._settings.export_dir is not None:
            self._export(instance)
        try:
            self._solver_for[instance.name].solve(instance)
        except SolveError as error:
            if not (may_be_infeasible and isinstance(error, InfeasibleError)):
                self.reject(instance, str(error))
            return False
        return True

    def reject(self, instance: Subproblem, reason: str) -> None:
        """Count the last solve as failed, and warn the first time."""
        self.failures += 1
        if self._warned:
            return
        self._warned = True
        where = f"It is in {self._file(instance)}."
        if self._settings.export_dir is None:
            where = f"To get it, run again with export_dir set; its file is {self._file(instance)}."
        solver = self._solver_for[instance.name]
        warnings.warn(
            f"The solver {solver.name!r} failed on the {instance.name} model of iteration "
            f"{self._iteration}: {reason.rstrip('.')}. The run goes on without that answer and "
            f"stays correct; subproblem_failures counts such cases. {where}",
            SubproblemWarning,
            stacklevel=2,
        )

    def _open(self, role: Role, name: str) -> "Solver":
        self._solvers[role] = open_solver(name, getattr(self._settings, f"{role}_options"))
        return self._solvers[role]

    def _file(self, instance: Subproblem) -> Path:
        settings = self._settings
        name = f"{self.solves:05d}-iteration-{self._iteration}-{instance.name}"
        return Path(settings.export_dir or "", f"{name}.{settings.export_format}")

    def _export(self, instance: Subproblem) -> None:
        from simplex_pyomo.solvers.export import write_model

        try:
            write_model(instance.model(solved=False), self._file(instance))
        except OSError as error:  # A full disk must not cost the run.
            warnings.warn(f"A subproblem was not exported: {error.strerror}.", stacklevel=2)
