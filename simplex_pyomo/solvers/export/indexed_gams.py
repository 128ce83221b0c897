"""Fill a model's GAMS program with the members of its sets and the values of its parameters.

The program is the model's `gams_program`. There {NAME} stands for the content of a Pyomo set or
parameter, and a line that starts with [NAME] is kept only if the model has that component. The
model's `gams_labels` gives, for each such name, the letter that starts the labels of each index.
"""

import re
from typing import Any

import pyomo.environ as pyo


def program_text(model: Any) -> str:
    def content(place: re.Match[str]) -> str:
        component, letters = model.component(place[1]), model.gams_labels[place[1]]
        if component.ctype is pyo.Param:
            return _entries(component, letters)
        first, last = (f"{letters}{member}" for member in (component.first(), component.last()))
        return first if first == last else f"{first}*{last}"

    def if_present(line: re.Match[str]) -> str:
        return "" if model.component(line[1]) is None else line[2]

    text = model.gams_program.read_text(encoding="utf-8")
    text = re.sub(r"^\[(\w+)\](.*\n)", if_present, text, flags=re.MULTILINE)
    return re.sub(r"\{(\w+)\}", content, text).replace("/ \n", "/\n")


def _entries(parameter: Any, letters: str) -> str:
    """GAMS takes an entry that is left out as 0, but refuses an empty list."""
    values = {
        ".".join(f"{letter}{member}" for letter, member in zip(letters, index, strict=True)): value
        for index, value in parameter.extract_values().items()
    }
    listed = [label for label, value in values.items() if value] or list(values)[:1]
    width = max(map(len, listed))
    return ",".join(f"\n   {label:<{width}} {float(values[label]): }" for label in listed)
