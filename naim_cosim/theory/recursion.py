"""Linear recursions over long arrays, without a Python loop over samples."""

import numpy as np

from naim_cosim import native
from naim_cosim.arrays import Floats


def first_order(transition: Floats | float, inputs: Floats, before: Floats | float) -> Floats:
    """Return x with x[k] = transition·x[k−1] + inputs[k], where x[−1] is `before`.

    `inputs` and x are (samples,) for a scalar, or (n, samples) for an n × n transition.
    """
    matrix, states = np.array(transition, float, order="C"), np.array(inputs, float, order="C")
    state = np.array(before, float, ndmin=1)
    if matrix.size != len(state) ** 2 or states.size != len(state) * states.shape[-1]:
        raise ValueError("the transition, the inputs and the first state differ in size")
    native.call("naim_first_order", matrix, state, len(state), states.shape[-1], states)
    return states
