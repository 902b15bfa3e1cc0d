"""A chunk's result as an .npz file: arrays, and JSON for the rest. Reading one runs no code."""

import io
import json
import sys
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

FORMAT = 1


def encode(result: object, key: str) -> bytes:
    arrays: list[Any] = []
    tree = {"format": FORMAT, "key": key, "result": _flatten(result, arrays)}
    buffer = io.BytesIO()
    np.savez(buffer, *arrays, tree=np.frombuffer(json.dumps(tree).encode(), np.uint8))
    return buffer.getvalue()


def decode(data: bytes, key: str) -> Any:
    """Raise ValueError if the file is damaged, or was written under another key."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            tree = json.loads(arrays["tree"].tobytes())
            if (tree["format"], tree["key"]) == (FORMAT, key):
                return _rebuild(tree["result"], arrays)
    except Exception as error:  # a damaged archive can raise nearly anything
        raise ValueError("the chunk is damaged") from error
    raise ValueError("the chunk belongs to another job")


def _flatten(value: Any, arrays: list[Any]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return ["array", f"arr_{len(arrays) - 1}"]
    if isinstance(value, Mapping):
        return ["dict", _flatten(list(value.items()), arrays)]
    if isinstance(value, list | tuple):
        kind = "list" if isinstance(value, list) else "tuple"
        return [kind, [_flatten(item, arrays) for item in value]]
    values = {field.name: _flatten(getattr(value, field.name), arrays) for field in fields(value)}
    return [f"{type(value).__module__}:{type(value).__name__}", values]


def _rebuild(node: Any, arrays: Any) -> Any:
    if not isinstance(node, list):
        return node
    kind, content = node
    if kind == "array":
        return arrays[content]
    if kind == "dict":
        return dict(_rebuild(content, arrays))
    if kind in ("list", "tuple"):
        items = [_rebuild(item, arrays) for item in content]
        return items if kind == "list" else tuple(items)
    module, _, name = kind.partition(":")
    cls = getattr(sys.modules[module], name) if module.startswith("naim_cosim.") else None
    if not (isinstance(cls, type) and is_dataclass(cls)):
        raise ValueError(f"{kind} is no result")
    return cls(**{key: _rebuild(item, arrays) for key, item in content.items()})
