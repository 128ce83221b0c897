"""The checkpoint's container: versioned JSON with exact arrays, written atomically."""

import base64
import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from simplex_pyomo.checkpoint.migration import from_version_1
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
    body = _text(run)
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
        content = json.loads(path.read_bytes(), object_hook=_decoded)
    except OSError as error:
        raise InputError(f"Cannot read the checkpoint {path}: {error.strerror}.") from error
    except (ValueError, TypeError, RecursionError) as error:
        raise refusal(path, "is truncated, damaged or not a checkpoint") from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise refusal(path, "is not a simplex-pyomo checkpoint")
    if content.get("version") not in (1, VERSION):
        raise refusal(
            path,
            f"has format version {content.get('version')!r}, newer than the version {VERSION} "
            "that this release reads; upgrade simplex-pyomo to resume it",
        )
    if content.get("sha256") != _digest(_text(content.get("run"))):
        raise refusal(path, "is damaged: its checksum does not match")
    return content["run"] if content["version"] == VERSION else from_version_1(content["run"])


def _text(run: Any) -> str:
    return json.dumps(run, default=_encoded, sort_keys=True, allow_nan=False)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _encoded(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        raw = value.astype("<f8").tobytes()
        return {"shape": value.shape, "float64": base64.b64encode(raw).decode()}
    return value.item() if isinstance(value, np.generic) else str(value)


def _decoded(entry: dict[str, Any]) -> Any:
    if entry.keys() != {"shape", "float64"}:
        return entry
    raw = base64.b64decode(entry["float64"], validate=True)
    return np.frombuffer(raw, "<f8").reshape(entry["shape"]).astype(float)
