"""The checkpoint's container: versioned JSON with exact arrays, written atomically."""

import base64
import hashlib
import json
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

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
    body = json.dumps(_encoded(run), sort_keys=True, allow_nan=False)
    header = json.dumps({"format": FORMAT, "version": VERSION, "sha256": _digest(body)})
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("w", encoding="ascii") as file:
            file.write(f'{header[:-1]}, "run": {body}}}')
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise InputError(
            f"Cannot write the checkpoint {path}: {error.strerror}. "
            "Choose a folder that exists and has room."
        ) from error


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
    run = json.loads(body, object_hook=_decoded)
    return run if content["version"] == VERSION else from_version_1(run)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _encoded(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray) or (isinstance(value, float) and not math.isfinite(value)):
        raw = np.asarray(value, "<f8").tobytes()
        return {"shape": np.shape(value), "float64": base64.b64encode(raw).decode()}
    if isinstance(value, dict):
        return {str(key): _encoded(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_encoded(entry) for entry in value]
    return value if isinstance(value, int | float | str | None) else str(value)


def _decoded(entry: dict[str, Any]) -> Any:
    if entry.keys() != {"shape", "float64"}:
        return entry
    array = np.frombuffer(base64.b64decode(entry["float64"]), "<f8").reshape(entry["shape"])
    return array.astype(float) if array.ndim else float(array)
