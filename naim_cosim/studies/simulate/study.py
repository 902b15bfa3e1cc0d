"""One run of a scenario, with all its signals and decisions."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from naim_cosim.detectors.calibration import CalibrationSpec
from naim_cosim.detectors.registry import DetectorSpec
from naim_cosim.engines.mappings import MappingSpec
from naim_cosim.errors import InputError, whole_number
from naim_cosim.parameter_docs import with_shared_parameters
from naim_cosim.scenario.files import ScenarioSpec, listed_specs
from naim_cosim.scenario.plants import PlantSpec
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import MAX_RUNS
from naim_cosim.studies.campaign import Job, check_jobs
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.options import StudyOptions
from naim_cosim.studies.recorders import EventRecorder
from naim_cosim.studies.run.study import planned_scenarios
from naim_cosim.studies.run_names import Setup
from naim_cosim.studies.simulate.again import ResultWithRuns, choose
from naim_cosim.studies.simulate.one_run import simulate_run
from naim_cosim.studies.simulate.results import SimulationResult


@with_shared_parameters
def simulate(
    scenario: ScenarioSpec | Iterable[ScenarioSpec],
    *,
    run: int = 0,
    name: str | None = None,
    from_s: float | None = None,
    to_s: float | None = None,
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
) -> SimulationResult:
    """Simulate one run, and keep all its signals and each detector's decisions.

    It is the very run that `naim_cosim.run` makes from the same arguments. The results of `run`,
    `ndz`, `roc` and `soak` have a method `simulate`, which needs no argument repeated.

    Parameters
    ----------
    scenario : str, path, Scenario or a list of them
        A scenario, or all that a study was given, such as a suite. Gains that are not set are
        derived for all of them together, as in the study.
    run : int
        The run's number, from 0, as in runs.csv.
    name : str, optional
        Which scenario to simulate, if there are several.
    from_s, to_s : float, optional
        The part to keep, in seconds from the run's start. The default is all of it, and the limit
        1,200 s.

    Returns
    -------
    SimulationResult
        The run's `signals`, and each detector's `decisions` and `trip_times_s`.
    """
    options = StudyOptions.among(locals() | asdict(Execution(workers=1)))
    run = whole_number("run", run, 0, MAX_RUNS - 1)
    if isinstance(scenario, ResultWithRuns):
        raise InputError("for a run of a finished study, call result.simulate(name, run=...).")
    if len(options.engines) > 1:
        raise InputError(f"one run has one engine, not {' and '.join(options.engines)}.")
    planned = planned_scenarios(listed_specs(scenario), options)
    names = [one.name for one, *_ in planned]
    chosen, engine_name, kind = planned[names.index(choose("scenario", name, names))]
    job = Job(chosen, kind, 1, options.detectors.with_joint([one for one, *_ in planned]))
    check_jobs([job])
    setup = Setup(kind, job.detectors, (EventRecorder,))
    return simulate_run(Run(chosen, options.seed, run), setup, engine_name, from_s, to_s)
