"""Solve a block on the solver that the user chose, and check what it says."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from simplex_pyomo.errors import InputError, spelling
from simplex_pyomo.interfaces.pyomo.decomposition.highs import HighsProgram, checked_options
from simplex_pyomo.interfaces.pyomo.decomposition.program import Program, Solution, Verdict
from simplex_pyomo.interfaces.pyomo.decomposition.pyomo_solver import PyomoProgram
from simplex_pyomo.support import Array

# Solvers' tolerances are absolute, so the costs' size is scaled to lie between these powers of 2.
_SMALLEST, _LARGEST = 10, 24
# A gap below this share of the objective's terms is rounding.
_ROUNDING = 1e-11
# A ray must fall by more than that, and by this share of the costs' size.
_FALLING = 1e-14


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

    def open(self, program: Program) -> HighsProgram | PyomoProgram:
        if self.pyomo_name is None:
            return HighsProgram(program, self.options)
        return PyomoProgram(program, self.pyomo_name, self.options)

    def _try(self, has_integers: bool) -> None:
        one = np.ones(2)
        row = sparse.csr_array([[2.0, 2.0]]), np.array([3.0]), np.array([math.inf])
        tiny = Program(np.array([1.0, 2.0]), *row, 0 * one, 5 * one, np.full(2, has_integers))
        name, remedy = f"The part_solver {self.pyomo_name!r}", "Or use 'highs', which is built in."
        if not PyomoProgram(tiny, str(self.pyomo_name), {}).is_available():
            raise InputError(f"{name} is not available to Pyomo. Install it. {remedy}")
        try:
            self.open(tiny).solve(tiny, 1.0)
        except Exception as error:
            raise InputError(f"{name} fails ({error}). Check part_options. {remedy}") from error
        if BlockSolver(Choice(self.pyomo_name)).solve(tiny).x is None:
            wanted = "a MILP and report its bound" if has_integers else "an LP and report its duals"
            raise InputError(f"{name} does not solve {wanted}. Choose one that does. {remedy}")


HIGHS = Choice()
# For a MILP that was stopped with nothing to show: go on only until there is a solution.
FIRST_SOLUTION = Choice(None, {"mip_rel_gap": 1e30})


class BlockSolver:
    """Keeps one block in a solver. The block is built where it is first solved, never sent."""

    def __init__(self, choice: Choice = HIGHS) -> None:
        self._choice = choice
        self._solver: HighsProgram | PyomoProgram | None = None
        self._transposed: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return BlockSolver, (self._choice,)

    def solve(self, program: Program, size: float | None = None) -> Solution:
        """If the solution has an `x`, that is feasible and the bound is finite.

        Between calls only the costs and the finite sides may change. `size` is that of the costs'
        terms, where they may have cancelled.
        """
        size = (float(np.abs(program.cost).max(initial=0.0)) if size is None else size) or 1.0
        exponent = math.frexp(size)[1]
        scale = 2.0 ** (min(max(exponent, _SMALLEST), _LARGEST) - exponent)
        scaled = program._replace(cost=scale * program.cost)
        if self._solver is None:
            self._solver, self._transposed = self._choice.open(scaled), program.matrix.T
        try:
            verdict, x, bound, duals = self._solver.solve(scaled, scale)
        except Exception:  # The caller falls back, and counts it.
            self._solver = None
            return Solution(Verdict.OTHER)
        if x is None or not program.holds(x):
            return Solution(Verdict.OTHER if verdict is Verdict.SOLVED else verdict)
        if duals is None:
            bound /= scale
            x = whole if program.holds(whole := program.rounded(x)) else x
        else:
            duals = duals / scale
            bound = program.dual_value(duals, program.cost - self._transposed @ duals, x, size)
        if not math.isfinite(bound):
            return Solution(Verdict.OTHER if verdict is Verdict.SOLVED else verdict)
        return Solution(verdict, x, bound, duals)


def gap(program: Program, x: Array, bound: float) -> float:
    """How far x may be from optimal, with 0 for rounding."""
    excess = float(program.cost @ x) - bound
    return excess if excess > _ROUNDING * (np.abs(program.cost) @ np.abs(x)) else 0.0


def falling_ray(program: Program, solver: BlockSolver, size: float | None = None) -> Array | None:
    """A direction in which the cost falls without end. `solver` keeps the program of the rays."""
    size = float(np.abs(program.cost).max(initial=0.0)) if size is None else size
    # The smaller size makes this solve stricter than the one that found no minimum.
    ray = solver.solve(program.recession(), size / 64).x
    if ray is None:
        return None
    least = _ROUNDING * (np.abs(program.cost) @ np.abs(ray)) + _FALLING * size
    return ray if program.cost @ ray < -least else None


def is_infeasible(program: Program) -> bool:
    """Decided afresh by HiGHS, and without costs, so that it cannot be mistaken for unbounded."""
    return BlockSolver().solve(program.without_costs()).verdict is Verdict.INFEASIBLE
