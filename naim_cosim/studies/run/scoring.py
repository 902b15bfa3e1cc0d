"""Hold each detector's outcomes against what the scenario expects."""

from dataclasses import replace
from typing import Any

import numpy as np

from naim_cosim.arrays import Bools, Floats
from naim_cosim.detectors.base import Detector, Label
from naim_cosim.detectors.joint import JointDetector
from naim_cosim.scenario.schema import Expectation, Scenario
from naim_cosim.studies.campaign import Job
from naim_cosim.studies.caveats import caveats_of
from naim_cosim.studies.detector_set import DetectorGroup, islanded, reason_not_run, why_untimed
from naim_cosim.studies.probe_cost import pooled_cost
from naim_cosim.studies.rates import Share, largest, median, share_of
from naim_cosim.studies.records import Outcomes, Records, ScoredRuns
from naim_cosim.studies.run.reasons import expectation_text, reason
from naim_cosim.studies.run.results import (
    DetectorResult,
    InverterResult,
    Miss,
    PlantResult,
    RecloseResult,
    ScenarioResult,
    SynchronisingLimits,
)
from naim_cosim.studies.survival import Collapse, survived

MOST_MISSES = 3


def expected_of(scenario: Scenario, detector: str) -> Expectation:
    """Return what the detector is held to. If nothing trips, a clearing limit binds the delay."""
    expect = scenario.expect.of(detector)
    if expect.cleared_within_s is None or expect.trip is False:
        return expect
    if scenario.trips_island:
        return expect.model_copy(update={"trip": True})
    within_s = min(expect.within_s or np.inf, expect.cleared_within_s)
    return expect.model_copy(update={"trip": True, "within_s": within_s, "cleared_within_s": None})


def _judged_by(job: Job, detector: str) -> Expectation:
    """Return the expectation as far as the engine can judge it. A late trip clears late."""
    expect = expected_of(job.scenario, detector)
    if not (expect.trip and expect.cleared_within_s and why_untimed(job.engine, job.scenario)):
        return expect
    within_s = min(expect.within_s or np.inf, expect.cleared_within_s)
    return expect.model_copy(update={"within_s": within_s, "cleared_within_s": None})


def _without_clearing(row: DetectorResult, expect: Expectation, why: str) -> DetectorResult:
    """A limit on a clearing time that is unknown is never met. Other faults still fail."""
    row = replace(row, reason=f"The clearing time is unknown: {why}. {row.reason}", cleared=None)
    if not (expect.trip and expect.cleared_within_s):
        return row
    met = False if row.met is False else None
    return replace(row, expected=expectation_text(expect), met=met, as_expected=None)


def score_reclose(records: Records, scenario: Scenario) -> RecloseResult | None:
    """Return None without a reclose, or if the engine cannot tell."""
    if np.isnan(records["reclose_dead"]).any():
        return None
    pairs = zip(scenario.inverters, islanded(scenario), strict=True)
    limits = SynchronisingLimits.for_rating(sum(one.rated_kva for one, cut_off in pairs if cut_off))
    sizes = {
        name: np.abs(records[f"reclose_{name}"])
        for name in (*vars(limits), "breaker_peak_pu", "inverter_peak_pu")
    }
    dead = records["reclose_dead"] > 0
    within = np.all([sizes[name] <= limit for name, limit in vars(limits).items()], axis=0)
    spreads: dict[str, Any] = {
        name: None if median(values) is None else (median(values), largest(values))
        for name, values in sizes.items()
    }
    return RecloseResult(
        limits=limits,
        dead=share_of(dead),
        within_limits=share_of(within),
        beyond_limits=share_of(~dead & ~within),
        **spreads,
    )


def score_plant(records: Records, scenario: Scenario) -> PlantResult:
    def spread(values: Floats) -> tuple[float, float, float] | None:
        if np.isnan(records["imbalance_pu"]).any():
            return None
        return float(values.min()), float(np.median(values)), float(values.max())

    def share(name: str) -> Share | None:
        return None if np.isnan(records[name]).any() else share_of(records[name] > 0)

    return PlantResult(
        imbalance_p_pu=spread(records["imbalance_pu"].real),
        imbalance_q_pu=spread(records["imbalance_pu"].imag),
        frequency_shift_hz=float(np.median(records["frequency_shift_hz"])),
        lost_synchronism=share("lost_synchronism"),
        current_limited=share("current_limited"),
        overloaded=share("overloaded"),
        reclose=score_reclose(records, scenario),
    )


def score_detectors(job: Job, outcomes: Outcomes) -> tuple[DetectorResult, ...]:
    scenario, plant, rows = job.scenario, score_plant(outcomes.plant, job.scenario), []
    for group in job.detectors.groups(scenario):
        detector, name = group.lead, group.lead.name
        expect, joint = _judged_by(job, name), isinstance(detector, JointDetector)
        if why := reason_not_run(detector, job.engine, scenario):
            row = DetectorResult(detector=name, runs=0, not_run=why)
        else:
            row = _score(detector, outcomes.detectors[name], expect)
            if name in outcomes.own_plants:
                row = _with_action(row, scenario, outcomes)
            if name in outcomes.by_inverter:
                row = _with_inverters(row, group, scenario, outcomes.by_inverter[name])
            caveats = caveats_of(group, job.engine, scenario, [outcomes])
            row = replace(row, reason=reason(row, expect, plant, detector), caveats=caveats)
            if why := why_untimed(job.engine, scenario):
                row = _without_clearing(row, expected_of(scenario, name), why)
        rows.append(replace(row, needs_communication=joint))
    return tuple(rows)


def _with_action(row: DetectorResult, scenario: Scenario, outcomes: Outcomes) -> DetectorResult:
    records, plant = outcomes.detectors[row.detector], outcomes.own_plants[row.detector]
    acted = plant[records["trips"] + records["early_trips"] > 0]
    clears = scenario.trips_island
    return replace(
        row,
        cleared=share_of(~np.isnan(records["clearing_s"])) if clears else None,
        clearing_s=median(records["clearing_s"]),
        clearing_max_s=largest(records["clearing_s"]),
        final_f_hz=median(acted["final_f_hz"]),
        final_v_pu=median(acted["final_v_pu"]),
        reclose=score_reclose(plant, scenario),
        probe_cost=pooled_cost(plant),
    )


def _with_inverters(
    row: DetectorResult, group: DetectorGroup, scenario: Scenario, records: Records
) -> DetectorResult:
    cut_off = np.array(islanded(scenario))
    inverters = tuple(
        InverterResult(
            name=name,
            islanded=bool(cut_off[index]),
            threshold=float(group.members[index].threshold),
            trips=share_of(own["trips"] > 0),
            false_trips=share_of(own["early_trips"] > 0),
            delay_s=median(own["delay_s"]),
            peak_statistic=median(own["peak"]),
            clearing_s=median(own["clearing_s"]),
        )
        for index, (name, own) in enumerate(zip(scenario.inverter_names, records.T, strict=True))
    )
    split = cut_off.any() and not cut_off.all()
    stray = share_of(records["trips"][:, ~cut_off].sum(axis=1) > 0) if split else None
    return replace(row, inverters=inverters, stray_trips=stray)


def scored_runs(job: Job, result: ScenarioResult, outcomes: Outcomes) -> ScoredRuns:
    """Return a job's part of the table of runs."""
    not_run = {row.detector: row.not_run for row in result.detectors}
    as_expected = {
        name: _as_expected(records, expected_of(job.scenario, name))
        for name, records in outcomes.detectors.items()
        if _judged_by(job, name) == expected_of(job.scenario, name)
    }
    kept = replace(outcomes, example=None)
    return ScoredRuns(result.engine, kept, job.detectors.names, not_run, as_expected)


def first_misses(job: Job, outcomes: Outcomes, detector: str) -> tuple[Miss, ...]:
    good = _as_expected(outcomes.detectors[detector], _judged_by(job, detector))
    rows = [] if good is None else np.flatnonzero(~good)[:MOST_MISSES].tolist()
    return tuple(Miss(outcomes.names[row].number, outcomes.names[row].drawn) for row in rows)


def score_survival(job: Job, outcomes: Outcomes) -> Share | None:
    records, lasting_s = outcomes.detectors.get(Collapse.name), job.scenario.island_survives_s
    return None if records is None or not lasting_s else share_of(survived(records, lasting_s))


def _score(detector: Detector, records: Records, expect: Expectation) -> DetectorResult:
    windows = Share(int(records["alarms"].sum()), int(records["windows"].sum()))
    as_expected = _as_expected(records, expect)
    commonest = Label(int(np.bincount(records["label"]).argmax()))
    counts_windows = windows.total and (not expect.trip or expect.alarm_share_below is not None)
    return DetectorResult(
        detector=detector.name,
        runs=len(records),
        expected=expectation_text(expect),
        met=_met(records, expect, windows),
        threshold=float(detector.threshold),
        statistic_label=detector.statistic_label,
        trips=share_of(records["trips"] > 0),
        false_trips=share_of(records["early_trips"] > 0),
        as_expected=None if as_expected is None else share_of(as_expected),
        alarm_windows=windows if counts_windows else None,
        nuisance_trips=share_of(records["nuisance_trips"] > 0),
        delay_s=median(records["delay_s"]),
        delay_max_s=largest(records["delay_s"]),
        peak_statistic=median(records["peak"]),
        voltage_share=median(records["voltage_share"]),
        label=commonest.name.lower() if commonest else None,
    )


def _silent(records: Records) -> Bools:
    return np.asarray(records["trips"] + records["nuisance_trips"] == 0)


def _as_expected(records: Records, expect: Expectation) -> Bools | None:
    """Return which runs do all that is expected of a run. A trip before the event spoils one."""
    if expect.trip is None and expect.label is None:
        return None
    good = np.ones(len(records), bool)
    if expect.trip:
        in_time = records["delay_s"] <= (expect.within_s or np.inf) + 1e-9
        if expect.cleared_within_s:
            in_time &= records["clearing_s"] <= expect.cleared_within_s + 1e-9
        good &= in_time & (records["early_trips"] + records["stray_trips"] == 0)
    elif expect.trip is not None:
        good &= _silent(records)
    if expect.label:
        good &= records["label"] == Label[expect.label.upper()]
    return good


def _met(records: Records, expect: Expectation, windows: Share) -> bool | None:
    checks = []
    if (good := _as_expected(records, expect)) is not None:
        checks.append(bool(good.mean() >= expect.share))
    if expect.trip is False:
        checks.append(bool(_silent(records).all()))
    if expect.alarm_share_below is not None and windows.total:
        checks.append(windows.value < expect.alarm_share_below or not windows.count)
    return all(checks) if checks else None
