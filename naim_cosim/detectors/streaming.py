"""Pieces with memory, for detectors. Time runs along the last axis.

Each learns its shape from its first block, costs O(block) a call on average, and gives the same
bits however the blocks are cut.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from naim_cosim import native
from naim_cosim.arrays import Bools, Floats, Ints
from naim_cosim.errors import whole_number


class DelayLine:
    """Give back each sample `samples` later, and zeros until then.

    Parameters
    ----------
    samples : int
        The delay, as a number of samples.
    """

    def __init__(self, samples: int) -> None:
        self._samples, self._oldest = samples, 0
        self._ring: NDArray[Any] | None = None

    def update(self, values: NDArray[Any]) -> NDArray[Any]:
        """Take the next block.

        Parameters
        ----------
        values : ndarray
            In any unit, with time along the last axis.

        Returns
        -------
        ndarray
            The delayed values, in the same shape.
        """
        if self._ring is None:
            self._ring = np.zeros((*values.shape[:-1], self._samples), values.dtype)
        count = values.shape[-1]
        swapped = min(count, self._samples)
        to_end = min(swapped, self._samples - self._oldest)
        first = self._ring[..., self._oldest : self._oldest + to_end]
        wrapped = self._ring[..., : swapped - to_end]
        delayed = np.concatenate([first, wrapped, values[..., : count - swapped]], axis=-1)
        newest = values[..., count - swapped :]
        first[...], wrapped[...] = newest[..., :to_end], newest[..., to_end:]
        self._oldest = (self._oldest + swapped) % max(self._samples, 1)
        return delayed


class SlidingWindow:
    """The memory of one of the windows in models/signals/streams.c. It starts with zeros."""

    def __init__(self, samples: int, kind: type) -> None:
        self._samples, self._kind = whole_number("samples", samples, 1, 2**40), kind
        self._seen = 0
        self._memory: NDArray[Any] | None = None

    def step(self, function: str, values: Floats, *settings: float) -> Floats:
        """Return what that function makes of the next block, in the same shape."""
        values = np.ascontiguousarray(values, float)
        rows, samples = values.shape[:-1], values.shape[-1]
        if self._memory is None:
            self._memory = np.zeros((*rows, self._samples + 1), self._kind)
        if self._memory.shape[:-1] != rows:
            raise ValueError(f"a block of shape {rows} follows one of {self._memory.shape[:-1]}")
        sizes = math.prod(rows), samples, self._samples, self._seen % self._samples
        out = np.empty_like(values)
        native.call(function, values, *sizes, self._memory, out, *settings)
        self._seen += samples
        return out


class WindowMean:
    """Average the last `samples` values without drift, in fixed point with steps of 2⁻⁴⁰.

    Values must be finite and smaller in size than `limit`. Those before the first count as zero.

    Parameters
    ----------
    samples : int
        The window's length, as a number of samples.
    """

    SCALE = 2.0**40

    def __init__(self, samples: int) -> None:
        self._window = SlidingWindow(samples, np.int64)
        self.limit = 2.0**62 / (self.SCALE * samples)

    def update(self, values: Floats) -> Floats:
        """Take the next block.

        Parameters
        ----------
        values : ndarray
            In any unit, with time along the last axis.

        Returns
        -------
        ndarray
            The mean of the window that ends in each sample, in the same shape.
        """
        return self._window.step("naim_window_mean", values, self.SCALE)


class WarmUp:
    """Count off the first `samples` samples of a stream."""

    def __init__(self, samples: int) -> None:
        self._left = samples

    def update(self, samples: int) -> slice:
        """Return the part of the next block that still belongs to the warm-up."""
        early = min(self._left, samples)
        self._left -= early
        return slice(0, early)


class Hysteresis:
    """Rise when the level exceeds `pick_up`, and fall when it no longer exceeds `drop_out`."""

    def __init__(self, pick_up: float, drop_out: float) -> None:
        self._pick_up, self._drop_out = pick_up, drop_out
        self._up: Bools = np.zeros(1, bool)

    def update(self, level: Floats) -> Bools:
        flag = level > self._pick_up
        if flag.size and (flag.any() or self._up.any()):
            # Each deciding sample gets a rising number, odd for "up"; the latest one rules.
            numbers = np.arange(2, 2 * level.shape[-1] + 2, 2, dtype=np.int32)
            events = (flag | (level <= self._drop_out)) * numbers + flag
            events[..., :1] = np.maximum(events[..., :1], self._up)
            flag = (np.maximum.accumulate(events, axis=-1) & 1).astype(bool)
            self._up = flag[..., -1:].copy()
        return flag


class Hold:
    """Stay true for `samples` more samples after a condition was last true."""

    def __init__(self, samples: int) -> None:
        self._samples = samples
        self._until: Ints = np.zeros(1, np.int64)  # counted from the next block's start

    def update(self, condition: Bools) -> Bools:
        if not condition.size or not (condition.any() or self._until.any()):
            return condition
        index = np.arange(condition.shape[-1])
        ends = np.maximum.accumulate(condition * (index + self._samples + 1), axis=-1)
        until = np.maximum(ends, self._until)
        self._until = np.maximum(until[..., -1:] - len(index), 0)
        return np.asarray(index < until)


def gaps_within_runs(runs: Ints, times: Floats, latest: Floats) -> Floats:
    """Return the time since the previous event of the same run, for events sorted by run and time.

    `latest` holds each run's last event before these, and is brought up to date.
    """
    first_of_run = np.diff(runs, prepend=-1) != 0
    previous = np.where(first_of_run, latest[runs], np.roll(times, 1))
    np.maximum.at(latest, runs, times)
    return np.asarray(times - previous)
