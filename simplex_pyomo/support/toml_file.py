"""Read a TOML file in whichever way an editor saved it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from simplex_pyomo.errors import InputError

_LARGEST_FILE = 1 << 20
# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"Cannot read the config file {path}: {error.strerror}.") from error
    if len(raw) > _LARGEST_FILE:
        raise InputError(f"{path} is over 1 MB, too large for a config file. Check the path.")
    # No-break spaces come with text that was pasted from a page.
    text = re.sub(r"\r\n?", "\n", _decode(raw)).replace("\N{NO-BREAK SPACE}", " ")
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


def _decode(raw: bytes) -> str:
    """Text in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return raw.decode(encoding, errors="replace")
