"""The one simulation loop, and the unit of work that is made of it.

engine ── Signals ──► detectors ── Decisions ──► recorders
   ▲                      │
   └────── Command ───────┘
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from naim_cosim.arrays import Ints
from naim_cosim.detectors.base import Decision
from naim_cosim.engines.base import BLOCK_SAMPLES, Engine, Request
from naim_cosim.plant.timeline import NEVER
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.sampling import drawn_run
from naim_cosim.signals import SIGNAL_NAMES, Signals
from naim_cosim.signals.block import joined
from naim_cosim.signals.command import Command
from naim_cosim.studies.detector_set import DetectorGroup, DetectorSet, action_of, reason_not_run
from naim_cosim.studies.feedback import DetectorFeedback, FirstFlags
from naim_cosim.studies.probe_cost import CostRecorder
from naim_cosim.studies.recorders import (
    Batch,
    DetectorRecorder,
    EventRecorder,
    ExampleRecorder,
    PlantRecorder,
    WatchRecorder,
)
from naim_cosim.studies.records import BY_DETECTOR, Example, Outcomes

_Step = tuple[Sequence[Signals], dict[str, list[Decision]]]  # by inverter; by detector and inverter


@dataclass(frozen=True)
class Chunk:
    """A batch of runs, which share their length, their sites and their detectors' settings.

    Passive detectors share one simulation. One that probes gets its own, on the same seeds. So
    does one whose flag acts, for the runs in which it rose: the others would go just the same.
    """

    engine: type[Engine]
    runs: tuple[Run, ...]
    detectors: DetectorSet
    recorders: tuple[type[DetectorRecorder], ...] = (EventRecorder,)
    example: bool = False  # keep the first run in full
    waveforms: bool = True  # with the example
    probe_cost: bool = False  # measure what each probe costs the grid
    example_s: tuple[float, float] | None = None  # the part to keep; else that around the event

    @property
    def cost(self) -> float:
        return len(self.runs) * self.runs[0].scenario.duration_s

    def __call__(self) -> Outcomes:
        """Values are drawn only now, since a scenario for each of a job's runs fills the memory."""
        runs = tuple(map(drawn_run, self.runs))
        outcomes = self.engine.shielded(replace(self, runs=runs)._outcomes, runs[0].scenario)
        return replace(outcomes, drawn=tuple(run.drawn for run in runs))

    @cached_property
    def _shared(self) -> Request:
        """What the simulations of the same runs share. It lives only as long as the call."""
        return Request()

    def _outcomes(self) -> Outcomes:
        scenario = self.runs[0].scenario
        groups = self.detectors.groups(scenario)
        groups = [g for g in groups if not reason_not_run(g.lead, self.engine, scenario)]
        passive, probing = [g for g in groups if not g.probes], [g for g in groups if g.probes]
        every_run = np.arange(len(self.runs))
        costed = probing if self.probe_cost else []
        costs = {group.name: CostRecorder(self.runs, self.engine) for group in costed}
        unprobed = CostRecorder(self.runs, self.engine) if costs else None
        probed = {
            g.name: self._closed_loop(g, every_run, cost=costs.get(g.name), waveforms=not passive)
            for g in probing
        }
        first_flags: dict[str, Ints] = {}
        if probed and not passive and scenario.protection.action == "none":
            outcomes = probed[probing[0].name]
            if unprobed:
                unprobed.simulate(self.runs, self.engine)
        else:
            outcomes, first_flags = self._simulate(
                Batch(self.runs, passive), self.example, cost=unprobed
            )
        for name, own in probed.items():
            if unprobed:
                early = own.detectors[name]["early_trips"] > 0
                acted = early & (scenario.protection.action != "none")
                costs[name].write_cost(unprobed, own.plant, left_out=acted)
            outcomes = _with_own(outcomes, name, own, every_run)
        for name, samples in first_flags.items():
            outcomes.own_plants[name] = outcomes.plant.copy()
            if (rows := np.flatnonzero(samples < NEVER)).size:
                (fresh,) = self.detectors.only(name).groups(scenario)
                own = self._closed_loop(fresh, rows, quiet_until=int(samples.min()))
                outcomes = _with_own(outcomes, name, own, rows)
        return outcomes

    def _closed_loop(
        self,
        group: DetectorGroup,
        rows: Ints,
        quiet_until: int = 0,
        cost: CostRecorder | None = None,
        waveforms: bool = True,
    ) -> Outcomes:
        runs = [self.runs[row] for row in rows]
        batch = Batch(runs, [group], runs[0].scenario.protection.action)
        example = bool(self.example and rows[0] == 0)
        feedback = DetectorFeedback(batch, quiet_until)
        return self._simulate(batch, example, feedback, cost, waveforms)[0]

    def _simulate(
        self,
        batch: Batch,
        example: bool,
        feedback: DetectorFeedback | None = None,
        cost: CostRecorder | None = None,
        waveforms: bool = True,
    ) -> tuple[Outcomes, dict[str, Ints]]:
        """Return the outcomes, and by detector the sample of each run's first flag if it acts."""
        plant, first_run = PlantRecorder(batch), ExampleRecorder(batch, self.example_s)
        recorders = [kind(batch, group) for group in batch.groups for kind in self.recorders]
        acting = [g for g in batch.groups if action_of(g.lead, batch.scenario) != "none"]
        flags = {} if feedback else {group.name: FirstFlags(batch, group) for group in acting}
        members = [member for group in batch.groups for member in group.members]
        needs = plant.needs.union(*(member.needs | member.wants for member in members))
        request = replace(
            self._shared,
            signals=frozenset(SIGNAL_NAMES) if example else needs.union(cost.needs if cost else ()),
            waveforms=example and waveforms and self.waveforms and batch.action == "none",
            feedback=feedback,
            clearing=batch.action == "trip",
            until_dead=batch.action == "trip" and not example,
        )
        engine = self.engine(batch.runs, request)
        steps = _steps(engine, batch.groups, feedback)
        recorded = plant.signals.union(cost.needs if cost else ())

        for blocks, decisions in _in_long_blocks(steps, None if example else recorded):
            plant.update(blocks)
            if cost:
                cost.update(blocks)
            for recorder in recorders:
                recorder.update(decisions[recorder.group.name])
            for name, first in flags.items():
                first.update(decisions[name])
            if example:
                first_run.update(blocks, decisions)

        counters = [each for each in recorders if isinstance(each, EventRecorder | WatchRecorder)]
        kept = first_run.example(engine, counters) if example else None
        caveats = tuple(map(tuple, engine.caveats))
        outcomes = Outcomes(plant.records(engine), example=kept, caveats=caveats)
        for recorder in recorders:
            for table, records in recorder.tables(engine).items():
                getattr(outcomes, table)[recorder.group.name] = records
        return outcomes, {name: first.samples.min(axis=0) for name, first in flags.items()}


def _steps(
    engine: Engine, groups: Sequence[DetectorGroup], feedback: DetectorFeedback | None
) -> Iterator[_Step]:
    for blocks in engine.blocks():
        commands = feedback.sent if feedback else ()
        if feedback and groups[0].probes:
            pairs = zip(blocks, commands, strict=True)
            blocks = tuple(replace(block, command=Command.of(own.offsets)) for block, own in pairs)
        decisions = {group.name: group.update(blocks, commands) for group in groups}
        if feedback:
            feedback.update(*decisions.values())
        yield blocks, decisions


def _in_long_blocks(steps: Iterator[_Step], only: frozenset[str] | None) -> Iterator[_Step]:
    """Join a closed loop's short steps, since a recorder costs much the same for any length.

    Signals other than `only` may be left out.
    """
    waiting: list[_Step] = []
    samples = 0
    for step in steps:
        waiting.append(step)
        samples += step[0][0].samples
        if samples >= BLOCK_SAMPLES:
            yield _joined(waiting, only)
            waiting, samples = [], 0
    if waiting:
        yield _joined(waiting, only)


def _joined(steps: Sequence[_Step], only: frozenset[str] | None) -> _Step:
    if len(steps) == 1:
        return steps[0]
    blocks = [joined(parts, only) for parts in zip(*(step[0] for step in steps), strict=True)]
    return blocks, {
        name: [Decision.join(parts) for parts in zip(*(s[1][name] for s in steps), strict=True)]
        for name in steps[0][1]
    }


def _with_own(shared: Outcomes, name: str, own: Outcomes, rows: Ints) -> Outcomes:
    """Put the rows of a detector's own simulation in the place of the shared one's."""
    shared.own_plants[name] = shared.plant.copy()
    shared.own_plants[name][rows] = own.plant
    for table in set(BY_DETECTOR) - {"own_plants"}:
        if name in getattr(own, table):
            records = getattr(own, table)[name]
            getattr(shared, table).setdefault(name, records)[rows] = records
    caveats = list(shared.caveats)
    for row, more in zip(rows, own.caveats, strict=True):
        caveats[row] = tuple(dict.fromkeys(caveats[row] + more))
    shared = replace(shared, caveats=tuple(caveats))
    if shared.example is None or own.example is None:
        return shared
    first, *others = (
        _with_own_view(name, *views)
        for views in zip(shared.example.inverters, own.example.inverters, strict=True)
    )
    return replace(shared, example=replace(first, others=tuple(others)))


def _with_own_view(name: str, shared: Example, own: Example) -> Example:
    """A passive detector keeps its statistic on the shared signals, beside which it is drawn."""
    return replace(
        shared,
        decisions={**own.decisions, **shared.decisions},
        trip_times_s={**shared.trip_times_s, **own.trip_times_s},
        closed_loop={**shared.closed_loop, name: replace(own, others=(), closed_loop={})},
    )
