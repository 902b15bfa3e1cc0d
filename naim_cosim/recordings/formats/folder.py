"""Join the files of a folder that hold different channels on the same clock."""

from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np

from naim_cosim.arrays import Floats, Ints
from naim_cosim.errors import InputError
from naim_cosim.recordings.model import Channel, Recording, Series

MAX_FILES = 64
_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".gz", ".bz2", ".xz", ".zip"}
_ADVICE = "A folder is read as one recording; give these files one at a time."


def is_table_name(name: str) -> bool:
    """Tell a table from the notes, lock files and hidden files that lie beside it."""
    aside = name.lower().startswith((".", "~$", "readme", "licen"))
    return not aside and Path(name).suffix.lower() in _SUFFIXES


def members(folder: Path) -> list[Path]:
    """Return the folder's tables."""
    files = sorted(file for file in folder.iterdir() if is_table_name(file.name) and file.is_file())
    if not 0 < len(files) <= MAX_FILES:
        raise InputError(f"{folder}: holds {len(files)} tables; it must hold 1 to {MAX_FILES}.")
    return files


def join(folder: Path, recordings: list[Recording]) -> Recording:
    """Return one recording on all the time stamps. A channel is NaN where its file has no row."""
    if len(recordings) == 1:
        return recordings[0]
    _check_different(folder, recordings)
    first = min(recordings, key=lambda each: each.origin_s)
    clocks = [_microseconds(each, first.origin_s) for each in recordings]
    if max(clock[0] for clock in clocks) >= min(clock[-1] for clock in clocks):
        raise InputError(f"{folder}: its files do not cover a common time. {_ADVICE}")
    common = reduce(np.union1d, clocks)
    channels: list[Channel] = []
    for recording, clock in zip(recordings, clocks, strict=True):
        rows = np.searchsorted(common, clock)
        for channel in recording.channels:
            values = _spread(channel.values, rows, len(common))
            name = channel.name or recording.name
            channels.append(replace(channel, name=name, values=values, number=len(channels) + 1))
    notes = [f"Joined by time: {', '.join(each.path.name for each in recordings)}."]
    notes += [f"{each.path.name}: {note}" for each in recordings for note in each.notes]
    joined = Recording(folder, folder.resolve().name, Series.of(common / 1e6), tuple(channels))
    return replace(joined, origin_s=first.origin_s, started=first.started, notes=tuple(notes))


def _microseconds(recording: Recording, origin_s: float) -> Floats:
    return np.round((recording.t_s.read() + (recording.origin_s - origin_s)) * 1e6)


def _check_different(folder: Path, recordings: list[Recording]) -> None:
    owners: dict[str, str] = {}
    for recording in recordings:
        file = recording.path.name
        if recording.parts:
            raise InputError(f"{folder}: {file} holds several recordings. {_ADVICE}")
        for title in (channel.title for channel in recording.channels if channel.name):
            if (other := owners.setdefault(title.lower(), file)) != file:
                raise InputError(f"{folder}: {other} and {file} both hold {title!r}. {_ADVICE}")


def _spread(values: Series, rows: Ints, count: int) -> Series:
    def load(start: int, stop: int) -> Floats:
        low, high = np.searchsorted(rows, [start, stop]).tolist()
        spread = np.full(stop - start, np.nan)
        spread[rows[low:high] - start] = values.read(low, high)
        return spread

    return Series(count, load)
