"""The bridge and the network without control, against the Fourier series of the PWM pattern."""

import cmath
from dataclasses import replace

import numpy as np
import pytest
from plant_runs import ideal, phasor

from naim_cosim.engines.waveforms import rebuild
from naim_cosim.plant.circuit import BRIDGE_CURRENT, PCC_VOLTAGE, RlcLoad
from naim_cosim.plant.events import Switching
from naim_cosim.plant.plan import make_plan
from naim_cosim.plant.stepping import Stepper
from naim_cosim.plant.timeline import Run

PEAK_V, BASE_OHM, DC_V, PERIOD_S, POINTS = 400 * (2 / 3) ** 0.5, 1.6, 750.0, 50e-6, 25
LEAD_RAD, OMEGA = np.radians(3), 100 * np.pi
HARMONICS = np.arange(1, 221)
RIPPLE = HARMONICS >= 180  # 9 to 11 kHz
GAINS = ("current_kp", "current_ki_period", "voltage_feedforward", "filter_reactance", "p_droop")
GAINS += ("zero_sequence", "resync_gain", "overload_kp", "overload_rate")


def fourier():
    """Return phase a's harmonics of bridge current and PCC voltage, in A and V peak."""
    n = np.arange(400)
    angles = OMEGA * (n + 0.5) * PERIOD_S + LEAD_RAD - 2 * np.pi / 3 * np.arange(3)[:, None]
    duty = 0.5 + PEAK_V / DC_V * np.cos(angles)
    edges_s = (n + np.where(n % 2, duty, 1 - duty)) * PERIOD_S
    s = 1j * HARMONICS
    legs = np.exp(-OMEGA * s[:, None, None] * edges_s) @ (-1.0) ** n * DC_V / np.pi / s[:, None]
    bridge, source = legs[:, 0] - legs.mean(axis=1), PEAK_V * (HARMONICS == 1)
    y_filter, y_line, y_grid = 1 / (0.005 + 0.1 * s), 1 / (0.01 + 0.06 * s), 1 / (0.1 + 0.3 * s)
    first, second = y_filter + 0.05 * s + y_line, y_line + 0.8 * (1 + s + 1 / s) + y_grid
    nodes = np.transpose([[first, -y_line], [-y_line, second]], (2, 0, 1))
    injected = np.transpose([bridge * y_filter, source * y_grid])[..., None]
    at_filter, pcc = np.linalg.solve(nodes, injected)[..., 0].T
    return (bridge - at_filter) * y_filter / BASE_OHM, pcc


def open_loop(switched):
    """Return the trace of one settled cycle, and its network."""
    plan = make_plan(Run(ideal({"load.inductor_x_over_r": 1e9})))
    circuit = replace(plan.circuit, load=RlcLoad(0.8, 0.8, 0.8), source_pu=1 + 0j)
    plan = replace(plan, circuit=circuit, network=circuit.network(Switching()))
    stepper = Stepper([plan], switched, traced=range(3001, 3021))
    held = {"angle": 1 + 0j, "current_integral": cmath.exp(1j * LEAD_RAD)}
    stepper.kernel.write(0, dict.fromkeys(GAINS, 0.0) | held, inverter=0)
    stepper.advance(1, 3021)
    return stepper.traces[0]


def harmonics(switched, points):
    states = rebuild(*open_loop(switched), PERIOD_S, np.array([DC_V / PEAK_V]), points)
    t_s = np.arange(len(states)) * PERIOD_S / points
    current, voltage = (
        phasor(t_s, PEAK_V * states[:, state].real, 50 * HARMONICS[:, None])
        for state in (BRIDGE_CURRENT, PCC_VOLTAGE)
    )
    return current / BASE_OHM, voltage


def rms_figures(current, voltage):
    return np.array([abs(voltage[0]), abs(current[0]), np.linalg.norm(current[RIPPLE])]) / 2**0.5


def test_the_switched_bridge_gives_the_fourier_values():
    simulated, exact = harmonics(True, POINTS), fourier()
    print("open loop:", rms_figures(*simulated), rms_figures(*exact))
    for expected in (rms_figures(*exact), [228.13, 91.18, 2.995]):
        assert (abs(rms_figures(*simulated) / expected - 1) < [1e-4, 1e-4, 5e-3]).all()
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
