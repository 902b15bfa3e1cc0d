"""Keep finished chunks on disk, so that a job that is stopped can go on where it was.

A chunk's result is an .npz file: arrays, and JSON for the rest. Reading one runs no code.
"""

import io
import json
import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from naim_cosim.errors import NaimError, NaimWarning
from naim_cosim.files import write_atomic
from naim_cosim.studies.execution.fingerprint import Fingerprints, OpaqueError

FOLDER_NAME = ".naim-chunks"
FORMAT = 1


class Checkpoints(os.PathLike[str]):
    """Each file is named by a hash of all that decides it, so no other job can use it."""

    def __init__(self, folder: Path | None) -> None:
        self._folder, self._writable = folder, True
        self._own: set[Path] = set()

    def __fspath__(self) -> str:
        return str(self._folder)

    @staticmethod
    def at(folder: str | os.PathLike[str] | None) -> "Checkpoints":
        if isinstance(folder, Checkpoints):
            return folder
        return Checkpoints(None if folder is None else Path(folder))

    @property
    def count(self) -> int:
        """How many of this job's chunks are on disk."""
        return len(self._own)

    def keys(self, tasks: Sequence[object]) -> list[Path | None]:
        """Return each task's file, or None if it is not to be kept."""
        if self._folder is not None:
            with suppress(OpaqueError):
                fingerprints = Fingerprints()
                return [self._folder / f"{fingerprints.of(task)[:40]}.npz" for task in tasks]
        return [None] * len(tasks)

    def load(self, keys: Sequence[Path | None]) -> dict[int, Any]:
        """Return the results that are there and whole, by index."""
        found = {}
        for index, path in enumerate(keys):
            if path is not None:
                with suppress(OSError, ValueError):
                    found[index] = decode(path.read_bytes(), path.stem)
                    self._own.add(path)
        return found

    def save(self, path: Path | None, result: object) -> None:
        """A full disk does not stop the work: the numbers can still be printed."""
        if path is None or not self._writable:
            return
        try:
            write_atomic(path, encode(result, path.stem))
            self._own.add(path)
        except NaimError as error:
            self._writable = False
            warnings.warn(f"{error}. Further chunks are not kept.", NaimWarning, stacklevel=2)

    def clear(self) -> None:
        """Remove this job's chunks, once its results are safe."""
        for path in self._own:
            path.unlink(missing_ok=True)
        self._own.clear()
        if self._folder is not None:
            with suppress(OSError):
                self._folder.rmdir()


def encode(result: object, key: str) -> bytes:
    """Return the .npz file of a result, marked with its task's key."""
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
