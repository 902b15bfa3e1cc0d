"""Check a set of jobs, cut it into chunks, and give each job its outcomes back."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

from naim_cosim.detectors.base import ActiveDetector
from naim_cosim.engines.base import Engine
from naim_cosim.errors import InputError, whole_number
from naim_cosim.plant.timeline import switchings
from naim_cosim.plant.tuning import with_gains
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.sampling import drawn_run, extremes
from naim_cosim.scenario.schema import MAX_RUNS, Scenario
from naim_cosim.studies.detector_set import DetectorSet
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.loop import Chunk
from naim_cosim.studies.records import Outcomes
from naim_cosim.studies.run_names import RunName, RunNames, Setup

MAX_SIMULATED_S = 3e7
MAX_SEED = 2**63 - 1
# A feeder costs about ten times as much as the standard plant.
NETWORK_RUNS, _NETWORK_RUNS_PER_CHUNK = 40, 8
_LEAST_CHUNKS, _MOST_GROWTH = 12, 3
_TABLES_WITH_FILES = ("ambient", "network", "fmu", "detectors")


@dataclass(frozen=True)
class Job:
    """Some runs of one scenario on one engine."""

    scenario: Scenario
    engine: type[Engine]
    runs: int
    detectors: DetectorSet
    example: bool = False
    probe_cost: bool = False  # measure what each probe costs the grid

    @property
    def simulated_s(self) -> float:
        return self.runs * self.scenario.duration_s

    def some_runs(self, seed: int, numbers: range) -> list[Run]:
        """Their chunk draws their values. A file is drawn now, for checkpoints and clusters."""
        runs = [Run(self.scenario, seed, number) for number in numbers]
        chosen = (entry for entry, draw in self.scenario.random.items() if draw.choice)
        may_be_files = any(table in entry for entry in chosen for table in _TABLES_WITH_FILES)
        return list(map(drawn_run, runs)) if may_be_files else runs

    @property
    def runs_per_chunk(self) -> int:
        most = self.engine.runs_per_chunk
        if self.scenario.network is None:
            return most
        # Runs that draw their own network may differ in their states and their sites.
        drawn = any("network." in entry or ".bus" in entry for entry in self.scenario.random)
        return 1 if drawn else min(most, _NETWORK_RUNS_PER_CHUNK)

    @property
    def batch(self) -> Hashable:
        """Runs can share a chunk if this is equal."""
        scenario = self.scenario
        shape = scenario.samples, scenario.sites, scenario.inverter.carrier_hz, scenario.network
        settings = (
            repr((scenario.detectors, scenario.controller)),
            scenario.protection,
            self.runs_per_chunk,
        )
        events = scenario.opening_s is None, scenario.reclose_s is None
        loops = tuple(control.inner_loop for control in scenario.controls)
        faults = tuple(fault.bus for fault in scenario.faults)  # each keeps a node
        has_pv = scenario.load.pv_pu > 0 or any("load.pv_pu" in entry for entry in scenario.random)
        return self.engine, self.detectors, loops, shape, settings, events, faults, has_pv


def usual_runs(scenario: Scenario, engine: type[Engine]) -> int:
    """Return how many runs to make when the job does not say."""
    runs = engine.usual_runs(scenario)
    return scenario.runs or (runs if scenario.network is None else min(runs, NETWORK_RUNS))


def tuned(scenarios: Sequence[Scenario], engines: Collection[type[Engine]]) -> list[Scenario]:
    """Return a job's scenarios with their gains derived, unless a user's model has its own."""
    if any(engine.needs_gains(one) for engine in engines for one in scenarios):
        return with_gains(scenarios, all(engine.has_virtual_impedance for engine in engines))
    return list(scenarios)


def check_jobs(jobs: Sequence[Job]) -> None:
    """Refuse, before any work, what is too large or cannot run."""
    runs = sum(whole_number("runs", job.runs, 1, MAX_RUNS) for job in jobs)
    simulated_s = sum(job.simulated_s for job in jobs)
    if runs > MAX_RUNS or simulated_s > MAX_SIMULATED_S:
        raise InputError(
            f"the job has {runs:,} runs and {simulated_s:,.0f} simulated seconds; the limits are "
            f"{MAX_RUNS:,} and {MAX_SIMULATED_S:,.0f}. Use fewer runs or a shorter duration_s."
        )
    for job in jobs:
        job.detectors.check(job.scenario)
    for job in {job.batch: job for job in jobs}.values():
        job.detectors.create(job.scenario)
    for engine in dict.fromkeys(job.engine for job in jobs):
        engine.check(_plants([job.scenario for job in jobs if job.engine is engine]))


def _plants(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """Replace each randomised scenario with those of its extremes that differ in their plant."""
    corners: dict[Hashable, Scenario] = {}
    for scenario in (one for one in scenarios if one.random):
        for corner in extremes(scenario, len(scenarios)):
            plant = corner.model_dump_json(exclude={"name", "title", "runs", "events"})
            networks = frozenset(state for _, state in switchings(corner))
            corners.setdefault((plant, networks), corner)
    return [*(one for one in scenarios if not one.random), *corners.values()]


def simulate(jobs: Sequence[Job], seed: int, execution: Execution) -> list[Outcomes]:
    """Return each job's outcomes. Chunks depend on the jobs alone, never on the workers."""
    whole_number("seed", seed, 0, MAX_SEED)
    groups = list(_groups(jobs))
    chunks = [_chunk(jobs, group, seed) for group in groups]
    parts: list[list[Outcomes]] = [[] for _ in jobs]
    for group, outcomes in zip(groups, run_chunks(chunks, execution, "Simulating"), strict=True):
        row = 0
        for index, runs in group:
            parts[index].append(outcomes.part(slice(row, row + len(runs))))
            row += len(runs)
    return [Outcomes.join(each) for each in parts]


def run_chunks(chunks: Sequence[Chunk], execution: Execution, title: str) -> list[Outcomes]:
    """Return each chunk's outcomes, with the names of its runs."""
    named, setups = [], dict[Setup, Setup]()
    for chunk, done in zip(chunks, execution.map(chunks, title), strict=True):
        setup = Setup(chunk.engine, chunk.detectors, chunk.recorders)
        setup = setups.setdefault(setup, setup)  # equal ones are kept once
        names = (RunName.of(*pair, setup) for pair in zip(chunk.runs, done.drawn, strict=True))
        named.append(replace(done, drawn=(), names=RunNames(names)))
    return named


_Group = list[tuple[int, range]]  # some runs of each of some jobs


def _groups(jobs: Sequence[Job]) -> Iterator[_Group]:
    """Fill chunks in order. A job that keeps an example starts a new one."""
    batches: dict[Hashable, list[int]] = defaultdict(list)
    for index, job in enumerate(jobs):
        batches[job.batch].append(index)
    total = sum(job.runs for job in jobs)
    for indices in batches.values():
        size = _chunk_size(jobs[indices[0]], total)
        group: _Group = []
        room = 0
        for index in indices:
            job, done = jobs[index], 0
            while done < job.runs:
                if not room or (job.example and not done):
                    yield from [group] if group else []
                    # The example's chunk measures every signal, so it stays small.
                    group, room = [], job.runs_per_chunk if job.example and not done else size
                taken = min(room, job.runs - done)
                group.append((index, range(done, done + taken)))
                done, room = done + taken, room - taken
        yield group


def _chunk_size(job: Job, total_runs: int) -> int:
    """A closed loop's exchange costs much the same for any number of runs, so there a large job
    takes larger chunks. Enough of them remain to keep the workers busy."""
    scenario, usual = job.scenario, job.runs_per_chunk
    probes = any(issubclass(cls, ActiveDetector) for cls in job.detectors.types)
    if not probes or usual == 1 or scenario.network or scenario.controller:
        return usual
    return usual * min(max(total_runs // (_LEAST_CHUNKS * usual), 1), _MOST_GROWTH)


def _chunk(jobs: Sequence[Job], group: _Group, seed: int) -> Chunk:
    first, first_runs = jobs[group[0][0]], group[0][1]
    runs = tuple(run for index, numbers in group for run in jobs[index].some_runs(seed, numbers))
    example = first.example and first_runs.start == 0
    return Chunk(first.engine, runs, first.detectors, example=example, probe_cost=first.probe_cost)
