"""Look through the data for what is not ordinary running: an island, a fault, a dead channel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.studies.calibrate.data import Span, count_windows

# Rows are frequency and voltage, in pu. Below the first a shift is never a disturbance, and above
# the second it always is. 0.0004 pu is an island of 0.8 % under 5 % droop.
_LEAST_PU, _ALWAYS_PU = np.array([[0.0004], [0.03]]), np.array([[0.02], [0.1]])
_ROBUST_SIGMAS, _SIGMA_PER_MAD = 8.0, 1.4826
_KEPT_WINDOWS, _LISTED, _APART_S = 50_000, 20, 10.0


@dataclass(frozen=True)
class Disturbance:
    """Where one starts, and the window mean there."""

    recording: str
    time_s: float
    f_hz: float
    v_pu: float

    def __str__(self) -> str:
        return f"{self.time_s:.1f} s in {self.recording} ({self.f_hz:.3f} Hz, {self.v_pu:.3f} pu)"


@dataclass(frozen=True, kw_only=True)
class Survey:
    means: Floats  # window means of (f in Hz, V in pu), evenly thinned
    disturbances: int
    first_disturbances: tuple[Disturbance, ...]
    widening: float  # of the fitted band, by the disturbed windows


def survey(fitted: Sequence[Span], held: Sequence[Span], window: int, nominal_hz: float) -> Survey:
    """A window is disturbed if its mean, or its jump from two windows before, is far out."""
    thinned = _thinned([*fitted, *held], window)
    centre, bases = np.median(thinned[:2], axis=1)[:, None], np.array([[nominal_hz], [1.0]])
    sizes = [row[np.isfinite(row)] for row in np.abs(thinned - np.r_[centre, [[0], [0]]])]
    spreads = _SIGMA_PER_MAD * np.array([np.median(row) if len(row) else np.inf for row in sizes])
    least, always = np.tile(_LEAST_PU * bases, (2, 1)), np.tile(_ALWAYS_PU * bases, (2, 1))
    search = _Search(centre, np.clip(_ROBUST_SIGMAS * spreads[:, None], least, always), window)
    for span in fitted:
        search.through(span)
    everything, undisturbed = search.squares / np.maximum(search.counts, 1)
    for span in held:
        search.through(span)
    return Survey(
        means=thinned[:2],
        disturbances=search.found,
        first_disturbances=tuple(search.first),
        widening=float(np.sqrt(everything / np.maximum(undisturbed, 1e-30)).max()),
    )


def _means_and_jumps(span: Span, window: int) -> Iterator[Floats]:
    """Yield four rows. A step can fall inside a window, so a jump passes over one."""
    before = np.full((2, 2), np.nan)  # the first two windows have no jump
    for means in span.means(window):
        joined = np.hstack([before, means])
        before = joined[:, -2:]
        yield np.vstack([means, means - joined[:, :-2]])


def _thinned(spans: Sequence[Span], window: int) -> Floats:
    stride, seen, kept = -(-count_windows(spans, window) // _KEPT_WINDOWS), 0, []
    for rows in (rows for span in spans for rows in _means_and_jumps(span, window)):
        kept.append(rows[:, -seen % stride :: stride].copy())
        seen += rows.shape[1]
    return np.hstack(kept)


class _Search:
    def __init__(self, centre: Floats, limits: Floats, window: int) -> None:
        self._centre, self._limits, self._window = np.r_[centre, [[0], [0]]], limits, window
        self.found = 0
        self.first: list[Disturbance] = []
        # Of all windows, and then of the undisturbed ones.
        self.squares, self.counts = np.zeros((2, 2)), np.zeros((2, 1))

    def through(self, span: Span) -> None:
        window_s, seen, last = self._window / span.rate_hz, 0, -np.inf
        for rows in _means_and_jumps(span, self._window):
            offsets = rows - self._centre
            far = (np.abs(offsets) > self._limits).any(axis=0)
            self.squares += [(offsets[:2] ** 2).sum(axis=1), (offsets[:2, ~far] ** 2).sum(axis=1)]
            self.counts += [[len(far)], [int((~far).sum())]]
            at = np.flatnonzero(far)
            starts = at[np.diff(seen + at, prepend=last) > max(_APART_S / window_s, 1)]
            self.found += len(starts)
            for k in starts[: _LISTED - len(self.first)].tolist():
                time_s = span.start_s + (seen + k) * window_s
                self.first.append(Disturbance(span.name, time_s, *rows[:2, k].tolist()))
            last, seen = seen + at[-1] if len(at) else last, seen + len(far)
