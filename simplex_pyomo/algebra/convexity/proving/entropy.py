"""Recognize x log x and relative entropy, however their logarithms are split."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping

from simplex_pyomo.algebra.convexity.proving.monomials import monomial
from simplex_pyomo.algebra.convexity.proving.ranges import Ranges
from simplex_pyomo.algebra.expressions import Atom, Atoms, Form, proportion, scaled
from simplex_pyomo.support import ROUNDING


def convex_entropies(
    terms: Mapping[int, float], atoms: Atoms, ranges: Ranges
) -> Iterator[list[int]]:
    """Yield the sets of these weighted atoms that add up to a convex entropy.

    u (a log u - the sum of b log v) is convex for affine u, v >= 0 if b >= 0 and a >= the sum of b.
    """
    groups: dict[Hashable, dict[int, tuple[Form, Form]]] = defaultdict(dict)
    for k in terms:
        if (split := _split(atoms[k], atoms)) is not None:
            groups[proportion(split[0])[1]][k] = split
    for key, group in groups.items():
        weighted = [(scaled(terms[k], u), logarithms) for k, (u, logarithms) in group.items()]
        if _is_convex(key, weighted, atoms, ranges):
            yield list(group)


def _split(atom: Atom, atoms: Atoms) -> tuple[Form, Form] | None:
    """Split a product into an affine form and the sum of logarithms that it multiplies."""
    if atom.is_product:
        for u, rest in (atom.arguments, atom.arguments[::-1]):
            if not u.atoms and all(s < 0 and atoms[~s].rule.log_scale for s in rest.weights):
                return u, rest
    return None


def _is_convex(key: Hashable, terms: list[tuple[Form, Form]], atoms: Atoms, ranges: Ranges) -> bool:
    powers: dict[Hashable, float] = defaultdict(float)
    first = proportion(terms[0][0])[0]
    side = ranges.sign(scaled(1 / first, terms[0][0]))
    for u, logarithms in terms:
        for k in logarithms.atoms:
            weight = proportion(u)[0] * logarithms.weights[~k] * atoms[k].rule.log_scale
            factors = monomial(atoms[k].arguments[0], atoms, ranges, positive=True).factors
            for other, (base, power, nonnegative) in factors.items():
                if base.atoms or not nonnegative:
                    return False
                if other == key:
                    side = 1 if proportion(base)[0] > 0 else -1
                powers[other] += weight * power
    own = side * powers.pop(key, 0.0)
    others = [side * power for power in powers.values()]
    return bool(side) and max(others, default=0) <= 0 and own * (1 + ROUNDING) >= -sum(others)
