"""Each non-ideality alone, against what it should do."""

import numpy as np
import pytest
from plant_runs import EACH_OFF, event, ideal, phasor, simulate

from naim_cosim.plant.plan import make_plan
from naim_cosim.plant.stepping import Stepper
from naim_cosim.scenario.run import Run

pytestmark = pytest.mark.native

AXES = np.exp(2j * np.pi * np.arange(3) / 3)


def only(nonideal, changes=None, events=()):
    return ideal({"nonideal": EACH_OFF | nonideal, "duration_s": 0.6, **(changes or {})}, events)


def traced(scenario):
    """Return the kernel's trace of one settled cycle."""
    stepper = Stepper([make_plan(Run(scenario))], switched=True, traced=range(2001, 2021))
    stepper.advance(1, 2021)
    return stepper.traces[0][0]


def test_the_master_switch_equals_each_switched_off():
    signals = simulate([only({}), ideal({"duration_s": 0.6})]).signals
    assert np.array_equal(*signals.p_pu)


@pytest.mark.parametrize(
    ("name", "order"), [("fifth_harmonic_pu", -5), ("seventh_harmonic_pu", 7), ("unbalance_pu", -1)]
)
def test_grid_distortion_has_its_size_and_sequence_and_obeys_ohms_law(name, order):
    waves = simulate([only({name: 0.02})], waveforms=True).waveforms
    voltage, current = (
        phasor(waves.t_s, AXES @ values, 50 * order) / 3
        for values in (waves.terminal_v, waves.breaker_a)
    )
    source_v = voltage - 1.6 * (0.1 + 0.3j * order) * current
    assert abs(source_v) == pytest.approx(0.02 * 400 * (2 / 3) ** 0.5, rel=0.01)


def test_dead_time_adds_a_fifth_harmonic_in_proportion():
    t_s, sizes = np.arange(400) * 50e-6, []
    for dead_time_s in (0, 2e-6, 4e-6):
        trace = traced(only({"dead_time_s": dead_time_s}))
        sizes.append(abs(phasor(t_s, trace[:, 0], 250)))
    assert sizes[0] < 0.05 * sizes[1]
    assert sizes[2] == pytest.approx(2 * sizes[1], rel=0.15)


@pytest.mark.parametrize(
    ("nonideal", "rms_pu"),
    [({"sensor_noise_pu": 0.004}, 0.004), ({"sensor_bits": 8}, 4 / 2**8 / 12**0.5)],
)
def test_sensors_add_the_stated_noise(nonideal, rms_pu):
    """With one control period a sample, the kernel's output is the reading itself."""
    scenario = only(nonideal, {"inverter.carrier_hz": 7001, "sample_rate_hz": 1e4})
    stepper = Stepper([make_plan(Run(scenario))], switched=False, traced=range(1, 8001))
    read = stepper.advance(1, 8001).complex("terminal_voltage", 0)[0]
    true = stepper.traces[0][0][:, 6:8] @ [1, 1j]
    error = read * np.exp(2j * np.pi * 50 * np.arange(8000) / 14002) - true
    # The Clarke transform of three independent errors has 2/3 of their variance on each axis.
    assert [error.real.std(), error.imag.std()] == pytest.approx(
        [rms_pu * (2 / 3) ** 0.5] * 2, 0.05
    )
    assert abs(error.mean()) < 0.05 * rms_pu


@pytest.mark.parametrize("at_zero", [False, True])
def test_breaker_poles_open_at_current_zeros(at_zero):
    scenario = only(
        {"open_at_current_zero": at_zero}, {"load.imbalance_p_pu": 0.2}, [event("breaker")]
    )
    waves = simulate([Run(scenario, index=3)], waveforms=True).waveforms
    current, t_s = waves.breaker_a[:, ::10], waves.t_s[::10]
    ends_s = np.sort([t_s[abs(phase) > 1e-6][-1] - 0.5 for phase in current])
    if not at_zero:
        assert ends_s == pytest.approx(0, abs=1e-4)
        return
    assert 0 <= ends_s[0] < 0.02 / 6
    assert ends_s[1] == ends_s[2]
    assert 0.003 < ends_s[1] - ends_s[0] < 0.008  # about a quarter of a cycle
    assert abs(np.diff(current)).max() < 0.05 * abs(current).max()  # nothing is chopped
