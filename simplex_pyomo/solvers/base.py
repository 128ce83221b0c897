"""What every solver offers, and the check that every answer must pass."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from importlib import metadata
from typing import TYPE_CHECKING, Any, NamedTuple

from simplex_pyomo.errors import InputError, SolveError, choose
from simplex_pyomo.support import Array, Deadline, StandardForm

if TYPE_CHECKING:
    from simplex_pyomo.solvers.compiling.program import SmoothProgram

_LARGEST_VIOLATION = 1e-4


class SolverAnswer(NamedTuple):
    """A solver's point. A row's multiplier is positive if it presses on its upper limit."""

    point: Array
    multipliers: Array | None = None
    bound: float = -math.inf
    """A MILP's solver says that no point is below this value."""
    others: tuple[Array, ...] = ()
    """The solver met these points of a MILP on its way, the best one first."""


class Attempt(NamedTuple):
    """How a solver fared with a subproblem, and how long it took if that was measured."""

    solver: str
    version: Callable[[], str]
    status: str
    seconds: float | None = None
    has_failed: bool = False


class Subproblem(ABC):
    """A model with the numbers of one solve, in each form that some solver reads."""

    name: str
    start: Array
    is_quadratic_program: bool
    """Whether it has linear constraints, and an objective of degree at most 2."""
    has_integers = needs_multipliers = False
    keeps_matrix = False
    """Whether its Pyomo model changes only in its objective and bounds from solve to solve."""
    deadline = Deadline()
    cost_scale = 1.0
    """The factor by which the user's costs were multiplied, and so must be an absolute gap."""
    incumbent: Array | None = None
    """A feasible point of a MILP, which the solver may start from."""
    units: tuple[float, Array, Array] | None = None
    """If it does not come scaled: the units of its objective, its variables and its rows."""
    solution: Array | None = None
    multipliers: Array | None = None
    attempt: Attempt | None = None

    @property
    def family(self) -> str:
        """Give the name shared by the subproblems that go to the same solver."""
        return self.name

    def set_solution(self, point: Array | None, multipliers: Array | None = None) -> None:
        self.solution, self.multipliers = point, multipliers

    def set_deadline(self, deadline: Deadline) -> None:
        self.deadline = deadline

    def set_attempt(self, attempt: Attempt) -> None:
        self.attempt = attempt

    @abstractmethod
    def arrays(self) -> StandardForm:
        """Give the arrays of an LP or a separable QP."""

    @abstractmethod
    def program(self) -> "SmoothProgram":
        """Give values and derivatives, for a general solver."""

    @abstractmethod
    def model(self, solved: bool = True) -> Any:
        """Give the Pyomo model, holding the solution if there is one, or else the start."""

    @abstractmethod
    def point_in_model(self) -> Array:
        """Give the values that a Pyomo solver has left in the model."""

    def multipliers_in_model(self) -> Array | None:
        """Read the multipliers that a Pyomo solver has left in the model, if it was asked to."""
        return None

    def violation(self, x: Array, negligible: float) -> float:
        """Give the worst breach of a bound or row, relative to its terms unless `negligible`."""
        return self.program().violation(x, negligible)


class Solver(ABC):
    name: str
    takes_integers = False
    takes_units = False
    starts_warm = True
    """Whether one solve may affect the next."""

    def solve(self, instance: Subproblem) -> SolverAnswer:
        """Set `instance.solution` to a feasible point, or raise `SolveError`."""
        try:
            answer = self._solve(instance)
        except SolveError:
            raise
        except Exception as error:
            raise SolveError(f"{type(error).__name__}: {error}") from error
        instance.set_solution(answer.point, answer.multipliers)
        violation = instance.violation(answer.point, _LARGEST_VIOLATION)
        if violation > _LARGEST_VIOLATION:
            raise SolveError(f"it reported success at a point that is off by {violation:.2g}")
        return answer

    def probe(self) -> None:  # noqa: B027
        """Raise `InputError` unless the solver starts with its options. A bridge always does."""

    def accepts(self, instance: Subproblem) -> bool:
        """Say whether the solver is made for this class of model."""
        return True

    def version(self) -> str:
        """Give the solver's version. By default it is that of the package with its name."""
        return metadata.version(self.name)

    @abstractmethod
    def _solve(self, instance: Subproblem) -> SolverAnswer: ...


def typed_options(
    given: Mapping[str, Any], kinds: Mapping[str, type], solver: str
) -> dict[str, Any]:
    """Give the options their proper names and types, however a person typed them."""
    options: dict[str, Any] = {}
    for key, value in given.items():
        name = choose(key, kinds, f"{solver} option")
        try:
            options[name] = _converted(value, kinds[name])
        except (TypeError, ValueError, KeyError, OverflowError) as error:
            raise InputError(
                f"The {solver} option {name!r} must be of type {kinds[name].__name__}, "
                f"not {value!r}."
            ) from error
    return options


def _converted(value: Any, kind: type) -> Any:
    if kind is bool:
        return {"true": True, "false": False}[str(value).strip().lower()]
    if kind is str:
        return ("no", "yes")[value] if isinstance(value, bool) else str(value).strip()
    number = float(value)
    if kind is int and number != int(number):
        raise ValueError
    return kind(number)
