"""The runs behind a curve: islands, grid events and hours of ambient."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from naim_cosim.errors import number_within, whole_number
from naim_cosim.scenario.schema import MAX_RUNS, Scenario
from naim_cosim.studies.campaign import Job, run_chunks, simulate
from naim_cosim.studies.loop import Chunk
from naim_cosim.studies.ndz.islands import found, scored_islands
from naim_cosim.studies.options import StudyOptions
from naim_cosim.studies.recorders import ThresholdRecorder, WatchRecorder
from naim_cosim.studies.records import Outcomes, ScoredRuns
from naim_cosim.studies.roc.curves import Evidence

_AMBIENT_RUNS, _CHUNK_HOURS = 16, 4.0  # of a chunk; a run then lasts up to 15 minutes


@dataclass(frozen=True)
class Trial:
    """The runs of one seed. No flag acts in them, so that they serve every threshold."""

    islands: list[Job]
    events: list[Job]
    ambient: Job
    acting: list[Job]  # the islands again, with the flag's action; empty without one

    @property
    def jobs(self) -> list[Job]:
        return [*self.islands, *self.events, *self.acting, self.ambient]

    def evidence(
        self, seed: int, options: StudyOptions, not_run: Mapping[str, str]
    ) -> tuple[dict[str, Evidence], list[ScoredRuns]]:
        """Return what each detector did, and this seed's parts of the table of runs."""
        outcomes = iter(simulate(self.jobs[:-1], seed, options.execution))
        islands, events = (
            Outcomes.join(list(islice(outcomes, len(jobs)))) for jobs in (self.islands, self.events)
        )
        acted = Outcomes.join(list(outcomes)) if self.acting else islands
        action = (self.acting or self.islands)[0].scenario.protection.action
        chunks = self._ambient_chunks(seed)
        ambient = Outcomes.join(run_chunks(chunks, options.execution, "Waiting for false trips"))
        job = self.ambient
        evidence = {
            one.name: Evidence(
                islands=islands.detectors[one.name],
                events=events.detectors[one.name],
                found=found(acted.detectors[one.name], action),
                ambient=ambient.detectors[one.name],
                crossings=ambient.crossings[one.name],
                hours=job.runs * (job.scenario.duration_s - one.history_s) / 3600,
            )
            for one in job.detectors.create(job.scenario)
        }
        on_grid = (
            ScoredRuns.on_grid(options.engines[0], each, not_run) for each in (events, ambient)
        )
        return evidence, [scored_islands(options, acted, not_run, action), *on_grid]

    def _ambient_chunks(self, seed: int) -> list[Chunk]:
        job, recorders = self.ambient, (WatchRecorder, ThresholdRecorder)
        runs = tuple(job.some_runs(seed, range(job.runs)))
        starts = range(0, job.runs, _AMBIENT_RUNS)
        return [
            Chunk(job.engine, runs[k : k + _AMBIENT_RUNS], job.detectors, recorders) for k in starts
        ]


def jobs_of(model: Job, scenarios: Sequence[Scenario], runs: int | None, least: int) -> list[Job]:
    runs = math.ceil(least / len(scenarios)) if runs is None else runs
    whole_number("runs", runs, 1, MAX_RUNS)
    return [replace(model, scenario=scenario, runs=runs) for scenario in scenarios]


def ambient_job(model: Job, hours: float) -> Job:
    """Share the hours between runs, each lengthened by the detectors' longest history."""
    hours = number_within("hours", hours, 0.01, 4000)
    runs = 2 * _AMBIENT_RUNS * math.ceil(hours / (2 * _CHUNK_HOURS))
    history_s = max(detector.history_s for detector in model.detectors.create(model.scenario))
    quiet = {"name": "ambient", "events": (), "duration_s": 3600 * hours / runs + history_s}
    return replace(model, scenario=model.scenario.model_copy(update=quiet), runs=runs)
