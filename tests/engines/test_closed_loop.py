"""The whole plant against a second solver, phasor equilibria and the manual's figures."""

import numpy as np
import pytest
import slow_plant
from plant_runs import AT_60_HZ, event, ideal, simulate

from naim_cosim.detectors.naim import Naim
from naim_cosim.engines.emt import AveragedEngine, EmtEngine
from naim_cosim.scenario.files import load_scenarios
from naim_cosim.scenario.run import Run

PEAK_V, PEAK_A = 400 * (2 / 3) ** 0.5, 250 * (2 / 3) ** 0.5
BREAKER = [event("breaker")]


@pytest.mark.parametrize(
    ("nonideal", "signal_errors_pu", "wave_error_pu"),
    [
        (False, [5e-6, 5e-6, 1e-3, 1e-3], 6e-5),
        # At a current's zero the two may differ on whether an edge is late. One is worth 0.01 pu.
        (True, [4e-5, 4e-5, 4e-3, 4e-3], 0.015),
    ],
)
def test_islanding_agrees_with_a_plain_integration(nonideal, signal_errors_pu, wave_error_pu):
    changes = {"nonideal": {"enabled": nonideal, "sensor_noise_pu": 0, "sensor_bits": 0}}
    changes |= {"duration_s": 0.401, "load.imbalance_p_pu": 0.2}
    result = simulate([ideal(changes, [event("breaker", 0.04)])], waveforms=True)
    slow = slow_plant.SlowPlant(0.2, nonideal, start_s=-1.0)
    slow.run(0.0)
    rows, states = map(np.vstack, zip(slow.run(0.04), slow.run(0.4, opening=True), strict=True))

    signals, waves = result.signals, result.waveforms
    fast = np.vstack([signals.f_hz / 50, signals.v_pu, signals.p_pu, signals.q_pu])[:, 1:]
    errors = abs(fast - rows[19::20, 1:].T).max(axis=1)
    shown = np.array([waves.bridge_a, waves.output_a, waves.breaker_a, waves.terminal_v])
    shown = shown[..., 10::10] / np.array([PEAK_A] * 3 + [PEAK_V])[:, None, None]
    apart = abs(shown.transpose(2, 0, 1) - states[:1999, [0, 2, 5, 3]])
    wave_errors = np.delete(apart, 799, axis=0).max(axis=(0, 2))  # an ideal opening has two values
    print("slow plant:", errors, wave_errors)
    assert waves.t_s[10::10] == pytest.approx(rows[:1999, 0])
    assert rows[-1, 1] > 1.009
    assert (errors < signal_errors_pu).all()
    assert (wave_errors < wave_error_pu).all()


@pytest.mark.parametrize("rating", [{}, AT_60_HZ])
def test_the_island_settles_at_the_solved_equilibrium(rating):
    flows = [0.03 + 0j, 0.2 + 0j, -0.2 + 0j, 0.1 + 0.1j, 0.1 - 0.2j]
    loads = [{"imbalance_p_pu": flow.real, "imbalance_q_pu": flow.imag} for flow in flows]
    scenarios = [ideal({"load": load, **rating}, BREAKER) for load in loads]
    result = simulate(scenarios, AveragedEngine)
    shifts = result.final("f_hz") / scenarios[0].inverter.f_nominal_hz - 1
    for run, flow in enumerate(flows):
        load = slow_plant.size_load(flow)
        speed, pcc, _ = slow_plant.equilibrium(lambda s, y=load: slow_plant.load_admittance(y, s))
        print("island:", flow, shifts[run] / (speed - 1) - 1)
        assert shifts[run] == pytest.approx(speed - 1, rel=1e-5)
        assert result.final("terminal_v_pu")[run] == pytest.approx(abs(pcc), abs=1e-3)
    assert not result.facts.lost_synchronism.any()


# Peak D under emt and averaged, and the delay of the alarm: our own results, as in docs/plant.md.
S2 = {
    "S2.1": (0.355, 0.257, None),
    "S2.2": (0.399, 0.361, None),
    "S2.3": (7.36, 7.99, 0.23),
    "S2.4": (16.38, 16.18, 0.51),
    "S2.5": (19.59, 19.23, 0.89),
}


@pytest.mark.parametrize("engine", [EmtEngine, AveragedEngine])
@pytest.mark.parametrize("name", S2)
def test_the_s2_table(name, engine):
    (scenario,) = load_scenarios(
        [name], overrides={"ambient.model": "none", "nonideal.enabled": False}
    )
    signals = simulate([scenario], engine).signals
    decision = Naim(scenario.site).update(signals)
    switched, averaged, delay_s = S2[name]
    alarms_s = signals.t_s[decision.flag[0]] - scenario.event_start_s
    print("S2:", name, engine.__name__, decision.statistic.max(), alarms_s[:1])
    peak = switched if engine is EmtEngine else averaged
    assert decision.statistic.max() == pytest.approx(peak, rel=0.02)
    assert list(alarms_s[:1]) == pytest.approx([delay_s] if delay_s else [], abs=0.01)
    if name == "S2.3":
        assert decision.details["voltage_share"][0, decision.statistic.argmax()] > 0.9


@pytest.mark.parametrize(("engine", "q_error_pu"), [(EmtEngine, 0.01), (AveragedEngine, 1e-3)])
def test_runs_start_in_steady_state(engine, q_error_pu):
    cases = [{}, {"grid.scr": 1.5}, {"grid.scr": 6}, {"load.imbalance_p_pu": -0.4}]
    cases += [{"load.imbalance_q_pu": 0.2}, {"load.quality_factor": 2.5}]
    result = simulate([Run(ideal(case), index=k) for k, case in enumerate(cases)], engine)
    signals = result.signals
    assert abs(signals.f_hz - 50).max() < 1e-3
    assert abs(signals.p_pu - 0.8).max() < 1e-3
    assert abs(signals.q_pu).max() < q_error_pu
    assert abs(signals.v_pu - signals.v_ref_pu).max() < 0.05 * q_error_pu
    assert abs(signals.terminal_v_pu - 1).max() < 2e-3
    assert abs(signals.terminal_f_hz - 50).max() < 1e-3


@pytest.mark.parametrize("ambient", ["quiet", "noisy"])
def test_a_run_under_ambient_noise_starts_on_its_droop_line(ambient):
    scenario = ideal({"ambient.model": ambient, "duration_s": 0.1})
    signals = simulate([Run(scenario, 1, index) for index in range(32)]).signals
    off_line_pu = signals.f_hz[:, 0] / 50 - 1 + 0.05 * (signals.p_pu[:, 0] - 0.8)
    assert off_line_pu.std() < 0.3 * (signals.f_hz[:, 0] / 50).std()


@pytest.mark.parametrize(
    ("ambient", "spread_pu"), [("none", 6e-4), ("quiet", 1.5e-3), ("noisy", 3e-3)]
)
def test_the_breaker_carries_the_wanted_flow_whatever_the_ambient(ambient, spread_pu):
    changes = {"ambient.model": ambient, "nonideal.enabled": True, "duration_s": 2.01}
    changes["load"] = {"imbalance_p_pu": 0.03, "imbalance_q_pu": -0.02}
    scenario = ideal(changes, [event("breaker", 2.0)])
    miss = simulate([Run(scenario, 2, k) for k in range(64)]).facts.imbalance_pu - (0.03 - 0.02j)
    print("flow:", ambient, miss.mean(), miss.real.std(), miss.imag.std())
    assert abs(miss.mean().real) < 2e-3
    assert abs(miss.mean().imag) < 5e-3
    assert max(miss.real.std(), miss.imag.std()) < spread_pu


def test_ambient_ou_drives_the_droop_equations_with_the_given_sigma():
    scenario = ideal({"ambient.model": "ou", "ambient.sigma_pu": 0.002})
    signals = simulate([Run(scenario, 3, k) for k in range(16)], AveragedEngine).signals
    kicks = np.array([np.diff(signals.f_hz / 50).ravel(), np.diff(signals.v_pu).ravel()])
    assert kicks.std(axis=1) * 1000**0.5 == pytest.approx(0.002, rel=0.02)
    assert abs(np.corrcoef(kicks)[0, 1]) < 0.02


def test_ambient_ou_has_the_ou_variance_where_the_network_does_not_answer():
    scenario = ideal({"ambient.model": "ou", "droop.kq_pu": 0}, [event("breaker", 0.0)])
    signals = simulate([Run(scenario, 3, k) for k in range(32)], AveragedEngine).signals
    assert signals.v_pu.std() == pytest.approx(0.02 / (2 * 20) ** 0.5, rel=0.05)
