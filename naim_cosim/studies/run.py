"""The main job: simulate scenarios and compare detectors."""

import os
import time
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

from naim_cosim.engines.registry import engine_type
from naim_cosim.errors import InputError
from naim_cosim.plant.scenario import Scenario
from naim_cosim.plant.scenario_file import ScenarioSpec, load_scenarios
from naim_cosim.studies.campaign import Job, check_jobs, simulate
from naim_cosim.studies.chunk import Outcomes
from naim_cosim.studies.comparison import compare, comparison_jobs
from naim_cosim.studies.panel import DetectorSpec, Panel, split_names
from naim_cosim.studies.parallel import Execution
from naim_cosim.studies.results import RunResult, ScenarioResult
from naim_cosim.studies.scoring import score_detectors, score_plant

MOST_EXAMPLES = 64


def run(
    scenarios: ScenarioSpec | Iterable[ScenarioSpec] = "s2",
    *,
    engine: str | Sequence[str] = "emt",
    detectors: DetectorSpec | Iterable[DetectorSpec] | None = None,
    runs: int | None = None,
    seed: int = 0,
    ambient: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> RunResult:
    """Simulate suites, scenarios or files, and score each detector on the same runs.

    Several engines are run side by side. `runs` defaults to the scenario's number or the engine's;
    `overrides` maps dotted keys, such as "grid.scr", to values.
    """
    started = time.perf_counter()
    execution, panel = Execution(workers=workers, progress=progress), Panel.of(detectors)
    engines = {name: engine_type(name) for name in engine_names(engine)}
    pairs = [
        (s, name) for s in prepare_scenarios(scenarios, ambient, overrides) for name in engines
    ]
    jobs = [
        Job(
            scenario,
            engines[name],
            (scenario.runs or engines[name].default_runs) if runs is None else runs,
            panel,
            example=index < MOST_EXAMPLES,
        )
        for index, (scenario, name) in enumerate(pairs)
    ]
    check_jobs(jobs)
    families = [[job, *comparison_jobs(job)] for job in jobs]
    outcomes = iter(simulate([job for family in families for job in family], seed, execution))
    results = [
        _result(family[0], name, list(islice(outcomes, len(family))))
        for family, (_, name) in zip(families, pairs, strict=True)
    ]
    return RunResult(
        scenarios=tuple(results),
        seed=seed,
        detector_specs=panel.specs,
        simulated_s=sum(job.simulated_s for job in jobs),
        elapsed_s=time.perf_counter() - started,
    )


def engine_names(engine: str | Sequence[str]) -> Sequence[str]:
    return (split_names(engine) if isinstance(engine, str) else engine) or [""]


def prepare_scenarios(
    specs: ScenarioSpec | Iterable[ScenarioSpec],
    ambient: str | os.PathLike[str] | None,
    overrides: Mapping[str, Any] | None,
) -> list[Scenario]:
    """Load one spec or several, with a job's ambient and overrides applied."""
    changes = {} if ambient is None else {"ambient.model": os.fspath(ambient)}
    listed = [specs] if isinstance(specs, str | os.PathLike | Scenario) else specs
    if not (scenarios := load_scenarios(listed, {**changes, **(overrides or {})})):
        raise InputError("no scenario was given.")
    return scenarios


def _result(job: Job, engine: str, outcomes: Sequence[Outcomes]) -> ScenarioResult:
    own, *compared = outcomes
    rows = score_detectors(job, own)
    naim = next((row for row in rows if row.detector == "naim"), None)
    return ScenarioResult(
        scenario=job.scenario,
        engine=engine,
        runs=job.runs,
        plant=score_plant(own.plant),
        detectors=rows,
        example=own.example,
        comparison=compare(job, compared, naim) if compared and naim else None,
    )
