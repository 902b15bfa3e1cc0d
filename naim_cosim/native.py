"""Call the package's compiled library."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from naim_cosim.resources import resource


@cache
def library() -> ctypes.CDLL:
    return ctypes.CDLL(str(resource("naim_kernel.bin")))


def call(name: str, *arguments: NDArray[Any] | int | float) -> None:
    """Call a function that takes contiguous arrays, int64_t and double, and returns nothing."""
    getattr(library(), name)(*map(_in_c, arguments))


def _in_c(value: NDArray[Any] | int | float) -> object:
    if not isinstance(value, np.ndarray):
        return ctypes.c_double(value) if isinstance(value, float) else ctypes.c_int64(value)
    if not value.flags.c_contiguous:
        raise ValueError("the library needs contiguous arrays")
    if value.size and value.flags.writeable:  # three times as quick
        return ctypes.byref(ctypes.c_char.from_buffer(value.data))
    return ctypes.c_void_p(value.ctypes.data)
