"""What the simulation loop can record. Memory does not grow with a run's length."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from naim_cosim.arrays import Bools, Floats, Ints
from naim_cosim.detectors.base import Decision, Detector, Label
from naim_cosim.detectors.joint import JointDetector
from naim_cosim.detectors.trips import MERGE_S, TripFinder
from naim_cosim.engines.base import Engine
from naim_cosim.plant.timeline import NEVER, event_samples, sample_at
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals
from naim_cosim.studies.detector_set import DetectorGroup, islanded
from naim_cosim.studies.records import PLANT_RECORD, RECORD, Example, Records
from naim_cosim.studies.survival import Collapse

TRIPS_LISTED = 10
# A long watch also keeps how long it lasted, and the samples of its first trips or else -1.
WATCH_RECORD = np.dtype(
    [*RECORD.descr, ("samples", int), ("flagged", int), ("first_trips", int, TRIPS_LISTED)]
)
_DEFAULT_WINDOW_S = 1.0
_EXAMPLE_S, _EXAMPLE_LEAD_S = 120.0, 20.0
_MEAN_S = 0.1  # of the frequency and voltage, before the event and at the end
_DECADES, _STEPS_PER_DECADE = 6, 100


@dataclass(frozen=True)
class Batch:
    """One simulation: its runs, the detectors that watch them, and what their flags do."""

    runs: Sequence[Run]
    groups: Sequence[DetectorGroup]
    action: str = "none"

    @property
    def scenario(self) -> Scenario:
        return self.runs[0].scenario

    @property
    def delay(self) -> int | None:
        """Samples from a flag to its action, or None without one."""
        if self.action == "none":
            return None
        return round(self.scenario.protection.delay_s * self.scenario.rate_hz)

    def events(self, detector: Detector) -> Ints:
        """Return each run's last sample that cannot show its event, or that is not yet watched."""
        rate_hz = self.scenario.rate_hz
        ready = round(detector.history_s * rate_hz)
        return np.array(
            [
                max(run.watched.first, ready) - 1 if run.watched else _event_sample(run.scenario)
                for run in self.runs
            ]
        )


def _event_sample(scenario: Scenario) -> int:
    """Without an event, all of a run counts."""
    return sample_at(scenario.event_start_s or 0.0, scenario.rate_hz)


class TripStatistics:
    """The one trip counter: of one detector at one place, over a batch of runs.

    Each array has one sample number for each run. `events` is the last that cannot show the event,
    `recloses` the last in the island, and `stops` the first that is not watched. With a `delay`,
    the watch also stops when the inverter acts, that many samples after its first trip.
    """

    def __init__(
        self,
        detector: Detector,
        events: Ints,
        *,
        recloses: Ints | int = NEVER,
        stops: Ints | int = NEVER,
        delay: int | None = None,
        cut_off: bool = False,
    ) -> None:
        self._rate_hz, self._events, self._delay = detector.site.rate_hz, events, delay
        self._recloses, self._cut_off = np.broadcast_to(recloses, events.shape), cut_off
        self._stops = np.full(events.shape, stops)
        window_s = getattr(detector, "window_s", None) or _DEFAULT_WINDOW_S
        self._window = max(round(window_s * self._rate_hz), 1)
        self._finder, self._seen = TripFinder(self._rate_hz), 0
        self._label_counts = np.zeros((len(events), len(Label)), np.int64)
        self._records = np.zeros(len(events), WATCH_RECORD)
        self._records[["delay_s", "voltage_share", "clearing_s"]] = np.nan
        self._records[["peak", "early_peak"]] = -np.inf
        self._records["first_trips"] = -1
        self.first_run_trips_s: list[float] = []

    def update(self, decision: Decision) -> None:
        start, self._seen = self._seen, self._seen + decision.flag.shape[1]
        self._count_trips(decision, start)
        samples, ends = np.arange(start, self._seen), self._ends
        self._count_windows(decision.flag, start, ends)
        if start <= self._events.max():
            early = (samples <= self._events[:, None]) & (samples < ends[:, None])
            peak = np.where(early, decision.statistic, -np.inf).max(axis=1)
            self._records["early_peak"] = np.maximum(self._records["early_peak"], peak)
        if self._seen > self._events.min() + 1 and start < ends.max():
            counted = None
            if start <= self._events.max() or self._seen > ends.min():
                counted = (samples > self._events[:, None]) & (samples < ends[:, None])
            self._follow_peak(decision, counted)
            self._count_flags_and_labels(decision, counted)

    def records(self) -> Records:
        """Return one WATCH_RECORD for each run."""
        records = self._records.copy()
        untripped = records["trips"] == 0
        records["label"][untripped] = self._label_counts.argmax(axis=1)[untripped]
        records["peak"][np.isinf(records["peak"])] = np.nan
        records["samples"] = np.maximum(np.minimum(self._ends, self._seen) - self._events - 1, 0)
        return records

    @property
    def _ends(self) -> Ints:
        return np.asarray(np.minimum(self._stops, self._recloses + 1))

    def _count_trips(self, decision: Decision, start: int) -> None:
        for run, sample in zip(*self._finder.update(decision.flag), strict=True):
            if sample >= self._stops[run]:
                continue
            if self._delay is not None:
                self._stops[run] = min(self._stops[run], sample + self._delay + 1)
            if run == 0:
                self.first_run_trips_s.append(float(sample / self._rate_hz))
            record, since = self._records[run], sample - self._events[run]
            reclosed = sample > self._recloses[run]
            record["nuisance_trips"] += since <= 0 or reclosed or not self._cut_off
            if since <= 0:
                record["early_trips"] += 1
            elif not reclosed:
                if not record["trips"]:
                    record["delay_s"] = since / self._rate_hz
                    if decision.label is not None:
                        record["label"] = decision.label[run, sample - start]
                if record["trips"] < TRIPS_LISTED:
                    record["first_trips"][record["trips"]] = sample
                record["trips"] += 1

    def _count_windows(self, flag: Bools, start: int, stops: Ints) -> None:
        """Windows lie back to back, on both sides of the event's start."""
        first = start + (self._events - start) % self._window
        ends = first[:, None] + np.arange(0, flag.shape[1], self._window)
        whole = (ends < np.minimum(stops, self._seen)[:, None]) & (ends >= self._window - 1)
        alarm = np.take_along_axis(flag, np.minimum(ends, self._seen - 1) - start, axis=1)
        after = ends > self._events[:, None]
        for prefix, counted in (("early_", whole & ~after), ("", whole & after)):
            self._records[f"{prefix}windows"] += counted.sum(axis=1)
            self._records[f"{prefix}alarms"] += (counted & alarm).sum(axis=1)

    def _follow_peak(self, decision: Decision, counted: Bools | None) -> None:
        values = decision.statistic
        if counted is not None:
            values = np.where(counted, values, -np.inf)
        at = np.arange(len(values)), values.argmax(axis=1)
        higher = values[at] > self._records["peak"]
        self._records["peak"][higher] = values[at][higher]
        if (share := decision.details.get("voltage_share")) is not None:
            self._records["voltage_share"][higher] = share[at][higher]

    def _count_flags_and_labels(self, decision: Decision, counted: Bools | None) -> None:
        if decision.flag.any():
            flag = decision.flag if counted is None else decision.flag & counted
            self._records["flagged"] += np.count_nonzero(flag, axis=1)
        if decision.label is not None and decision.label.any():
            labels = decision.label if counted is None else decision.label * counted
            for label in range(1, len(Label)):
                self._label_counts[:, label] += np.count_nonzero(labels == label, axis=1)


class DetectorRecorder:
    """Records one kind of detector over one simulation."""

    def __init__(self, batch: Batch, group: DetectorGroup) -> None:
        self.batch, self.group = batch, group
        self.setup()

    def setup(self) -> None:
        """Create its state."""

    def update(self, decisions: Sequence[Decision]) -> None:
        """Take each inverter's decision on the next block."""
        raise NotImplementedError

    def tables(self, engine: Engine) -> dict[str, Records]:
        """Return arrays with a row for each run, by the field of Outcomes that holds them."""
        raise NotImplementedError


class EventRecorder(DetectorRecorder):
    """Each inverter's trips before and after the event, and the verdict of all of them together."""

    def setup(self) -> None:
        batch, recloses = self.batch, event_samples(self.batch.runs)[1]
        self._cut_off = np.array(islanded(batch.scenario))
        self.inverters = [
            TripStatistics(
                member, batch.events(member), recloses=recloses, delay=batch.delay, cut_off=cut_off
            )
            for member, cut_off in zip(self.group.members, self._cut_off.tolist(), strict=True)
        ]

    def update(self, decisions: Sequence[Decision]) -> None:
        for statistics, decision in zip(self.inverters, decisions, strict=True):
            statistics.update(decision)

    def first_run_trips_s(self, inverter: int) -> list[float]:
        return self.inverters[inverter].first_run_trips_s

    def tables(self, engine: Engine) -> dict[str, Records]:
        kept = [each.records()[list(RECORD.names or ())].astype(RECORD) for each in self.inverters]
        records = np.column_stack(kept)
        if self.batch.action == "trip":
            timed = self._cut_off & (records["early_trips"] == 0)
            records["clearing_s"] = np.where(timed, engine.clearing.clearing_s, np.nan)
        if not self.batch.scenario.inverter_names:
            return {"detectors": records[:, 0]}
        merged = records[:, 0].copy() if len(self.inverters) == 1 else self._merged(records)
        return {"detectors": merged, "by_inverter": records}

    def _merged(self, records: Records) -> Records:
        """From (runs, inverters) to one record a run: that of the inverter which decides it.

        That is the last to trip of those that must. Where none must, it is the first of all.
        """
        name, scales = self.group.name, self.group.scales
        wanted = [run.scenario.expect.of(name).trip is not False for run in self.batch.runs]
        must = np.outer(wanted, self._cut_off) & (name != Collapse.name)
        judged = np.asarray(must.any(axis=1))
        stray = judged[:, None] & ~must
        delay_s = np.nan_to_num(records["delay_s"], nan=np.inf)
        deciding = np.where(judged[:, None], np.where(must, -delay_s, np.inf), delay_s)
        merged = records[np.arange(len(records)), deciding.argmin(axis=1)]
        for field in ("early_trips", "nuisance_trips"):
            merged[field] = records[field].sum(axis=1)
        # The inverters' windows are not independent, so only the worst inverter's are counted.
        for field in ("early_windows", "early_alarms", "windows", "alarms"):
            merged[field] = records[field].max(axis=1)
        merged["stray_trips"] = (records["trips"] * stray).sum(axis=1)
        if self._cut_off.any():
            merged["clearing_s"] = records["clearing_s"][:, self._cut_off].max(axis=1)
        peak, early = records["peak"] * scales, records["early_peak"] * scales
        weakest = np.where(must, peak, np.inf).min(axis=1)
        merged["peak"] = np.where(judged, weakest, np.fmax.reduce(peak, axis=1))
        if not isinstance(self.group.lead, JointDetector):  # whose statistic is the same everywhere
            early = np.where(stray, np.fmax(early, peak), early)
        merged["early_peak"] = early.max(axis=1)
        return np.asarray(merged)


class WatchRecorder(DetectorRecorder):
    """Trips in long running on the grid, where a flag at any inverter is one trip."""

    def setup(self) -> None:
        batch, lead = self.batch, self.group.lead
        events, spans = batch.events(lead), [run.watched for run in batch.runs]
        stops = np.array([span.stop if span else NEVER for span in spans])
        self._statistics = TripStatistics(lead, events, stops=stops, delay=batch.delay)
        self._armed, self._seen = armed_samples(batch, lead), 0

    def update(self, decisions: Sequence[Decision]) -> None:
        decision = self.group.highest(decisions)
        start, self._seen = self._seen, self._seen + decision.flag.shape[1]
        if start < self._armed.max():
            armed = np.arange(start, self._seen) >= self._armed[:, None]
            decision = replace(decision, flag=decision.flag & armed)
        self._statistics.update(decision)

    def first_run_trips_s(self, inverter: int) -> list[float]:
        """The trips that count, which are the same at every inverter."""
        primed = self.batch.runs[0].watched is not None
        early = int(self._statistics.records()["early_trips"][0]) if primed else 0
        return self._statistics.first_run_trips_s[early:]

    def tables(self, engine: Engine) -> dict[str, Records]:
        records = self._statistics.records()
        # A trip while the detector is primed belongs to the segment before.
        primed = np.array([run.watched is not None for run in self.batch.runs])
        records["early_trips"][primed] = 0
        records["nuisance_trips"] = records["trips"] + records["early_trips"]
        return {"detectors": records}


def armed_samples(batch: Batch, detector: Detector) -> Ints:
    """Return each run's first sample at which the flag is heeded."""
    fresh = [run.watched is not None and run.watched.fresh for run in batch.runs]
    return np.where(fresh, batch.events(detector) + 1, 0)


def thresholds_around(shipped: float) -> Floats:
    """Return ascending thresholds of both signs, 2.3 % apart. The shipped one is among them."""
    steps = _DECADES * _STEPS_PER_DECADE
    sizes = (abs(shipped) or 1.0) * 10.0 ** (np.arange(-steps, steps + 1) / _STEPS_PER_DECADE)
    return np.concatenate([-sizes[::-1], [0.0], sizes])


class Crossings:
    """A sample is a trip at each threshold below it that no sample of the last second exceeded."""

    def __init__(self, thresholds: Floats, rate_hz: float, runs: int) -> None:
        self._thresholds = thresholds
        self._merge = int(np.ceil(MERGE_S * rate_hz * (1 - 1e-12)))
        self._recent = np.full((runs, self._merge), -np.inf)
        self._steps = np.zeros((runs, len(thresholds) + 1), np.int64)

    def update(self, statistic: Floats) -> None:
        from scipy.ndimage import maximum_filter1d

        joined = np.hstack([self._recent, statistic])
        self._recent = joined[:, -self._merge :]
        ahead = maximum_filter1d(joined, self._merge, axis=1, origin=-(self._merge // 2))
        before = ahead[:, : statistic.shape[1]]
        rises = np.nonzero(statistic > before)
        for sign, ends in ((1, before[rises]), (-1, statistic[rises])):
            np.add.at(self._steps, (rises[0], np.searchsorted(self._thresholds, ends)), sign)

    @property
    def trips(self) -> Ints:
        """The trips so far, as (runs, thresholds)."""
        return np.cumsum(self._steps[:, :-1], axis=1)


class ThresholdRecorder(DetectorRecorder):
    """The trips that the detector would make at each of `thresholds_around` its own."""

    def setup(self) -> None:
        thresholds = thresholds_around(self.group.lead.threshold)
        self._crossings = Crossings(thresholds, self.batch.scenario.rate_hz, len(self.batch.runs))

    def update(self, decisions: Sequence[Decision]) -> None:
        self._crossings.update(self.group.highest(decisions).statistic)

    def tables(self, engine: Engine) -> dict[str, Records]:
        return {"crossings": self._crossings.trips}


class PlantRecorder:
    """The engine's facts, and the island's frequency and voltage before and after all events."""

    signals = frozenset({"f_hz", "v_pu", "terminal_v_pu"})  # that it reads, where they are given

    def __init__(self, batch: Batch) -> None:
        scenario, self._action = batch.scenario, batch.action
        firsts_s = [run.scenario.first_event_s or 0.0 for run in batch.runs]
        events = np.array([sample_at(first_s, scenario.rate_hz) for first_s in firsts_s])
        self._inverter = int(np.argmax(islanded(scenario)))
        self._restores = scenario.protection.action == "island"
        self._ends = np.array([events, np.full_like(events, scenario.samples - 1)])
        self._starts = np.maximum(self._ends + 1 - round(_MEAN_S * scenario.rate_hz), 0)
        self._sums, self._seen = np.zeros((2, *self._ends.shape)), 0

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"terminal_v_pu"} if self._restores else ())

    def update(self, blocks: Sequence[Signals]) -> None:
        block = blocks[self._inverter]
        voltage_pu = block.v_pu if block.terminal_v_pu is None else block.terminal_v_pu
        first, self._seen = self._seen, self._seen + block.samples
        for side, run in np.argwhere((self._starts < self._seen) & (self._ends >= first)):
            span = slice(max(self._starts[side, run] - first, 0), self._ends[side, run] + 1 - first)
            self._sums[:, side, run] += block.f_hz[run, span].sum(), voltage_pu[run, span].sum()

    def records(self, engine: Engine) -> Records:
        """Return one PLANT_RECORD for each run."""
        (before_hz, final_hz), (_, final_pu) = self._sums / (self._ends + 1 - self._starts)
        known: dict[str, Any] = vars(engine.facts).copy()
        if self._action != "trip":  # a dead island has no frequency
            known["frequency_shift_hz"] = final_hz - before_hz
        if self._restores:
            known |= {"final_f_hz": final_hz, "final_v_pu": final_pu}
        records = np.full(len(final_hz), np.nan, PLANT_RECORD)
        for name, values in known.items():
            if values is not None:
                records[name] = values
        return records


class ExampleRecorder:
    """The first run at each inverter: of a long one, the part around the event, or `span_s`."""

    def __init__(self, batch: Batch, span_s: tuple[float, float] | None = None) -> None:
        scenario = batch.scenario
        wanted_s = (scenario.event_start_s or 0.0) - _EXAMPLE_LEAD_S
        from_s = max(min(wanted_s, scenario.duration_s - _EXAMPLE_S), 0.0)
        self._from_s, self._to_s = span_s or (from_s, from_s + _EXAMPLE_S)
        self._overlapping = span_s is not None  # a block that starts before it is kept too
        self._blocks: list[list[Signals]] = []
        self._decisions: dict[str, list[list[Decision]]] = {g.name: [] for g in batch.groups}

    def update(self, blocks: Sequence[Signals], decisions: Mapping[str, list[Decision]]) -> None:
        reach_s = blocks[0].samples / blocks[0].rate_hz if self._overlapping else 0.0
        if self._from_s - reach_s <= blocks[0].start_s < self._to_s:
            self._blocks.append([block.run(0) for block in blocks])
            for name, each in decisions.items():
                self._decisions[name].append([decision.run(0) for decision in each])

    def example(self, engine: Engine, counters: Sequence[EventRecorder | WatchRecorder]) -> Example:
        first, *others = (
            Example(
                signals=Signals.join([blocks[index] for blocks in self._blocks]),
                decisions={
                    name: Decision.join([part[index] for part in parts])
                    for name, parts in self._decisions.items()
                },
                trip_times_s={c.group.name: c.first_run_trips_s(index) for c in counters},
                waveforms=None,
            )
            for index in range(len(self._blocks[0]))
        )
        return replace(first, waveforms=engine.waveforms, others=tuple(others))
