"""Count the trips that a detector would make at each of many thresholds, in flat memory."""

from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Floats, Ints
from naim_cosim.detectors.trips import MERGE_S, TripFinder
from naim_cosim.engines.base import Engine, Request
from naim_cosim.scenario.run import Run
from naim_cosim.studies.panel import Panel

_DECADES, _STEPS_PER_DECADE = 6, 100


def thresholds_around(shipped: float) -> Floats:
    """Return ascending thresholds of both signs, 2.3 % apart. The shipped one is among them."""
    steps = _DECADES * _STEPS_PER_DECADE
    sizes = (abs(shipped) or 1.0) * 10.0 ** (np.arange(-steps, steps + 1) / _STEPS_PER_DECADE)
    return np.concatenate([-sizes[::-1], [0.0], sizes])


class Crossings:
    """A sample is a trip at each threshold below it that no sample of the last second exceeded."""

    def __init__(self, thresholds: Floats, rate_hz: float) -> None:
        self._thresholds = thresholds
        self._merge = int(np.ceil(MERGE_S * rate_hz * (1 - 1e-12)))
        self._recent: Floats | None = None
        self._steps = np.zeros(len(thresholds) + 1, np.int64)

    def update(self, statistic: Floats) -> None:
        from scipy.ndimage import maximum_filter1d

        if self._recent is None:
            self._recent = np.full((len(statistic), self._merge), -np.inf)
        joined = np.hstack([self._recent, statistic])
        self._recent = joined[:, -self._merge :]
        ahead = maximum_filter1d(joined, self._merge, axis=1, origin=-(self._merge // 2))
        before = ahead[:, : statistic.shape[1]]
        rises = statistic > before
        for sign, ends in ((1, before[rises]), (-1, statistic[rises])):
            places = np.searchsorted(self._thresholds, ends)
            self._steps += sign * np.bincount(places, minlength=len(self._steps))

    @property
    def trips(self) -> Ints:
        return np.cumsum(self._steps[:-1])


@dataclass(frozen=True)
class AmbientTrips:
    by_threshold: Ints
    shipped: int  # from the detector's own flag
    hours: float  # in which it could trip

    def __add__(self, other: "AmbientTrips") -> "AmbientTrips":
        by_threshold = self.by_threshold + other.by_threshold
        return AmbientTrips(by_threshold, self.shipped + other.shipped, self.hours + other.hours)


@dataclass(frozen=True)
class AmbientChunk:
    """Grid-connected runs, watched by detectors that can all run."""

    engine: type[Engine]
    runs: tuple[Run, ...]
    panel: Panel

    @property
    def cost(self) -> float:
        return sum(run.scenario.duration_s for run in self.runs)

    def __call__(self) -> dict[str, AmbientTrips]:
        scenario = self.runs[0].scenario
        teams = self.panel.teams(scenario)
        detectors = [team.lead for team in teams]
        counters = [Crossings(thresholds_around(d.threshold), scenario.rate_hz) for d in detectors]
        finders, shipped = [TripFinder(scenario.rate_hz) for _ in detectors], [0] * len(detectors)
        request = Request(frozenset().union(*(detector.needs for detector in detectors)))
        for blocks in self.engine(self.runs, request).blocks():
            for index, team in enumerate(teams):
                decision = team.update_any(blocks)
                counters[index].update(decision.statistic)
                shipped[index] += len(finders[index].update(decision.flag)[0])
        return {
            d.name: AmbientTrips(c.trips, trips, (self.cost - len(self.runs) * d.history_s) / 3600)
            for d, c, trips in zip(detectors, counters, shipped, strict=True)
        }
