import numpy as np
import pytest
from detector_inputs import pieces, times

from naim_cosim.signals.estimator import PhasorEstimator, PhasorFilter


def errors(nominal_hz, offset_hz, order=0, size_pu=0.0):
    """Return the worst total vector error and frequency error. A negative order turns backwards."""
    t_s = times(0.5)
    angle = 2 * np.pi * (nominal_hz + offset_hz) * t_s + 0.3
    wave = np.exp(1j * angle) + size_pu * np.exp(1j * order * angle)
    estimator = PhasorEstimator(1000.0, nominal_hz)
    found = estimator.update((wave * np.exp(-2j * np.pi * nominal_hz * t_s))[None])
    valid = slice(estimator.warm_up, None)
    truth = np.exp(1j * (2 * np.pi * offset_hz * (t_s - estimator.delay_s) + 0.3))
    f_error_hz = np.abs(found.f_hz[0] - nominal_hz - offset_hz)
    return np.abs(found.phasor_pu[0] - truth)[valid].max(), f_error_hz[valid].max()


@pytest.mark.parametrize("nominal_hz", [50.0, 60.0])
@pytest.mark.parametrize("offset_hz", [-2, -0.7, 0, 1.3, 2])
@pytest.mark.parametrize("order", [1, -1, -2, 4, -5, 7, -11, 13])
def test_steady_state_limits_with_a_harmonic_of_one_percent(nominal_hz, offset_hz, order):
    vector_error, f_error_hz = errors(nominal_hz, offset_hz, order, 0.01 * (order != 1))
    assert vector_error < 0.01
    assert f_error_hz < 0.005


@pytest.mark.native
def test_blocks_may_be_cut_anywhere():
    baseband = 1 + 0.1 * np.random.default_rng(1).normal(size=(2, 300, 2)) @ [1, 1j]
    whole, streamed = PhasorEstimator(1000.0, 60.0).update(baseband), PhasorEstimator(1000.0, 60.0)
    parts = [streamed.update(baseband[:, a:b]).f_hz for a, b in pieces(300, 50) if b > a]
    assert np.array_equal(np.hstack(parts), whole.f_hz)


@pytest.mark.native
@pytest.mark.parametrize("offset_hz", [-30, -1.28, 0.01, 1.27, 1.28, 8])  # a series up to 1.273
def test_a_pure_tone_gives_its_frequency_to_rounding(offset_hz):
    estimator = PhasorEstimator(1000.0, 50.0)
    found = estimator.update(np.exp(2j * np.pi * offset_hz * times(0.1))[None])
    assert found.f_hz[0, estimator.warm_up :] == pytest.approx(50 + offset_hz, abs=1e-12)


@pytest.mark.native
@pytest.mark.parametrize("nominal_hz", [50.0, 60.0])
def test_the_filter_is_a_convolution_with_the_same_bits_for_any_block(nominal_hz):
    baseband = np.random.default_rng(0).standard_normal((3, 200)).view(complex)
    together, alone = (PhasorFilter(1000.0, nominal_hz) for _ in range(2))
    whole = together.update(baseband)
    held = np.pad(baseband[1], (len(together.taps) - 1, 0), mode="edge")
    assert np.abs(whole[1] - np.convolve(held, together.taps, "valid")).max() < 1e-14
    parts = [alone.update(part) for part in np.split(baseband[1:2], [1, 8, 61], axis=1)]
    assert np.array_equal(np.hstack(parts)[0], whole[1])
