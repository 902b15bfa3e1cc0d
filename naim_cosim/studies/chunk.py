"""The unit of work: a batch of runs, simulated once and watched by every detector."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Ints
from naim_cosim.detectors.base import Decision, Detector
from naim_cosim.detectors.checked import checked_update
from naim_cosim.detectors.registry import why_not_run
from naim_cosim.engines.base import Engine, Facts, Request
from naim_cosim.plant.scenario import Scenario
from naim_cosim.plant.timeline import Run, sample_at
from naim_cosim.signals import Signals
from naim_cosim.studies.panel import Panel
from naim_cosim.studies.results import Example
from naim_cosim.studies.tally import Records, Tally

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

    def part(self, rows: slice) -> "Outcomes":
        detectors = {name: records[rows] for name, records in self.detectors.items()}
        return Outcomes(self.plant[rows], detectors, None if rows.start else self.example)

    @staticmethod
    def join(parts: Sequence["Outcomes"]) -> "Outcomes":
        first = parts[0]
        detectors = {n: np.concatenate([p.detectors[n] for p in parts]) for n in first.detectors}
        return Outcomes(np.concatenate([p.plant for p in parts]), detectors, first.example)


@dataclass(frozen=True)
class Chunk:
    """Its runs share their length, their site and their detectors' settings."""

    engine: type[Engine]
    runs: tuple[Run, ...]
    panel: Panel
    example: bool = False  # keep the first run in full

    @property
    def cost(self) -> float:
        return len(self.runs) * self.runs[0].scenario.duration_s

    def __call__(self) -> Outcomes:
        scenario = self.runs[0].scenario
        detectors = [
            detector
            for detector in self.panel.create(scenario)
            if not reason_not_run(detector, self.engine, scenario)
        ]
        needed = frozenset().union(*(detector.needs for detector in detectors))
        engine = self.engine(
            self.runs, Request(waveforms=True) if self.example else Request(needed)
        )
        events = np.array([event_sample(run.scenario) for run in self.runs])
        tallies = {detector.name: Tally(detector, events) for detector in detectors}
        shift, recorder = _FrequencyShift(scenario, events), _Recorder(scenario)
        for block, *_ in engine.blocks():
            decisions = {detector.name: checked_update(detector, block) for detector in detectors}
            for name, decision in decisions.items():
                tallies[name].update(decision)
            shift.update(block)
            if self.example:
                recorder.update(block, decisions)
        return Outcomes(
            _plant_records(engine.facts, shift),
            {name: tally.records() for name, tally in tallies.items()},
            recorder.example(tallies, engine) if self.example else None,
        )


def reason_not_run(detector: Detector, engine: type[Engine], scenario: Scenario) -> str | None:
    if reason := why_not_run(detector, engine.offers(scenario)):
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


class _Recorder:
    """Keeps the first run. Of a long one, it keeps the part around the event."""

    def __init__(self, scenario: Scenario) -> None:
        wanted_s = (scenario.event_start_s or 0.0) - _EXAMPLE_LEAD_S
        self._from_s = max(min(wanted_s, scenario.duration_s - _EXAMPLE_S), 0.0)
        self._blocks: list[Signals] = []
        self._decisions: dict[str, list[Decision]] = {}

    def update(self, block: Signals, decisions: dict[str, Decision]) -> None:
        if self._from_s <= block.start_s < self._from_s + _EXAMPLE_S:
            self._blocks.append(block.run(0))
            for name, decision in decisions.items():
                self._decisions.setdefault(name, []).append(decision.run(0))

    def example(self, tallies: dict[str, Tally], engine: Engine) -> Example:
        return Example(
            signals=Signals.join(self._blocks),
            decisions={name: Decision.join(parts) for name, parts in self._decisions.items()},
            trip_times_s={name: tally.first_run_trips_s for name, tally in tallies.items()},
            waveforms=engine.waveforms,
        )
