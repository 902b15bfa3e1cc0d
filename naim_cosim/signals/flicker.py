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
    sections, scale = _weighting(rate_hz, f_nominal_hz > 55)
    weighted = square_change
    for numerator, denominator in sections:
        weighted = _filtered(numerator, denominator, weighted)
    pole = math.exp(-1 / (rate_hz * _SMOOTHING_S))
    return _filtered(np.array([scale * (1 - pole)]), np.array([1, -pole]), weighted**2)


def short_term_severity(sensation: Floats) -> Floats:
    """Return Pst of the sensation along the last axis. The standard takes ten minutes of it."""
    per_cents = np.concatenate([each for _, each in _PST_TERMS])
    weights = np.concatenate([[weight / len(each)] * len(each) for weight, each in _PST_TERMS])
    levels = np.percentile(sensation, 100 - per_cents, axis=-1)
    return np.asarray(np.sqrt(np.tensordot(weights, levels, 1)))


def _filtered(numerator: Floats, denominator: Floats, values: Floats) -> Floats:
    """Filter along the last axis, as a banded solve: scipy.signal takes a second to import."""
    from scipy.linalg.lapack import dtbtrs

    rows = values.reshape(-1, values.shape[-1])
    known = numerator[0] * rows
    for delay in range(1, len(numerator)):
        known[:, delay:] += numerator[delay] * rows[:, :-delay]
    bands = np.tile(denominator, (rows.shape[1], 1)).T
    solved, _ = dtbtrs(bands, known.T, uplo="L", diag="U", overwrite_b=True)
    return np.asarray(solved.T.reshape(values.shape))


@lru_cache(maxsize=8)
def _weighting(rate_hz: float, is_60_hz: bool) -> tuple[Floats, float]:
    """Return the filter as (sections, numerator and denominator, 3), and its square's scale."""
    gain, *corners_hz, low_pass_hz, noticed = _LAMP_120_V if is_60_hz else _LAMP_230_V
    damping, first, second, third, fourth = 2 * np.pi * np.array(corners_hz)
    high_pass = 2 * np.pi * _HIGH_PASS_HZ
    cut = 2 * rate_hz * math.tan(math.pi * low_pass_hz / rate_hz)  # prewarped
    analogue = [  # coefficients of s², s and 1
        [(1, 0, 0), (1, high_pass + third, high_pass * third)],
        [(0, 0, gain * first * third), (1, 2 * damping, first**2)],
        [(0, fourth / second, fourth), (0, 1, fourth)],
        *([(0, 0, cut**2), (1, 2 * cut * math.sin(k * math.pi / 12), cut**2)] for k in (1, 3, 5)),
    ]
    bilinear = (2 * rate_hz) ** np.array([[2], [1], [0]]) * [[1, -2, 1], [1, 0, -1], [1, 2, 1]]
    sections = np.array(analogue) @ bilinear
    # The third is of first order: a common factor 1 + 1/z would put a pole on the unit circle.
    sections[2] = np.array(analogue[2])[:, 1:] @ [[2 * rate_hz, -2 * rate_hz, 0], [1, 1, 0]]
    sections = sections / sections[:, 1:, :1]
    above, below = (sections @ np.exp(-2j * np.pi * _REFERENCE_HZ / rate_hz * np.arange(3))).T
    peak = noticed * abs(np.prod(above / below))
    ripple = 1 / math.hypot(1, 4 * math.pi * _REFERENCE_HZ * _SMOOTHING_S)
    return sections, 2 / (peak**2 * (1 + ripple))
