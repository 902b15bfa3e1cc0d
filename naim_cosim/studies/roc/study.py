"""Detection against false trips as each detector's threshold varies."""

import math
import os
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from naim_cosim.detectors.base import Detector
from naim_cosim.detectors.calibration import CalibrationSpec
from naim_cosim.detectors.registry import DetectorSpec
from naim_cosim.errors import InputError, NaimWarning, number_within, whole_number
from naim_cosim.plant.sampling import drawn_run
from naim_cosim.plant.scenario import MAX_RUNS, Scenario
from naim_cosim.plant.scenario_file import ScenarioSpec
from naim_cosim.plant.timeline import Run
from naim_cosim.settings import split_names
from naim_cosim.studies.campaign import MAX_SEED, Job, check_jobs, simulate
from naim_cosim.studies.chunk import Outcomes
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.inputs import EngineChoice, MappingSpec, prepare_scenarios
from naim_cosim.studies.ndz.islands import (
    base_scenario,
    island_at,
    runnable,
    shortened,
)
from naim_cosim.studies.panel import Panel
from naim_cosim.studies.readable import Readable, Rows
from naim_cosim.studies.roc.crossings import AmbientChunk, thresholds_around
from naim_cosim.studies.roc.curves import Curve, Evidence, OperatingPoint

IMBALANCES_PU = (-0.2, -0.1, -0.05, -0.03, -0.02, -0.01, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2)
_ISLANDS = _EVENTS = 200  # at least, on each seed, unless `runs` is given
_PLANT_TABLES = ("network", "inverter", "droop", "control", "grid", "load")
_AMBIENT_RUNS, _CHUNK_HOURS = 16, 4.0  # of a chunk; a run then lasts up to 15 minutes


@dataclass(frozen=True, kw_only=True, repr=False)
class RocDetector(Readable):
    """`curve` and `shipped` pool both seeds. The others are set on one and scored on the other."""

    detector: str
    statistic_label: str
    curve: Curve
    shipped: OperatingPoint
    at_ambient_budget: OperatingPoint | None  # None if no threshold keeps the budget
    at_both_budgets: OperatingPoint | None


@dataclass(frozen=True, kw_only=True, repr=False)
class RocResult(Rows[RocDetector]):
    scenario: Scenario  # of the islands, but for their imbalance
    engine: str
    seed: int  # chooses the thresholds; the next one scores them
    limit_s: float
    imbalances_pu: tuple[float, ...]
    events: tuple[Scenario, ...]
    runs: int | None  # as asked
    hours: float
    per_hour: float
    per_event: float
    detectors: tuple[RocDetector, ...]
    not_run: Mapping[str, str]  # the reason, by detector
    detector_specs: tuple[str, ...]
    simulated_s: float
    elapsed_s: float

    @property
    def event_names(self) -> tuple[str, ...]:
        return tuple(event.name for event in self.events)

    def _by_name(self) -> dict[str, RocDetector]:
        return {row.detector: row for row in self.detectors}


def roc(
    scenario: ScenarioSpec | None = None,
    *,
    imbalances_pu: str | Iterable[float] | None = None,
    events: ScenarioSpec | Iterable[ScenarioSpec] = "ride-through",
    hours: float = 1.0,
    false_trips_per_hour: float = 1.0,
    false_trips_per_event: float = 0.01,
    limit_s: float = 2.0,
    lead_s: float | None = None,
    engine: str = "emt",
    detectors: DetectorSpec | Iterable[DetectorSpec] | None = None,
    runs: int | None = None,
    seed: int = 0,
    ambient: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    calibration: CalibrationSpec | None = None,
    fmu: object = None,
    mapping: MappingSpec | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> RocResult:
    """Trace islands found against false trips, and compare detectors at one false-trip budget.

    `seed` and `seed + 1` each give `runs` of every imbalance and event, and `hours` of ambient.
    The first chooses thresholds within both budgets of false trips, and the second scores them.
    The islands are those of `scenario`. If it has a network, the events happen on that too.
    """
    started = time.perf_counter()
    choice, panel = EngineChoice.of(engine, fmu, mapping), Panel.of(detectors)
    execution = choice.place(Execution(workers, scheduler, checkpoints, progress))
    whole_number("seed", seed, 0, MAX_SEED - 1)
    per_hour = number_within("false_trips_per_hour", false_trips_per_hour, 0, 3600)
    per_event = number_within("false_trips_per_event", false_trips_per_event, 0, 1)
    imbalances = _imbalances(imbalances_pu)
    plant, kind = choice.fit_one(base_scenario(scenario, ambient, overrides, calibration))
    panel = panel.with_joint([plant])
    base = shortened(plant, panel, limit_s, lead_s)
    grid_events, _ = choice.fit(prepare_scenarios(events, ambient, overrides, calibration))
    disturbances = _disturbances(grid_events, base)
    panel_run, reasons = runnable(panel, kind, [base, *disturbances])
    model = Job(base, kind, 1, panel_run)
    trial = _Trial(
        _jobs(model, [island_at(base, p_pu, 0) for p_pu in imbalances], runs, _ISLANDS),
        _jobs(model, disturbances, runs, _EVENTS),
        _ambient_job(model, hours),
    )
    check_jobs(trial.jobs)
    tuning, scoring = (trial.evidence(each, execution) for each in (seed, seed + 1))
    return RocResult(
        scenario=base,
        engine=choice.names[0],
        seed=seed,
        limit_s=float(limit_s),
        imbalances_pu=imbalances,
        events=tuple(disturbances),
        runs=runs,
        hours=float(hours),
        per_hour=per_hour,
        per_event=per_event,
        detectors=tuple(
            _judge(detector, tuning[detector.name], scoring[detector.name], (per_hour, per_event))
            for detector in panel_run.create(base)
        ),
        not_run=reasons,
        detector_specs=panel.specs,
        simulated_s=2 * sum(job.simulated_s for job in trial.jobs),
        elapsed_s=time.perf_counter() - started,
    )


@dataclass(frozen=True)
class _Trial:
    """The runs of one seed."""

    islands: list[Job]
    events: list[Job]
    ambient: Job

    @property
    def jobs(self) -> list[Job]:
        return [*self.islands, *self.events, self.ambient]

    def evidence(self, seed: int, execution: Execution) -> dict[str, Evidence]:
        outcomes, split = simulate(self.jobs[:-1], seed, execution), len(self.islands)
        islands, events = Outcomes.join(outcomes[:split]), Outcomes.join(outcomes[split:])
        first, *rest = execution.map(self._ambient_chunks(seed), "Waiting for false trips")
        return {
            name: Evidence(
                islands.detectors[name],
                events.detectors[name],
                sum((part[name] for part in rest), first[name]),
            )
            for name in first
        }

    def _ambient_chunks(self, seed: int) -> list[AmbientChunk]:
        job = self.ambient
        runs = tuple(drawn_run(Run(job.scenario, seed, index)) for index in range(job.runs))
        starts = range(0, job.runs, _AMBIENT_RUNS)
        return [AmbientChunk(job.engine, runs[k : k + _AMBIENT_RUNS], job.panel) for k in starts]


def _imbalances(given: str | Iterable[float] | None) -> tuple[float, ...]:
    if given is None:
        return IMBALANCES_PU
    numbers = _numbers(given) if isinstance(given, str) else given
    listed = numbers if isinstance(numbers, Iterable) else [numbers]
    if not (values := {number_within("imbalances_pu", each, -2, 2) for each in listed}):
        raise InputError("imbalances_pu is empty. Give one or more, such as 0.02 for 2 %.")
    return tuple(sorted(values))


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in split_names(text.replace("−", "-"))]
    except ValueError:
        raise InputError(f"imbalances_pu = {text!r:.80}: write numbers, as -0.02,0.02.") from None


def _disturbances(scenarios: Sequence[Scenario], base: Scenario) -> list[Scenario]:
    """Give every event the islands' detector settings, so that a threshold means one thing."""
    for scenario in scenarios:
        if scenario.opening_s is not None:
            raise InputError(f"{scenario.name} opens the breaker, so a trip in it is not false.")
        if scenario.detectors != base.detectors:
            advice = f"{scenario.name}: its [detectors] tables are not used. Give them with --set."
            warnings.warn(advice, NaimWarning, stacklevel=3)
    placed = [on_network_of(base, scenario) for scenario in scenarios]
    return [scenario.model_copy(update={"detectors": base.detectors}) for scenario in placed]


def on_network_of(base: Scenario, scenario: Scenario) -> Scenario:
    """Move a scenario's events to the network of `base`. Draws of the plant are left behind."""
    if base.network is None or scenario.network is not None:
        return scenario
    plant = {key: getattr(base, key) for key in _PLANT_TABLES}
    drawn = {k: v for k, v in scenario.random.items() if not k.startswith(_PLANT_TABLES)}
    return scenario.model_copy(update=plant | {"random": drawn})


def _jobs(model: Job, scenarios: Sequence[Scenario], runs: int | None, least: int) -> list[Job]:
    runs = math.ceil(least / len(scenarios)) if runs is None else runs
    whole_number("runs", runs, 1, MAX_RUNS)
    return [replace(model, scenario=scenario, runs=runs) for scenario in scenarios]


def _ambient_job(model: Job, hours: float) -> Job:
    """Share the hours between runs, each lengthened by the detectors' longest history."""
    hours = number_within("hours", hours, 0.01, 4000)
    runs = 2 * _AMBIENT_RUNS * math.ceil(hours / (2 * _CHUNK_HOURS))
    history_s = max(detector.history_s for detector in model.panel.create(model.scenario))
    quiet = {"name": "ambient", "events": (), "duration_s": 3600 * hours / runs + history_s}
    return replace(model, scenario=model.scenario.model_copy(update=quiet), runs=runs)


def _judge(
    detector: Detector, tuning: Evidence, scoring: Evidence, budget: tuple[float, float]
) -> RocDetector:
    thresholds, pooled = thresholds_around(detector.threshold), tuning + scoring
    curve, shipped = pooled.curve(thresholds), pooled.by_flag(float(detector.threshold))
    swept = curve.at(int(np.searchsorted(thresholds, detector.threshold)))
    if swept.events_tripped != shipped.events_tripped or (
        swept.islands_found != shipped.islands_found
    ):
        advice = f"{detector.name}'s flag is not statistic > threshold, which its curve assumes."
        warnings.warn(advice, NaimWarning, stacklevel=3)
    chooser, scorer = tuning.curve(thresholds), scoring.curve(thresholds)
    for_ambient, for_both = chooser.choose(budget[0]), chooser.choose(*budget)
    return RocDetector(
        detector=detector.name,
        statistic_label=detector.statistic_label,
        curve=curve,
        shipped=shipped,
        at_ambient_budget=None if for_ambient is None else scorer.at(for_ambient),
        at_both_budgets=None if for_both is None else scorer.at(for_both),
    )
