"""Tell a gap from a step that may be bridged, and keep account of both."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from naim_cosim.arrays import Bools, Floats

GapRule = Callable[[Floats, float], Bools]  # marks the gaps, from the steps and the usual step

_LONG_STEPS = 1.6  # times the usual step: a sample is missing
_MISSING_STEPS = 3.5  # up to two samples missing in a row are no break
_SLOWER_RUN = 5
_SOLVER_STEP_S = 0.0101  # solvers vary their steps freely below this
_SOLVER_GROWTH = 10.1
_LOGGER_STEP_S = 0.9  # too slow to show an event
_WAVE_STEP_S, _SLOWEST_WAVE_STEP_S = 1 / 400, 1 / 198


@dataclass(frozen=True)
class Breaks:
    """An account of the gaps, and of the long steps that are bridged."""

    gaps: int = 0
    longest_gap_s: float = 0.0
    first_gap_s: float = np.inf
    bridged: int = 0
    longest_bridged_s: float = 0.0
    bridged_s: float = 0.0
    unbroken_s: float = 0.0

    @classmethod
    def of(cls, t_s: Floats, gaps: Bools, usual_s: float) -> "Breaks":
        steps_s = np.diff(t_s)
        bridged_s = steps_s[~gaps & (steps_s > _LONG_STEPS * usual_s)]
        return cls(
            gaps=int(gaps.sum()),
            longest_gap_s=float(steps_s[gaps].max(initial=0)),
            first_gap_s=float(t_s[:-1][gaps].min(initial=np.inf)),
            bridged=len(bridged_s),
            longest_bridged_s=float(bridged_s.max(initial=0)),
            bridged_s=float(bridged_s.sum()),
            unbroken_s=float(steps_s[~gaps].sum()),
        )

    def __add__(self, other: "Breaks") -> "Breaks":
        return Breaks(
            gaps=self.gaps + other.gaps,
            longest_gap_s=max(self.longest_gap_s, other.longest_gap_s),
            first_gap_s=min(self.first_gap_s, other.first_gap_s),
            bridged=self.bridged + other.bridged,
            longest_bridged_s=max(self.longest_bridged_s, other.longest_bridged_s),
            bridged_s=self.bridged_s + other.bridged_s,
            unbroken_s=self.unbroken_s + other.unbroken_s,
        )

    def notes(self) -> list[str]:
        notes = []
        if self.gaps:
            notes.append(
                f"Split at gaps: {self.gaps:,}, the longest {self.longest_gap_s:.4g} s, "
                f"the first after {self.first_gap_s:.6g} s."
            )
        if self.bridged:
            share = float(f"{100 * self.bridged_s / self.unbroken_s:.2g}")
            notes.append(
                f"Longer steps than usual that are bridged: {self.bridged:,}, "
                f"up to {self.longest_bridged_s:.4g} s, {share:g} % of the time."
            )
        return notes


def waveform_gaps(steps_s: Floats, usual_s: float) -> Bools:
    """Bridge an eighth of a cycle at most, or the usual step while it can hold a waveform."""
    return steps_s > max(_WAVE_STEP_S, min(1.4 * usual_s, _SLOWEST_WAVE_STEP_S))


def trend_gaps(steps_s: Floats, usual_s: float) -> Bools:
    """Where a detector could see an event, lost frames are gaps however often they are lost."""
    if usual_s < _LOGGER_STEP_S and _has_frames(steps_s, usual_s):
        gaps = _longer_than(_MISSING_STEPS * usual_s, steps_s)
    else:
        gaps = ambient_gaps(steps_s, usual_s)
        if usual_s < _LOGGER_STEP_S:  # at rest, a solver lengthens its step little by little
            before_s = np.r_[0.0, steps_s[:-1]]
            gaps &= (before_s <= _LONG_STEPS * usual_s) | (steps_s > _SOLVER_GROWTH * before_s)
    return gaps & (steps_s > _SOLVER_STEP_S)


def ambient_gaps(steps_s: Floats, usual_s: float) -> Bools:
    """A logger that skips samples all the time still shows the grid's slow wander."""
    rank = max(20, len(steps_s) // 20)
    habit_s = float(np.partition(steps_s, -rank)[-rank]) if len(steps_s) > rank else usual_s
    longest_s = max(_MISSING_STEPS * usual_s, 3 * habit_s if habit_s <= 10 * usual_s else 0.0)
    return _longer_than(longest_s, steps_s)


def find_stretches(t_s: Floats, is_gap: GapRule) -> tuple[list[slice], Breaks]:
    """Return each unbroken stretch of two samples or more, of strictly ascending times."""
    if len(t_s) < 2:
        return [], Breaks()
    usual_s = usual_step_s(steps_s := np.diff(t_s))
    gaps = is_gap(steps_s, usual_s)
    edges = [0, *(np.flatnonzero(gaps) + 1).tolist(), len(t_s)]
    return [slice(a, b) for a, b in pairwise(edges) if b - a > 1], Breaks.of(t_s, gaps, usual_s)


def usual_step_s(steps_s: Floats) -> float:
    """Return the mean of the steps near the median, which undoes the rounding of time stamps."""
    middle_s = float(np.quantile(steps_s, 0.5, method="lower"))
    return float(steps_s[np.abs(steps_s / middle_s - 1) < 0.4].mean())


def between_samples(t_s: Floats, values: Floats, is_gap: GapRule) -> tuple[Floats, float]:
    """Fill in a sparse signal, but not across its gaps. Return it, and its longest step in s."""
    rows, filled, longest_s = np.flatnonzero(np.isfinite(values)), values.copy(), 0.0
    for span in find_stretches(t_s[rows], is_gap)[0]:
        own = rows[span]
        between = slice(own[0], own[-1] + 1)
        filled[between] = np.interp(t_s[between], t_s[own], values[own])
        longest_s = float(np.diff(t_s[own])[np.diff(own) > 1].max(initial=longest_s))
    return filled, longest_s


def _has_frames(steps_s: Floats, usual_s: float) -> bool:
    """Tell a fixed rate that loses samples from a solver, whose steps have any length."""
    frames = steps_s[steps_s > _LONG_STEPS * usual_s] / usual_s
    return bool(np.sum(np.abs(frames - np.round(frames)) < 0.15) >= 0.7 * len(frames))


def _longer_than(longest_s: float, steps_s: Floats) -> Bools:
    """A run of equal steps is no gap: a recorder or a solver has changed its rate."""
    long = steps_s > longest_s
    if len(steps_s) < _SLOWER_RUN or not long.any():
        return long
    windows = sliding_window_view(steps_s, _SLOWER_RUN)
    even = windows.max(axis=1) < 1.1 * windows.min(axis=1)
    return np.where(np.convolve(even, np.ones(_SLOWER_RUN)) > 0, False, long)
