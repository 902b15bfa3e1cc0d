"""Keep a console that cannot be written to from changing a job or its exit status."""

import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from naim_cosim.errors import NaimError


class _Guarded:
    """A stream that falls silent at its first failure, and remembers it."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()  # None if the shell closed it
        self.failure: OSError | None = None
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._try(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._try(self._stream.flush)

    def _try(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            self.failure = self.failure or error
            with suppress(OSError):  # or Python would try the buffer again as it exits
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


@contextmanager
def guarded_streams() -> Iterator[None]:
    """A reader that leaves early, as `head` does, is no error. Output that is lost is one."""
    before = sys.stdout, sys.stderr
    sys.stdout, sys.stderr = out, _ = _Guarded(sys.stdout), _Guarded(sys.stderr)
    try:
        yield
    finally:
        out.flush()
        sys.stdout, sys.stderr = before
        if out.failure and not isinstance(out.failure, BrokenPipeError):
            raise NaimError(f"cannot write to standard output: {out.failure.strerror}.")
