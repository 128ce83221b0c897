"""Read nested products and powers as one product of powers."""

import math
from collections.abc import Hashable
from typing import NamedTuple

from simplex_pyomo.algebra.convexity.proving.ranges import Ranges
from simplex_pyomo.algebra.expressions import Atoms, Form, proportion, scaled
from simplex_pyomo.support import ROUNDING

_MOST_STEPS = 2000
_DEEPEST = 100


class Factor(NamedTuple):
    """A factor stands for |base| ** power."""

    base: Form
    power: float
    nonnegative: bool
    """Whether the base is known to be so, wherever the monomial is defined."""


class Monomial(NamedTuple):
    """It is sign x exp(log_scale) x the product of the factors. A sign of 0 is unknown."""

    sign: int
    log_scale: float
    factors: dict[Hashable, Factor]


def monomial(form: Form, atoms: Atoms, ranges: Ranges, positive: bool = False) -> Monomial:
    """Factor a form. One that is `positive`, as under a logarithm, may settle a base's sign."""
    sign, log_scale = 1, 0.0
    factors: dict[Hashable, Factor] = {}
    sides: dict[Hashable, int] = {}
    odd: set[Hashable] = set()
    # Each with its power, whether its sign is passed on, and whether it is under a root.
    waiting, steps = [(form, 1.0, True, positive)], 0
    while waiting:
        part, power, signed, rooted = waiting.pop()
        first, key = proportion(part)
        log_scale += power * math.log(abs(first))
        sign *= -1 if signed and first < 0 else 1
        atom = atoms[part.atoms[0]] if part.is_term and part.atoms else None
        steps += 1
        if atom is not None and steps < _MOST_STEPS and atom.depth < _DEEPEST:
            if atom.is_product:
                waiting += [(inner, power, signed, False) for inner in atom.arguments]
                continue
            if atom.is_power:
                p = atom.exponent
                waiting.append((atom.arguments[0], power * p, signed and p % 2 == 1, p % 1 != 0))
                continue
        base, before, _ = factors.get(key) or (scaled(1 / first, part), 0.0, False)
        factors[key] = Factor(base, before + power, False)
        sides[key] = (1 if first > 0 else -1) if rooted else sides.get(key) or ranges.sign(base)
        odd ^= {key} if signed else set()
    unknown = [key for key in odd if not sides[key]]
    sign *= math.prod(sides[key] or 1 for key in odd)
    if positive and len(unknown) == 1:
        sides[unknown.pop()], sign = sign, 1
    oriented = {
        key: Factor(scaled(sides[key] or 1, base), power, bool(sides[key]))
        for key, (base, power, _) in factors.items()
        if abs(power) > ROUNDING
    }
    return Monomial(0 if unknown else sign, log_scale, oriented)
