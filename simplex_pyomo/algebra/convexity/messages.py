"""What the user is told about convexity, in the model's own names and sense."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simplex_pyomo.algebra.expressions.constraints import Function
from simplex_pyomo.support import Array

_MOST_VARIABLES = 12
_MOST_NAMES = 3
_LONGEST_BODY = 80


class Witness(NamedTuple):
    """Three points on a line, one a column. At the middle one, form `row` is above its chord."""

    row: int
    points: Array
    values: Array
    chord: float


def refutation(function: Function, witness: Witness, names: Mapping[int, str]) -> str:
    """Describe a witness. `names` holds the variables that the function depends on, by slot."""
    values = function.sign * np.append(witness.values, witness.chord) + function.limit + 0.0
    digits = _digits(values, values[1] - values[3])
    first, middle, last, chord = (f"{value:.{digits}g}" for value in values)
    start, between, end = _points(witness.points, names)
    shape, side = ("convex", "above") if function.sign > 0 else ("concave", "below")
    if function.kind == "objective":
        verb = "minimized" if function.sign > 0 else "maximized"
        claim = f"is not {shape}, as it must be to be {verb}: it"
        advice = f"Reformulate it, bound the variables to where it is {shape}"
    else:
        limit = "an upper" if function.sign > 0 else "a lower"
        claim = f"is not convex as written: with {limit} limit its body must be {shape}, but it"
        advice = (
            f"If the set that it describes is convex, write it with a {shape} function. "
            f"Otherwise bound the variables to where it is {shape}"
        )
    return (
        f"{function.title} {claim} is {first} at {start} and {last} at {end}, yet {middle} "
        f"between them at {between}, which is {side} the {chord} of the straight line. "
        f"{advice}, or use a global solver."
    )


def assumption(functions: Sequence[Function]) -> str:
    first = functions[0]
    shape = "Concavity" if first.kind == "objective" and first.sign < 0 else "Convexity"
    names = ", ".join(repr(function.name) for function in functions[:_MOST_NAMES])
    if len(functions) > _MOST_NAMES:
        names += f" and {len(functions) - _MOST_NAMES} more"
    return (
        f"{shape} of the {first.kind}{'s' * (len(functions) > 1)} {names} is assumed: it could "
        "not be proven from the expressions, and a search found nothing against it."
    )


def two_sided(constraint: Any, convex: Sequence[Function]) -> str:
    """Say why a nonlinear equality or range is refused. `convex` has its convex sides."""
    what = "equality" if constraint.equality else "expression that is limited on both sides"
    body = text if len(text := _text(constraint.body)) <= _LONGEST_BODY else "its body"
    sides = [f"{body} {'<=' if side.sign > 0 else '>='} {side.limit:.12g}" for side in convex]
    remedies = [
        "Neither side could be proven convex, so reformulate it or use a global solver",
        "Keep only its convex side, {}, if the objective presses against that side",
        "Write it as two constraints, {} and {}, which are convex one by one",
    ]
    return (
        f"Cannot take the constraint {constraint.name!r}: a nonlinear {what} does not give a "
        f"convex set. {remedies[len(sides)].format(*sides)}."
    )


def _text(expression: Any) -> str:
    return " ".join(str(expression).split())


def _points(points: Array, names: Mapping[int, str]) -> list[str]:
    """Show the points. If there are too many variables, those that differ come first."""
    steps = np.abs(np.diff(points, axis=1)).min(axis=1)
    shown = sorted(sorted(names, key=lambda slot: steps[slot] == 0)[:_MOST_VARIABLES])
    digits = max(_digits(points[slot], steps[slot]) for slot in shown)
    more = [f"and {len(names) - len(shown)} more"] * (len(names) > len(shown))
    return [
        "(" + ", ".join([*(f"{names[s]} = {x[s] + 0.0:.{digits}g}" for s in shown), *more]) + ")"
        for x in points.T
    ]


def _digits(numbers: Array, difference: float) -> int:
    """Count the digits that show the difference between the numbers."""
    ratio = float(np.abs(numbers).max()) / abs(float(difference)) if difference else 1.0
    return min(6 + int(math.log10(min(max(ratio, 1.0), 1e17))), 17)
