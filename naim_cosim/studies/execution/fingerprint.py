"""Hash everything that decides a task's result: the code, the settings, and the files they name."""

import hashlib
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from naim_cosim.resources import resource, version

_PACKAGE = Path(__file__).resolve().parents[2]
_LONGEST_PATH = 4096


class OpaqueError(Exception):
    """The task holds something whose behaviour no hash can vouch for."""


@cache
def source_fingerprint() -> str:
    """The same on every platform for one version of the package's own files."""
    files = sorted(p for p in _PACKAGE.rglob("*") if p.suffix in (".py", ".json"))
    contents = (path.read_bytes().replace(b"\r\n", b"\n") for path in files)
    return _digest([version().encode(), *contents])


class Fingerprints:
    """Hashes tasks. Objects that they share are hashed once."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[object, str]] = {}
        self._files: dict[str, str] = {}
        kernel = resource("naim_kernel.bin").read_bytes()
        self._code = _digest([source_fingerprint().encode(), kernel, np.__version__.encode()])

    def of(self, task: object) -> str:
        return _digest([self._code.encode(), self._text(task).encode(errors="surrogatepass")])

    def _text(self, value: Any) -> str:
        if value is None or isinstance(value, bool | int | float | complex | range | np.generic):
            return repr(value)
        if isinstance(value, str):
            return repr(value) + self._content(value)
        if isinstance(value, Mapping):
            return f"dict{self._text(list(value.items()))}"
        if isinstance(value, list | tuple):
            return f"[{','.join(map(self._text, value))}]"
        if id(value) not in self._known:
            text = self._object_text(value).encode(errors="surrogatepass")
            self._known[id(value)] = value, _digest([text])
        return self._known[id(value)][1]

    def _object_text(self, value: Any) -> str:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return f"{value.dtype}{value.shape}{_digest([value.tobytes()])}"
        if isinstance(value, type):
            return "".join(map(self._class_text, value.__mro__))
        if isinstance(value, BaseModel):
            return self._text([type(value), vars(value)])
        if is_dataclass(value):
            return self._text([type(value), [getattr(value, f.name) for f in fields(value)]])
        raise OpaqueError

    def _class_text(self, cls: type) -> str:
        module = cls.__module__
        if module == "__main__" or "<locals>" in cls.__qualname__:
            raise OpaqueError  # it may close over anything
        file = getattr(sys.modules.get(module), "__file__", None) or ""
        return f"{module}.{cls.__qualname__}{self._content(os.path.abspath(file)) if file else ''}"  # noqa: PTH100

    def _content(self, text: str) -> str:
        """Scenarios name their files by full paths."""
        if len(text) > _LONGEST_PATH or not os.path.isabs(text):  # noqa: PTH117
            return ""
        if text not in self._files:
            try:
                files = sorted(Path(text).iterdir()) if Path(text).is_dir() else [Path(text)]
                self._files[text] = "".join(_file_digest(file) for file in files if file.is_file())
            except (OSError, ValueError):
                self._files[text] = ""
        return self._files[text]


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return path.name + hashlib.file_digest(file, "sha256").hexdigest()


def _digest(parts: Iterable[bytes]) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part).digest())
    return total.hexdigest()
