"""What is known about a function's convexity before it is called."""

from typing import Any, NamedTuple


class Convexity(NamedTuple):
    """An oracle declares this as its `convexity`. The default describes a black box."""

    proven: bool = False
    """Convex by construction, so whatever contradicts that is rounding."""
    refutation: str | None = None
    """A message that shows it not to be convex. The run ends with it before the first call."""
    assumption: str | None = None
    """A sentence for the result's message, if convexity could be neither proven nor refuted."""
    exact_slopes: bool = False
    """The package derives the subgradients itself, so a contradiction is not their fault."""
    name: str | None = None
    """What messages call an objective that has a name of its own."""
    checked_cuts: bool = False
    """Each cut has passed the checker, so none needs lowering for noise."""


def convexity_of(function: Any) -> Convexity:
    declared = getattr(function, "convexity", None)
    return declared if isinstance(declared, Convexity) else Convexity()
