"""Detection against false trips as each detector's threshold varies."""

import math
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from naim_cosim.detectors.base import Detector
from naim_cosim.detectors.calibration import CalibrationSpec
from naim_cosim.detectors.registry import DetectorSpec
from naim_cosim.engines.mappings import MappingSpec
from naim_cosim.errors import InputError, NaimWarning, number_within, whole_number
from naim_cosim.parameter_docs import with_shared_parameters
from naim_cosim.scenario.files import ScenarioSpec
from naim_cosim.scenario.plants import PlantSpec
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import split_names
from naim_cosim.studies.campaign import MAX_SEED, Job, check_jobs, tuned
from naim_cosim.studies.caveats import caveats_of
from naim_cosim.studies.detector_setup import detector_setups
from naim_cosim.studies.ndz.islands import base_scenario, found, island_at, runnable, shortened
from naim_cosim.studies.options import StudyOptions
from naim_cosim.studies.recorders import thresholds_around
from naim_cosim.studies.records import RunTable
from naim_cosim.studies.result import shown_if_verbose
from naim_cosim.studies.roc.curves import Evidence
from naim_cosim.studies.roc.results import RocDetector, RocResult
from naim_cosim.studies.roc.trial import Trial, ambient_job, jobs_of

IMBALANCES_PU = (-0.2, -0.1, -0.05, -0.03, -0.02, -0.01, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2)
_ISLANDS = _EVENTS = 200  # at least, on each seed, unless `runs` is given
_ONE_TRIP = 1 - 1e-9
_PLANT_TABLES = ("network", "inverter", "droop", "control", "grid", "load")


@with_shared_parameters
@shown_if_verbose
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
    action: str | None = None,
    seed: int = 0,
    ambient: str | os.PathLike[str] | None = None,
    plant: PlantSpec | None = None,
    overrides: Mapping[str, Any] | None = None,
    calibration: CalibrationSpec | None = None,
    fmu: object = None,
    controller: str | os.PathLike[str] | None = None,
    mapping: MappingSpec | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: bool = False,
    verbose: bool = False,
) -> RocResult:
    """Trace islands found against false trips, and compare detectors at one false-trip budget.

    `seed` and `seed + 1` each give `runs` of every imbalance and event, and `hours` of ambient.
    The first chooses thresholds within both budgets of false trips, and the second scores them.
    The islands are those of `scenario`. If it has a network, the events happen on that too.

    The curves come from runs in which no flag acts. With an `action`, the islands are run again
    with it, and only the point of each detector's own threshold counts those runs.

    Parameters
    ----------
    imbalances_pu : str or sequence of float, optional
        The islands' surplus of active power, in per unit of the rating. The default is twelve
        values from −0.2 to 0.2.
    events : str, path, Scenario or a list of them
        The grid events in which a trip is false. None may open the breaker.
    hours : float
        Hours of ordinary running on the grid, for each of the two seeds.
    false_trips_per_hour : float
        The budget of false trips in ordinary running, per hour.
    false_trips_per_event : float
        The share of the grid events that may trip a detector, from 0 to 1.
    runs : int, optional
        Seeded runs of each imbalance and event. The default gives at least 200 islands and 200
        events for each seed.

    Returns
    -------
    RocResult
        Each detector's curve and its points within the budgets, and a record of every run.
    """
    options = StudyOptions.among(locals())
    whole_number("seed", seed, 0, MAX_SEED - 1)
    per_hour = number_within("false_trips_per_hour", false_trips_per_hour, 0, 3600)
    per_event = number_within("false_trips_per_event", false_trips_per_event, 0, 1)
    imbalances = _imbalances(imbalances_pu)
    given, kind = options.fit_one(base_scenario(scenario, options))
    detector_set = options.detectors.with_joint([given])
    base = shortened(given, detector_set, limit_s, lead_s)
    hosted = {"controller": base.controller}
    grid_events, _ = options.fit(
        [one.model_copy(update=hosted) for one in options.scenarios(events)]
    )
    base, *disturbances = tuned([base, *_disturbances(grid_events, base)], [kind])
    running, reasons = runnable(detector_set, kind, [base, *disturbances])
    model = Job(base.without_action(), kind, 1, running)

    def islands_of(plant: Scenario) -> list[Job]:
        return jobs_of(model, [island_at(plant, p_pu, 0) for p_pu in imbalances], runs, _ISLANDS)

    trial = Trial(
        islands=islands_of(model.scenario),
        events=jobs_of(model, disturbances, runs, _EVENTS),
        ambient=ambient_job(model, hours),
        acting=[] if base.protection.action == "none" else islands_of(base),
    )
    check_jobs(trial.jobs)
    tuning, tuning_runs = trial.evidence(seed, options, reasons)
    scoring, scoring_runs = trial.evidence(seed + 1, options, reasons)
    outcomes, rows = [part.outcomes for part in (*tuning_runs, *scoring_runs)], []
    for group in running.groups(base):
        row = _judge(group.lead, tuning[group.name], scoring[group.name], (per_hour, per_event))
        caveats = [*caveats_of(group, kind, base, outcomes), *_unbounded(row)]
        caveats += _too_few(tuning[group.name], float(hours), per_hour, per_event)
        rows.append(replace(row, caveats=tuple(caveats)))
    return RocResult(
        scenario=base,
        engine=options.engines[0],
        seed=seed,
        limit_s=float(limit_s),
        imbalances_pu=imbalances,
        events=tuple(disturbances),
        runs=runs,
        hours=float(hours),
        per_hour=per_hour,
        per_event=per_event,
        detectors=tuple(rows),
        not_run=reasons,
        detector_specs=detector_set.specs,
        detector_setups=detector_setups(detector_set, [base]),
        simulated_s=2 * sum(job.simulated_s for job in trial.jobs),
        elapsed_s=options.elapsed_s,
        records=RunTable([*tuning_runs, *scoring_runs]),
    )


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
    return [one.without_action().model_copy(update={"detectors": base.detectors}) for one in placed]


def on_network_of(base: Scenario, scenario: Scenario) -> Scenario:
    """Move a scenario's events to the network of `base`. Draws of the plant are left behind."""
    if base.network is None or scenario.network is not None:
        return scenario
    plant = {key: getattr(base, key) for key in _PLANT_TABLES}
    drawn = {k: v for k, v in scenario.random.items() if not k.startswith(_PLANT_TABLES)}
    return scenario.model_copy(update=plant | {"random": drawn})


def _too_few(tuning: Evidence, hours: float, per_hour: float, per_event: float) -> list[str]:
    """Runs in which the budget allows less than one false trip cannot tell whether it is kept."""
    needs = []
    if 0 < per_hour * hours < _ONE_TRIP:
        needs.append(f"{1 / per_hour:.3g} h of ambient, not {hours:g} (--hours)")
    if 0 < per_event * len(tuning.events) < _ONE_TRIP:
        least = math.ceil(_ONE_TRIP / per_event)
        needs.append(f"{least:,} grid events, not {len(tuning.events):,} (--runs)")
    if not needs:
        return []
    return [f"The data are too few for this budget, which takes at least {' and '.join(needs)}."]


def _unbounded(row: RocDetector) -> list[str]:
    chosen = filter(None, (row.at_ambient_budget, row.at_both_budgets))
    if not any(point.threshold <= 0 < row.shipped.threshold for point in chosen):
        return []
    return [
        "A threshold of 0 or less was chosen, because the false trips were too few to rule it out. "
        "Do not use it as a setting."
    ]


def _judge(
    detector: Detector, tuning: Evidence, scoring: Evidence, budget: tuple[float, float]
) -> RocDetector:
    thresholds, pooled = thresholds_around(detector.threshold), tuning + scoring
    curve, shipped = pooled.curve(thresholds), pooled.by_flag(float(detector.threshold))
    swept = curve.at(int(np.searchsorted(thresholds, detector.threshold)))
    by_flag = int(found(pooled.islands).sum())
    if swept.events_tripped != shipped.events_tripped or swept.islands_found.count != by_flag:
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
