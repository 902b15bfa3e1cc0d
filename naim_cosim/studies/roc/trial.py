"""The runs behind a curve: islands, grid events and hours of ambient."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from naim_cosim.errors import number_within, whole_number
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.sampling import drawn_run
from naim_cosim.scenario.schema import MAX_RUNS, Scenario
from naim_cosim.studies.campaign import Job, simulate
from naim_cosim.studies.chunk import Outcomes
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.roc.crossings import AmbientChunk
from naim_cosim.studies.roc.curves import Evidence

_AMBIENT_RUNS, _CHUNK_HOURS = 16, 4.0  # of a chunk; a run then lasts up to 15 minutes


@dataclass(frozen=True)
class Trial:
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


def jobs_of(model: Job, scenarios: Sequence[Scenario], runs: int | None, least: int) -> list[Job]:
    runs = math.ceil(least / len(scenarios)) if runs is None else runs
    whole_number("runs", runs, 1, MAX_RUNS)
    return [replace(model, scenario=scenario, runs=runs) for scenario in scenarios]


def ambient_job(model: Job, hours: float) -> Job:
    """Share the hours between runs, each lengthened by the detectors' longest history."""
    hours = number_within("hours", hours, 0.01, 4000)
    runs = 2 * _AMBIENT_RUNS * math.ceil(hours / (2 * _CHUNK_HOURS))
    history_s = max(detector.history_s for detector in model.panel.create(model.scenario))
    quiet = {"name": "ambient", "events": (), "duration_s": 3600 * hours / runs + history_s}
    return replace(model, scenario=model.scenario.model_copy(update=quiet), runs=runs)
