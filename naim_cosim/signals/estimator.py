"""The P-class phasor estimator, after IEEE C37.118.1. models/signals/ has its loops."""

from dataclasses import dataclass

import numpy as np

from naim_cosim import native
from naim_cosim.arrays import Complexes, Floats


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

    def __init__(self, rate_hz: float, nominal_hz: float) -> None:
        self.taps = triangular_taps(rate_hz, nominal_hz)
        self._history: Complexes | None = None

    def update(self, baseband: Complexes) -> Complexes:
        baseband = np.ascontiguousarray(baseband, complex)
        (runs, samples), reach = baseband.shape, len(self.taps) // 2
        phasor, joined = np.empty_like(baseband), np.empty(2 * reach + samples, complex)
        if samples:
            self._history = _started(self._history, baseband, 2 * reach)
            arrays = baseband, self._history, joined, phasor
            native.call("naim_filter_phasors", self.taps, reach, runs, samples, *arrays)
        return phasor


def _started(history: Complexes | None, block: Complexes, samples: int) -> Complexes:
    """Return each run's memory. At first it is as if the first sample had always held."""
    if history is None:
        return np.repeat(block[:, :1], samples, axis=1)
    if len(history) != len(block):
        raise ValueError(f"a block of {len(block)} runs follows one of {len(history)}")
    return history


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

    def __init__(self, rate_hz: float, nominal_hz: float) -> None:
        self._filter = PhasorFilter(rate_hz, nominal_hz)
        self._span = max(round(rate_hz / nominal_hz / 4), 1)
        self._scales = float(nominal_hz), float(rate_hz / (2 * np.pi * self._span))
        self._seen = 0
        self._earlier: Complexes | None = None
        self.warm_up = len(self._filter.taps) - 1 + self._span
        self.delay_s = len(self._filter.taps) // 2 / rate_hz

    def update(self, baseband: Complexes) -> Estimate:
        phasor = self._filter.update(baseband)
        measured = np.empty((3, *phasor.shape))
        if phasor.size:
            self._earlier = _started(self._earlier, phasor, self._span)
            sizes = self._span, self._seen % self._span, *phasor.shape
            native.call("naim_estimate", *self._scales, *sizes, self._earlier, phasor, measured)
            self._seen += phasor.shape[1]
        return Estimate(phasor, *measured)
