import runpy
from itertools import product

import numpy as np
import pytest
from manual import ROOT

from naim_cosim.errors import InputError
from naim_cosim.signals import Signals
from naim_cosim.signals.phases import estimate_nominal_hz, phases_from_lines, sequence_ratio
from naim_cosim.signals.waveform_meter import WaveformMeter

SHIFTS = -2 * np.pi / 3 * np.arange(3)[:, None]


def phases(rate_hz, f_hz, duration_s=0.3, angle=0.3, order=1):
    t_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    return np.cos(order * (2 * np.pi * f_hz * t_s + angle + SHIFTS))


def wired(waves, wiring):
    if wiring == "lines":
        return phases_from_lines(waves[0] - waves[1], waves[1] - waves[2])
    return waves[:1] if wiring == "one" else waves


def errors(waves, rate_hz, nominal_hz, f_hz):
    found = WaveformMeter(rate_hz, nominal_hz).update(waves)
    t_s = found.t_s - 0.95 / nominal_hz
    truth = np.exp(1j * (2 * np.pi * (f_hz - nominal_hz) * t_s + 0.3))
    return np.abs(found.terminal_phasor_pu - truth).max(), np.abs(found.f_hz - f_hz).max()


@pytest.mark.parametrize("wiring", ["three", "lines", "one"])
@pytest.mark.parametrize("nominal_hz", [50, 60])
@pytest.mark.parametrize("rate_hz", [240.96, 997.0, 1234.5, 7919.0, 44_101.0])
def test_p_class_limits_with_each_harmonic_that_the_rate_holds(wiring, nominal_hz, rate_hz):
    for f_hz in nominal_hz + np.array([-2, 0.7, 2]):
        clean = phases(rate_hz, f_hz, 0.16)
        orders = range(2, min(int(rate_hz / 2 / f_hz), 50) + 1)[:: 1 if rate_hz < 1e4 else 17]
        for extra in [0, *(0.01 * phases(rate_hz, f_hz, 0.16, order=each) for each in orders)]:
            vector, f_error_hz = errors(wired(clean + extra, wiring), rate_hz, nominal_hz, f_hz)
            assert vector < 0.01
            assert f_error_hz < 0.005


@pytest.mark.parametrize(
    ("case", "count", "per_cent", "mhz"),
    [
        ("clean", 3, 0.005, 0.03),
        ("clean", 1, 0.11, 0.06),
        ("one harmonic of 1 %", 3, 0.008, 1.6),
        ("one harmonic of 1 %", 1, 0.11, 1.8),
        ("all 49 harmonics, 1 % each", 3, 0.01, 2.0),
        ("all 49 harmonics, 1 % each", 1, 0.11, 2.4),
        ("one harmonic of 5 %", 3, 0.023, 7.8),
        ("one harmonic of 5 %", 1, 0.13, 8.5),
        ("negative sequence of 2 %", 3, 0.006, 0.6),
        ("negative sequence of 10 %", 3, 0.009, 2.8),
    ],
)
def test_the_errors_that_the_manual_states(case, count, per_cent, mhz):
    benchmark = runpy.run_path(str(ROOT / "benchmarks" / "estimator_accuracy.py"))
    points = product(benchmark["CASES"][case], [count], (50, 60), (-2, 2))
    worst = np.max([benchmark["errors"](*point) for point in points], axis=0)
    assert (worst < [per_cent, mhz]).all(), worst


@pytest.mark.parametrize("rate_hz", [200.0, 1e6])
def test_the_wave_keeps_the_clock_of_the_input(rate_hz):
    meter = WaveformMeter(rate_hz, 50)
    found = meter.update(phases(rate_hz, 51))
    assert found.start_s == pytest.approx(meter.warm_up_s)
    truth = np.exp(1j * (2 * np.pi * 51 * found.t_s + 0.3))
    assert found.terminal_wave_pu[0] == pytest.approx(truth, abs=2e-4)


@pytest.mark.parametrize("count", [1, 3])
def test_a_lagging_current_gives_positive_q(count):
    voltages, currents = phases(4800, 62), 0.5 * phases(4800, 62, angle=0.3 - 0.6)
    found = WaveformMeter(4800, 60).update(voltages[:count], currents[:count])
    assert found.p_pu == pytest.approx(0.5 * np.cos(0.6), abs=2e-3)
    assert found.q_pu == pytest.approx(0.5 * np.sin(0.6), abs=2e-3)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("rate_hz", [241.0, 1000.0, 6397.0])
def test_pieces_of_any_size_give_the_same(count, rate_hz):
    random = np.random.default_rng(2)
    waves = phases(rate_hz, 50.4)[:count]
    waves += 0.02 * random.normal(size=waves.shape)
    whole, meter = WaveformMeter(rate_hz, 50).update(waves, waves), WaveformMeter(rate_hz, 50)
    cuts = np.cumsum(random.choice([0, 1, 1, 2, 30], waves.shape[1] // 5))
    blocks = [meter.update(piece, piece) for piece in np.split(waves, cuts, axis=1)]
    joined = Signals.join(blocks)
    assert np.hstack([block.t_s for block in blocks]) == pytest.approx(whole.t_s)
    assert joined.start_s == pytest.approx(whole.start_s)
    for name in whole.available:
        assert joined.require(name) == pytest.approx(whole.require(name), abs=1e-9)


def test_bad_input_is_refused():
    for rate_hz in (150.0, 1e9, np.nan):
        with pytest.raises(InputError, match="cannot be measured"):
            WaveformMeter(rate_hz, 50)
    meter = WaveformMeter(1000, 50)
    for waves, cause in [((2, 9), "must all be"), ((3, 9), "missing"), ((1, 9), "of the first")]:
        with pytest.raises(InputError, match=cause):
            meter.update(np.full(waves, np.nan))


@pytest.mark.parametrize("absent", ["ab", "bc", "ca", None])
def test_any_two_line_voltages_give_the_phases(absent):
    a, b, c = waves = phases(1000, 50)
    lines = {"ab": a - b, "bc": b - c, "ca": c - a}
    lines.pop(absent, None)
    assert phases_from_lines(**lines) == pytest.approx(waves)


@pytest.mark.parametrize("f_hz", [47, 50, 52, 58, 60, 63])
@pytest.mark.parametrize(("rate_hz", "duration_s"), [(241, 9), (1e5, 0.045), (3001, 0.3)])
def test_nominal_frequency_and_phase_order(f_hz, rate_hz, duration_s):
    waves = 300 * phases(rate_hz, f_hz, duration_s) + 40
    waves[0, 5] = np.nan
    assert estimate_nominal_hz(waves[1], rate_hz) == round(f_hz, -1)
    assert estimate_nominal_hz(waves, rate_hz) == round(f_hz, -1)
    assert sequence_ratio(waves, rate_hz, round(f_hz, -1)) < 0.1
    assert sequence_ratio(waves[[0, 2, 1]], rate_hz, round(f_hz, -1)) > 10
    assert sequence_ratio(waves * [[1], [0], [0]], rate_hz, round(f_hz, -1)) == pytest.approx(1)


def test_what_is_no_mains_waveform_has_no_nominal_frequency():
    noise = np.random.default_rng(1).normal(size=5000)
    others = [phases(5000, f_hz) for f_hz in (16.7, 400)]
    for wave in (noise, np.ones(5000), np.zeros(5000), noise[:0], phases(5000, 50, 0.01), *others):
        assert estimate_nominal_hz(wave, 5000) is None
