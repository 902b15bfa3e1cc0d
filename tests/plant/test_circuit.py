"""Sizing the load and solving the operating point."""

import numpy as np
import pytest
import slow_plant
from plant_runs import ideal

from naim_cosim.plant.circuit import GRID_CURRENT, PCC_VOLTAGE, size_circuit
from naim_cosim.plant.network import Surroundings, steady_state
from naim_cosim.scenario.events import Switching


@pytest.mark.parametrize("flow", [0j, 0.03 + 0j, -0.3 + 0.2j, 0.4 - 0.1j])
def test_the_load_and_the_island_match_a_separate_solution(flow):
    circuit = size_circuit(
        ideal({"load.imbalance_p_pu": flow.real, "load.imbalance_q_pu": flow.imag})
    )
    load = slow_plant.size_load(flow)
    assert list(vars(circuit.load).values()) == pytest.approx(load, abs=1e-9)
    island = circuit.network(Switching(breaker_closed=False))
    state = steady_state(island, circuit.units, Surroundings(circuit.source_pu))
    speed, pcc, _ = slow_plant.equilibrium(lambda speed: slow_plant.load_admittance(load, speed))
    assert 1 + state.frequency_pu == pytest.approx(speed, abs=1e-8)
    assert abs(state.states[PCC_VOLTAGE]) == pytest.approx(abs(pcc), abs=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_any_sized_circuit_carries_the_wanted_flow_under_its_ambient(seed):
    uniform = np.random.default_rng(seed).uniform
    flow, quality = complex(*uniform(-0.3, 0.3, 2)), uniform(0.5, 2.5)
    load = {"imbalance_p_pu": flow.real, "imbalance_q_pu": flow.imag, "quality_factor": quality}
    scenario = ideal(
        {"load": load, "grid.scr": uniform(1.5, 8), "inverter.q_ref_pu": uniform(-0.3, 0.3)}
    )
    frequency, voltage, noise = uniform(-0.004, 0.004), uniform(0.99, 1.01), uniform(-0.02, 0.02)
    circuit = size_circuit(scenario, frequency, voltage, noise)
    around = Surroundings(voltage * circuit.source_pu, frequency, noise)
    states = steady_state(circuit.network(Switching()), circuit.units, around).states
    assert states[PCC_VOLTAGE] * states[GRID_CURRENT].conjugate() == pytest.approx(flow, abs=1e-8)
    sized = list(vars(circuit.load).values())
    taken = slow_plant.load_admittance(sized, 1 + frequency).real
    assert (sized[1] * sized[2]) ** 0.5 / taken == pytest.approx(quality)
