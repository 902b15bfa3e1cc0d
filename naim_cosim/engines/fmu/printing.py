"""Send what an FMU prints to standard error, so that standard output holds only the results."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

_STDOUT, _STDERR = 1, 2


class _Diversion:
    """The descriptor belongs to the process, so the first thread in moves it and the last back."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._kept: int | None = None

    def enter(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                _flush()
                with suppress(OSError):  # a program with no console has neither stream
                    self._kept = os.dup(_STDOUT)
                    os.dup2(_STDERR, _STDOUT)

    def leave(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users and self._kept is not None:
                _flush()
                os.dup2(self._kept, _STDOUT)
                os.close(self._kept)
                self._kept = None


_DIVERSION = _Diversion()


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Divert the process's standard output, which is where C's `printf` writes."""
    _DIVERSION.enter()
    try:
        yield
    finally:
        _DIVERSION.leave()


def _flush() -> None:
    """Buffered text goes wherever the descriptor points when it is flushed."""
    with suppress(AttributeError, OSError, ValueError):
        sys.stdout.flush()
    for runtime in _c_runtimes():
        runtime.fflush(None)


@cache
def _c_runtimes() -> list[ctypes.CDLL]:
    runtimes = []
    for name in ("ucrtbase", "msvcrt") if sys.platform == "win32" else (None,):
        with suppress(OSError):
            runtimes.append(ctypes.CDLL(name))
    return runtimes
