import numpy as np
import pytest

from naim_cosim.theory.recursion import first_order


@pytest.mark.parametrize("samples", [1, 300])
@pytest.mark.parametrize("transition", [0.97, np.array([[0.9, 0.2], [-0.1, 0.8]])])
def test_the_solution_is_that_of_the_loop(transition, samples):
    random, shape = np.random.default_rng(0), np.shape(transition)[:1]
    inputs, before = random.normal(size=(*shape, samples)), random.normal(size=shape)
    states = [before]
    for each in inputs.T:
        states.append(np.dot(transition, states[-1]) + each)
    assert first_order(transition, inputs, before) == pytest.approx(np.array(states[1:]).T, 1e-10)
