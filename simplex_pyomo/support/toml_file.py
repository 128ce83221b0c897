"""Read a TOML file in whichever way an editor saved it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from simplex_pyomo.errors import InputError
from simplex_pyomo.support.text_file import read_text


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, "config file", megabytes=1, fallback="utf-8")
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rsplit("\n", 1)[-1]
        raise InputError(
            f"{path} is not valid TOML: {error}: {line.strip()[:200]!r}. Write key = value, with "
            'straight quotes around text, as in method = "level", and numbers like 0.001 or 1e-3.'
        ) from error
    for key, value in table.items():  # In a comment, an unreadable character does no harm.
        if "\N{REPLACEMENT CHARACTER}" in f"{key} {value}":
            raise InputError(f"In {path}, {key} is not in Unicode. Save the file as UTF-8.")
    return table
