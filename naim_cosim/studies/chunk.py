"""The unit of work: a batch of runs, simulated once and watched by every detector."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from naim_cosim.arrays import Ints
from naim_cosim.detectors.base import Decision, Detector
from naim_cosim.detectors.registry import why_not_run
from naim_cosim.engines.base import Engine, Facts, Request
from naim_cosim.plant.timeline import sample_at
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals
from naim_cosim.studies.panel import Panel
from naim_cosim.studies.run.results import Example
from naim_cosim.studies.tally import Records, Tally
from naim_cosim.studies.team import Team, islanded

# What the plant did. NaN stands where the engine cannot tell.
PLANT_RECORD = np.dtype(
    [
        ("imbalance_pu", complex),
        ("frequency_shift_hz", float),
        ("lost_synchronism", float),
        ("current_limited", float),
        ("overloaded", float),
    ]
)
_EXAMPLE_S, _EXAMPLE_LEAD_S = 120.0, 20.0
_MEAN_S = 0.1  # of the frequency, before the event and at the end


@dataclass(frozen=True)
class Outcomes:
    """One record per run, for the plant and for each detector that ran."""

    plant: Records
    detectors: dict[str, Records]
    example: Example | None = None
    by_inverter: dict[str, Records] = field(default_factory=dict)  # (runs, inverters), on a network

    def part(self, rows: slice) -> "Outcomes":
        detectors, by_inverter = (
            {name: records[rows] for name, records in each.items()}
            for each in (self.detectors, self.by_inverter)
        )
        example = None if rows.start else self.example
        return Outcomes(self.plant[rows], detectors, example, by_inverter)

    @staticmethod
    def join(parts: Sequence["Outcomes"]) -> "Outcomes":
        """The records of each inverter are kept only if all parts have as many inverters."""
        plant, detectors = np.concatenate([p.plant for p in parts]), [p.detectors for p in parts]
        each = [part.by_inverter for part in parts]
        alike = len({tuple(records.shape[1] for records in one.values()) for one in each}) == 1
        return Outcomes(plant, _joined(detectors), parts[0].example, _joined(each) if alike else {})


def _joined(parts: Sequence[dict[str, Records]]) -> dict[str, Records]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


@dataclass(frozen=True)
class Chunk:
    """Its runs share their length, their sites and their detectors' settings."""

    engine: type[Engine]
    runs: tuple[Run, ...]
    panel: Panel
    example: bool = False  # keep the first run in full

    @property
    def cost(self) -> float:
        return len(self.runs) * self.runs[0].scenario.duration_s

    def __call__(self) -> Outcomes:
        scenario = self.runs[0].scenario
        teams = self.panel.teams(scenario)
        teams = [team for team in teams if not reason_not_run(team.lead, self.engine, scenario)]
        needed = frozenset().union(*(member.needs for team in teams for member in team.members))
        engine = self.engine(
            self.runs, Request(waveforms=True) if self.example else Request(needed)
        )
        events = np.array([event_sample(run.scenario) for run in self.runs])
        posts = [_Post(scenario, teams, index, events) for index in range(len(scenario.inverters))]
        shift, shifted = _FrequencyShift(scenario, events), int(np.argmax(islanded(scenario)))
        for blocks in engine.blocks():
            answers = {team.lead.name: team.update(blocks) for team in teams}
            for index, (post, block) in enumerate(zip(posts, blocks, strict=True)):
                decisions = {name: each[index] for name, each in answers.items()}
                post.count(decisions)
                if self.example:
                    post.keep(block, decisions)
            shift.update(blocks[shifted])
        return self._outcomes(teams, posts, engine, shift)

    def _outcomes(
        self, teams: list[Team], posts: list["_Post"], engine: Engine, shift: "_FrequencyShift"
    ) -> Outcomes:
        scenarios = [run.scenario for run in self.runs]
        each = {
            name: np.column_stack([post.tallies[name].records() for post in posts])
            for name in posts[0].tallies
        }
        merged = {team.lead.name: team.merged(each[team.lead.name], scenarios) for team in teams}
        on_network, example = scenarios[0].network is not None, None
        if self.example:
            views = tuple(post.example() for post in posts)
            example = replace(views[0], waveforms=engine.waveforms, others=views[1:])
        plant = _plant_records(engine.facts, shift)
        return Outcomes(plant, merged, example, each if on_network else {})


def reason_not_offered(detector: Detector, engine: type[Engine], scenario: Scenario) -> str | None:
    """Return why the detector cannot watch this plant, however long it runs."""
    return why_not_run(detector, engine.offers(scenario))


def reason_not_run(detector: Detector, engine: type[Engine], scenario: Scenario) -> str | None:
    if reason := reason_not_offered(detector, engine, scenario):
        return reason
    if detector.history_s > scenario.duration_s:
        return (
            f"needs {detector.history_s:g} s of signal, and a run lasts {scenario.duration_s:g} s"
        )
    return None


def event_sample(scenario: Scenario) -> int:
    """Return the last sample that cannot show the event. Without an event, all of a run counts."""
    return sample_at(scenario.event_start_s or 0.0, scenario.rate_hz)


class _FrequencyShift:
    """The mean frequency at each run's end, less that just before its event."""

    def __init__(self, scenario: Scenario, events: Ints) -> None:
        self._ends = np.array([events, np.full_like(events, scenario.samples - 1)])
        self._starts = np.maximum(self._ends + 1 - round(_MEAN_S * scenario.rate_hz), 0)
        self._sums, self._seen = np.zeros(self._ends.shape), 0

    def update(self, block: Signals) -> None:
        first, self._seen = self._seen, self._seen + block.samples
        for side, run in np.argwhere((self._starts < self._seen) & (self._ends >= first)):
            span = slice(max(self._starts[side, run] - first, 0), self._ends[side, run] + 1 - first)
            self._sums[side, run] += block.f_hz[run, span].sum()

    @property
    def hz(self) -> Records:
        before, after = self._sums / (self._ends + 1 - self._starts)
        return np.asarray(after - before)


def _plant_records(facts: Facts, shift: _FrequencyShift) -> Records:
    records = np.full(len(shift.hz), np.nan, PLANT_RECORD)
    for name, values in {**vars(facts), "frequency_shift_hz": shift.hz}.items():
        if values is not None:
            records[name] = values
    return records


class _Post:
    """One inverter's tallies, and its first run: of a long one, the part around the event."""

    def __init__(self, scenario: Scenario, teams: list[Team], index: int, events: Ints) -> None:
        self.tallies = {team.lead.name: Tally(team.members[index], events) for team in teams}
        wanted_s = (scenario.event_start_s or 0.0) - _EXAMPLE_LEAD_S
        self._from_s = max(min(wanted_s, scenario.duration_s - _EXAMPLE_S), 0.0)
        self._blocks: list[Signals] = []
        self._decisions: dict[str, list[Decision]] = {}

    def count(self, decisions: dict[str, Decision]) -> None:
        for name, decision in decisions.items():
            self.tallies[name].update(decision)

    def keep(self, block: Signals, decisions: dict[str, Decision]) -> None:
        if self._from_s <= block.start_s < self._from_s + _EXAMPLE_S:
            self._blocks.append(block.run(0))
            for name, decision in decisions.items():
                self._decisions.setdefault(name, []).append(decision.run(0))

    def example(self) -> Example:
        return Example(
            signals=Signals.join(self._blocks),
            decisions={name: Decision.join(parts) for name, parts in self._decisions.items()},
            trip_times_s={name: tally.first_run_trips_s for name, tally in self.tallies.items()},
            waveforms=None,
        )
