"""Names for the array types."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def complex_of(real: Floats, imaginary: Floats) -> Complexes:
    """Return real + 1j * imaginary, without the arithmetic."""
    joined = np.empty(real.shape, complex)
    joined.real, joined.imag = real, imaginary
    return joined
