"""Read PSCAD's text output: parts of ten channels each, named by an .inf."""

import re
from functools import cache
from pathlib import Path

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError
from naim_cosim.recordings.formats.assemble import assemble
from naim_cosim.recordings.formats.pscad.files import Entry, RunFiles, find_run, read_inf
from naim_cosim.recordings.formats.tables.column import Column
from naim_cosim.recordings.formats.tables.grid import read_columns
from naim_cosim.recordings.formats.tables.layout import find_layout
from naim_cosim.recordings.formats.tables.reader import read_table
from naim_cosim.recordings.formats.tables.unpack import MAX_BYTES, table_text
from naim_cosim.recordings.model import Channel, Recording, Series

_PER_PART = 10
_BARE_EXPONENT = re.compile(rb"-(?<=\d{5}-)(?=\d{3}\b)")  # Fortran drops the E of E-100


def read_pscad(path: Path) -> Recording:
    """Return all the channels of the run whose part, .inf or folder this is."""
    run = find_run(path)
    if sum(file.stat().st_size for file in run.parts.values()) > 2 * MAX_BYTES:
        raise InputError(
            f"{path}: the parts of this run are over the limit of {2 * MAX_BYTES / 1e6:g} MB."
            " Put those that you need in a folder of their own, with the .inf."
        )
    entries = read_inf(run.inf) if run.inf else {}
    notes: list[str] = []
    parts = {number: _columns(file, notes) for number, file in sorted(run.parts.items())}
    if not entries and not _look_like_parts(parts):
        return _plain_table(path, run)
    t_s = _common_time(list(parts.values()), notes)
    channels = [
        channel
        for number, columns in parts.items()
        for channel in _channels(number, columns, entries, len(t_s))
    ]
    return assemble(path, run.name, t_s, channels, [*_coverage(run, entries, channels), *notes])


def _columns(file: Path, notes: list[str]) -> list[Column]:
    data = _BARE_EXPONENT.sub(b"E-", table_text(file)[0])
    columns, more = read_columns(file, data, find_layout(file, data))
    notes += [f"{file.name}: {note}" for note in more]
    while len(columns) > 1 and columns[-1].cells.isna().all():
        columns.pop()
    if len(columns) < 2:
        raise InputError(f"{file}: has no column of numbers beside the time.")
    return columns


def _look_like_parts(parts: dict[int, list[Column]]) -> bool:
    *full, last = (len(columns) - 1 for columns in parts.values())
    named = any(all(each.heading.name for each in columns[1:]) for columns in parts.values())
    return not named and set(full) <= {_PER_PART} and last <= _PER_PART


def _plain_table(path: Path, run: RunFiles) -> Recording:
    if path.suffix.lower() == ".out" and path.is_file():
        return read_table(path)
    if len(run.parts) > 1:
        raise InputError(f"{path}: the .out files are not parts of one PSCAD run. Name one.")
    return read_table(*run.parts.values())


def _common_time(parts: list[list[Column]], notes: list[str]) -> Floats:
    """Return the time that all parts share. A run that was stopped leaves them unequal."""
    shortest = min((columns[0] for columns in parts), key=lambda each: len(each.cells))
    t_s = shortest.numbers()
    for time, *_ in parts:
        if not np.allclose(time.numbers()[: len(t_s)], t_s, rtol=1e-9, atol=0, equal_nan=True):
            cause = f"its time differs from that of {shortest.path.name}"
            raise InputError(f"{time.path}: {cause}, so they are not parts of one run.")
        if len(time.cells) > len(t_s):
            notes.append(f"{shortest.path.name} ends early; all parts are cut to its length.")
    return t_s


def _channels(
    part: int, columns: list[Column], entries: dict[int, Entry], count: int
) -> list[Channel]:
    first = (part - 1) * _PER_PART + 1
    expected = min(max(max(entries, default=0) - first + 1, 0), _PER_PART)
    if entries and len(columns) - 1 != expected:
        raise InputError(
            f"{columns[0].path}: has {len(columns) - 1} channels where the .inf lists {expected}."
            " Is one of them left from an earlier run?"
        )
    return [
        _channel(column, number, entries.get(number, Entry()), count)
        for number, column in enumerate(columns[1:], first)
    ]


def _channel(column: Column, number: int, entry: Entry, count: int) -> Channel:
    values = cache(column.numbers)
    series = Series(count, lambda start, stop: values()[start:stop])
    return Channel(entry.name, series, number, entry.unit, group=entry.group)


def _coverage(run: RunFiles, entries: dict[int, Entry], channels: list[Channel]) -> list[str]:
    numbers = ", ".join(map(str, sorted(run.parts)))
    if not entries:
        return [f"Read as PSCAD parts {numbers}. With no {run.name}.inf, channels have no names."]
    if absent := len(set(entries) - {each.number for each in channels}):
        return [f"Only parts {numbers} are there; {absent} of {len(entries)} channels are absent."]
    return []
