"""Rebuild the waveforms between control samples from the kernel's trace."""

from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Complexes, Floats
from naim_cosim.plant.faults import UnbalancedNetwork
from naim_cosim.plant.kernel import EDGE_DEGREE
from naim_cosim.plant.network import Network

PHASE_AXES = np.exp(2j * np.pi * np.arange(3) / 3)


@dataclass(frozen=True)
class Waveforms:
    """Instantaneous values of the first inverter. Each array but the time is (3, samples)."""

    t_s: Floats
    terminal_v: Floats
    bridge_a: Floats
    output_a: Floats
    breaker_a: Floats


def to_phases(space_vector: Complexes) -> Floats:
    return np.asarray((space_vector * PHASE_AXES.conj()[:, None]).real)


def rebuild(
    trace: Floats, network: Network | UnbalancedNetwork, period_s: float, dc_pu: Floats, points: int
) -> Complexes:
    """Return the states at `points` instants of each traced period, as (samples, states).

    Each period starts from the kernel's own state and follows its edges through the network's
    modes, in closed form.
    """
    if isinstance(network, UnbalancedNetwork):
        along, across = (
            rebuild(trace, each, period_s, dc_pu, points) / network.axis
            for each in (network.along, network.across)
        )
        return np.asarray((along.real + 1j * across.imag) * network.axis)
    states, inverters = len(network.inverse_mass), len(dc_pu)
    inputs = np.ascontiguousarray(trace[:, : -4 * inverters]).view(complex)
    edges = trace[:, -4 * inverters :].reshape(len(trace), inverters, 4)
    rates = network.inverse_mass[:, None] * network.coupling
    live = np.flatnonzero(network.inverse_mass)
    poles, modes = np.linalg.eig(rates[np.ix_(live, live)])
    poles = np.where(np.abs(poles) < 1e-3, -1e-3, poles).astype(complex)  # a lossless loop
    into_modes = np.linalg.inv(modes)
    gains = (into_modes @ rates[live, states:]).T
    t_s: Floats = np.arange(points, dtype=float)[:, None] * (period_s / points)

    def step_response(age_s: Floats) -> Complexes:
        return np.asarray(np.expm1(poles * np.maximum(age_s, 0)) / poles)

    source, source_end, *loads = inputs[:, states + EDGE_DEGREE * inverters :].T
    held = np.transpose([source, *loads]) @ gains[inverters:]
    slope = np.outer((source_end - source) / period_s, gains[inverters])
    modal = (inputs[:, live] @ into_modes.T)[:, None] * np.exp(poles * t_s)
    modal += (
        held[:, None] * step_response(t_s) + slope[:, None] * (step_response(t_s) - t_s) / poles
    )
    for index in range(inverters):
        for leg, axis in enumerate(PHASE_AXES):
            edge_s = (edges[:, index, leg, None, None] + 1) * (period_s / 2)
            height = edges[:, index, 3, None, None] * dc_pu[index] * (2 / 3) * axis
            modal += height * gains[index] * step_response(t_s - edge_s)
    rebuilt = np.zeros((len(trace) * points, states), complex)
    rebuilt[:, live] = modal.reshape(-1, len(live)) @ modes.T
    return rebuilt
