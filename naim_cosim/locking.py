"""Let one process at a time write to a folder. The system frees the lock of one that dies."""

import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from naim_cosim.errors import InputError, NaimNote

PATIENCE_S = 600.0
_POLL_S = 0.05


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold an existing folder, after waiting for any other holder."""
    started_s, told = time.monotonic(), False
    while True:
        try:
            handle = _acquire(folder)
            break
        except (BlockingIOError, FileExistsError):
            waited_s = time.monotonic() - started_s
        if waited_s > PATIENCE_S:
            raise InputError(f"another job is still writing to {folder}. Choose another --out.")
        if waited_s > 1 and not told:
            warnings.warn(f"Waiting for another job to write {folder}.", NaimNote, stacklevel=2)
            told = True
        time.sleep(_POLL_S)
    try:
        yield
    finally:
        if handle is not None:
            _release(handle)


if sys.platform == "win32":

    def _acquire(folder: Path) -> int | None:
        """Windows cannot lock a folder, but deletes this file as soon as it is closed."""
        try:
            return os.open(folder / ".naim-lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
        except PermissionError:  # while the last holder's file is being deleted
            raise BlockingIOError from None

    def _release(handle: int) -> None:
        os.close(handle)

else:
    import fcntl

    def _acquire(folder: Path) -> int | None:
        """Return None on a file system that has no such locks, as some shared ones."""
        handle = None
        try:
            handle = os.open(folder, os.O_RDONLY)
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if handle is not None:
                os.close(handle)
            if isinstance(error, BlockingIOError):
                raise
            return None
        return handle

    def _release(handle: int) -> None:
        with suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_UN)  # a forked worker may still have the handle
        os.close(handle)
