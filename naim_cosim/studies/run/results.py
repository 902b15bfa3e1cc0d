"""What `run` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from naim_cosim.arrays import Floats
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.scenario.variation import Values
from naim_cosim.signals import Signals
from naim_cosim.studies.detector_setup import DetectorSetup
from naim_cosim.studies.probe_cost import ProbeCost
from naim_cosim.studies.rates import Share
from naim_cosim.studies.readable import Readable, Rows
from naim_cosim.studies.records import Example as Example
from naim_cosim.studies.records import RunTable
from naim_cosim.studies.simulate.again import ResultWithRuns


@dataclass(frozen=True, kw_only=True)
class InverterResult:
    """One detector at one inverter of a network. Delay and peak are medians over runs."""

    name: str
    islanded: bool
    threshold: float
    trips: Share
    false_trips: Share
    delay_s: float | None
    peak_statistic: float | None
    clearing_s: float | None = None


@dataclass(frozen=True, kw_only=True)
class SynchronisingLimits:
    """How far apart the two sides of a breaker may be as it closes."""

    angle_deg: float
    slip_hz: float
    voltage_pu: float

    @staticmethod
    def for_rating(rated_kva: float) -> "SynchronisingLimits":
        """After IEEE 1547-2018, 4.10.4, for the island's total rating."""
        if rated_kva <= 500:
            return SynchronisingLimits(angle_deg=20.0, slip_hz=0.3, voltage_pu=0.1)
        if rated_kva <= 1500:
            return SynchronisingLimits(angle_deg=15.0, slip_hz=0.2, voltage_pu=0.05)
        return SynchronisingLimits(angle_deg=10.0, slip_hz=0.1, voltage_pu=0.03)


@dataclass(frozen=True, kw_only=True, repr=False)
class RecloseResult(Readable):
    """What the breaker closed on. Each run is dead, within the limits, or beyond them.

    Each pair is the median and the largest size. Angle, slip and voltage are those across the
    breaker, over the live islands; they are None if all were dead.
    """

    limits: SynchronisingLimits
    dead: Share
    within_limits: Share
    beyond_limits: Share
    angle_deg: tuple[float, float] | None
    slip_hz: tuple[float, float] | None
    voltage_pu: tuple[float, float] | None
    breaker_peak_pu: tuple[float, float] | None  # of the rated peak current of the island
    inverter_peak_pu: tuple[float, float] | None  # of that of the inverter


@dataclass(frozen=True, kw_only=True, repr=False)
class DetectorResult(Readable):
    """One detector on one scenario. Delay, peak and share are medians over runs, or None."""

    detector: str
    runs: int  # 0 when it was not run
    not_run: str | None = None  # the reason
    expected: str = ""  # such as "trip within 0.667 s"
    met: bool | None = None  # None when it was not run, or nothing is expected
    reason: str = ""  # one sentence, from these runs' own numbers
    threshold: float | None = None
    statistic_label: str = ""
    trips: Share | None = None  # runs that trip after the event starts
    false_trips: Share | None = None  # runs that trip before it
    as_expected: Share | None = None  # runs that do all that is expected
    alarm_windows: Share | None = None  # back-to-back windows that end with the flag up
    delay_s: float | None = None
    peak_statistic: float | None = None
    voltage_share: float | None = None
    label: str | None = None  # the commonest label after the event
    needs_communication: bool = False  # it is a joint detector
    stray_trips: Share | None = None  # runs in which an inverter that stays on the grid trips
    inverters: tuple[InverterResult, ...] = ()  # on a network
    nuisance_trips: Share | None = None  # runs in which an inverter trips while on the grid
    delay_max_s: float | None = None
    # Under the action `trip`: the runs whose island died, and their median and slowest time.
    cleared: Share | None = None
    clearing_s: float | None = None
    clearing_max_s: float | None = None
    # Under the action `island`: medians at the end of the runs in which it acted.
    final_f_hz: float | None = None
    final_v_pu: float | None = None
    reclose: RecloseResult | None = None  # in its own simulation, if it probes or acts
    caveats: tuple[str, ...] = ()  # sentences to read beside the verdict
    probe_cost: ProbeCost | None = None  # if it probes, and the runs start with 3 s of calm

    @property
    def early_trips(self) -> Share | None:
        """Runs that trip before the event starts; the same as `false_trips`."""
        return self.false_trips


@dataclass(frozen=True, kw_only=True, repr=False)
class PlantResult(Readable):
    """What the plant did, whatever the detectors made of it. None where an engine cannot tell."""

    imbalance_p_pu: tuple[float, float, float] | None  # least, median, most flow at the opening
    imbalance_q_pu: tuple[float, float, float] | None
    frequency_shift_hz: float  # median change from just before the event to the run's end
    lost_synchronism: Share | None
    current_limited: Share | None  # runs that left the linear region in the current limit
    overloaded: Share | None  # runs in which the overload control shifted the frequency
    reclose: RecloseResult | None = None


@dataclass(frozen=True, kw_only=True)
class ComparedMetric:
    """One figure of `naim`, as the OU model predicts it and as the plant gave it."""

    name: str  # "false-alarm share", "detection share", "delay", "peak D" or "voltage share"
    unit: str  # "", "s" or "share"
    noisy: bool  # σ against the plant under ambient `ou`; otherwise both without noise
    model: float | Share | None
    plant: float | Share | None
    agrees: bool  # within the preprint's ±10 %


@dataclass(frozen=True, kw_only=True, repr=False)
class OuComparison(Readable):
    """The preprint's claim for a scenario, beside its own model and the plant."""

    claim: str
    claim_holds: bool | None  # on the plant, under the scenario's own ambient
    metrics: tuple[ComparedMetric, ...]
    t_s: Floats
    model_statistic: Floats  # D without noise
    plant_statistic: Floats
    model_signals: Signals  # of the same two runs
    plant_signals: Signals


@dataclass(frozen=True)
class Miss:
    """A run in which a detector missed what is expected, and the values that it drew."""

    run: int
    drawn: Values


@dataclass(frozen=True, repr=False)
class WorstRun(Readable):
    """The run in which the detectors did worst. It may be the first."""

    run: Run  # with its number, and its random values drawn
    example: Example


@dataclass(frozen=True, kw_only=True, repr=False)
class ScenarioResult(Rows[DetectorResult], ResultWithRuns):
    """One scenario on one engine: `result["naim"]` is one `DetectorResult`.

    The table of `to_frame` is "runs".
    Figures of `plot`: the spread of "clearing_s" and of "delay_s", with a dot for each run.
    """

    scenario: Scenario
    engine: str
    runs: int
    plant: PlantResult
    detectors: tuple[DetectorResult, ...]
    example: Example | None
    comparison: OuComparison | None
    misses: Mapping[str, tuple[Miss, ...]] = field(default_factory=dict)  # by failed detector
    survived: Share | None = None  # islands that lasted `island_survives_s`
    worst: WorstRun | None = None  # if it keeps its first run, and has several
    records: RunTable = field(default_factory=RunTable, compare=False)

    def _by_name(self) -> dict[str, DetectorResult]:
        return {row.detector: row for row in self.detectors}


@dataclass(frozen=True, kw_only=True, repr=False)
class RunResult(Rows[ScenarioResult], ResultWithRuns):
    """Every scenario of one job: `result["S2.4"]`, or with several engines "S2.4 on emt".

    Tables of `to_frame`: "runs", and "results" with a row for each scenario and detector.
    Figures of `plot`: the spread of "clearing_s" and of "delay_s", with a dot for each run.
    """

    scenarios: tuple[ScenarioResult, ...]
    seed: int
    detector_specs: tuple[str, ...]  # as they were asked for, to repeat the job
    simulated_s: float  # of the scored runs, without settling and the OU comparison
    elapsed_s: float
    detector_setups: tuple[DetectorSetup, ...] = ()
    records: RunTable = field(default_factory=RunTable, compare=False)

    def __post_init__(self) -> None:
        """Give each scenario its own part of the table of runs."""
        if len(self.records.parts) == len(self.scenarios):
            pairs = zip(self.scenarios, self.records.parts, strict=True)
            own = tuple(replace(one, records=RunTable([part])) for one, part in pairs)
            object.__setattr__(self, "scenarios", own)

    @property
    def all_met(self) -> bool:
        """Whether no detector missed what a scenario expects."""
        return all(row.met is not False for s in self.scenarios for row in s.detectors)

    def _by_name(self) -> dict[str, ScenarioResult]:
        return {self._name(one): one for one in self.scenarios}

    def _name(self, one: ScenarioResult) -> str:
        several = self.scenarios[0].engine != self.scenarios[-1].engine
        return f"{one.scenario.name} on {one.engine}" if several else one.scenario.name
