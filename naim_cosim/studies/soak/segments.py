"""Cut hours of running into segments that can be simulated side by side."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from naim_cosim.errors import InputError
from naim_cosim.plant.ambient import SETTLE_S
from naim_cosim.plant.recorded_ambient import Recording
from naim_cosim.scenario.run import Place

_SEGMENT_S = 120.0
_LEAST_OVERLAPS_PER_SEGMENT = 4
_LEAST_WATCHED_S = 1.0


@dataclass(frozen=True, slots=True)
class Segment:
    """One run. Its samples count from `first` up to `stop`; those before prime the detectors."""

    index: int
    first: int
    stop: int
    origin_s: float  # its t = 0, on the stretch's clock or else on the soak's
    opens: bool  # nothing was watched before it, so a flag that is already up is a trip
    stretch: int | None = None

    @property
    def place(self) -> Place | None:
        return None if self.stretch is None else Place(self.stretch, self.origin_s)


@dataclass(frozen=True)
class Cutter:
    rate_hz: float
    history_s: float  # the longest of the detectors'
    overlap_s: float

    @property
    def shortest_run_s(self) -> float:
        return self.history_s + _LEAST_WATCHED_S

    def model(self, hours: float) -> list[Segment]:
        """Return independent runs of a model, which are watched for `hours` in all."""
        overlap = self._samples(self.overlap_s)
        spans = enumerate(self._spans(self._samples(3600 * hours)))
        return [
            Segment(k, overlap, overlap + stop - start, (start - overlap) / self.rate_hz, not k)
            for k, (start, stop) in spans
        ]

    def recording(self, recording: Recording, hours: float | None) -> list[Segment]:
        """Return runs that watch each sample once, from the start and for at most `hours`."""
        if hours is not None and 3600 * hours > recording.duration_s:
            raise InputError(
                f"hours = {hours:g}, but {recording.path} holds {recording.duration_s / 3600:.4g} "
                "h. Repeats would be no new evidence. Leave hours out to use all of it."
            )
        segments: list[Segment] = []
        overlap = self._samples(self.overlap_s)
        for stretch, samples in self._lengths(recording, hours):
            for start, stop in self._spans(samples):
                origin = max(start - overlap, 0)
                origin_s = SETTLE_S + origin / self.rate_hz
                counted = start - origin, stop - origin
                segments.append(Segment(len(segments), *counted, origin_s, not start, stretch))
        return segments

    def holds_a_run(self, stretch_s: float) -> bool:
        return stretch_s >= self.shortest_run_s + SETTLE_S

    def _lengths(self, recording: Recording, hours: float | None) -> Iterator[tuple[int, int]]:
        """Yield each stretch that is used, and the number of samples taken from it."""
        history = self._samples(self.history_s)
        left = self._samples(recording.duration_s if hours is None else 3600 * hours)
        for index, stretch in enumerate(recording.stretches):
            if left > 0 and self.holds_a_run(stretch.duration_s):
                samples = min(self._samples(stretch.duration_s - SETTLE_S), history + left)
                left -= samples - history
                yield index, samples

    def _spans(self, samples: int) -> Iterator[tuple[int, int]]:
        longest = self._samples(max(_SEGMENT_S, _LEAST_OVERLAPS_PER_SEGMENT * self.overlap_s))
        parts = math.ceil(samples / longest)
        return pairwise(samples * part // parts for part in range(parts + 1))

    def _samples(self, span_s: float) -> int:
        return round(span_s * self.rate_hz)
