"""The resistor in series with the filter capacitor, against circuits that are solved apart."""

import numpy as np
import pytest
import slow_plant
from feeder_runs import ONE, each_inverter, final, on_feeder
from plant_runs import event, ideal, simulate

from naim_cosim.plant.circuit import size_circuit
from naim_cosim.plant.feeder.circuit import size_feeder
from naim_cosim.plant.modes import LinearPlant, plan_at_rest
from naim_cosim.scenario.events import Switching

OMEGA, PEAK_A = 100 * np.pi, 1e5 / 400 * (2 / 3) ** 0.5


def standard(damping_pu):
    return size_circuit(ideal({"inverter.damping_r_pu": damping_pu}))


def feeder(damping_pu):
    pytest.importorskip("pandapower")
    return size_feeder(on_feeder(inverters=[ONE[0] | {"damping_r_pu": damping_pu}]))


@pytest.mark.parametrize("circuit", [standard, feeder])
@pytest.mark.parametrize("harmonic", [1, 23, 200])
def test_the_capacitors_branch_obeys_ohms_law(circuit, harmonic):
    network = circuit(0.4).network(Switching())
    phasors = network.response(harmonic * OMEGA)[:, 0]
    bridge, voltage, output, _ = phasors[list(network.wiring.sensors[0])]
    assert voltage / (bridge - output) == pytest.approx(0.4 + 1 / (0.05j * harmonic), rel=1e-8)


@pytest.mark.parametrize("damping_pu", [0.05, 0.3])
def test_the_lcl_resonance_has_the_damping_of_a_series_rlc(damping_pu):
    lossless = {"inverter.filter_r_pu": 0, "inverter.transformer_r_pu": 0}
    scenario = ideal(lossless | {"inverter.damping_r_pu": damping_pu})
    network = size_circuit(scenario).network(Switching())
    shorted = (network.inverse_mass[:, None] * network.coupling)[:3, :3]
    pole = max(np.linalg.eigvals(shorted), key=np.imag)
    parallel_pu = 1 / (1 / 0.1 + 1 / 0.06)
    assert abs(pole) == pytest.approx(OMEGA / (parallel_pu * 0.05) ** 0.5)
    assert -pole.real / abs(pole) == pytest.approx(damping_pu / 2 * (0.05 / parallel_pu) ** 0.5)


def test_it_damps_the_resonance_under_control_too():
    def least_damping(damping_pu):
        modes = LinearPlant(plan_at_rest(ideal({"inverter.damping_r_pu": damping_pu}))).modes()
        return min(mode.damping for mode in modes if mode.frequency_hz > 1000)

    assert least_damping(0.3) > least_damping(0.1) > least_damping(0.0)


@pytest.mark.parametrize(
    ("nonideal", "error_pu", "rms_pu"), [(False, 1e-4, 4e-5), (True, 0.015, 0.003)]
)
def test_the_switched_plant_agrees_with_a_plain_integration(nonideal, error_pu, rms_pu):
    """That keeps the capacitor's own voltage as its state. One dead time is worth 0.01 pu."""
    changes = {"nonideal": {"enabled": nonideal, "sensor_noise_pu": 0, "sensor_bits": 0}}
    changes |= {"duration_s": 0.1, "load.imbalance_p_pu": 0.2, "inverter.damping_r_pu": 0.5}
    result = simulate([ideal(changes, [event("breaker", 0.04)])], waveforms=True)
    slow = slow_plant.SlowPlant(0.2, nonideal, start_s=-1.0, damping=0.5)
    slow.run(0.0)
    states = np.vstack([slow.run(0.04)[1], slow.run(0.09, opening=True)[1]])
    bridge_pu = result.waveforms.bridge_a[:, 10::10][:, : len(states)].T / PEAK_A
    assert abs(bridge_pu - states[:, 0]).max() < error_pu
    assert np.std(bridge_pu - states[:, 0]) < rms_pu


def test_a_switched_feeder_still_holds_its_power_flow():
    """The resistor lowers the crest of the ripple. Uncorrected, Q would be 0.0017 pu off."""
    pytest.importorskip("pandapower")
    inverters, _ = each_inverter(on_feeder(inverters=[ONE[0] | {"damping_r_pu": 1.0}]))
    assert final(inverters, "q_pu") == pytest.approx([0], abs=2e-4)
