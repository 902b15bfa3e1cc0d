"""False trips per hour, over long grid-connected running."""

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
from naim_cosim.errors import InputError, NaimWarning, number_within
from naim_cosim.parameter_docs import with_shared_parameters
from naim_cosim.plant.plan import make_plan
from naim_cosim.plant.recorded_ambient import Recording, grid_recording
from naim_cosim.plant.recorded_load import load_path, recorded_load_s
from naim_cosim.scenario.files import ScenarioSpec
from naim_cosim.scenario.plants import PlantSpec
from naim_cosim.scenario.run import Run, Span
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.campaign import Job, check_jobs, run_chunks, tuned
from naim_cosim.studies.caveats import caveats_of
from naim_cosim.studies.detector_set import reason_not_offered
from naim_cosim.studies.detector_setup import detector_setups
from naim_cosim.studies.loop import Chunk
from naim_cosim.studies.options import StudyOptions
from naim_cosim.studies.rates import HourlyRate
from naim_cosim.studies.recorders import TRIPS_LISTED, WatchRecorder
from naim_cosim.studies.records import Outcomes, RunTable, ScoredRuns
from naim_cosim.studies.result import shown_if_verbose
from naim_cosim.studies.soak.results import LimitMet, Moment, RecordingUse, SoakResult, SoakRow
from naim_cosim.studies.soak.segments import Cutter, Segment

MAX_HOURS, MAX_OVERLAP_S = 5000.0, 3600.0
_MODEL_HOURS = 1.0
_SPARE_OVERLAP_S = 5.0  # for what a detector remembers beyond the history that it must have
_LANES, _MOST_LANES, _NETWORK_LANES = 16, 64, 8
_MOST_CHUNKS = 8  # past this many, each gets more lanes
_LIMITS = ("lost_synchronism", "current_limited", "overloaded")  # fields of Facts
_DROPPED = (
    *("title", "preprint_claim", "events", "expect"),
    *("runs", "island_survives_s", "sweep", "random"),
)


@with_shared_parameters
@shown_if_verbose
def soak(
    scenario: ScenarioSpec | None = None,
    *,
    hours: float | None = None,
    overlap_s: float | None = None,
    engine: str = "emt",
    detectors: DetectorSpec | Iterable[DetectorSpec] | None = None,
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
) -> SoakResult:
    """Run a scenario's plant on the grid, without its events, and count every trip as false.

    The time is cut into segments, which are simulated side by side. Under an `action`, a detector's
    watch of a segment ends with its first trip.

    Parameters
    ----------
    hours : float, optional
        The hours to watch. The default is 1 for a model, and all of a recorded ambient.
    overlap_s : float, optional
        How early each segment starts, in seconds. The least, and the default, is 5 s more than the
        longest history that a detector needs.

    Returns
    -------
    SoakResult
        Each detector's false trips per hour with their interval, and a record of every segment.
    """
    options = StudyOptions.among(locals())
    hours = None if hours is None else number_within("hours", hours, 1e-3, MAX_HOURS)
    base, simulator = options.fit_one(_without_events(options.scenario(scenario, "soak")))
    (base,) = tuned([base], [simulator])
    detector_set = options.detectors.with_joint([base])
    recording, created = grid_recording(base.ambient), detector_set.create(base)
    reasons = {one.name: reason_not_offered(one, simulator, base) for one in created}
    running = detector_set.without(reasons)
    cutter = _cutter(base, [one for one in created if not reasons[one.name]], overlap_s)
    briefest = base.model_copy(update={"duration_s": cutter.shortest_run_s})
    check_jobs([Job(briefest, simulator, 1, detector_set)])
    cut = cutter.recording(recording, hours) if recording else cutter.model(hours or _MODEL_HOURS)
    segments = _startable(base, cut) if recording else cut
    _warn_of_repeated_load(base, segments)
    chunks = _chunks(Job(base, simulator, len(segments), running), segments, options.seed)
    outcomes = Outcomes.join(run_chunks(chunks, options.execution, "Soaking"))
    totals = _Totals(recording, segments, outcomes, base.rate_hz)
    not_run = {name: reason for name, reason in reasons.items() if reason}
    caveats = {g.name: caveats_of(g, simulator, base, [outcomes]) for g in running.groups(base)}
    rows = (totals.row(one, reasons[one.name]) for one in created)
    return SoakResult(
        scenario=base,
        engine=options.engines[0],
        seed=options.seed,
        hours_asked=hours,
        overlap_s=cutter.overlap_s,
        segments=len(segments),
        detectors=tuple(replace(row, caveats=caveats.get(row.detector, ())) for row in rows),
        detector_specs=detector_set.specs,
        detector_setups=detector_setups(detector_set, [base]),
        limits=totals.limits(),
        recording=_use(recording, cutter, cut, segments) if recording else None,
        simulated_s=sum(chunk.cost for chunk in chunks),
        elapsed_s=options.elapsed_s,
        records=RunTable([ScoredRuns.on_grid(options.engines[0], outcomes, not_run)]),
    )


def _without_events(scenario: Scenario) -> Scenario:
    if scenario.random:
        text = f"{scenario.name}: a soak draws nothing from [random]; it uses the fixed values."
        warnings.warn(text, NaimWarning, stacklevel=3)
    plain = Scenario()
    return scenario.model_copy(update={key: getattr(plain, key) for key in _DROPPED})


def _warn_of_repeated_load(plant: Scenario, segments: Sequence[Segment]) -> None:
    path = load_path(plant.ambient)
    watched_s = sum(each.stop - each.first for each in segments) / plant.rate_hz
    if path and watched_s > recorded_load_s(plant.ambient):
        text = (
            f"{path}: its {recorded_load_s(plant.ambient):.4g} s of load are played again and "
            "again, so the hours are not independent and the intervals are too narrow."
        )
        warnings.warn(text, NaimWarning, stacklevel=3)


def _cutter(plant: Scenario, detectors: Sequence[Detector], overlap_s: float | None) -> Cutter:
    history_s = max(detector.history_s for detector in detectors)
    least_s = history_s + _SPARE_OVERLAP_S
    chosen_s = number_within("overlap_s", overlap_s or 0, 0, MAX_OVERLAP_S)
    return Cutter(plant.rate_hz, history_s, max(chosen_s, least_s))


def _startable(plant: Scenario, segments: Sequence[Segment]) -> list[Segment]:
    """Leave out the segments that have no operating point, unless none has."""
    kept, refusals = [], []
    for segment in segments:
        try:
            make_plan(Run(plant, index=segment.index, place=segment.place))
            kept.append(segment)
        except InputError as error:
            refusals.append(error)
    if not kept:
        raise refusals[0]
    return kept


def _chunks(job: Job, segments: Sequence[Segment], seed: int) -> list[Chunk]:
    """Segments of like length share a chunk, and all run for as long as its longest."""
    plant, chunks = job.scenario, []
    ordered = sorted(segments, key=lambda segment: -segment.stop)
    # A closed loop's exchange costs much the same for any number of runs.
    lanes = min(_LANES * math.ceil(len(ordered) / (_LANES * _MOST_CHUNKS)), _MOST_LANES)
    if plant.network is not None:
        lanes = _NETWORK_LANES
    acts = plant.protection.action != "none"  # then a flag that is already up would act too
    for start in range(0, len(ordered), lanes):
        scenario = plant.model_copy(update={"duration_s": ordered[start].stop / plant.rate_hz})
        runs = tuple(
            Run(scenario, seed, one.index, one.place, Span(one.first, one.stop, one.opens or acts))
            for one in ordered[start : start + lanes]
        )
        chunks.append(Chunk(job.engine, runs, job.detectors, (WatchRecorder,)))
    return chunks


class _Totals:
    """Adds up the segments' records, in the order of time."""

    def __init__(
        self,
        recording: Recording | None,
        segments: Sequence[Segment],
        outcomes: Outcomes,
        rate_hz: float,
    ) -> None:
        self._recording, self._segments, self._outcomes = recording, segments, outcomes
        self._order, self._rate_hz = np.argsort([name.number for name in outcomes.names]), rate_hz

    def row(self, detector: Detector, not_run: str | None) -> SoakRow:
        name, threshold, label = detector.name, float(detector.threshold), detector.statistic_label
        row = SoakRow(detector=name, threshold=threshold, statistic_label=label, not_run=not_run)
        if not_run:
            return row
        records = self._outcomes.detectors[name][self._order]
        ends_h = records["samples"].cumsum() / (3600 * self._rate_hz)
        samples = records["first_trips"]
        listed = np.argwhere(samples >= 0)[:TRIPS_LISTED].tolist()
        peaks = np.nan_to_num(records["peak"], nan=-np.inf)
        return replace(
            row,
            false_trips=HourlyRate(int(records["trips"].sum()), float(ends_h[-1])),
            flag_share=float(records["flagged"].sum() / records["samples"].sum()),
            peak_statistic=float(peaks.max()),
            first_trips=tuple(
                self._moment(self._segments[k], int(samples[k, n])) for k, n in listed
            ),
            segment_ends_h=ends_h,
            segment_peaks=peaks,
        )

    def limits(self) -> dict[str, LimitMet]:
        """Return the segments that met each limit of which the engine can tell."""
        plant, found = self._outcomes.plant[self._order], {}
        for name in (name for name in _LIMITS if not np.isnan(plant[name]).any()):
            met = [self._segments[k] for k in np.flatnonzero(plant[name]).tolist()]
            found[name] = LimitMet(len(met), self._moment(met[0], met[0].first) if met else None)
        return found

    def _moment(self, segment: Segment, sample: int) -> Moment:
        time_s = round(segment.origin_s + sample / self._rate_hz, 6)
        if self._recording is None or segment.stretch is None:
            return Moment(time_s)
        return Moment(time_s, self._recording.stretches[segment.stretch].name)


def _use(
    recording: Recording, cutter: Cutter, cut: Sequence[Segment], run: Sequence[Segment]
) -> RecordingUse:
    lengths_s = [stretch.duration_s for stretch in recording.stretches]
    short_s = [length_s for length_s in lengths_s if not cutter.holds_a_run(length_s)]
    left_out = sum(segment.stop - segment.first for segment in set(cut) - set(run))
    return RecordingUse(
        hours=recording.duration_s / 3600,
        stretches=len(lengths_s),
        stretches_used=len({segment.stretch for segment in run}),
        stretches_too_short=len(short_s),
        too_short_s=float(sum(short_s)),
        no_operating_point_s=left_out / cutter.rate_hz,
    )
