"""What the waveforms themselves tell: phase voltages, phase order and nominal frequency."""

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError

CLARKE = np.array([[2, -1, -1], [0, 3**0.5, -(3**0.5)]]) / 3  # phases to α and β, keeping peaks
GRIDS_HZ = (50.0, 60.0)
_WINDOW_S, _WINDOWS = 0.5, 16
_BAND_HZ = (40.0, 70.0)
_LEAST_SHARE = 0.2  # of the alternating power, that a mains waveform has in the band


def phases_from_lines(
    ab: Floats | None = None, bc: Floats | None = None, ca: Floats | None = None
) -> Floats:
    """Return (3, samples) phase voltages with no zero sequence, in the line voltages' unit.

    Any two of the three are enough.
    """
    given = [line for line in (ab, bc, ca) if line is not None]
    if len(given) < 2:
        raise InputError("phase voltages need two or three line voltages.")
    lines = np.array([-given[0] - given[1] if line is None else line for line in (ab, bc, ca)])
    return np.asarray((lines - np.roll(lines, 1, axis=0)) / 3)


def estimate_nominal_hz(wave: Floats, rate_hz: float) -> float | None:
    """Return 50 or 60, or None if the samples hold no two cycles of a mains waveform.

    `wave` is one phase, or (phases, samples), in any unit. It may have missing samples.
    """
    windows = _windows(np.atleast_2d(wave), rate_hz)
    if rate_hz <= 2 * _BAND_HZ[1] or windows.shape[-1] < 1.99 * rate_hz / 60:
        return None
    padded = max(windows.shape[-1], round(rate_hz * _WINDOW_S))
    power = (np.abs(np.fft.rfft(windows, padded)) ** 2).sum(axis=(0, 1))
    f_hz = np.fft.rfftfreq(padded, 1 / rate_hz)
    peak_hz = f_hz[np.argmax(power * (f_hz > 20) * (f_hz < 90))]
    in_band = power[(f_hz >= _BAND_HZ[0]) & (f_hz <= _BAND_HZ[1])].sum()
    if not (_BAND_HZ[0] < peak_hz < _BAND_HZ[1] and in_band > _LEAST_SHARE * power.sum()):
        return None
    return 50.0 if peak_hz < 55 else 60.0


def sequence_ratio(phases: Floats, rate_hz: float, mains_hz: float) -> float:
    """Return the negative sequence over the positive, of (3, samples) near this frequency."""
    windows = _windows(phases, rate_hz)
    alpha, beta = np.tensordot(CLARKE, windows, 1)
    padded = max(windows.shape[-1], round(rate_hz * _WINDOW_S))
    power = (np.abs(np.fft.fft(alpha + 1j * beta, padded)) ** 2).sum(axis=0)
    turn = np.fft.fftfreq(padded, 1 / rate_hz) / mains_hz
    negative, positive = (power[np.abs(turn - way) < 0.3].sum() for way in (-1, 1))
    return float(np.sqrt(negative / max(positive, 1e-12 * negative, 1e-300)))


def _windows(waves: Floats, rate_hz: float) -> Floats:
    """Return (phases, windows, samples) from all over the waves, centred and tapered."""
    samples = waves.shape[1]
    size = min(samples, round(_WINDOW_S * rate_hz))
    if not size:
        return np.zeros((len(waves), 1, 0))
    starts = np.linspace(0, samples - size, min(samples // size, _WINDOWS)).astype(int)
    windows = np.stack([waves[:, at : at + size] for at in starts], axis=1)
    windows = np.where(np.isfinite(windows), windows, 0.0)
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size)
    return np.asarray((windows - windows.mean(axis=-1, keepdims=True)) * taper)
