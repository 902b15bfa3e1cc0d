"""Each kind of event, from its description to the plant's answer."""

import numpy as np
import pytest
import slow_plant
from plant_runs import event, ideal, phasor, simulate

from naim_cosim.engines.emt import AveragedEngine
from naim_cosim.plant.timeline import Timeline, switchings
from naim_cosim.scenario.events import LoadStep, Switching
from naim_cosim.scenario.run import Run

LOAD = slow_plant.size_load(0.1 + 0j)
SOURCE = 1 - slow_plant.GRID * 0.1


def run(events, duration_s=4.0):
    scenario = ideal({"load.imbalance_p_pu": 0.1, "duration_s": duration_s}, events)
    return simulate([scenario], AveragedEngine, waveforms=True)


@pytest.mark.parametrize(
    ("happens", "added_load", "around"),
    [
        (event("load", p_pu=0.2), (0.2, 0, 0), {}),
        (event("load", p_pu=-0.2, q_pu=0.2), (-0.2, 0.2, 0), {}),
        (event("load", q_pu=-0.2), (0, 0, 0.2), {}),
        (event("load", p_pu=0.2, q_pu=0.2, duration_s=0.3), 0, {}),
        (event("grid-impedance", factor=2.0), 0, {"grid": 0.2 + 0.6j}),
        (event("sag", depth_pu=0.1), 0, {"source": 0.9 * SOURCE}),
        (event("sag", depth_pu=-0.1), 0, {"source": 1.1 * SOURCE}),
        (event("frequency-ramp", rate_hz_s=0.5, duration_s=0.6), 0, {"speed": 1.006}),
        (event("frequency-ramp", rate_hz_s=-1.0, decay_s=0.2), 0, {"speed": 0.996}),
        (event("set-point", p_pu=-0.3, q_pu=0.4), 0, {"set_point": 0.5 + 0.4j}),
        (event("phase-jump", angle_deg=10), 0, {}),
    ],
)
def test_the_plant_settles_where_the_phasor_solution_does(happens, added_load, around):
    speed, pcc, power = slow_plant.equilibrium(
        lambda speed: slow_plant.load_admittance(LOAD + added_load, speed),
        **{"source": SOURCE, **around},
    )
    result = run([happens])
    assert result.final("f_hz") == pytest.approx(50 * speed, abs=1e-4)
    assert result.final("p_pu") + 1j * result.final("q_pu") == pytest.approx(power, abs=1e-3)
    assert result.final("terminal_v_pu") == pytest.approx(abs(pcc), abs=1e-3)
    moved = abs(result.signals.p_pu[0] + 1j * result.signals.q_pu[0] - 0.8) > 2e-3
    assert 0.5 < result.signals.t_s[moved][0] < 0.6


@pytest.mark.parametrize("angle_deg", [-20, 10])
def test_the_inverter_follows_a_phase_jump(angle_deg):
    signals = run([event("phase-jump", angle_deg=angle_deg)]).signals
    assert 360 * (signals.f_hz - 50).sum() / 1000 == pytest.approx(angle_deg, rel=1e-3)
    assert (signals.p_pu[0, 520] - 0.8) * angle_deg < 0


def test_the_inverter_follows_a_slow_oscillation():
    signals = run([event("oscillation", 0.0, amplitude_hz=0.1, frequency_hz=0.25)], 8.0).signals
    swing = phasor(signals.t_s[4000:], signals.f_hz[0, 4000:], 0.25)
    assert swing == pytest.approx(-0.1j, abs=0.005)


def test_a_damped_oscillation_decays_and_ends():
    swing = event("oscillation", 1.0, amplitude_hz=0.1, frequency_hz=1, damping=0.1, duration_s=2)
    drive = Timeline(Run(ideal(events=[swing]))).drive(np.array([0.25, 1.25, 2.25, 3.25]))
    peaks = 0.1 * np.exp(-0.2 * np.pi * np.array([0.25, 1.25]))
    assert drive.frequency_hz == pytest.approx([0, *peaks, 0])


@pytest.mark.parametrize("phases", ["a", "b", "c", "ab", "bc", "ca", "abc"])
def test_a_sag_lowers_the_named_phases_of_the_source(phases):
    waves = run([event("sag", depth_pu=0.3, phases=phases)], 0.6).waveforms
    slope = np.gradient(waves.breaker_a, waves.t_s, axis=1) / (100 * np.pi)
    source_v = waves.terminal_v - 1.6 * (0.1 * waves.breaker_a + 0.3 * slope)
    got = phasor(waves.t_s[-500:-100], source_v[:, -500:-100], 50) / (400 * (2 / 3) ** 0.5)
    wanted = SOURCE * slow_plant.AXES.conj() * [1 - 0.3 * (phase in phases) for phase in "abc"]
    assert got == pytest.approx(wanted - wanted.mean(), abs=1e-3)  # three wires: no zero sequence


def test_overlapping_and_repeated_switchings_add_up():
    steps = event("load", 1.0, p_pu=0.1, duration_s=0.5, repeat=2, every_s=1.0)
    assert switchings(ideal(events=[steps, event("breaker", 1.25)])) == [
        (1.0, Switching(True, 0.1)),
        (1.25, Switching(False, 0.1)),
        (1.5, Switching(False)),
        (2.0, Switching(False, 0.1)),
        (2.5, Switching(False)),
    ]


def test_a_step_names_only_what_it_changes():
    assert LoadStep(at_s=1, p_pu=0.05).summary() == "load step of +0.05 pu P"
