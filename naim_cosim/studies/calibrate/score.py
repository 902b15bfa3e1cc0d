"""Score `naim` on data that was not fitted, allowing for windows that resemble each other.

The data is cut into ten batches. Their scatter says how many independent trials the windows are
worth, and the exact interval is taken at that number, less a margin for having only ten batches.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from naim_cosim.arrays import Floats, Ints
from naim_cosim.detectors.base import Site
from naim_cosim.detectors.naim import Naim, NaimSettings
from naim_cosim.detectors.trips import TripFinder
from naim_cosim.studies.calibrate.data import Span, count_windows
from naim_cosim.studies.rates import TAIL, binomial_interval, poisson_interval
from naim_cosim.theory.power import imbalance_shift
from naim_cosim.theory.statistic import statistic

BATCHES = 10
LEVELS = np.linspace(0, 30, 601)  # of D
_MARGIN = float(stdtrit(BATCHES - 1, TAIL) / ndtri(TAIL)) ** 2


@dataclass(frozen=True)
class Reach:
    """The steady shifts from the reference point at which D meets its threshold."""

    frequency_hz: float
    voltage_pu: float
    imbalance_p_pu: float
    imbalance_q_pu: float  # infinite with no voltage droop


@dataclass(frozen=True, kw_only=True)
class Score:
    threshold: float
    reach: Reach
    alarms: int  # back-to-back windows that end flagged
    windows: int
    independent_windows: float
    trips: int  # of the sliding test
    hours: float
    trips_per_burst: float  # the batches' variance ÷ Poisson's, and at least 1
    mean_statistic: float  # 2 under χ²(2)
    exceedance: Floats  # the share of windows with D at or above each of LEVELS

    @property
    def alarm_share(self) -> float:
        return self.alarms / self.windows

    @property
    def alarm_interval(self) -> tuple[float, float]:
        hits = self.alarm_share * self.independent_windows
        return binomial_interval(hits, self.independent_windows - hits)

    @property
    def trips_per_hour(self) -> float:
        return self.trips / self.hours

    @property
    def trips_interval(self) -> tuple[float, float]:
        bursts, scale = self.trips / self.trips_per_burst, self.trips_per_burst / self.hours
        low, high = poisson_interval(bursts)
        return scale * low, scale * high

    @property
    def ks_distance(self) -> float:
        """The largest gap between the distribution of D and χ²(2)."""
        return float(np.abs(self.exceedance - np.exp(-LEVELS / 2)).max())


def score(spans: Sequence[Span], site: Site, settings: NaimSettings) -> Score:
    """Run `naim` with these settings over the spans, and return how often it alarms."""
    naim = Naim(site, settings)
    batches = _BatchSums(count_windows(spans, naim.window_samples), naim.window_samples)
    for span in spans:
        batches.watch(span, Naim(site, settings))
    watched = sum(span.samples - naim.window_samples + 1 for span in spans)
    return Score(
        threshold=naim.threshold,
        reach=_reach(naim),
        alarms=int(batches.alarms.sum()),
        windows=batches.total,
        independent_windows=batches.total / batches.windows_per_trial(),
        trips=int(batches.trips.sum()),
        hours=watched / site.rate_hz / 3600,
        trips_per_burst=batches.inflation(batches.trips, batches.trips.sum() / batches.total),
        mean_statistic=float(batches.sums.sum() / batches.total),
        exceedance=np.cumsum(batches.histogram[::-1])[::-1] / batches.total,
    )


def _reach(naim: Naim) -> Reach:
    shifts = np.hstack([np.eye(2), imbalance_shift(naim.site.droop, (1, 0), (0, 1))])
    with np.errstate(divide="ignore"):
        sizes = np.sqrt(naim.threshold / statistic(shifts, naim.covariance, naim.window_s))
    return Reach(naim.frequency_band_hz, *sizes[1:].tolist())


class _BatchSums:
    """Sums for each batch."""

    def __init__(self, total: int, window: int) -> None:
        self.total, self._window, self._seen = total, window, 0
        self.windows, self.alarms, self.trips, self.sums = np.zeros((4, BATCHES))
        self.histogram, self._squares = np.zeros(len(LEVELS)), 0.0

    def watch(self, span: Span, naim: Naim) -> None:
        finder, first = TripFinder(span.rate_hz), self._seen
        ends = slice(self._window - 1, None, self._window)
        for block in span.signals(self._window):
            decision = naim.update(block)
            self.trips += self._by_batch(first + finder.update(decision.flag)[1] // self._window)
            self._add(decision.statistic[0, ends], naim.threshold)

    def windows_per_trial(self) -> float:
        """Flags that seldom change say little of their pace, so D's own counts if it is slower."""
        share, mean = self.alarms.sum() / self.total, self.sums.sum() / self.total
        of_flags = self.inflation(self.alarms, share * (1 - share))
        return max(of_flags, self.inflation(self.sums, self._squares / self.total - mean**2))

    def inflation(self, sums: Floats, variance: float) -> float:
        """Return how much more the batches scatter than independent windows would."""
        residuals = sums - self.windows * sums.sum() / self.total
        scatter = float(residuals @ residuals) * BATCHES / (BATCHES - 1) / self.total
        return min(max(_MARGIN * scatter / float(variance), 1.0), self.total) if variance > 0 else 1

    def _add(self, distance: Floats, threshold: float) -> None:
        numbers = self._seen + np.arange(len(distance))
        self.windows += self._by_batch(numbers)
        self.alarms += self._by_batch(numbers[distance > threshold])
        self.sums += self._by_batch(numbers, distance)
        self._squares += float(distance @ distance)
        levels = np.searchsorted(LEVELS[1:], distance, "right")
        self.histogram += np.bincount(levels, minlength=len(LEVELS))
        self._seen += len(distance)

    def _by_batch(self, numbers: Ints, weights: Floats | None = None) -> Floats:
        batches = np.minimum(numbers * BATCHES // self.total, BATCHES - 1)
        return np.asarray(np.bincount(batches, weights, BATCHES), float)
