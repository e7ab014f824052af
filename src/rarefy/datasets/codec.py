"""A record as one .npz file: its arrays, and JSON that says where each belongs."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from rarefy import formats
from rarefy.arrays import Record


def check_version(header: Record, path: Path) -> Record:
    formats.refuse_newer(path, header["format_version"], formats.DATASET)
    return header


def write_arrays(path: Path, record: Record, header: Record | None = None) -> None:
    arrays: dict[str, Any] = {}
    texts = {
        "header": {"format_version": formats.DATASET, **(header or {})},
        "record": _encode(record, arrays),
    }
    for name, content in texts.items():
        arrays[name] = np.frombuffer(json.dumps(content, allow_nan=False).encode(), dtype=np.uint8)
    with path.open("wb") as file:
        np.savez(file, **arrays)


def read_header(path: Path) -> Record:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        return check_version(json.loads(arrays["header"].tobytes()), path)


def read_arrays(path: Path) -> Record:
    read_header(path)
    with np.load(path, allow_pickle=False) as arrays:
        record: Record = _decode(json.loads(arrays["record"].tobytes()), arrays)
    return record


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    """What JSON cannot hold exactly becomes an object with one key, which starts with `$`."""
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays[name := f"array_{len(arrays)}"] = value
        return {"$array": name}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: _encode(item, arrays) for key, item in value.items()}
        return {"$dict": [_encode(list(pair), arrays) for pair in value.items()]}
    if isinstance(value, list):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, tuple):
        return {"$tuple": _encode(list(value), arrays)}
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"A record holds JSON values and arrays of numbers or text, not {value!r}.")


def _decode(value: Any, arrays: Any) -> Any:
    match value:
        case {"$array": name}:
            return arrays[name]
        case {"$dict": pairs}:
            return dict(_decode(pairs, arrays))
        case {"$tuple": items}:
            return tuple(_decode(items, arrays))
        case {"$float": text}:
            return float(text)
        case dict():
            return {key: _decode(item, arrays) for key, item in value.items()}
        case list():
            return [_decode(item, arrays) for item in value]
    return value
