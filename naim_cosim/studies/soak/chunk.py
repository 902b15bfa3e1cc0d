"""The unit of work of a soak: segments in the kernel's lanes, watched by every detector."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from naim_cosim.detectors.base import Decision, Detector
from naim_cosim.detectors.trips import TripFinder
from naim_cosim.engines.base import Engine, Request
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.panel import Panel
from naim_cosim.studies.soak.segments import Segment
from naim_cosim.studies.tally import Records

TRIPS_LISTED = 10
LIMITS = ("lost_synchronism", "current_limited", "overloaded")  # fields of Facts
_WATCH_RECORD = np.dtype([("samples", int), ("flagged", int), ("trips", int), ("peak", float)])


@dataclass(frozen=True)
class Watched:
    """What one detector did in a chunk."""

    records: Records  # one per segment
    first_trips: list[tuple[int, int]]  # the segment's index, and the sample


@dataclass(frozen=True)
class SoakOutcome:
    detectors: dict[str, Watched]
    limits: dict[str, list[int]]  # the segments that met each limit of which the engine can tell


@dataclass(frozen=True)
class SoakChunk:
    """Its segments all run for as long as the longest. What lies past a segment's end is unused."""

    engine: type[Engine]
    scenario: Scenario
    panel: Panel
    seed: int
    segments: Sequence[Segment]

    @property
    def duration_s(self) -> float:
        return max(segment.stop for segment in self.segments) / self.scenario.rate_hz

    @property
    def cost(self) -> float:
        return len(self.segments) * self.duration_s

    def __call__(self) -> SoakOutcome:
        scenario = self.scenario.model_copy(update={"duration_s": self.duration_s})
        teams = self.panel.teams(scenario)
        detectors = [team.lead for team in teams]
        runs = [Run(scenario, self.seed, one.index, one.place) for one in self.segments]
        engine = self.engine(runs, Request(frozenset().union(*(d.needs for d in detectors))))
        watches = {detector.name: _Watch(detector, self.segments) for detector in detectors}
        for blocks in engine.blocks():
            for team in teams:
                watches[team.lead.name].update(team.update_any(blocks))
        limits = {
            name: [self.segments[lane].index for lane in np.flatnonzero(met).tolist()]
            for name in LIMITS
            if (met := getattr(engine.facts, name)) is not None
        }
        return SoakOutcome({name: watch.result() for name, watch in watches.items()}, limits)


class _Watch:
    """Counts only inside each segment's own span, and once the detector has its history."""

    def __init__(self, detector: Detector, segments: Sequence[Segment]) -> None:
        self._segments, rate_hz = segments, detector.site.rate_hz
        ready = round(detector.history_s * rate_hz)
        self._first = np.array([[max(segment.first, ready)] for segment in segments])
        self._stop = np.array([[segment.stop] for segment in segments])
        self._opens = np.array([[segment.opens] for segment in segments])
        self._finder, self._seen = TripFinder(rate_hz), 0
        self._records = np.zeros(len(segments), _WATCH_RECORD)
        self._records["peak"] = -np.inf
        self._trips: list[tuple[int, int]] = []

    def update(self, decision: Decision) -> None:
        flag, statistic = decision.flag, decision.statistic
        start, self._seen = self._seen, self._seen + flag.shape[1]
        flagged = flag
        if start < self._first.max() or self._seen > self._stop.min():
            samples = np.arange(start, self._seen)
            counted = (samples >= self._first) & (samples < self._stop)
            flagged, statistic = flag & counted, np.where(counted, statistic, -np.inf)
            flag = np.where(self._opens, flagged, flag)
        self._records["flagged"] += np.count_nonzero(flagged, axis=1)
        self._records["peak"] = np.maximum(self._records["peak"], statistic.max(axis=1))
        for lane, sample in zip(*self._finder.update(flag), strict=True):
            if flagged[lane, sample - start]:
                self._records["trips"][lane] += 1
                if self._records["trips"][lane] <= TRIPS_LISTED:
                    self._trips.append((self._segments[lane].index, int(sample)))

    def result(self) -> Watched:
        self._records["samples"] = np.maximum(self._stop - self._first, 0)[:, 0]
        return Watched(self._records, sorted(self._trips)[:TRIPS_LISTED])
