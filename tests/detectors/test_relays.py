from dataclasses import replace

import numpy as np
import pytest
from detector_inputs import feed, first_flag_s, ideal, make, times

from naim_cosim.detectors.base import Label, Site


@pytest.mark.parametrize("slope", [2.2, -2.2])
@pytest.mark.parametrize(("nominal_hz", "rate_hz"), [(50, 1000), (60, 1000), (50, 50), (60, 10)])
@pytest.mark.parametrize(("name", "delay_s"), [("rocof", 0.5), ("rocof-fast", 0)])
def test_rocof_on_a_ramp(name, delay_s, nominal_hz, rate_hz, slope):
    f_hz = nominal_hz + slope * np.maximum(times(3, rate_hz) - 1, 0)
    detector = make(name, Site(rate_hz=rate_hz, f_nominal_hz=nominal_hz))
    decision = feed(detector, ideal(f_hz, rate_hz=rate_hz))
    assert detector.min_rate_hz <= rate_hz
    assert decision.statistic[0, -1] == pytest.approx(2.2)
    expected_s = 1 + 5 / nominal_hz / 2.2 + delay_s
    assert first_flag_s(decision, rate_hz) == pytest.approx(expected_s, abs=1 / rate_hz)


def test_rocof_timer_resets_on_a_dip_and_is_no_average():
    f_hz = 50 + np.cumsum(3.0 * (times(3) % 0.5 < 0.4)) / 1000
    assert not feed(make("rocof"), ideal(f_hz)).flag.any()


def test_rocof_timer_resets_when_the_slope_turns():
    signals = ideal(50 + 0.3 * (np.arange(50) % 2), rate_hz=10)
    assert not feed(make("rocof", Site(rate_hz=10)), signals).statistic.any()


def test_rocof_drops_out_at_95_percent():
    f_hz = 50 + np.cumsum(np.repeat([0.97, 1.1, 0.97, 0.93], 1000)) / 1000
    assert feed(make("rocof"), ideal(f_hz)).flag[0, 999::1000].tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize("name", ["rocof", "rocof-fast", "vector-surge"])
@pytest.mark.parametrize(("v_pu", "trips"), [(0.79, False), (0.81, True)])
def test_low_voltage_blocks(name, v_pu, trips):
    t_s = times(3)
    f_hz = 50 + 2 * np.maximum(t_s - 1, 0)
    signals = ideal(f_hz, np.where(t_s >= 1, v_pu, 1), jump_deg=20 * (t_s >= 1))
    assert feed(make(name), signals).flag.any() == trips


@pytest.mark.parametrize("nominal_hz", [50, 60])
@pytest.mark.parametrize("jump_deg", [-20, -7, -5, 5, 7, 20])
def test_vector_surge_reads_a_jump_anywhere_on_the_wave(nominal_hz, jump_deg):
    start_deg = np.arange(0, 360, 3)[:, None]
    angle_deg = start_deg + jump_deg * (times(1.2) >= 1)
    signals = ideal(np.full((120, 1200), nominal_hz + 0.3), jump_deg=angle_deg)
    decision = feed(make("vector-surge", Site(f_nominal_hz=nominal_hz)), signals)
    assert decision.statistic.max(axis=1) == pytest.approx(abs(jump_deg), abs=0.15)
    assert (decision.flag[:, 1000:1021].any(axis=1) == (abs(jump_deg) > 6)).all()


@pytest.mark.parametrize(("phases", "trips"), [(1, True), (2, True), (3, False)])
def test_vector_surge_counts_the_phases(phases, trips):
    # Scaling β turns phases b and c by about 8°, and leaves phase a alone.
    signals = ideal(np.full(1500, 50))
    wave = signals.terminal_wave_pu
    wave = wave.real + 1j * wave.imag * np.where(signals.t_s >= 1, 1.5, 1)
    detector = make("vector-surge", settings={"phases": phases})
    assert feed(detector, replace(signals, terminal_wave_pu=wave)).flag.any() == trips


def test_vector_surge_is_not_fooled_by_ripple_around_the_crossings():
    signals = ideal(np.full(40_000, 50.02), rate_hz=20_000)
    rippled = signals.terminal_wave_pu + 0.02 * np.exp(2j * np.pi * 4150 * signals.t_s)
    detector = make("vector-surge", Site(rate_hz=20_000))
    assert 0 < feed(detector, replace(signals, terminal_wave_pu=rippled)).statistic.max() < 3


@pytest.mark.parametrize(
    ("f_hz", "v_pu", "delay_s", "statistic", "label"),
    [
        (52, 1, 0.16, 2 / (50 / 30), Label.FREQUENCY),
        (50, 1.15, 2, 1.5, Label.VOLTAGE),
        (47, 0.4, 0.16, 0.6 / 0.55, Label.MIXED),
        (50, 1.05, None, 0.5, Label.NORMAL),
    ],
)
def test_ouv_ouf_at_50_hz(f_hz, v_pu, delay_s, statistic, label):
    decision = feed(make("ouv-ouf"), ideal(np.full(3000, f_hz), v_pu))
    assert first_flag_s(decision) == delay_s
    assert decision.statistic[0, -1] == pytest.approx(statistic)
    assert decision.label[0, -1] == label


def opender_trip_s(category, f_hz, v_pu, rate_hz, monkeypatch):
    opender = pytest.importorskip("opender")
    monkeypatch.setattr(opender.DER, "t_s", 1 / rate_hz)
    der = opender.DER_PV()
    der.der_file.NP_ABNORMAL_OP_CAT = f"CAT_{category}"
    for index, (f, v) in enumerate(zip(f_hz, v_pu, strict=True)):
        der.update_der_input(p_dc_pu=1, v_pu=float(v), f=float(f))
        der.run()
        if der.der_status == "Trip":
            return index / rate_hz
    return None


def assert_agrees_with_opender(category, f_hz, v_pu, rate_hz, duration_s, monkeypatch):
    after = times(duration_s, rate_hz) >= 1
    f_hz, v_pu = np.where(after, f_hz, 60.0), np.where(after, v_pu, 1.0)
    detector = make("ouv-ouf", Site(rate_hz=rate_hz, f_nominal_hz=60), {"category": category})
    found_s = first_flag_s(feed(detector, ideal(f_hz, v_pu, rate_hz)), rate_hz)
    expected_s = opender_trip_s(category, f_hz, v_pu, rate_hz, monkeypatch)
    # OpenDER counts the first abnormal sample as a whole step already gone by.
    assert found_s == (expected_s and pytest.approx(expected_s, abs=1.01 / rate_hz))


@pytest.mark.parametrize("category", ["I", "II", "III"])
@pytest.mark.parametrize("v_pu", [0.44, 0.46, 0.51, 0.69, 0.71, 0.87, 0.89, 1.09, 1.11, 1.19, 1.21])
def test_voltage_trips_agree_with_opender(category, v_pu, monkeypatch):
    assert_agrees_with_opender(category, 60, v_pu, 12.5, 23, monkeypatch)


@pytest.mark.parametrize("f_hz", [56.4, 56.6, 58.4, 58.6, 61.1, 61.3, 61.9, 62.1])
def test_frequency_trips_agree_with_opender(f_hz, monkeypatch):
    assert_agrees_with_opender("II", f_hz, 1, 6.25, 303, monkeypatch)
