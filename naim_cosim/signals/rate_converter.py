"""Bring evenly spaced samples to another rate, in any ratio, without aliases or delay."""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import i0

from naim_cosim.arrays import Floats

_REACH = 6  # of the kernel to each side, in samples of the slower rate
_KAISER_BETA = 9.0  # flat to 0.26 of the slower rate, and 85 dB down from 0.74 of it
_TICKS_PER_OUTPUT = 20_000  # instants are rounded to this, so that kernels come from a table
_WEIGHTS_AT_ONCE = 1 << 15  # fits the processor's cache


class RateConverter:
    """Interpolate with a windowed sinc. Output k is the input at k / `to_hz` seconds.

    Only outputs whose whole kernel lies within the input are given. `first` is the first k.
    """

    def __init__(self, from_hz: float, to_hz: float) -> None:
        self._step = from_hz / to_hz
        self._ticks = math.ceil(_TICKS_PER_OUTPUT / self._step)  # in an input sample
        self._kernels = _kernels(max(self._step, 1.0), self._ticks)
        self._width = self._kernels.shape[1]
        self._before = self._width // 2 - 1
        self.first = self._next = math.ceil(self._before / self._step)
        self._kept: Floats | None = None
        self._dropped = 0

    def update(self, values: Floats) -> Floats:
        """Take (channels, samples), and return the outputs that they complete."""
        joined = values if self._kept is None else np.hstack([self._kept, values])
        samples = joined.shape[1]
        outputs = np.arange(self._next, math.ceil((self._dropped + samples) / self._step))
        whole, ticks = np.divmod(np.rint(outputs * self._step * self._ticks), self._ticks)
        starts = whole.astype(np.int64) - self._before - self._dropped
        count = int(np.searchsorted(starts, samples - self._width, side="right"))
        converted = np.empty((len(joined), count))
        stride = max(_WEIGHTS_AT_ONCE // self._width, 1)
        for at in range(0, count, stride):
            part = slice(at, min(at + stride, count))
            windows = sliding_window_view(joined, self._width, axis=1)[:, starts[part]]
            kernels = self._kernels[ticks[part].astype(np.int64)]
            converted[:, part] = np.einsum("cow,ow->co", windows, kernels)
        self._next += count
        self._kept = joined[:, -self._width :].copy()
        self._dropped += samples - self._kept.shape[1]
        return converted


@lru_cache(maxsize=4)  # a recording with gaps needs a converter for each stretch
def _kernels(spacing: float, ticks: int) -> Floats:
    """Return one row of weights for each tick between two input samples."""
    half = math.ceil(_REACH * spacing)
    distance = (np.arange(1 - half, half + 1) - np.arange(ticks)[:, None] / ticks) / spacing
    window = i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (distance / _REACH) ** 2, 0)))
    weights = np.sinc(distance) * window * (np.abs(distance) < _REACH)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
