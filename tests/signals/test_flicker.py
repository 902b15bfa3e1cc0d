"""The flickermeter against the test points of IEC 61000-4-15, edition 2."""

import numpy as np
import pytest

from naim_cosim.signals.flicker import flicker_sensation, short_term_severity

# Rectangular changes a minute, and the ΔV/V in per cent that gives Pst = 1 at 50 Hz and at 60 Hz.
RECTANGULAR = [
    (1, 2.715, 3.181),
    (2, 2.191, 2.564),
    (7, 1.450, 1.694),
    (39, 0.894, 1.040),
    (110, 0.722, 0.844),
    (1620, 0.407, 0.548),
]
# A sinusoid's frequency, and the ΔV/V in per cent whose highest sensation is 1.
SINUSOIDAL = [
    (0.5, 2.325, 2.453),
    (1.5, 1.067, 1.126),
    (8.8, 0.250, 0.321),
    (20, 0.704, 0.977),
    (25, 1.037, 1.464),
    (100 / 3, 2.128, 2.570),
]


def sensation(modulation, per_cent, rate_hz, f_hz):
    """Modulate a phase's voltage, and take its square against that of the plain one."""
    plain = np.sqrt(2) * np.sin(2 * np.pi * f_hz * np.arange(len(modulation)) / rate_hz)
    change = (plain * (1 + per_cent / 200 * modulation)) ** 2 - plain**2
    return flicker_sensation(change, rate_hz, f_hz)


@pytest.mark.parametrize(("a_minute", "at_50_hz", "at_60_hz"), RECTANGULAR)
def test_rectangular_changes_give_a_pst_of_one(a_minute, at_50_hz, at_60_hz):
    t_s = np.arange(180_000) / 1000
    modulation = np.sign(np.sin(np.pi * a_minute / 60 * t_s + 1e-3))
    for f_hz, per_cent in ((50, at_50_hz), (60, at_60_hz)):
        pst = short_term_severity(sensation(modulation, per_cent, 1000, f_hz)[60_000:])
        assert pst == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("tone_hz", "at_50_hz", "at_60_hz"), SINUSOIDAL)
def test_a_sinusoid_at_the_threshold_is_just_noticed(tone_hz, at_50_hz, at_60_hz):
    modulation = np.sin(2 * np.pi * tone_hz * np.arange(30_000) / 1000)
    for f_hz, per_cent in ((50, at_50_hz), (60, at_60_hz)):
        highest = sensation(modulation, per_cent, 1000, f_hz)[20_000:].max()
        assert highest == pytest.approx(1, abs=0.05)


def test_three_seconds_of_a_steady_tone_stand_for_ten_minutes():
    whole = sensation(np.sin(2 * np.pi * 12.5 * np.arange(602_000) / 1000), 0.3, 1000, 50)
    short, long = short_term_severity(whole[2000:5000]), short_term_severity(whole[2000:])
    assert short == pytest.approx(long, rel=0.005)
