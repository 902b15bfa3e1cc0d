"""What `svm` sees: the shape and size of the last half second, in per unit."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from naim_cosim.arrays import Floats
from naim_cosim.detectors.base import Site
from naim_cosim.detectors.half_cycles import HalfCycleMeans
from naim_cosim.signals import Signals

SIGNALS = ("f_hz", "v_pu", "p_pu", "q_pu")
FRAME_S, FRAMES, FEATURES = 0.05, 11, 16
_RECENT = 4  # frames
_FLOOR_PU, _LARGEST_PU = 1e-3, 1e3


def frame_means(site: Site) -> HalfCycleMeans:
    """A frame is a whole number of half cycles, so that the ripple of unbalance cancels."""
    half_cycles = max(round(2 * FRAME_S * site.f_nominal_hz), 1)
    return HalfCycleMeans(site.rate_hz, site.f_nominal_hz / half_cycles)


def frame_columns(block: Signals) -> list[Floats]:
    return [block.require(name) for name in SIGNALS]


class WindowFeatures:
    """Turn frame means into features. Before the first frame, the signals count as steady."""

    def __init__(self, site: Site) -> None:
        droop_hz = site.f_nominal_hz * site.droop.kp_pu
        self._bases = np.array([droop_hz, 1, 1, 1])[:, None, None]
        self._earlier: Floats | None = None

    def update(self, means: Floats) -> Floats:
        """Return (FEATURES, runs, frames)."""
        means = np.clip(means / self._bases, -_LARGEST_PU, _LARGEST_PU)
        if self._earlier is None:
            self._earlier = np.repeat(means[..., :1], FRAMES - 1, axis=2)
        joined = np.concatenate([self._earlier, means], axis=2)
        self._earlier = joined[..., 1 - FRAMES :]
        windows = sliding_window_view(joined, FRAMES, axis=2).transpose(0, 3, 1, 2).copy()
        return _features(windows[:, :-1] - windows[:, -1:])


def _features(past: Floats) -> Floats:
    """`past` is (signal, frame, ...), less the newest frame. Either sign reads alike."""
    sizes = np.abs(past)
    f_size, v_size, p_size, q_size = sizes.max(axis=1) + _FLOOR_PU
    _, _, p_recent, q_recent = sizes[:, -_RECENT:].max(axis=1) + _FLOOR_PU / 10
    shape = past[2] * (np.where(past[2, 0] < 0, -1, 1) / p_size)
    ratios = np.array([f_size, v_size, q_size, p_recent, q_recent]) / p_size
    return np.concatenate([shape, np.log10(ratios), np.log10(p_size)[None]])
