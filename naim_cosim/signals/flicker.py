"""A flickermeter after IEC 61000-4-15, from its demodulator on."""

import math
from functools import lru_cache

import numpy as np

from naim_cosim.arrays import Floats

_HIGH_PASS_HZ, _SMOOTHING_S, _REFERENCE_HZ = 0.05, 0.3, 8.8
# The lamp and the eye: K, then λ and ω1 to ω4 in Hz, the low-pass in Hz, and the sinusoidal change
# at 8.8 Hz, peak to peak, that is just noticed.
_LAMP_230_V = (1.74802, 4.05981, 9.15494, 2.27979, 1.22535, 21.9, 35.0, 0.0025)
_LAMP_120_V = (1.6357, 4.167375, 9.077169, 2.939902, 1.394468, 17.31512, 42.0, 0.00321)
# Pst² is a weighted sum of the mean levels that are exceeded for these per cents of the time.
_PST_TERMS = (
    (0.0314, (0.1,)),
    (0.0525, (0.7, 1, 1.5)),
    (0.0657, (2.2, 3, 4)),
    (0.28, (6, 8, 10, 13, 17)),
    (0.08, (30, 50, 80)),
)


def flicker_sensation(square_change: Floats, rate_hz: float, f_nominal_hz: float) -> Floats:
    """Return the instantaneous flicker sensation, which is 1 where flicker is just noticed.

    `square_change` is the change of a phase's squared voltage, over its mean square. Time runs
    along the last axis, and the change is zero before it. The lamp is of 230 V at 50 Hz, and of
    120 V at 60 Hz.
    """
    from scipy.signal import lfilter, sosfilt

    sections, scale = _weighting(rate_hz, f_nominal_hz > 55)
    pole = math.exp(-1 / (rate_hz * _SMOOTHING_S))
    weighted = sosfilt(sections, square_change)
    return np.asarray(lfilter([scale * (1 - pole)], [1, -pole], weighted**2))


def short_term_severity(sensation: Floats) -> Floats:
    """Return Pst of the sensation along the last axis. The standard takes ten minutes of it."""
    per_cents = np.concatenate([each for _, each in _PST_TERMS])
    weights = np.concatenate([[weight / len(each)] * len(each) for weight, each in _PST_TERMS])
    levels = np.percentile(sensation, 100 - per_cents, axis=-1)
    return np.asarray(np.sqrt(np.tensordot(weights, levels, 1)))


@lru_cache(maxsize=8)
def _weighting(rate_hz: float, is_60_hz: bool) -> tuple[Floats, float]:
    """Return the filter's second-order sections, and the scale of its smoothed square."""
    from scipy.signal import bilinear_zpk, butter, sosfreqz, zpk2sos

    gain, *corners_hz, low_pass_hz, noticed = _LAMP_120_V if is_60_hz else _LAMP_230_V
    damping, first, second, third, fourth = 2 * np.pi * np.array(corners_hz)
    poles = [*np.roots([1, 2 * damping, first**2]), -third, -fourth, -2 * np.pi * _HIGH_PASS_HZ]
    eye = bilinear_zpk([0, 0, -second], poles, gain * first * third * fourth / second, rate_hz)
    sections = np.vstack([zpk2sos(*eye), butter(6, low_pass_hz, fs=rate_hz, output="sos")])
    peak = noticed * abs(sosfreqz(sections, [_REFERENCE_HZ], fs=rate_hz)[1][0])
    ripple = 1 / math.hypot(1, 4 * math.pi * _REFERENCE_HZ * _SMOOTHING_S)
    return sections, 2 / (peak**2 * (1 + ripple))
