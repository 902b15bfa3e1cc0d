"""Suit the interpreter to one short job. Only the command does, since it owns its process."""

import atexit
import ctypes
import gc
import os
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # as in glibc's malloc.h
_KEPT_BYTES, _LARGEST_REUSED_BYTES = 2**27, 2**25
_OBJECTS_PER_COLLECTION = 50_000


def tune_interpreter() -> None:
    """Spare a job the work that gains it nothing. Forked workers inherit the settings."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the work is spread over processes
    gc.set_threshold(_OBJECTS_PER_COLLECTION)  # imports make many objects, and little garbage
    atexit.register(gc.freeze)  # or the exit would search them all once more
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        # Otherwise each block's arrays go back to the system, and fault in again page by page.
        libc.mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES)
        libc.mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
