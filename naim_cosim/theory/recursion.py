"""Linear recursions over long arrays, without a Python loop over samples."""

import numpy as np

from naim_cosim.arrays import Floats


def first_order(pole: float, inputs: Floats, before: float) -> Floats:
    """Return x with x[k] = pole·x[k−1] + inputs[k], by doubling the span summed at each pass."""
    values, span = inputs.copy(), 1
    values[0] += pole * before
    while span < len(values):
        values[span:] += pole**span * values[:-span]
        span *= 2
    return values


def vector_first_order(transition: Floats, inputs: Floats, before: Floats) -> Floats:
    """The same for vectors: `inputs` is (..., n, samples) and `before` is (..., n)."""
    values, span = inputs.copy(), 1
    values[..., 0] += before @ transition.T
    while span < values.shape[-1] and np.abs(transition).max() > 1e-18:
        values[..., span:] += transition @ values[..., :-span]
        transition, span = transition @ transition, span * 2
    return values
