"""What a soak returns."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import gammaincinv

from naim_cosim.arrays import Floats
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.detector_setup import DetectorSetup
from naim_cosim.studies.rates import CONFIDENCE, HourlyRate
from naim_cosim.studies.readable import Readable, Rows
from naim_cosim.studies.records import RunTable
from naim_cosim.studies.simulate.again import ResultWithRuns


@dataclass(frozen=True)
class Moment:
    """A time from the start of a recording's stretch, or of the soak if there is no stretch."""

    time_s: float
    stretch: str | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class SoakRow(Readable):
    """One detector. If it was `not_run`, it has no figures."""

    detector: str
    threshold: float
    statistic_label: str
    not_run: str | None = None
    false_trips: HourlyRate | None = None
    flag_share: float | None = None  # of the time watched
    peak_statistic: float | None = None
    first_trips: tuple[Moment, ...] = ()
    segment_ends_h: Floats = field(default_factory=lambda: np.empty(0), compare=False, repr=False)
    segment_peaks: Floats = field(default_factory=lambda: np.empty(0), compare=False, repr=False)
    caveats: tuple[str, ...] = ()  # sentences to read beside the verdict

    @property
    def upper_bound_per_hour(self) -> float | None:
        """The exact one-sided Poisson bound: about 3/hours when nothing tripped."""
        if (rate := self.false_trips) is None:
            return None
        return float(gammaincinv(rate.count + 1, CONFIDENCE)) / rate.hours

    @property
    def met(self) -> bool | None:
        """Whether its flag stayed down all the time."""
        return None if self.not_run else not self.flag_share


@dataclass(frozen=True, kw_only=True)
class RecordingUse:
    """How much of a recording could be used."""

    hours: float
    stretches: int
    stretches_used: int
    stretches_too_short: int
    too_short_s: float
    no_operating_point_s: float  # in segments that could not start


@dataclass(frozen=True)
class LimitMet:
    """The segments in which the plant left its linear region in one way."""

    segments: int
    first_segment: Moment | None


@dataclass(frozen=True, kw_only=True, repr=False)
class SoakResult(Rows[SoakRow], ResultWithRuns):
    """False trips in long running: `result["naim"]` is one `SoakRow`.

    Tables of `to_frame`: "runs", in which a run is a segment, and "results".
    The figure of `plot` is "peaks": the statistic's peak in each segment.
    """

    scenario: Scenario
    engine: str
    seed: int
    hours_asked: float | None  # None is the default
    overlap_s: float
    segments: int
    detectors: tuple[SoakRow, ...]
    detector_specs: tuple[str, ...]
    limits: dict[str, LimitMet]
    recording: RecordingUse | None
    simulated_s: float
    elapsed_s: float = field(compare=False)
    detector_setups: tuple[DetectorSetup, ...] = ()
    records: RunTable = field(default_factory=RunTable, compare=False)

    @property
    def all_met(self) -> bool:
        return all(row.met is not False for row in self.detectors)

    def _by_name(self) -> dict[str, SoakRow]:
        return {row.detector: row for row in self.detectors}
