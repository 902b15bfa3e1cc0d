"""Find each scenario's worst run, and simulate it again to keep its signals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from naim_cosim.scenario.run import Run
from naim_cosim.scenario.sampling import drawn_run
from naim_cosim.studies.campaign import Job
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.loop import Chunk
from naim_cosim.studies.records import ScoredRuns
from naim_cosim.studies.run.results import ScenarioResult, WorstRun
from naim_cosim.studies.run.scoring import expected_of


def worst_number(result: ScenarioResult, runs: ScoredRuns) -> int:
    """Return the number of the run in which most detectors missed what is expected.

    Of equals, it is the one with the latest trip if the scenario has an island. Otherwise it is
    the one in which a detector that did not trip came nearest to its threshold. The sum over the
    detectors settles what is still equal.
    """
    misses, sizes = np.zeros(result.runs, int), [np.zeros(result.runs)]
    for row in (row for row in result.detectors if not row.not_run):
        records, good = runs.outcomes.detectors[row.detector], runs.as_expected.get(row.detector)
        if good is not None:
            misses += ~good
        if result.scenario.opening_s is not None:
            sizes.append(records["delay_s"])
        elif row.threshold and not expected_of(result.scenario, row.detector).trip:
            sizes.append(np.where(records["trips"], 0, records["peak"] / row.threshold))
    return int(np.lexsort((-np.nansum(sizes, axis=0), -np.nanmax(sizes, axis=0), -misses))[0])


def with_worst_runs(
    results: Sequence[ScenarioResult],
    jobs: Sequence[Job],
    tables: Sequence[ScoredRuns],
    seed: int,
    execution: Execution,
) -> list[ScenarioResult]:
    """Add the worst run to each result that keeps its first, and has more than one."""
    completed, chunks = list(results), {}
    for index, (result, job) in enumerate(zip(results, jobs, strict=True)):
        if result.example is None or result.runs == 1:
            continue
        number = worst_number(result, tables[index])
        run = drawn_run(Run(job.scenario, seed, number))
        if number:  # a run depends on its seed and number alone
            chunks[index] = Chunk(job.engine, (run,), job.detectors, example=True, waveforms=False)
        else:
            completed[index] = replace(result, worst=WorstRun(run, result.example))
    unsaved = replace(execution, checkpoints=None)  # single runs are not worth keeping
    outcomes = unsaved.map(list(chunks.values()), "Worst runs") if chunks else []
    for (index, chunk), own in zip(chunks.items(), outcomes, strict=True):
        assert own.example is not None
        worst = WorstRun(chunk.runs[0], own.example)
        completed[index] = replace(results[index], worst=worst)
    return completed
