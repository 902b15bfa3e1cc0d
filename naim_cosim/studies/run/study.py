"""The main job: simulate scenarios and compare detectors."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, islice
from typing import Any

from naim_cosim.detectors.calibration import CalibrationSpec
from naim_cosim.detectors.registry import DetectorSpec
from naim_cosim.engines.base import Engine
from naim_cosim.engines.mappings import MappingSpec
from naim_cosim.errors import whole_number
from naim_cosim.parameter_docs import with_shared_parameters
from naim_cosim.scenario.files import ScenarioSpec, listed_specs
from naim_cosim.scenario.plants import PlantSpec
from naim_cosim.scenario.sampling import family_name
from naim_cosim.scenario.schema import MAX_RUNS, Scenario
from naim_cosim.studies.campaign import Job, check_jobs, simulate, tuned, usual_runs
from naim_cosim.studies.detector_set import DetectorSet
from naim_cosim.studies.detector_setup import detector_setups
from naim_cosim.studies.options import StudyOptions
from naim_cosim.studies.records import Outcomes, RunTable
from naim_cosim.studies.result import shown_if_verbose
from naim_cosim.studies.run import cases
from naim_cosim.studies.run.comparison import compare, comparison_jobs
from naim_cosim.studies.run.recorded import check_recordable, with_records
from naim_cosim.studies.run.results import RunResult, ScenarioResult
from naim_cosim.studies.run.scoring import (
    first_misses,
    score_detectors,
    score_plant,
    score_survival,
    scored_runs,
)
from naim_cosim.studies.run.worst import with_worst_runs
from naim_cosim.studies.survival import Collapse

MOST_EXAMPLES = 8


@with_shared_parameters
@shown_if_verbose
def run(
    scenarios: ScenarioSpec | Iterable[ScenarioSpec] = "s2",
    *,
    engine: str | Sequence[str] = "emt",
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
    comtrade: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: bool = False,
    verbose: bool = False,
) -> RunResult:
    """Simulate suites, scenarios or files, and score each detector on the same runs.

    Parameters
    ----------
    scenarios : str, path, Scenario or a list of them
        Names of suites or scenarios, scenario files, or folders of them.
    engine : str or sequence of str
        What simulates the plant: "emt" (switching level), "averaged" (no switching), "ou" (the
        preprint's model), "fmu" or "andes". Several are run side by side.
    runs : int, optional
        Seeded runs of each scenario. The default is the scenario's number, or else the engine's.
    comtrade : bool
        Whether to keep each first run's waveforms as `record`, which `save` writes as COMTRADE.

    Returns
    -------
    RunResult
        Each scenario's verdicts, and a record of every run.
    """
    options = StudyOptions.among(locals())
    planned = planned_scenarios(listed_specs(scenarios), options)
    prepared = list({scenario.name: scenario for scenario, *_ in planned}.values())
    detector_set = options.detectors.with_joint(prepared)
    pairs, shown = [(scenario, name) for scenario, name, _ in planned], _shown(prepared)
    jobs = [
        Job(
            scenario,
            kind,
            _runs(scenario, kind, runs),
            detector_set,
            example=scenario.name in shown,
            probe_cost=True,
        )
        for scenario, name, kind in planned
    ]
    if comtrade:
        check_recordable(jobs, [name for _, name in pairs])
    check_jobs(jobs)
    families = [[_watched(job), *comparison_jobs(job)] for job in jobs]
    every_job = [job for family in families for job in family]
    outcomes, results, tables = iter(simulate(every_job, seed, options.execution)), [], []
    for job, family, (_, name) in zip(jobs, families, pairs, strict=True):
        own = list(islice(outcomes, len(family)))
        results.append(_result(job, name, own))
        tables.append(scored_runs(job, results[-1], own[0]))
    results = with_worst_runs(results, jobs, tables, seed, options.execution)
    if comtrade:
        results = with_records(results, jobs, seed, options.execution)
    return RunResult(
        scenarios=tuple(results),
        seed=seed,
        detector_specs=detector_set.specs,
        detector_setups=detector_setups(detector_set, prepared),
        simulated_s=sum(job.simulated_s for job in jobs),
        elapsed_s=options.elapsed_s,
        records=RunTable(tables),
    )


def planned_scenarios(
    specs: Sequence[ScenarioSpec], options: StudyOptions
) -> list[tuple[Scenario, str, type[Engine]]]:
    """Return each scenario, ready to run, with each of its engines by name and class."""
    cases.draft_for_bare_case(specs)
    loaded = options.scenarios(specs)
    plain = [scenario for scenario in loaded if scenario.case is None]
    plain, engines = options.fit(plain) if plain else ([], {})
    ready, planned = iter(tuned(plain, engines.values())), []
    for scenario in loaded:
        if scenario.case is None:
            scenario = next(ready)
            planned += [(scenario, name, kind) for name, kind in engines.items()]
        else:
            scenario, kind = cases.surveyed_case(scenario, options)
            planned.append((scenario, cases.ENGINE, kind))
    return planned


def _runs(scenario: Scenario, engine: type[Engine], asked: int | None) -> int:
    """A case has no noise, so more runs would only narrow its intervals falsely."""
    runs = usual_runs(scenario, engine) if asked is None else asked
    return min(whole_number("runs", runs, 1, MAX_RUNS), 1) if scenario.case else runs


def _shown(scenarios: Sequence[Scenario]) -> set[str]:
    """Name those whose first run is kept in full: of many, a few sweeps' middle points."""
    if len(scenarios) <= MOST_EXAMPLES:
        return {scenario.name for scenario in scenarios}
    sweeps = [list(points) for _, points in groupby(scenarios, family_name)]
    step = max(len(sweeps) / MOST_EXAMPLES, 1)
    chosen = (sweeps[int(k * step)] for k in range(min(len(sweeps), MOST_EXAMPLES)))
    return {points[len(points) // 2].name for points in chosen}


def _watched(job: Job) -> Job:
    """Add the observer that tells whether the island survives, if the scenario asks."""
    if job.scenario.island_survives_s is None:
        return job
    detector_set = DetectorSet(
        (*job.detectors.types, Collapse), (*job.detectors.specs, Collapse.name)
    )
    return replace(job, detectors=detector_set)


def _result(job: Job, engine: str, outcomes: Sequence[Outcomes]) -> ScenarioResult:
    own, *compared = outcomes
    rows = score_detectors(job, own)
    naim = next((row for row in rows if row.detector == "naim"), None)
    failed = [row.detector for row in rows if row.met is False and job.scenario.random]
    return ScenarioResult(
        scenario=job.scenario,
        engine=engine,
        runs=job.runs,
        plant=score_plant(own.plant, job.scenario),
        detectors=rows,
        example=own.example,
        comparison=compare(job, compared, naim) if compared and naim else None,
        misses={name: first_misses(job, own, name) for name in failed},
        survived=score_survival(job, own),
    )
