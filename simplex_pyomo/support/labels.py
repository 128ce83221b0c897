"""Turn users' names into labels that stay text in every file format."""

import re
from collections import Counter
from collections.abc import Iterable

_LONGEST = 40


def distinct_labels(names: Iterable[str]) -> list[str]:
    """Keep letters, digits and `_`, and make the labels differ in any letter case."""
    labels, seen = [], Counter[str]()
    for name in names:
        label = re.sub(r"[^A-Za-z0-9]+", "_", name)[:_LONGEST].strip("_") or "unnamed"
        seen[label.lower()] += 1
        # Two underscores in a row cannot come from a name.
        labels.append(label if seen[label.lower()] == 1 else f"{label}__{seen[label.lower()]}")
    return labels
