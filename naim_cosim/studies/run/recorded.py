"""Add the waveforms of each first run to a job's results, for COMTRADE."""

from collections.abc import Sequence
from dataclasses import dataclass

from naim_cosim.engines.emt import EmtEngine
from naim_cosim.engines.terminal_record import TerminalRecord, record_terminal
from naim_cosim.errors import InputError
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.sampling import drawn_run
from naim_cosim.studies.campaign import Job
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.run.results import ScenarioResult

MAX_RECORD_S, MAX_TOTAL_S = 600.0, 1800.0


@dataclass(frozen=True, kw_only=True, repr=False)
class RecordedResult(ScenarioResult):
    """A result with its first run's waveforms."""

    record: TerminalRecord
    first_run: Run  # with its random values drawn


@dataclass(frozen=True)
class _Recording:
    run: Run
    switched: bool

    @property
    def cost(self) -> float:
        return self.run.scenario.duration_s

    def __call__(self) -> TerminalRecord:
        return record_terminal(self.run, self.switched)


def check_recordable(jobs: Sequence[Job], engine_names: Sequence[str]) -> None:
    """Refuse, before any work, an engine without waveforms and records that are too long."""
    for job, name in zip(jobs, engine_names, strict=True):
        if not issubclass(job.engine, EmtEngine):
            raise InputError(
                f"the engine {name} has no waveforms to write as COMTRADE. "
                "Use --engine emt or --engine averaged."
            )
    lengths_s = [job.scenario.duration_s for job in jobs]
    if max(lengths_s) > MAX_RECORD_S or sum(lengths_s) > MAX_TOTAL_S:
        raise InputError(
            f"the COMTRADE records would last up to {max(lengths_s):,.0f} s each and "
            f"{sum(lengths_s):,.0f} s together; the limits are {MAX_RECORD_S:,.0f} and "
            f"{MAX_TOTAL_S:,.0f} s. Use fewer scenarios or a shorter duration_s."
        )


def with_records(
    results: Sequence[ScenarioResult], jobs: Sequence[Job], seed: int, execution: Execution
) -> list[ScenarioResult]:
    """A run depends on its seed and number alone, so the first is simply simulated again."""
    tasks = [
        _Recording(
            drawn_run(Run(job.scenario, seed, 0)),
            issubclass(job.engine, EmtEngine) and job.engine.switched,
        )
        for job in jobs
    ]
    records = execution.map(tasks, "Recording")
    return [
        RecordedResult(**vars(result), record=record, first_run=task.run)
        for result, record, task in zip(results, records, tasks, strict=True)
    ]
