"""The open-loop circuit: its PWM pattern, its Fourier solution, and the kernel set up to run it.

The tests hold the kernel to the same solution.
"""

import cmath
from dataclasses import replace

import numpy as np

from naim_cosim.engines.waveforms import rebuild
from naim_cosim.plant.circuit import BRIDGE_CURRENT, PCC_VOLTAGE, RlcLoad
from naim_cosim.plant.plan import make_plan
from naim_cosim.plant.stepping import Stepper
from naim_cosim.scenario.events import Switching
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario

SCENARIO = Scenario(
    ambient={"model": "none"}, nonideal={"enabled": False}, load={"inductor_x_over_r": 1e9}
)
PEAK_V, BASE_OHM, DC_V, PERIOD_S = 400 * (2 / 3) ** 0.5, 1.6, 750.0, 50e-6
LEAD_RAD, OMEGA, CYCLE_S = np.radians(3), 100 * np.pi, 0.02
PHASES_RAD = -2 * np.pi / 3 * np.arange(3)
FILTER_PU, LINE_PU, GRID_PU = 0.005 + 0.1j, 0.01 + 0.06j, 0.1 + 0.3j
CAPACITOR_PU, LOAD_PU = 0.05, 0.8
HARMONICS = np.arange(1, 221)
RIPPLE = HARMONICS >= 180  # 9 to 11 kHz
GAINS = ("current_kp", "current_ki_period", "voltage_feedforward", "filter_reactance", "p_droop")
GAINS += ("zero_sequence", "resync_gain", "overload_kp", "overload_rate")


def duties(duration_s=CYCLE_S):
    """Return the duty of each leg in each half period of the carrier, as (legs, periods)."""
    middles_s = (np.arange(round(duration_s / PERIOD_S)) + 0.5) * PERIOD_S
    return 0.5 + PEAK_V / DC_V * np.cos(OMEGA * middles_s + LEAD_RAD + PHASES_RAD[:, None])


def edges_s(duration_s=CYCLE_S):
    """Return when each leg switches, as (legs, periods). Every leg starts low."""
    duty = duties(duration_s)
    n = np.arange(duty.shape[1])
    return (n + np.where(n % 2, duty, 1 - duty)) * PERIOD_S


def fourier():
    """Return phase a's harmonics of bridge current and PCC voltage, in A and V peak."""
    s, edges = 1j * HARMONICS, edges_s()
    signs = (-1.0) ** np.arange(edges.shape[1])
    legs = np.exp(-OMEGA * s[:, None, None] * edges) @ signs * DC_V / np.pi / s[:, None]
    bridge, source = legs[:, 0] - legs.mean(axis=1), PEAK_V * (HARMONICS == 1)
    y_filter, y_line, y_grid = (1 / (z.real + z.imag * s) for z in (FILTER_PU, LINE_PU, GRID_PU))
    first = y_filter + CAPACITOR_PU * s + y_line
    second = y_line + LOAD_PU * (1 + s + 1 / s) + y_grid
    nodes = np.transpose([[first, -y_line], [-y_line, second]], (2, 0, 1))
    injected = np.transpose([bridge * y_filter, source * y_grid])[..., None]
    at_filter, pcc = np.linalg.solve(nodes, injected)[..., 0].T
    return (bridge - at_filter) * y_filter / BASE_OHM, pcc


def rms_figures(current, voltage):
    """Return the PCC voltage, the bridge current and its ripple, from their harmonics."""
    return np.array([abs(voltage[0]), abs(current[0]), np.linalg.norm(current[RIPPLE])]) / 2**0.5


def open_loop_stepper(switched, traced, runs=1):
    """Return a stepper whose controller has no gains, and so holds the bridge's voltage."""
    plan = make_plan(Run(SCENARIO))
    circuit = replace(plan.circuit, load=RlcLoad(LOAD_PU, LOAD_PU, LOAD_PU), source_pu=1 + 0j)
    plan = replace(plan, circuit=circuit, network=circuit.network(Switching()))
    stepper = Stepper([plan] * runs, switched, traced)
    held = {"angle": 1 + 0j, "current_integral": cmath.exp(1j * LEAD_RAD)}
    for run in range(runs):
        stepper.kernel.write(run, dict.fromkeys(GAINS, 0.0) | held, inverter=0)
    return stepper


def phase_a(trace, network, points):
    """Return the time, bridge current and PCC voltage at `points` instants of each period."""
    states = PEAK_V * rebuild(trace, network, PERIOD_S, np.array([DC_V / PEAK_V]), points).real
    t_s = np.arange(len(states)) * PERIOD_S / points
    return t_s, states[:, BRIDGE_CURRENT] / BASE_OHM, states[:, PCC_VOLTAGE]
