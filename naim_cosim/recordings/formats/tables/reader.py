"""Read CSV, TSV, blank-separated and xlsx tables, as people save them."""

import re
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from naim_cosim.arrays import Floats, Ints
from naim_cosim.errors import InputError
from naim_cosim.recordings.channels.names import meaning, words
from naim_cosim.recordings.formats.ordering import Run, ordered_runs
from naim_cosim.recordings.formats.tables.column import Column
from naim_cosim.recordings.formats.tables.grid import read_columns
from naim_cosim.recordings.formats.tables.instruments import declared_step_s, samples_and_layout
from naim_cosim.recordings.formats.tables.time_column import read_clock, strays
from naim_cosim.recordings.formats.tables.unpack import table_text
from naim_cosim.recordings.model import Channel, Part, Recording, Series

MAX_PARTS = 10_000
_LEAST_STRAY_S = 86400.0


def read_table(path: Path) -> Recording:
    """Return the table's columns of numbers as channels."""
    data, notes = table_text(path)
    data, layout = samples_and_layout(path, data)
    columns, more = read_columns(path, data, layout)
    clock, timing = read_clock(columns, declared_step_s(layout))
    others = [column for column in columns if column not in timing]
    untimed, stray = ~np.isfinite(clock.t_s), strays(clock.t_s, _LEAST_STRAY_S)
    timed = np.flatnonzero(~untimed & ~stray)
    if untimed.any():
        more.append(f"Rows with no time are left out: {untimed.sum():,}.")
    if stray.any():
        more.append(
            f"Rows whose time lies far from all others are left out: {stray.sum():,}, "
            f"first in line {columns[0].cells.index[stray][0]}."
        )
    label, groups = _groups(others, timed, clock.t_s)
    signals = [column for column in others if column is not label and _is_signal(column)]
    if not signals:
        raise InputError(f"{path}: has no column of numbers beside the time.")
    name = re.sub(r"(\.[a-z]{3,4})?(\.(gz|bz2|xz|zip))?$", "", path.name, count=1, flags=re.I)
    runs = _runs(path, {key or name: rows for key, rows in groups.items()}, clock.t_s, signals)
    if len(groups) > 1 and label:
        more.append(f"The labels in {label.title} separate {len(groups):,} recordings.")
    more += [note for _, run in runs for note in run.notes]
    rows = np.concatenate([run.rows for _, run in runs])
    first_s = float(runs[0][1].t_s[0])
    return Recording(
        path,
        runs[0][0] if len(runs) == 1 else name,
        Series.of(np.concatenate([run.t_s - run.t_s[0] for _, run in runs])),
        tuple(_channel(column, rows) for column in signals),
        parts=_parts(runs),
        origin_s=clock.origin_s + first_s,
        started=clock.moment(first_s),
        notes=tuple(dict.fromkeys([*notes, *clock.notes, *more])),
        clock=clock.counter,
    )


def _is_signal(column: Column) -> bool:
    """A column named as a measurement stays, so that its use names the bad cell; not a flag."""
    heading = column.heading
    named = bool(meaning(heading.name, heading.unit).quantity)
    return column.holds_values() or (named and not _holds_flags(column))


def _holds_flags(column: Column) -> bool:
    texts = set(column.examples())
    return 0 < len(texts) <= 3 and all(text.isalpha() for text in texts)


def _channel(column: Column, rows: Ints) -> Channel:
    values = cache(lambda: column.numbers()[rows])
    series = Series(len(rows), lambda start, stop: values()[start:stop])
    heading = column.heading
    return Channel(heading.name, series, column.number, heading.unit, group=heading.group)


def _groups(
    columns: list[Column], rows: Ints, t_s: Floats
) -> tuple[Column | None, dict[str, Ints]]:
    """Return the column that separates recordings, if any, and each one's rows.

    A label such as "normal" or "island" on one running clock describes samples and separates none.
    """
    disorder = _disorder(t_s[rows])
    for column in columns:
        explicit = words(column.heading.name)[:1] == ["recording"]
        if not explicit and not (disorder and _may_be_label(column)):
            continue
        codes, labels = pd.factorize(_labels(column).iloc[rows])
        if len(labels) > MAX_PARTS or 2 * len(labels) > len(rows):
            continue
        order = rows[np.argsort(codes, kind="stable")]
        groups = np.split(order, np.cumsum(np.bincount(codes))[:-1])
        if explicit or sum(_disorder(t_s[group]) for group in groups) <= 0.1 * disorder:
            return column, {str(key)[:200]: each for key, each in zip(labels, groups, strict=True)}
    return None, {"": rows}


def _may_be_label(column: Column) -> bool:
    heading = column.heading
    if not _is_signal(column):
        return True
    whole = all(re.fullmatch(r"\d+(\.0)?", text) for text in column.examples())
    return whole and not meaning(heading.name, heading.unit).quantity


def _labels(column: Column) -> "pd.Series[str]":
    codes, keys = pd.factorize(column.cells)
    # A label may stand in its first row only.
    codes = codes[np.maximum.accumulate(np.where(codes < 0, 0, np.arange(len(codes))))]
    texts = [str(key).strip().removesuffix(".0") for key in keys]
    return pd.Series(np.array([*texts, ""], object)[codes], column.cells.index)  # -1 is no label


def _disorder(t_s: Floats) -> int:
    """Count the steps against the flow of time, and the repeats if they are the rule."""
    steps = np.diff(t_s)
    repeats = int(np.sum(steps == 0))
    return int(min(np.sum(steps < 0), np.sum(steps > 0))) + repeats * (3 * repeats > len(steps))


def _differ(signals: list[Column], these: Ints, those: Ints) -> bool:
    pairs = ((each.cells.iloc[these], each.cells.iloc[those]) for each in signals)
    return any(not a.reset_index(drop=True).equals(b.reset_index(drop=True)) for a, b in pairs)


def _runs(
    path: Path, groups: dict[str, Ints], t_s: Floats, signals: list[Column]
) -> list[tuple[str, Run]]:
    differ = partial(_differ, signals)
    runs: list[tuple[str, Run]] = []
    for name, rows in groups.items():
        found = ordered_runs(path, rows, t_s, differ)
        runs += [(name if len(found) == 1 else f"{name}/{at}", x) for at, x in enumerate(found, 1)]
    if not any(len(run.rows) > 1 for _, run in runs):
        raise InputError(f"{path}: has fewer than two samples at different times.")
    return runs


def _parts(runs: list[tuple[str, Run]]) -> tuple[Part, ...]:
    stops = np.cumsum([len(run.rows) for _, run in runs]).tolist()
    pairs = zip(runs, stops, strict=True)
    first_s = runs[0][1].t_s[0]
    parts = tuple(
        Part(name, stop - len(run.rows), stop, float(run.t_s[0] - first_s))
        for (name, run), stop in pairs
    )
    return parts if len(parts) > 1 else ()
