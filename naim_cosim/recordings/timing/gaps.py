"""Split a time axis at its gaps."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from naim_cosim.arrays import Bools, Floats

_MISSING_STEPS = 3.5  # up to two samples missing in a row are no break
_SLOWER_RUN = 5


@dataclass(frozen=True)
class Stretches:
    """Each unbroken stretch of two samples or more, and what the user must know of the gaps."""

    spans: tuple[slice, ...]
    notes: tuple[str, ...]


def find_stretches(t_s: Floats) -> Stretches:
    """Split strictly ascending times. Every step that is longer than usual gets into a note."""
    steps = np.diff(t_s)
    if not steps.size:
        return Stretches((), ())
    usual = float(np.quantile(steps, 0.5, method="lower"))
    long = (steps > 1.6 * usual) & ~_at_a_slower_rate(steps, usual)
    gaps = trend_gaps(steps, usual)
    edges = [0, *(np.flatnonzero(gaps) + 1).tolist(), len(t_s)]
    spans = [slice(a, b) for a, b in pairwise(edges) if b - a > 1]
    notes = []
    if gaps.any():
        notes.append(
            f"Split at gaps: {gaps.sum():,}, the longest {steps[gaps].max():.4g} s, "
            f"the first after {t_s[gaps.argmax()]:.6g} s."
        )
    if (bridged := steps[long & ~gaps]).size:
        notes.append(
            f"The usual step is {usual:.4g} s. Longer steps that are bridged: {bridged.size:,}, "
            f"up to {bridged.max():.4g} s, {bridged.sum() / steps[~gaps].sum():.1%} of the time."
        )
    return Stretches(tuple(spans), tuple(notes))


def trend_gaps(steps: Floats, usual: float) -> Bools:
    """Mark the steps that are too long to bridge."""
    return (steps > _longest_step(steps, usual)) & ~_at_a_slower_rate(steps, usual)


def between_samples(t_s: Floats, values: Floats) -> Floats:
    """Fill in a signal that is sampled less often than the rows come, but not across its gaps."""
    rows, filled = np.flatnonzero(np.isfinite(values)), values.copy()
    for span in find_stretches(t_s[rows]).spans:
        own = rows[span]
        between = slice(own[0], own[-1] + 1)
        filled[between] = np.interp(t_s[between], t_s[own], values[own])
    return filled


def _longest_step(steps: Floats, usual: float) -> float:
    """A logger that skips samples all the time is uneven, and its habit is no gap."""
    rank = max(20, len(steps) // 20)
    habit = float(np.partition(steps, -rank)[-rank]) if len(steps) > rank else usual
    return max(_MISSING_STEPS * usual, 3 * habit if habit <= 10 * usual else 0.0)


def _at_a_slower_rate(steps: Floats, usual: float) -> Bools:
    """Mark runs of equal steps, as where a recorder or solver has changed its rate."""
    if len(steps) < _SLOWER_RUN or steps.max() <= 1.6 * usual:
        return np.zeros(len(steps), dtype=bool)
    windows = sliding_window_view(steps, _SLOWER_RUN)
    even = windows.max(axis=1) < 1.1 * windows.min(axis=1)
    return np.convolve(even, np.ones(_SLOWER_RUN)) > 0
