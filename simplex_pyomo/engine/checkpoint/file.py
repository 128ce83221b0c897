"""The checkpoint's container: versioned JSON with exact arrays, written atomically."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from simplex_pyomo.engine.checkpoint.encoding import decoded, encoded
from simplex_pyomo.engine.checkpoint.migration import from_version_1
from simplex_pyomo.errors import InputError

FORMAT = "simplex-pyomo checkpoint"
VERSION = 2


def refusal(path: Path, reason: str) -> InputError:
    return InputError(
        f"The checkpoint {path} {reason}. It was left untouched: choose another path, or "
        "remove it to start afresh."
    )


def write(path: Path, run: dict[str, Any]) -> None:
    """Whenever the process dies, `path` holds either the old checkpoint or the new one."""
    body = json.dumps(encoded(run), sort_keys=True, allow_nan=False)
    header = json.dumps({"format": FORMAT, "version": VERSION, "sha256": _digest(body)})
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("w", encoding="ascii") as file:
            file.write(f'{header[:-1]}, "run": {body}}}')
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        raise


def read(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read the checkpoint {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise refusal(path, "is truncated, damaged or not a checkpoint") from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise refusal(path, "is not a simplex-pyomo checkpoint")
    if content.get("version") not in (1, VERSION):
        raise refusal(
            path,
            f"has format version {content.get('version')!r}, newer than the version {VERSION} "
            "that this release reads; upgrade simplex-pyomo to resume it",
        )
    body = json.dumps(content.get("run"), sort_keys=True)
    if content.get("sha256") != _digest(body):
        raise refusal(path, "is damaged: its checksum does not match")
    run = json.loads(body, object_hook=decoded)
    return {**(run if content["version"] == VERSION else from_version_1(run)), "path": path}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
