"""Definite-time timers, as sliding minima. They follow the rules of `streaming`.

The level sustained over a delay exceeds a threshold just when a relay with that setting has timed
out, so one pass serves every threshold. The level before the first sample counts as zero.
"""

import math

import numpy as np

from naim_cosim.arrays import Floats

_LONGEST_DOUBLED = 256
_LONGEST_EXACT = 4096
_STEPS_PER_DELAY = 1000


def delay_samples(delay_s: float, rate_hz: float) -> int:
    """Return the fewest samples that last the whole delay."""
    return math.ceil(delay_s * rate_hz - 1e-9)


class PickUpTimer:
    """Give the lowest level of this sample and the `delay` before it.

    After van Herk: time is cut into window-long spans, and a window is the end of one span and
    the start of the next. The new span overwrites the last one's minima as they are used up.

    Parameters
    ----------
    delay : int
        The pick-up time, as a number of samples.
    """

    def __init__(self, delay: int) -> None:
        self._length, self._filled = delay + 1, 0
        self._span = self._lowest = np.empty(0)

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
        if not self._span.size:
            self._span = np.zeros((*level.shape[:-1], self._length + 1))
            self._span[..., -1] = np.inf  # a window that is one whole span has no older part
        if self._length <= _LONGEST_DOUBLED:
            return self._by_doubling(level)
        sustained, start = np.empty(level.shape), 0
        while start < level.shape[-1]:
            stop = start + self._length - self._filled
            self._extend_span(level[..., start:stop], sustained[..., start:stop])
            start = stop
        return sustained

    def _by_doubling(self, level: Floats) -> Floats:
        """Widen the window in a few passes, which is quicker than many short spans."""
        history = self._span[..., : self._length - 1]
        joined, width = np.concatenate([history, level], axis=-1), 1
        history[...] = joined[..., level.shape[-1] :]
        lowest = joined.ravel()  # as one row; what runs over into the next row is cut off below
        while shift := min(width, self._length - width):
            np.minimum(lowest[:-shift], lowest[shift:], out=lowest[:-shift])
            width += shift
        return lowest.reshape(joined.shape)[..., : level.shape[-1]]

    def _extend_span(self, level: Floats, sustained: Floats) -> None:
        start, stop = self._filled, self._filled + level.shape[-1]
        np.fmin.accumulate(level, axis=-1, out=sustained)
        if start:
            np.minimum(sustained, self._lowest, out=sustained)
        self._lowest = sustained[..., -1:].copy()
        np.minimum(sustained, self._span[..., start + 1 : stop + 1], out=sustained)
        self._span[..., start:stop] = level
        self._filled = stop % self._length
        if not self._filled:
            backwards = self._span[..., ::-1]
            np.fmin.accumulate(backwards, axis=-1, out=backwards)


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
