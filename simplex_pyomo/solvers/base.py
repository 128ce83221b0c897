"""What every solver offers, and the check that every answer must pass."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from simplex_pyomo.errors import InputError, choose
from simplex_pyomo.solvers.compiler import CompiledModel
from simplex_pyomo.solvers.instance import Instance
from simplex_pyomo.support import Array

_LARGEST_VIOLATION = 1e-4


class SolveError(Exception):
    """A solver gave no usable point for this model."""


class UnavailableError(InputError):
    """A solver is missing or cannot start."""


class Solver(ABC):
    name: str

    def solve(self, instance: Instance) -> None:
        """Set `instance.solution` to a feasible point, or raise `SolveError`."""
        try:
            instance.set_solution(point := self._solve(instance))
        except SolveError:
            raise
        except Exception as error:
            raise SolveError(f"{type(error).__name__}: {error}") from error
        violation = instance.program().violation(point, _LARGEST_VIOLATION)
        if violation > _LARGEST_VIOLATION:
            raise SolveError(f"it reported success at a point that is off by {violation:.2g}")

    def accepts(self, compiled: CompiledModel) -> bool:
        """Whether the solver is made for this class of model."""
        return True

    @abstractmethod
    def version(self) -> str: ...

    @abstractmethod
    def _solve(self, instance: Instance) -> Array: ...


def typed_options(
    given: Mapping[str, Any], kinds: Mapping[str, type], solver: str
) -> dict[str, Any]:
    """The options under their proper names and types, whatever way a person typed them."""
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
