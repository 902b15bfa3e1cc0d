"""Definite-time timers, as sliding minima. They follow the rules of `streaming`.

The level sustained over a delay exceeds a threshold just when a relay with that setting has timed
out, so one pass serves every threshold. The level before the first sample counts as zero.
"""

import math

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.detectors.streaming import SlidingWindow

_LONGEST_EXACT = 4096
_STEPS_PER_DELAY = 1000


def delay_samples(delay_s: float, rate_hz: float) -> int:
    """Return the fewest samples that last the whole delay."""
    return math.ceil(delay_s * rate_hz - 1e-9)


class PickUpTimer:
    """Give the lowest level of this sample and the `delay` before it.

    Parameters
    ----------
    delay : int
        The pick-up time, as a number of samples.
    """

    def __init__(self, delay: int) -> None:
        self._window = SlidingWindow(delay + 1, float)

    def update(self, level: Floats) -> Floats:
        """Take the next block.

        Parameters
        ----------
        level : ndarray
            In any unit, with time along the last axis.

        Returns
        -------
        ndarray
            The level that has been sustained for the delay, in the same shape.
        """
        return self._window.step("naim_window_least", level)


class SteppedTimer:
    """A timer for delays of minutes, which keeps one level for every `step` samples.

    It is never early, and at most two steps late.
    """

    def __init__(self, delay: int, step: int) -> None:
        self._timer = PickUpTimer(math.ceil(delay / step) - 1)
        self._step, self._filled = step, 0
        self._lowest = self._held = np.empty(0)

    def update(self, level: Floats) -> Floats:
        if not (samples := level.shape[-1]):
            return level
        if not self._held.size:
            self._held = np.zeros((*level.shape[:-1], 1))
        starts = np.maximum(np.arange(-self._filled, samples, self._step), 0)
        lowest = np.minimum.reduceat(level, starts, axis=-1)
        if self._filled:
            np.minimum(lowest[..., :1], self._lowest, out=lowest[..., :1])
        complete, self._filled = divmod(self._filled + samples, self._step)
        held = np.concatenate([self._held, self._timer.update(lowest[..., :complete])], axis=-1)
        self._lowest, self._held = lowest[..., -1:], held[..., -1:]
        return np.repeat(held[..., : len(starts)], np.diff(starts, append=samples), axis=-1)


def bounded_timer(delay: int) -> PickUpTimer | SteppedTimer:
    """Return a timer with a small memory: exact if it is short, and otherwise right to 0.2 %."""
    if delay <= _LONGEST_EXACT:
        return PickUpTimer(delay)
    return SteppedTimer(delay, delay // _STEPS_PER_DELAY)
