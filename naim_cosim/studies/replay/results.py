"""What `replay` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from naim_cosim.arrays import Floats
from naim_cosim.recordings.choices import Choices

Curve = tuple[Floats, Floats]  # times and values, thinned so that peaks survive; NaN at a gap


@dataclass(frozen=True, kw_only=True)
class ReplayRow:
    """One detector on one file. If it was not run, `trip_times_s` is None."""

    detector: str
    trip_times_s: tuple[float, ...] | None = None
    labels: tuple[str | None, ...] | None = None  # of each trip
    peak_statistic: float | None = None
    threshold: float | None = None
    statistic_label: str | None = None
    watched_s: float = 0.0  # the time in which it could have tripped
    not_run: str | None = None
    caveat: str | None = None
    curve: Curve | None = None


@dataclass(frozen=True, kw_only=True)
class ReplayedFile:
    file: str  # as given
    kind: str
    duration_s: float
    f_nominal_hz: float
    f_median_hz: float | None
    v_nominal: float | None
    s_base_va: float | None
    stretches: int
    notes: tuple[str, ...]
    curves: Mapping[str, Curve]  # by the name of the signal
    detectors: tuple[ReplayRow, ...]


@dataclass(frozen=True)
class RefusedFile:
    file: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class ReplayResult:
    """`refused` holds the files that could not be used while others could."""

    recordings: tuple[ReplayedFile, ...]
    refused: tuple[RefusedFile, ...]
    files: tuple[str, ...]
    detector_specs: tuple[str, ...]
    choices: Choices
    overrides: Mapping[str, Any]
