"""Make a recording from channels and their time, as a simulator wrote it."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from naim_cosim.arrays import Floats, Ints
from naim_cosim.errors import InputError
from naim_cosim.recordings.formats.ordering import ordered_runs
from naim_cosim.recordings.model import Channel, Counter, Part, Recording, Series


def assemble(
    path: Path, name: str, t_s: Floats, channels: list[Channel], notes: list[str], unit_s: float = 1
) -> Recording:
    """Keep each time once, and start a part wherever the clock starts over."""
    timed = np.flatnonzero(np.isfinite(t_s))
    if untimed := len(t_s) - len(timed):
        notes = [*notes, f"Samples with no time are left out: {untimed:,}."]
    runs = ordered_runs(path, timed, t_s, partial(_differ, channels))
    if not any(len(run.rows) > 1 for run in runs):
        raise InputError(f"{path}: has fewer than two samples at different times.")
    rows = np.concatenate([run.rows for run in runs])
    edges = np.cumsum([0, *(len(run.rows) for run in runs)]).tolist()
    parts = tuple(Part(f"{name}/{at + 1}", edges[at], edges[at + 1]) for at in range(len(runs)))
    return Recording(
        path,
        name,
        Series.of(np.concatenate([run.t_s - run.t_s[0] for run in runs])),
        tuple(replace(each, values=_picked(each.values, rows)) for each in channels),
        parts=parts if len(parts) > 1 else (),
        origin_s=float(runs[0].t_s[0]),
        notes=tuple(dict.fromkeys([*notes, *(note for run in runs for note in run.notes)])),
        clock=Counter((), unit_s),
    )


def _picked(values: Series, rows: Ints) -> Series:
    return Series(len(rows), lambda start, stop: values.read()[rows[start:stop]])


def _differ(channels: list[Channel], these: Ints, those: Ints) -> bool:
    columns = (each.values.read() for each in channels)
    return any(not np.array_equal(each[these], each[those], equal_nan=True) for each in columns)
