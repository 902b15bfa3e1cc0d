"""What `replay` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from naim_cosim.arrays import Floats
from naim_cosim.recordings.choices import Choices
from naim_cosim.studies.detector_setup import DetectorSetup
from naim_cosim.studies.readable import Readable, Rows
from naim_cosim.studies.result import Result

Curve = tuple[Floats, Floats]  # times and values, thinned so that peaks survive; NaN at a gap


@dataclass(frozen=True, kw_only=True, repr=False)
class ReplayRow(Readable):
    """One detector on one file. If it was not run, `trip_times_s` is None."""

    detector: str
    trip_times_s: tuple[float, ...] | None = None
    labels: tuple[str | None, ...] | None = None  # of each trip
    peak_statistic: float | None = None
    threshold: float | None = None
    statistic_label: str | None = None
    watched_s: float = 0.0  # the time in which it could have tripped
    not_run: str | None = None
    caveat: str | None = None  # what an absent signal means for it; also one of `caveats`
    curve: Curve | None = None
    caveats: tuple[str, ...] = ()  # sentences to read beside the verdict


@dataclass(frozen=True, kw_only=True, repr=False)
class ReplayedFile(Rows[ReplayRow], Result):
    """One file of a replay: `file["naim"]` is one detector's `ReplayRow`.

    It has the tables and the figures of a `ReplayResult`.
    """

    file: str  # as given
    kind: str
    duration_s: float
    f_nominal_hz: float
    f_median_hz: float | None
    v_nominal: float | None
    s_base_kva: float | None
    stretches: int
    span_s: tuple[float, float]  # the part that was asked for
    notes: tuple[str, ...]
    caveats: tuple[str, ...]  # on the file as a whole, also if no detector was run
    curves: Mapping[str, Curve]  # by the name of the signal
    detectors: tuple[ReplayRow, ...]

    def _by_name(self) -> dict[str, ReplayRow]:
        return {row.detector: row for row in self.detectors}

    def _view(self, name: str, *arguments: object) -> Any:
        alone = ReplayResult(
            recordings=(self,),
            refused=(),
            files=(self.file,),
            detector_specs=tuple(self._by_name()),
            choices=Choices(),
            overrides={},
        )
        return alone._view(name, *arguments)


@dataclass(frozen=True)
class RefusedFile:
    file: str
    reason: str


@dataclass(frozen=True, kw_only=True, repr=False)
class ReplayResult(Rows[ReplayedFile], Result):
    """Each file by its name. `refused` holds those that could not be used while others could.

    Tables of `to_frame`: "results", with a row for each file and detector, and "trips".
    Figures of `plot`, of the first file: "statistic", or a signal, such as "f_hz".
    """

    recordings: tuple[ReplayedFile, ...]
    refused: tuple[RefusedFile, ...]
    files: tuple[str, ...]
    detector_specs: tuple[str, ...]
    choices: Choices
    overrides: Mapping[str, Any]
    detector_setups: tuple[DetectorSetup, ...] = ()

    def _by_name(self) -> dict[str, ReplayedFile]:
        return {one.file: one for one in self.recordings}
