"""Arrays and infinite numbers as strict JSON, to the last bit."""

import base64
import math
from typing import Any

import numpy as np
from scipy import sparse


def encoded(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray) or (isinstance(value, float) and not math.isfinite(value)):
        raw = np.asarray(value, "<f8").tobytes()
        return {"shape": np.shape(value), "float64": base64.b64encode(raw).decode()}
    if sparse.issparse(value):
        rows = sparse.coo_array(value)
        return {"shape": rows.shape, "entries": encoded(np.array([*rows.coords, rows.data]))}
    if isinstance(value, dict):
        return {str(key): encoded(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [encoded(entry) for entry in value]
    return value if isinstance(value, int | float | str | None) else str(value)


def decoded(entry: dict[str, Any]) -> Any:
    if entry.keys() == {"shape", "entries"}:
        *places, numbers = entry["entries"]
        return sparse.csr_array((numbers, tuple(p.astype(int) for p in places)), entry["shape"])
    if entry.keys() != {"shape", "float64"}:
        return entry
    array = np.frombuffer(base64.b64decode(entry["float64"]), "<f8").reshape(entry["shape"])
    return array.astype(float) if array.ndim else float(array)
