"""Linear recursions over long arrays, without a Python loop over samples."""

import numpy as np

from naim_cosim.arrays import Floats


def first_order(transition: Floats | float, inputs: Floats, before: Floats | float) -> Floats:
    """Return x with x[k] = transition·x[k−1] + inputs[k], where x[−1] is `before`.

    `inputs` and x are (samples,) for a scalar, or (n, samples) for an n × n transition. The
    recursion is a banded triangular system. scipy.signal's filters take far longer to import.
    """
    from scipy.linalg.blas import dtbsv

    matrix = np.atleast_2d(transition)
    size = len(matrix)
    band = np.zeros((size, 2 * size))  # each state's column of the system, from the diagonal down
    for state in range(size):
        band[state, size - state : 2 * size - state] = -matrix[:, state]
    known = inputs.T.flatten()
    known[:size] += matrix @ np.atleast_1d(before)
    bands = np.tile(band, (inputs.shape[-1], 1)).T
    solved = dtbsv(2 * size - 1, bands, known, lower=True, diag=True, overwrite_x=True)
    return np.ascontiguousarray(solved.reshape(inputs.T.shape).T)
