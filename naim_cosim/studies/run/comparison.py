"""The preprint's OU model beside the plant, like with like."""

import math
from collections.abc import Sequence

from naim_cosim.engines.emt import EmtEngine
from naim_cosim.engines.ou import OuEngine
from naim_cosim.errors import NaimError
from naim_cosim.plant.plan import at_rest
from naim_cosim.scenario.schema import Expectation
from naim_cosim.studies.campaign import Job
from naim_cosim.studies.detector_set import reason_not_run
from naim_cosim.studies.rates import Share, median, share_of
from naim_cosim.studies.records import Outcomes, Records
from naim_cosim.studies.run.results import ComparedMetric, DetectorResult, OuComparison

TOLERANCE = 0.1  # the preprint's own
MOST_RUNS = 200
_Value = float | Share | None


def comparison_jobs(job: Job) -> list[Job]:
    """Return the model and the plant without noise, then both with σ; or nothing to compare."""
    wanted = job.scenario.preprint_claim and "naim" in job.detectors.names
    one_plant = not job.scenario.random and job.scenario.network is None
    if not wanted or not one_plant or not issubclass(job.engine, EmtEngine):
        return []
    if not job.engine.has_our_controller(job.scenario):
        return []
    detector_set, silent = job.detectors.only("naim"), at_rest(job.scenario).without_action()
    shaken = silent.model_copy(
        update={"ambient": silent.ambient.model_copy(update={"model": "ou"})}
    )
    (naim,) = detector_set.create(silent)
    if reason_not_run(naim, OuEngine, silent):
        return []
    try:
        OuEngine.check([silent])
    except NaimError:
        return []  # the model has nothing to say of this scenario
    engines, runs = (OuEngine, job.engine), min(job.runs, MOST_RUNS)
    return [
        *(Job(silent, engine, 1, detector_set, example=True) for engine in engines),
        *(Job(shaken, engine, runs, detector_set) for engine in engines),
    ]


def compare(job: Job, outcomes: Sequence[Outcomes], naim: DetectorResult) -> OuComparison:
    """Take the outcomes of `comparison_jobs`, and the row of `naim` under the job's own ambient."""
    records = [each.detectors["naim"] for each in outcomes]
    expect = job.scenario.expect.of("naim")
    model, plant = (each.example for each in outcomes[:2] if each.example)
    return OuComparison(
        claim=job.scenario.preprint_claim,
        claim_holds=naim.met,
        metrics=(
            *_response(records[0], records[1], noisy=False),
            *_rates(records[2], records[3], expect),
            *_response(records[2], records[3], noisy=True),
        ),
        t_s=plant.signals.t_s,
        model_statistic=model.decisions["naim"].statistic[0],
        plant_statistic=plant.decisions["naim"].statistic[0],
        model_signals=model.signals,
        plant_signals=plant.signals,
    )


def _response(model: Records, plant: Records, noisy: bool) -> list[ComparedMetric]:
    delays, peaks, shares = (
        [median(records[field]) for records in (model, plant)]
        for field in ("delay_s", "peak", "voltage_share")
    )
    mode = "voltage"
    if (shares[0] or 0) < 0.5:  # ±10 % of a share near zero would mean nothing
        mode, shares = "frequency", [None if share is None else 1 - share for share in shares]
    return [
        _metric("delay", "s", noisy, delays),
        _metric("peak D", "", noisy, peaks),
        _metric(f"{mode} share", "share", noisy, shares),
    ]


def _rates(model: Records, plant: Records, expect: Expectation) -> list[ComparedMetric]:
    """Where a trip is expected, only an alarm before the event is false."""
    prefix = "early_" if expect.trip else ""
    alarms = [
        Share(int(records[f"{prefix}alarms"].sum()), int(records[f"{prefix}windows"].sum()))
        for records in (model, plant)
    ]
    deadline_s = expect.within_s or math.inf
    detections = [share_of(records["delay_s"] <= deadline_s) for records in (model, plant)]
    return [
        _metric("false-alarm share", "share", True, alarms),
        _metric("detection share", "share", True, detections),
    ]


def _metric(name: str, unit: str, noisy: bool, values: Sequence[_Value]) -> ComparedMetric:
    model, plant = (value.value if isinstance(value, Share) else value for value in values)
    if model is None or plant is None:
        agrees = model is plant
    else:
        agrees = abs(plant - model) <= TOLERANCE * abs(model)
    return ComparedMetric(
        name=name, unit=unit, noisy=noisy, model=values[0], plant=values[1], agrees=agrees
    )
