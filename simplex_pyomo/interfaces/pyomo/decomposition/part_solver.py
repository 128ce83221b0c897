"""Run the solver that the user chose for the blocks."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from simplex_pyomo.errors import InputError, spelling
from simplex_pyomo.interfaces.pyomo.decomposition.highs import HighsProgram, checked_options
from simplex_pyomo.interfaces.pyomo.decomposition.program import Program, Solution, Verdict
from simplex_pyomo.interfaces.pyomo.decomposition.pyomo_solver import PyomoProgram
from simplex_pyomo.support.deadline import Deadline

# Solvers' tolerances are absolute, so the largest cost is scaled to lie between these powers of 2.
# No checker sees a MILP's bound, so its costs stay farther from those tolerances.
_LP, _MILP, _LARGEST = 10, 20, 24
# A dual this small, once the costs are scaled, is a solver's way of writing 0.
_NOISE = 1e-12


class Choice(NamedTuple):
    """A solver and its options. The default is HiGHS, called directly and run to the optimum."""

    pyomo_name: str | None = None
    options: Mapping[str, Any] = {}

    @classmethod
    def checked(cls, name: Any, options: Any, has_integers: bool) -> "Choice":
        """Refuse a solver that is missing, or that cannot solve a tiny block of this kind."""
        if not isinstance(name, str):
            raise InputError(f"part_solver must be a name, such as 'highs'; not {name!r}.")
        if not isinstance(options, Mapping | None):
            raise InputError(f"part_options must be a dict of option: value, not {options!r}.")
        if spelling(name) == "highs":
            return cls(None, checked_options(options or {}))
        choice = cls(name.strip().removeprefix("pyomo:"), dict(options or {}))
        choice._try(has_integers)
        return choice

    @property
    def resolution(self) -> float:
        """A MILP's bound may be too high by this share of the largest cost, for each unit of x."""
        return 1e-12 if self.pyomo_name is None else 1e-9

    @property
    def pruning(self) -> float:
        """The solver discards a branch that would gain less than this share of the objective."""
        return 1e-7 if self.pyomo_name == "glpk" else 0.0

    def open(self, program: Program) -> HighsProgram | PyomoProgram:
        if self.pyomo_name is None:
            return HighsProgram(program, self.options)
        return PyomoProgram(program, self.pyomo_name, self.options)

    def _try(self, has_integers: bool) -> None:
        one = np.ones(2)
        row = sparse.csr_array([[2.0, 2.0]]), np.array([3.0]), np.array([math.inf])
        tiny = Program.of(np.array([1.0, 2.0]), *row, 0 * one, 5 * one, is_integer=has_integers)
        name, remedy = f"The part_solver {self.pyomo_name!r}", "Or use 'highs', which is built in."
        if not PyomoProgram(tiny, str(self.pyomo_name), {}).is_available():
            raise InputError(f"{name} is not available to Pyomo. Install it. {remedy}")
        try:
            self.open(tiny).solve(tiny, 1.0, Deadline())
        except Exception as error:
            raise InputError(f"{name} fails ({error}). Check part_options. {remedy}") from error
        found = ScaledSolver(Choice(self.pyomo_name), Deadline()).solve(tiny, 1.0)
        if not (math.isfinite(found.bound) or (found.duals is not None and found.duals.any())):
            wanted = "a MILP and report its bound" if has_integers else "an LP and report its duals"
            raise InputError(f"{name} does not solve {wanted}. Choose one that does. {remedy}")


HIGHS = Choice()
# For a MILP that was stopped with nothing to show: go on only until there is a solution.
FIRST_SOLUTION = Choice(None, {"mip_rel_gap": 1e30})


class ScaledSolver:
    """Keeps one program in a solver, in its units. It is built where it is first solved."""

    def __init__(self, choice: Choice, deadline: Deadline) -> None:
        self._choice, self._deadline = choice, deadline
        self._solver: HighsProgram | PyomoProgram | None = None
        self._matrix: Any = None

    def solve(self, program: Program, size: float) -> Solution:
        """Give the solver's unchecked answer, in the original numbers, with x within its bounds.

        `size` is that of the largest cost in the program's units. Raises `DeadlineError`.
        """
        self._deadline.check()
        exponent, smallest = math.frexp(size)[1], _MILP if program.is_integer.any() else _LP
        scale = 2.0 ** (min(max(exponent, smallest), _LARGEST) - exponent)
        scaled = program._replace(cost=scale * program.cost).in_units(self._matrix)
        self._matrix = scaled.matrix
        solver, self._solver = self._solver, None  # One that raises or is interrupted is not kept.
        try:
            solver = solver or self._choice.open(scaled)
            verdict, x, bound, duals, *_ = solver.solve(scaled, scale, self._deadline)
            self._solver = solver
        except Exception:  # The caller falls back, and counts it.
            verdict, x, bound, duals = Verdict.OTHER, None, -math.inf, None
        if verdict is not Verdict.SOLVED:
            self._deadline.check()
        if x is None:
            return Solution(verdict)
        if duals is not None:
            duals = np.where(np.abs(duals) > _NOISE, duals, 0.0) / (scale * program.row_units)
        x = np.minimum(np.maximum(x * program.units, program.low), program.high)
        return Solution(verdict, x, bound / scale, duals)
