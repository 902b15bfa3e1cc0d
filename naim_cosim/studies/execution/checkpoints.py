"""Keep finished chunks on disk, so that a job that is stopped can go on where it was."""

import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from naim_cosim.errors import NaimError, NaimWarning
from naim_cosim.files import write_atomic
from naim_cosim.studies.execution.chunk_file import decode, encode
from naim_cosim.studies.execution.fingerprint import Fingerprints, OpaqueError

FOLDER_NAME = ".naim-chunks"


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
