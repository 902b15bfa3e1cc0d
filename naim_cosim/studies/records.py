"""What is kept of each run: a few numbers for the plant, and a few for each detector."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from naim_cosim.arrays import Bools
from naim_cosim.detectors.base import Decision, Label
from naim_cosim.engines.facts import Facts
from naim_cosim.engines.waveforms import Waveforms
from naim_cosim.scenario.variation import Values
from naim_cosim.signals import Signals
from naim_cosim.studies.readable import Readable
from naim_cosim.studies.run_names import RunName, RunNames

Records = NDArray[Any]  # a structured array with one record per run
Columns = dict[str, NDArray[Any] | list[Any]]  # by name; a gap is NaN in an array, None in a list

# "Early" is up to the event's start. Everything else counts from there, until the breaker
# recloses or the inverter acts.
RECORD = np.dtype(
    [
        ("early_trips", np.int32),
        ("trips", np.int32),
        ("delay_s", float),  # of the first trip; NaN without one
        ("peak", float),
        ("voltage_share", float),  # at the peak; NaN if the detector gives none
        ("label", np.int8),  # at the first trip, or else the commonest but NORMAL
        ("early_windows", np.int32),
        ("early_alarms", np.int32),
        ("windows", np.int32),
        ("alarms", np.int32),
        ("early_peak", float),
        ("stray_trips", np.int32),  # by inverters that stay on the grid while others are islanded
        ("nuisance_trips", np.int32),  # by any inverter while it is on the grid
        ("clearing_s", float),  # NaN unless the inverter tripped and its island died
    ]
)
# NaN stands where the engine cannot tell, or there is nothing to tell.
PLANT_RECORD = np.dtype(
    [(each.name, complex if each.name == "imbalance_pu" else float) for each in fields(Facts)]
    + [("frequency_shift_hz", float), ("final_f_hz", float), ("final_v_pu", float)]
    + [("probe_power_rms_pu", float), ("probe_pst", float)]
)
COUNTS = ("trips", "early_trips", "stray_trips", "nuisance_trips")
YES_OR_NO = ("as_expected", "lost_synchronism", "current_limited", "overloaded", "reclose_dead")
LABEL_WORDS = {label.value: label.name.lower() if label else None for label in Label}
_RUNS_AT_ONCE = 2000


@dataclass(frozen=True, kw_only=True, repr=False)
class Example(Readable):
    """One run in full, at the first inverter. Each array is (1, samples)."""

    signals: Signals
    decisions: Mapping[str, Decision]  # by detector
    trip_times_s: Mapping[str, list[float]]
    waveforms: Waveforms | None  # around the first event, on the kernel's engines
    others: tuple["Example", ...] = ()  # at the further inverters of a network
    # By detector: the same run as it went in that detector's own simulation.
    closed_loop: Mapping[str, "Example"] = field(default_factory=dict)

    @property
    def inverters(self) -> tuple["Example", ...]:
        return (self, *self.others)


@dataclass(frozen=True)
class Outcomes:
    """One record per run. All but `plant` are by detector, and have only those that ran."""

    plant: Records  # with nothing acting on it; or under the first probe, if all detectors probe
    detectors: dict[str, Records] = field(default_factory=dict)
    by_inverter: dict[str, Records] = field(default_factory=dict)  # (runs, inverters), on a network
    own_plants: dict[str, Records] = field(default_factory=dict)  # of those that probe or act
    crossings: dict[str, Records] = field(default_factory=dict)  # (runs, thresholds): the trips
    example: Example | None = None
    drawn: tuple[Values, ...] = ()  # as a chunk returns them; they then go into `names`
    names: Sequence[RunName] = ()
    caveats: tuple[tuple[str, ...], ...] = ()  # the engine's, for each run

    def part(self, rows: slice) -> "Outcomes":
        """Return the outcomes of some of the runs."""
        tables: dict[str, Any] = {
            table: {name: records[rows] for name, records in getattr(self, table).items()}
            for table in BY_DETECTOR
        }
        example = None if rows.start else self.example
        names, caveats = self.names[rows], self.caveats[rows]
        return Outcomes(self.plant[rows], **tables, example=example, names=names, caveats=caveats)

    @staticmethod
    def join(parts: Sequence["Outcomes"]) -> "Outcomes":
        """The records of each inverter are kept only if all parts have as many inverters."""
        tables: dict[str, Any] = {t: _joined([getattr(p, t) for p in parts]) for t in BY_DETECTOR}
        plant = _concatenated([part.plant for part in parts])
        names = RunNames(name for part in parts for name in part.names)
        caveats = tuple(run for part in parts for run in part.caveats)
        return Outcomes(plant, **tables, example=parts[0].example, names=names, caveats=caveats)


BY_DETECTOR = ("detectors", "by_inverter", "own_plants", "crossings")


def _joined(parts: Sequence[dict[str, Records]]) -> dict[str, Records]:
    shapes = {tuple(records.shape[1:] for records in part.values()) for part in parts}
    if len(shapes) > 1:
        return {}
    return {name: _concatenated([part[name] for part in parts]) for name in parts[0]}


def _concatenated(parts: Sequence[Records]) -> Records:
    """Naming the type spares NumPy a search for a common one, which is slow for records."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts, dtype=parts[0].dtype)


@dataclass(frozen=True)
class ScoredRuns:
    """Some runs on one engine, with what a study adds to their records."""

    engine: str
    outcomes: Outcomes
    detectors: Sequence[str]
    not_run: Mapping[str, str | None] = field(default_factory=dict)  # the reason, by detector
    as_expected: Mapping[str, Bools | None] = field(default_factory=dict)  # by detector

    @staticmethod
    def on_grid(engine: str, outcomes: Outcomes, not_run: Mapping[str, str]) -> "ScoredRuns":
        """Return runs with no island, in which no trip is expected."""
        silent = {name: each["nuisance_trips"] == 0 for name, each in outcomes.detectors.items()}
        return ScoredRuns(engine, outcomes, [*silent, *not_run], not_run, silent)


@dataclass(frozen=True, repr=False)
class RunTable:
    """A study's records as a table, with a row for each run and detector."""

    parts: Sequence[ScoredRuns] = ()

    def __repr__(self) -> str:
        return f"<RunTable of {len(self):,} rows>"

    def __len__(self) -> int:
        return sum(len(part.outcomes.plant) * len(part.detectors) for part in self.parts)

    @property
    def columns(self) -> list[str]:
        """The names of the columns. The last ones are the keys that [random] draws."""
        plant = [name for name in PLANT_RECORD.names or () if name != "imbalance_pu"]
        return [
            *("scenario", "engine", "seed", "run", "detector", "action", "not_run", "as_expected"),
            *(*COUNTS, "delay_s", "clearing_s", "peak_statistic", "label"),
            *("imbalance_p_pu", "imbalance_q_pu", *plant, *self._drawn_keys()),
        ]

    def blocks(self) -> Iterator[list[Columns]]:
        """Yield the columns of some runs at a time, for each detector. Empty ones are left out."""
        drawn_keys = self._drawn_keys()
        for part in self.parts:
            names = iter(part.outcomes.names)
            for first in range(0, len(part.outcomes.plant), _RUNS_AT_ONCE):
                runs = slice(first, first + _RUNS_AT_ONCE)
                shared = _name_columns(list(islice(names, _RUNS_AT_ONCE)), part.engine, drawn_keys)
                yield [shared | _own_columns(part, one, runs) for one in part.detectors]

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """Yield the rows, run after run, as plain Python values. None stands for no value."""
        columns = self.columns
        for block in self.blocks():
            each = [zip(*(_cells(own, name) for name in columns), strict=True) for own in block]
            for rows in zip(*each, strict=True):
                yield from rows

    def _drawn_keys(self) -> list[str]:
        names = (RunNames.of(part.outcomes.names) for part in self.parts)
        return list(dict.fromkeys(key for each in names for key in each.drawn_keys))


def _cells(columns: Columns, name: str) -> list[Any]:
    values = columns.get(name)
    if values is None:
        return [None] * len(columns["run"])
    if isinstance(values, list):
        return values
    kind = bool if name in YES_OR_NO else int if name in COUNTS else float
    return [kind(value) if math.isfinite(value) else None for value in values.tolist()]


def _name_columns(names: Sequence[RunName], engine: str, drawn_keys: Sequence[str]) -> Columns:
    columns: Columns = {key: [name.drawn.get(key) for name in names] for key in drawn_keys}
    return columns | {
        "scenario": [name.scenario for name in names],
        "engine": [engine] * len(names),
        "seed": [name.seed for name in names],
        "run": [name.number for name in names],
        "action": [name.action for name in names],
    }


def _own_columns(part: ScoredRuns, detector: str, runs: slice) -> Columns:
    outcomes = part.outcomes
    plant = outcomes.own_plants.get(detector, outcomes.plant)[runs]
    columns: Columns = {"detector": [detector] * len(plant)}
    reason = part.not_run.get(detector)
    if reason:
        return columns | {"not_run": [reason] * len(plant)}
    records = outcomes.detectors[detector][runs]
    flow_pu = np.where(
        np.isnan(plant["imbalance_pu"]), complex(np.nan, np.nan), plant["imbalance_pu"]
    )
    columns |= {name: plant[name] for name in PLANT_RECORD.names or () if name != "imbalance_pu"}
    columns |= {"imbalance_p_pu": flow_pu.real, "imbalance_q_pu": flow_pu.imag}
    columns |= {name: records[name] for name in (*COUNTS, "delay_s", "clearing_s")}
    columns["peak_statistic"] = records["peak"]
    columns["label"] = [LABEL_WORDS[label] for label in records["label"].tolist()]
    good = part.as_expected.get(detector)
    if good is not None:
        columns["as_expected"] = good[runs]
    return columns
