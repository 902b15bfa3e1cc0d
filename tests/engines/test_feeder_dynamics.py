"""Inverters, sources and motors on a feeder, against closed forms."""

import numpy as np
import pytest
from feeder_runs import LV, ONE, THREE, each_inverter, final, on_feeder
from plant_runs import event
from scipy.optimize import brentq

from naim_cosim.engines.emt import EmtEngine
from naim_cosim.errors import SimulationError
from naim_cosim.plant.kernel import instruction_sets
from naim_cosim.plant.plan import make_plan
from naim_cosim.plant.stepping import Stepper
from naim_cosim.scenario.run import Run

pytest.importorskip("pandapower")
MIXED = {"motor_share": 0.3, "constant_power_share": 0.2, "size_loads": True}
PV = [{"bus": "Bus R10", "p_kw": 40.0, "q_kvar": 10.0}]
OPENS = [event("breaker", 0.2)]


@pytest.mark.parametrize("imbalance", [0.15, -0.1])
@pytest.mark.parametrize("keys", [{"size_loads": True}, MIXED], ids=["impedance", "mixed"])
def test_an_island_shares_power_by_droop(keys, imbalance):
    changes = {"duration_s": 4.0, "load.imbalance_p_pu": imbalance, "nonideal.enabled": True}
    inverters, engine = each_inverter(on_feeder(LV, changes, OPENS, **keys))
    given_up_kw = (0.8 - final(inverters, "p_pu")) * [250, 100, 130]
    stiffness = np.array([250 / 0.05, 100 / 0.04, 130 / 0.03])
    expected_kw = stiffness * (final(inverters, "f_hz").mean() / 50 - 1)
    print(f"worst share: {100 * abs(given_up_kw / expected_kw - 1).max():.3f} %")
    assert given_up_kw == pytest.approx(expected_kw, rel=2e-3)
    assert engine.facts.imbalance_pu[0].real == pytest.approx(imbalance, abs=5e-4)


@pytest.mark.native
def test_inverters_outside_the_island_stay_with_the_grid():
    changes = {"duration_s": 3.0, "load.imbalance_p_pu": 0.2}
    inverters, _ = each_inverter(
        on_feeder(LV, changes, OPENS, opens="Line R4-R12", size_loads=True)
    )
    given_up_pu = 0.8 - final(inverters, "p_pu")[1]
    assert 0.15 < given_up_pu < 0.2  # the island's voltage rises, and its load takes the rest
    assert final(inverters, "f_hz") - 50 == pytest.approx([0, 50 * 0.04 * given_up_pu, 0], abs=2e-3)


def device_power(scenario):
    """Return the first device's voltage and complex power, on its rating, at each period."""
    plan = make_plan(Run(scenario))
    stepper = Stepper([plan], False, range(1, scenario.samples))
    stepper.advance(1, scenario.samples)
    trace, port = np.vstack([part for part, _ in stepper.traces]), plan.network.wiring.ports[0]
    states = np.ascontiguousarray(trace).view(complex)
    return abs(states[:, port.voltage]), states[:, port.voltage] * states[:, port.current].conj()


@pytest.mark.parametrize("depth", [0.0, 0.1, 0.35])
@pytest.mark.native
def test_a_source_holds_its_power_and_then_its_current(depth):
    sag = [event("sag", 0.1, depth_pu=depth)]
    small = [{"bus": "Bus R1", "rated_kva": 20.0}]
    voltage, power = device_power(on_feeder(LV, {}, sag, sources=PV, inverters=small))
    expected = (40 + 10j) / abs(40 + 10j) * min(1, voltage[-400:].mean() / 0.8)
    assert power[-400:].mean() == pytest.approx(expected, abs=2e-3)


def motor_power(voltage, speed, slip):
    """The equivalent circuit: stator, then the magnetising branch beside the rotor."""
    gap = 1 / (1 / (2.8j * speed) + slip / 0.02)
    current = voltage / (0.03 + 0.16j * speed + gap)
    return voltage * current.conjugate(), abs(current) ** 2 * gap.real / speed


@pytest.mark.parametrize(("depth", "shift_hz"), [(0, 0), (0.12, 0), (0, -0.5)])
@pytest.mark.native
def test_a_motor_follows_its_equivalent_circuit(depth, shift_hz):
    events = [event("sag", 0.2, depth_pu=depth)]
    events += [event("frequency-ramp", 0.2, rate_hz_s=10 * shift_hz, duration_s=0.1)]
    scenario = on_feeder(LV, {"duration_s": 2.5}, events, inverters=ONE, motor_share=0.3)
    voltage, power = device_power(scenario)
    first, last, speed = voltage[0], voltage[-400:].mean(), 1 + shift_hz / 50
    rest = brentq(lambda s: motor_power(1, 1, s)[0].real - 0.75, 1e-6, 0.05)
    fan = motor_power(first, 1, rest)[1] / (1 - rest) ** 2
    slip = brentq(
        lambda s: motor_power(last, speed, s)[1] - fan * (speed * (1 - s)) ** 2, 1e-6, 0.1
    )
    assert power[-400:].mean() == pytest.approx(motor_power(last, speed, slip)[0], rel=3e-3)


@pytest.mark.parametrize(
    "happening",
    [
        event("load", 0.2, p_pu=0.2, q_pu=0.1, duration_s=0.2),
        event("load", 0.2, p_pu=-0.05, q_pu=-0.1, duration_s=0.2),
        event("grid-impedance", 0.2, factor=10, duration_s=0.2),
        event("sag", 0.2, depth_pu=0.3, phases="a", duration_s=0.1),
        event("frequency-ramp", 0.2, rate_hz_s=0.5, duration_s=0.2),
        event("oscillation", 0.2, amplitude_hz=0.1, frequency_hz=2, duration_s=0.5),
        event("phase-jump", 0.2, angle_deg=5),
        event("set-point", 0.2, p_pu=0.1, duration_s=0.2),
    ],
    ids=lambda happening: happening["kind"],
)
def test_each_event_moves_each_inverter_and_leaves_it_on_its_droop(happening):
    scenario = on_feeder(LV, {"duration_s": 3.0}, [happening], sources=PV, **MIXED)
    inverters, engine = each_inverter(scenario)
    for signals in inverters:
        assert np.ptp(signals.p_pu[0, 200:]) > 10 * np.ptp(signals.p_pu[0, :190])
    shift = 0.1 / 50 * (happening["kind"] == "frequency-ramp")
    expected = 0.8 - shift / np.array([0.05, 0.04, 0.03])
    assert final(inverters, "p_pu") == pytest.approx(expected, abs=2e-3)
    assert not engine.facts.lost_synchronism.any()


@pytest.mark.parametrize("model", ["quiet", "noisy", "ou", "recording"])
def test_each_ambient_stirs_each_inverter(model, tmp_path):
    if model == "recording":
        rows = (f"{k / 10},{50 + 0.05 * np.sin(k / 3):.5f}" for k in range(600))
        (model := tmp_path / "grid.csv").write_text("\n".join(["time_s,frequency_hz", *rows]))
    scenario = on_feeder(LV, {"ambient.model": str(model), "duration_s": 2.0}, **MIXED)
    for signals in each_inverter(scenario, 2)[0]:
        assert 1e-4 < signals.f_hz.std(axis=1).min() < signals.f_hz.std(axis=1).max() < 0.5


@pytest.mark.native
def test_each_instruction_set_gives_the_same_bits(monkeypatch):
    changes = {"duration_s": 0.4, "nonideal.enabled": True, "ambient.model": "noisy"}
    scenario, results = on_feeder(LV, changes, OPENS, sources=PV, **MIXED), []
    for name in instruction_sets():
        monkeypatch.setenv("NAIM_INSTRUCTION_SET", name)
        results.append([signals.p_pu for signals in each_inverter(scenario, 3)[0]])
    assert all(np.array_equal(result, results[0]) for result in results)


def test_an_unstable_inverter_that_is_not_the_first_is_found():
    EmtEngine.check([on_feeder()])
    bare = {"bus": "Bus C1", "rated_kva": 10.0, "reactor_r_pu": 0.0, "reactor_x_pu": 0.0}
    with pytest.raises(
        SimulationError, match=r"of inverter 2.*network.inverters.1.control.virtual_x_pu"
    ):
        EmtEngine.check([on_feeder(inverters=[THREE[0], bare])])
