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
        except BlockingIOError:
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
    import ctypes
    from ctypes import wintypes

    _GENERIC_READ, _DELETE_ON_CLOSE = 0x80000000, 0x04000000
    _OPEN_EXISTING, _OPEN_ALWAYS, _SHARING_VIOLATION = 3, 4, 32
    _TRIES = 10  # a virus scanner holds a new file for a moment
    _kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel32.CreateFileW.restype = wintypes.HANDLE

    def is_open_elsewhere(path: Path) -> bool:
        """Tell whether a program holds the file, so that Windows would not replace it."""
        for _ in range(_TRIES):
            try:
                _release(_open_alone(path, _OPEN_EXISTING))
                return False
            except OSError as error:
                if error.winerror != _SHARING_VIOLATION:
                    return False
            time.sleep(_POLL_S)
        return True

    def _acquire(folder: Path) -> int | None:
        """Windows cannot lock a folder, so hold a file in it. Return None if there can be none."""
        for _ in range(_TRIES):  # access is also denied while the last holder's file is deleted
            try:
                return _open_alone(folder / ".naim-lock", _OPEN_ALWAYS, _DELETE_ON_CLOSE)
            except OSError as error:
                if error.winerror == _SHARING_VIOLATION:
                    raise BlockingIOError from None
            time.sleep(_POLL_S)
        return None

    def _open_alone(path: Path, disposition: int, flags: int = 0) -> int:
        access = wintypes.DWORD(_GENERIC_READ)
        handle = _kernel32.CreateFileW(str(path), access, 0, None, disposition, flags, None)
        if handle == wintypes.HANDLE(-1).value:
            raise ctypes.WinError(ctypes.get_last_error())
        return int(handle)

    def _release(handle: int) -> None:
        _kernel32.CloseHandle(wintypes.HANDLE(handle))

else:
    import fcntl

    def is_open_elsewhere(path: Path) -> bool:
        """Here an open file can be replaced, so it is never in the way."""
        return False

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
