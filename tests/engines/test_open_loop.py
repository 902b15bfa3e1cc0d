"""The bridge and the network without control, against the Fourier series of the PWM pattern."""

import numpy as np
import pytest
from open_loop import (
    DC_V,
    HARMONICS,
    PEAK_V,
    PERIOD_S,
    fourier,
    open_loop_stepper,
    phase_a,
    rms_figures,
)
from plant_runs import phasor

from naim_cosim.engines.waveforms import rebuild

pytestmark = pytest.mark.native

POINTS = 25


def open_loop(switched):
    """Return the trace of one settled cycle, and its network."""
    stepper = open_loop_stepper(switched, traced=range(3001, 3021))
    stepper.advance(1, 3021)
    return stepper.traces[0]


def harmonics(switched, points):
    t_s, *waveforms = phase_a(*open_loop(switched), points)
    return [phasor(t_s, values, 50 * HARMONICS[:, None]) for values in waveforms]


def test_the_switched_bridge_gives_the_fourier_values():
    simulated, exact = harmonics(True, POINTS), fourier()
    print("open loop:", rms_figures(*simulated), rms_figures(*exact))
    for expected in (rms_figures(*exact), [228.128, 91.184, 2.99477]):
        assert rms_figures(*simulated) == pytest.approx(expected, rel=1e-5)
    for got, wanted in zip(simulated, exact, strict=True):  # angles and every sideband, too
        assert abs(got - wanted).max() < 1e-4 * abs(wanted[0])


def test_the_averaged_bridge_has_the_same_fundamental():
    _, voltage = harmonics(False, 1)
    assert voltage[0] == pytest.approx(fourier()[1][0], rel=1e-4)


def test_rebuilt_waveforms_join_the_kernels_next_sample():
    trace, network = open_loop(True)
    states = rebuild(trace[:40], network, PERIOD_S, np.array([DC_V / PEAK_V]), 1000)
    extrapolated = 2 * states[999:-1:1000] - states[998:-2:1000]
    assert abs(extrapolated - states[1000::1000]).max() < 1e-5
