"""Add up the chunks of a soak."""

from collections.abc import Sequence

import numpy as np

from naim_cosim.detectors.base import Detector
from naim_cosim.plant.recorded_ambient import Recording
from naim_cosim.studies.rates import HourlyRate
from naim_cosim.studies.soak.chunk import TRIPS_LISTED, SoakChunk, SoakOutcome
from naim_cosim.studies.soak.results import LimitMet, Moment, SoakRow


class Totals:
    def __init__(
        self,
        recording: Recording | None,
        chunks: Sequence[SoakChunk],
        outcomes: Sequence[SoakOutcome],
    ) -> None:
        self._recording, self._outcomes = recording, outcomes
        self._rate_hz = chunks[0].scenario.rate_hz
        self._segments = {one.index: one for chunk in chunks for one in chunk.segments}

    def row(self, detector: Detector, not_run: str | None) -> SoakRow:
        name, threshold, label = detector.name, float(detector.threshold), detector.statistic_label
        if not_run:
            return SoakRow(
                detector=name, threshold=threshold, statistic_label=label, not_run=not_run
            )
        watched = [outcome.detectors[name] for outcome in self._outcomes]
        records = np.concatenate([one.records for one in watched])[np.argsort(list(self._segments))]
        ends_h = records["samples"].cumsum() / (3600 * self._rate_hz)
        trips = sorted(trip for one in watched for trip in one.first_trips)[:TRIPS_LISTED]
        return SoakRow(
            detector=name,
            threshold=threshold,
            statistic_label=label,
            false_trips=HourlyRate(int(records["trips"].sum()), float(ends_h[-1])),
            flag_share=float(records["flagged"].sum() / records["samples"].sum()),
            peak_statistic=float(records["peak"].max()),
            first_trips=tuple(self._moment(*trip) for trip in trips),
            segment_ends_h=ends_h,
            segment_peaks=records["peak"],
        )

    def limits(self) -> dict[str, LimitMet]:
        found = {}
        for name in self._outcomes[0].limits:
            met = sorted(index for outcome in self._outcomes for index in outcome.limits[name])
            first = self._moment(met[0], self._segments[met[0]].first) if met else None
            found[name] = LimitMet(len(met), first)
        return found

    def _moment(self, index: int, sample: int) -> Moment:
        segment = self._segments[index]
        time_s = round(segment.origin_s + sample / self._rate_hz, 6)
        if self._recording is None or segment.stretch is None:
            return Moment(time_s)
        return Moment(time_s, self._recording.stretches[segment.stretch].name)
