"""What `simulate` returns."""

from collections.abc import Mapping
from dataclasses import dataclass

from naim_cosim.detectors.base import Decision
from naim_cosim.engines.waveforms import Waveforms
from naim_cosim.scenario.schema import Scenario
from naim_cosim.scenario.variation import Values
from naim_cosim.signals import Signals
from naim_cosim.studies.readable import Readable, Rows
from naim_cosim.studies.records import Example
from naim_cosim.studies.result import Result


@dataclass(frozen=True, kw_only=True, repr=False)
class InverterRun(Readable):
    """What one detector saw and decided at one inverter. Each array is (1, samples)."""

    name: str  # the inverter's
    threshold: float  # there
    signals: Signals
    decision: Decision
    trip_times_s: tuple[float, ...]  # from the run's start, also outside the part that is kept


@dataclass(frozen=True, kw_only=True, repr=False)
class DetectorRun(Readable):
    """One detector in one run. Its counts and times are those of its row in runs.csv."""

    detector: str
    threshold: float
    statistic_label: str
    own_simulation: bool  # it probed or acted, so its signals are not those of the others
    trips: int
    early_trips: int
    stray_trips: int
    nuisance_trips: int
    delay_s: float | None
    clearing_s: float | None
    peak_statistic: float | None
    label: str | None
    inverters: tuple[InverterRun, ...]
    caveats: tuple[str, ...]  # sentences to read beside the verdict

    @property
    def signals(self) -> Signals:
        """What it saw at the first inverter, with the effects of its own probe and action."""
        return self.inverters[0].signals

    @property
    def decision(self) -> Decision:
        """Its statistic and flag at the first inverter, for each sample of `signals`."""
        return self.inverters[0].decision

    @property
    def trip_times_s(self) -> tuple[float, ...]:
        """When it tripped at the first inverter, from the run's start."""
        return self.inverters[0].trip_times_s


@dataclass(frozen=True, kw_only=True, repr=False)
class SimulationResult(Rows[DetectorRun], Result):
    """One run's signals and decisions. `result["naim"]` is one detector's part.

    Tables of `to_frame`: "samples", with a row for each sample and inverter, and "results".
    Figures of `plot`: "detectors", each as a share of its threshold; or a signal, such as "f_hz".
    """

    scenario: Scenario  # with this run's drawn values, and the job's gains
    engine: str
    seed: int
    run: int
    drawn: Values  # what [random] gave this run, by dotted key
    detectors: tuple[DetectorRun, ...]
    not_run: Mapping[str, str]  # the reason, by detector
    inverter_names: tuple[str, ...]
    example: Example  # the simulation that the passive detectors share

    @property
    def signals(self) -> Signals:
        """The first inverter's, with nothing acting; or under the first probe, if all probe."""
        return self.example.signals

    @property
    def decisions(self) -> dict[str, Decision]:
        """Each detector's statistic and flag at the first inverter."""
        return {one.detector: one.decision for one in self.detectors}

    @property
    def trip_times_s(self) -> dict[str, tuple[float, ...]]:
        """When each detector tripped at the first inverter, from the run's start."""
        return {one.detector: one.trip_times_s for one in self.detectors}

    @property
    def waveforms(self) -> Waveforms | None:
        """Phase voltages and currents around the first event, on the engines that have them."""
        return self.example.waveforms

    def _by_name(self) -> dict[str, DetectorRun]:
        return {one.detector: one for one in self.detectors}
