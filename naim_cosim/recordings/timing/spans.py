"""Find a recording's unbroken spans and read them at even steps, a piece at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from naim_cosim.arrays import Bools, Floats, Ints
from naim_cosim.recordings.model import Recording, Series
from naim_cosim.recordings.timing.gaps import Breaks, GapRule, usual_step_s

PIECE = 1 << 17
_MOST_NEW_SAMPLES = 200  # for each row, when uneven steps are resampled
_SPLINE_REACH = 6


@dataclass
class Span:
    """The rows `start:stop`, of which `usable` have every value."""

    start: int
    stop: int
    start_s: float
    end_s: float
    usable: int = 1
    rate_hz: float = 0.0
    even: bool = False

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


class Spans:
    """A row that lacks a value is left out, and the step across it is a gap or is bridged."""

    def __init__(
        self, recording: Recording, columns: Sequence[Series], is_gap: GapRule, fastest_hz: float
    ) -> None:
        self._recording, self._columns = recording, columns
        self._usual_s: list[float] = []
        self.breaks = Breaks()
        self._all: list[Span] = []
        self._scan(is_gap)
        self.found = [span for span in self._all if span.usable > 1]
        for span in self.found:
            self._set_rate(span, fastest_hz)

    def read(self, span: Span, smooth: bool = False) -> Iterator[Floats]:
        """Yield (columns, samples) at the span's rate. `smooth` interpolates by cubic splines."""
        if span.even:
            for start in range(span.start, span.stop, PIECE):
                yield self._values(start, min(start + PIECE, span.stop))
            return
        t_s, values, made = np.empty(0), np.empty((len(self._columns), 0)), 0
        for start in range(span.start, span.stop, PIECE):
            stop = min(start + PIECE, span.stop)
            _, new_s, new = self._usable(start, stop)
            t_s = np.r_[t_s[-2 * _SPLINE_REACH :], new_s - span.start_s]
            values = np.hstack([values[:, -2 * _SPLINE_REACH :], new])
            until_s = t_s[-1] if stop == span.stop else t_s[-min(_SPLINE_REACH, len(t_s))]
            end = int(until_s * span.rate_hz + 1e-6) + 1
            for first in range(made, end if len(t_s) > 1 else 0, PIECE):
                made = min(first + PIECE, end)
                yield _between(np.arange(first, made) / span.rate_hz, t_s, values, smooth)

    def notes(self) -> list[str]:
        count, notes = self._recording.t_s.count, []
        if lost := count - sum(span.usable for span in self.found):
            notes.append(f"Rows that cannot be used are left out: {lost:,} of {count:,}.")
        if rates := [span.rate_hz for span in self.found if not span.even]:
            notes.append(f"Uneven steps are resampled at {max(rates):g} a second.")
        return notes

    def _times(self, start: int, stop: int) -> Floats:
        rate_hz = self._recording.rate_hz
        return (
            np.arange(start, stop) / rate_hz if rate_hz else self._recording.t_s.read(start, stop)
        )

    def _values(self, start: int, stop: int) -> Floats:
        return np.array([column.read(start, stop) for column in self._columns])

    def _usable(self, start: int, stop: int) -> tuple[Ints, Floats, Floats]:
        t_s, values = self._times(start, stop), self._values(start, stop)
        if (whole := np.isfinite(values).all(axis=0)).all():
            return np.arange(start, stop), t_s, values
        return start + np.flatnonzero(whole), t_s[whole], values[:, whole]

    def _scan(self, is_gap: GapRule) -> None:
        count = self._recording.t_s.count
        edges = np.linspace(0, count, count // PIECE + 2).astype(int).tolist()
        for start, stop in pairwise(edges):
            rows, t_s, _ = self._usable(start, stop)
            if self._all:
                rows, t_s = np.r_[self._all[-1].stop - 1, rows], np.r_[self._all[-1].end_s, t_s]
            elif len(rows):
                self._all.append(Span(int(rows[0]), int(rows[0]) + 1, float(t_s[0]), float(t_s[0])))
            if len(rows) > 1:
                self._extend(rows, t_s, self._gaps(t_s, is_gap, start, stop))

    def _gaps(self, t_s: Floats, is_gap: GapRule, start: int, stop: int) -> Bools:
        # A few usable rows say nothing of the usual step, so the file's own rows tell it.
        usual_s = usual_step_s(np.diff(t_s if len(t_s) > 21 else self._times(start, stop)))
        gaps = is_gap(np.diff(t_s), usual_s)
        self._usual_s.append(usual_s)
        self.breaks += Breaks.of(t_s, gaps, usual_s)
        return gaps

    def _extend(self, rows: Ints, t_s: Floats, gaps: Bools) -> None:
        """The first row is the last one of the latest span."""
        firsts = [0, *(np.flatnonzero(gaps) + 1).tolist()]
        for first, stop in zip(firsts, [*firsts[1:], len(rows)], strict=True):
            if first and stop - first == 1 and stop < len(rows):
                continue
            if first:
                self._all.append(Span(int(rows[first]), 0, float(t_s[first]), 0.0))
            span = self._all[-1]
            span.stop, span.end_s = int(rows[stop - 1]) + 1, float(t_s[stop - 1])
            span.usable += stop - first - 1

    def _set_rate(self, span: Span, fastest_hz: float) -> None:
        steps = span.usable - 1
        if span.usable == span.stop - span.start:
            span.rate_hz = self._recording.rate_hz or self._even_rate_hz(span)
            span.even = bool(span.rate_hz)
        if not span.even:
            usual_hz = 1 / float(np.median(self._usual_s))
            most_hz = min(fastest_hz, _MOST_NEW_SAMPLES * steps / span.duration_s)
            span.rate_hz = float(f"{min(usual_hz, most_hz):.3g}")

    def _even_rate_hz(self, span: Span) -> float:
        """Return the plainest rate that explains the times up to their rounding, or else 0."""
        steps, error_s = span.usable - 1, 0.0
        step_s = span.duration_s / steps
        for start in range(span.start, span.stop, PIECE):
            t_s = self._times(start, min(start + PIECE, span.stop))
            line_s = span.start_s + (np.arange(len(t_s)) + (start - span.start)) * step_s
            error_s = max(error_s, float(np.abs(t_s - line_s).max()))
        rounding_s = max(_tick_s(t_s[-100:]), 1e-6, 1.2e-7 * span.end_s)
        if error_s > min(1.01 * rounding_s, 0.45 * step_s):
            return 0.0
        plain = (float(f"{1 / step_s:.{digits}g}") for digits in range(1, 10))
        slack_s = 2 * error_s + 1e-11 * span.end_s
        fitting = (hz for hz in plain if abs(steps / hz - span.duration_s) <= slack_s)
        return next(fitting, 1 / step_s)


def _tick_s(t_s: Floats) -> float:
    """Return the last decimal place to which these times were written."""
    steps_s = np.diff(t_s)
    ticks = (10.0**-places for places in range(7))
    whole = (x for x in ticks if np.abs(steps_s / x - np.round(steps_s / x)).max(initial=0) < 1e-3)
    return next((tick for tick in whole if tick <= steps_s.min(initial=1) * 1.01), 0.0)


def _between(at_s: Floats, t_s: Floats, values: Floats, smooth: bool) -> Floats:
    if not smooth:
        return np.array([np.interp(at_s, t_s, column) for column in values])
    from scipy.interpolate import CubicSpline

    # Around a switching, solvers take steps so short that a spline through them would ring.
    apart = np.diff(t_s, prepend=-np.inf) > 0.05 * np.median(np.diff(t_s))
    return np.asarray(CubicSpline(t_s[apart], values[:, apart], axis=1)(at_s))
