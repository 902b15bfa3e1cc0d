"""Collect what FMUs log through FMPy.

For FMI 2, FMPy keeps one logger for the whole process: the one that it was given last. If that were
freed with its instance, the next message of any other FMU would crash Python. So ours is never
freed, and every live instance hears every message.
"""

import ctypes
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from fmpy.fmi2 import fmi2CallbackLoggerTYPE, printLogMessage

_WARNING = 1  # the least status of a message worth showing
_logs: dict[object, deque[str]] = {}


def _listen(*arguments: Any) -> None:
    status, _, message = arguments[-3:]
    if not _logs:  # it comes from an FMU of the user's own program
        printLogMessage(*arguments)
    elif status >= _WARNING and message:
        for log in list(_logs.values()):
            log.append(message.decode(errors="replace"))


_FMI2_LOGGER = fmi2CallbackLoggerTYPE(_listen)


def logger_for(fmi_version: str) -> Callable[..., None] | int | None:
    """FMPy would wrap a function anew for each instance, but takes an address as it is."""
    return ctypes.cast(_FMI2_LOGGER, ctypes.c_void_p).value if fmi_version == "2.0" else _listen


@contextmanager
def last_messages() -> Iterator[deque[str]]:
    key = object()
    _logs[key] = deque(maxlen=2)
    try:
        yield _logs[key]
    finally:
        del _logs[key]
