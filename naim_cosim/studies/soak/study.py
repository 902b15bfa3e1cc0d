"""False trips per hour, over long grid-connected running."""

import os
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from naim_cosim.detectors.base import Detector
from naim_cosim.detectors.calibration import CalibrationSpec
from naim_cosim.detectors.registry import DetectorSpec
from naim_cosim.engines.fmu.mapping import MappingSpec
from naim_cosim.errors import InputError, NaimWarning, number_within, whole_number
from naim_cosim.plant.ambient import levels_of
from naim_cosim.plant.plan import make_plan
from naim_cosim.plant.recorded_ambient import Recording, load_recording
from naim_cosim.scenario.files import ScenarioSpec
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.campaign import MAX_SEED, Job, check_jobs
from naim_cosim.studies.chunk import reason_not_offered
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.inputs import EngineChoice, one_scenario
from naim_cosim.studies.panel import Panel
from naim_cosim.studies.soak.chunk import SoakChunk
from naim_cosim.studies.soak.results import RecordingUse, SoakResult
from naim_cosim.studies.soak.segments import Cutter, Segment
from naim_cosim.studies.soak.totals import Totals

MAX_HOURS, MAX_OVERLAP_S = 5000.0, 3600.0
_MODEL_HOURS = 1.0
_SPARE_OVERLAP_S = 5.0  # for what a detector remembers beyond the history that it must have
_LANES, _NETWORK_LANES = 16, 8
_DROPPED = (
    *("title", "preprint_claim", "events", "expect"),
    *("runs", "island_survives_s", "sweep", "random"),
)


def soak(
    scenario: ScenarioSpec | None = None,
    *,
    hours: float | None = None,
    overlap_s: float | None = None,
    engine: str = "emt",
    detectors: DetectorSpec | Iterable[DetectorSpec] | None = None,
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
) -> SoakResult:
    """Run a scenario's plant on the grid, without its events, and count every trip as false.

    `hours` defaults to 1 for a model and to all of a recording. Each segment starts `overlap_s`
    early, by default 5 s more than the longest history that a detector needs.
    """
    started = time.perf_counter()
    choice, panel = EngineChoice.of(engine, fmu, mapping), Panel.of(detectors)
    execution = choice.place(Execution(workers, scheduler, checkpoints, progress))
    seed = whole_number("seed", seed, 0, MAX_SEED)
    hours = None if hours is None else number_within("hours", hours, 1e-3, MAX_HOURS)
    given = one_scenario(scenario, ambient, overrides, calibration, default_name="soak")
    plant, simulator = choice.fit_one(_without_events(given))
    panel = panel.with_joint([plant])
    recording, created = _recording(plant), panel.create(plant)
    reasons = {one.name: reason_not_offered(one, simulator, plant) for one in created}
    running = panel.without(reasons)
    cutter = _cutter(plant, [one for one in created if not reasons[one.name]], overlap_s)
    briefest = plant.model_copy(update={"duration_s": cutter.shortest_run_s})
    check_jobs([Job(briefest, simulator, 1, panel)])
    cut = cutter.recording(recording, hours) if recording else cutter.model(hours or _MODEL_HOURS)
    segments = _startable(plant, cut) if recording else cut
    chunks = _chunks(SoakChunk(simulator, plant, running, seed, segments))
    totals = Totals(recording, chunks, execution.map(chunks, "Soaking"))
    return SoakResult(
        scenario=plant,
        engine=choice.names[0],
        seed=seed,
        hours_asked=hours,
        overlap_s=cutter.overlap_s,
        segments=len(segments),
        detectors=tuple(totals.row(one, reasons[one.name]) for one in created),
        detector_specs=panel.specs,
        limits=totals.limits(),
        recording=_use(recording, cutter, cut, segments) if recording else None,
        simulated_s=sum(chunk.cost for chunk in chunks),
        elapsed_s=time.perf_counter() - started,
    )


def _without_events(scenario: Scenario) -> Scenario:
    if scenario.random:
        text = f"{scenario.name}: a soak draws nothing from [random]; it uses the fixed values."
        warnings.warn(text, NaimWarning, stacklevel=3)
    plain = Scenario()
    return scenario.model_copy(update={key: getattr(plain, key) for key in _DROPPED})


def _recording(plant: Scenario) -> Recording | None:
    levels_of(plant.ambient)  # refuses what is neither a model nor a file
    return load_recording(plant.ambient.model) if plant.ambient.recorded else None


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


def _chunks(whole: SoakChunk) -> list[SoakChunk]:
    """Segments of like length share a chunk, whatever the number of workers."""
    ordered = sorted(whole.segments, key=lambda segment: -segment.stop)
    lanes = _LANES if whole.scenario.network is None else _NETWORK_LANES
    starts = range(0, len(ordered), lanes)
    return [replace(whole, segments=ordered[start : start + lanes]) for start in starts]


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
