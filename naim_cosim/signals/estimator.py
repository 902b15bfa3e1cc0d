"""The P-class phasor estimator, after IEEE C37.118.1."""

import ctypes
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from naim_cosim.arrays import Complexes, Floats
from naim_cosim.resources import resource

_OUTPUTS_PER_PRODUCT = 40


@cache
def _library() -> ctypes.CDLL:
    library = ctypes.CDLL(str(resource("naim_kernel.bin")))
    pointer, count = ctypes.c_void_p, ctypes.c_int64
    library.naim_symmetric_filter.argtypes = (pointer, count, count, count, pointer, pointer)
    library.naim_symmetric_filter.restype = None
    return library


def triangular_taps(rate_hz: float, nominal_hz: float) -> Floats:
    """Return the two-cycle triangular filter, with unit gain at zero frequency.

    When a cycle is no whole number of samples, the plain triangle leaks at the harmonics. The
    smallest change that puts those zeros back is added.
    """
    cycle = rate_hz / nominal_hz
    reach = int(np.ceil(cycle - 1e-9)) - 1
    offsets = np.arange(-reach, reach + 1)
    taps = (1 - np.abs(offsets) / cycle) / cycle
    orders = np.arange(int(cycle / 2 + 1e-9) + 1)
    gains = np.cos(2 * np.pi * np.outer(orders, offsets) / cycle)
    correction = np.linalg.lstsq(gains, (orders == 0) - gains @ taps, rcond=None)[0]
    return np.asarray(taps + correction)


class PhasorFilter:
    """Filter a space vector, already demodulated at nominal frequency, into its phasor.

    It is causal, so its output is one cycle late. It starts as if its first input had always held.
    """

    def __init__(self, rate_hz: float, nominal_hz: float, closed_loop: bool = False) -> None:
        self.taps = triangular_taps(rate_hz, nominal_hz)
        # A banded matrix product is the quickest for long blocks. But its rounding depends on the
        # number of runs, and a closed loop would magnify that.
        self._closed_loop = closed_loop
        self._whole = 1 if closed_loop else _OUTPUTS_PER_PRODUCT
        self._band = np.zeros((_OUTPUTS_PER_PRODUCT + len(self.taps) - 1, _OUTPUTS_PER_PRODUCT))
        for column in range(_OUTPUTS_PER_PRODUCT):
            self._band[column : column + len(self.taps), column] = self.taps
        self._history: Complexes | None = None

    def update(self, baseband: Complexes) -> Complexes:
        runs, samples = baseband.shape
        if not samples:
            return baseband
        if self._history is None:
            self._history = np.repeat(baseband[:, :1], len(self.taps) - 1, axis=1)
        padding = np.zeros((runs, -samples % self._whole))
        joined = np.hstack([self._history, baseband, padding])
        self._history = joined[:, samples : samples + len(self.taps) - 1]
        phasor = np.empty((runs, samples), complex)
        if self._closed_loop:
            self._convolve(np.ascontiguousarray(joined, complex), phasor)
        else:
            phasor.real = self._multiply(joined.real)[:, :samples]
            phasor.imag = self._multiply(joined.imag)[:, :samples]
        return phasor

    def _convolve(self, joined: Complexes, phasor: Complexes) -> None:
        sizes = len(self.taps) // 2, *phasor.shape
        _library().naim_symmetric_filter(
            self.taps.ctypes.data, *sizes, joined.ctypes.data, phasor.ctypes.data
        )

    def _multiply(self, values: Floats) -> Floats:
        windows = sliding_window_view(values, len(self._band), axis=1)[:, ::_OUTPUTS_PER_PRODUCT]
        return (windows.reshape(-1, len(self._band)) @ self._band).reshape(len(values), -1)


@dataclass(frozen=True)
class Estimate:
    """The positive-sequence phasor, its frequency and its magnitude."""

    phasor_pu: Complexes
    f_hz: Floats
    v_pu: Floats
    gain: Floats  # by which the filter's droop off nominal was undone


class PhasorEstimator:
    """Estimate the voltage phasor and its frequency. Its first `warm_up` samples are not valid.

    The phasor is `delay_s` late. The frequency is its turn over a quarter of a cycle: off nominal,
    harmonics miss the filter's zeros, and a turn over one sample would magnify what leaks through.
    """

    def __init__(self, rate_hz: float, nominal_hz: float, closed_loop: bool = False) -> None:
        self._filter = PhasorFilter(rate_hz, nominal_hz, closed_loop)
        self._span = max(round(rate_hz / nominal_hz / 4), 1)
        self._hz_per_rad, self._nominal_hz = rate_hz / (2 * np.pi * self._span), nominal_hz
        self._earlier: Complexes | None = None
        self.warm_up = len(self._filter.taps) - 1 + self._span
        self.delay_s = len(self._filter.taps) // 2 / rate_hz

    def update(self, baseband: Complexes) -> Estimate:
        phasor = self._filter.update(baseband)
        offset_hz = np.angle(phasor * self._delayed(phasor).conj()) * self._hz_per_rad
        # Undo the filter's droop off nominal, sinc²(Δf/f₀), to second order.
        gain = 1 + np.minimum(np.abs(offset_hz) * (np.pi / self._nominal_hz), 0.4) ** 2 / 3
        corrected = phasor * gain
        return Estimate(corrected, self._nominal_hz + offset_hz, np.abs(corrected), gain)

    def _delayed(self, phasor: Complexes) -> Complexes:
        if not phasor.size:
            return phasor
        if self._earlier is None:
            self._earlier = np.repeat(phasor[:, :1], self._span, axis=1)
        joined = np.hstack([self._earlier, phasor])
        self._earlier = joined[:, -self._span :].copy()
        return joined[:, : -self._span]
