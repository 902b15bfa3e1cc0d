"""A load's current or power against time, as unbroken stretches."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError
from naim_cosim.recordings.channels.candidates import (
    AmbiguityError,
    Candidate,
    measuring,
    named,
    nameless,
    one_set,
    titles,
    titles_of,
)
from naim_cosim.recordings.channels.signal import mean_of
from naim_cosim.recordings.formats.registry import read_recording
from naim_cosim.recordings.model import Recording
from naim_cosim.recordings.timing.gaps import ambient_gaps, find_stretches

_CHOOSE = "Name one with ambient.load_channel."


@dataclass(frozen=True, eq=False)
class LoadRecord:
    """Each stretch is its times, from the file's first sample, and its values, in any unit."""

    stretches: tuple[tuple[Floats, Floats], ...]
    notes: tuple[str, ...]


def read_load(path: Path, channel: str | None = None) -> LoadRecord:
    """Return the channel named, or else the active power, the rms current or the only column."""
    recording = read_recording(path).on_one_clock()
    found = named(recording, channel) if channel else _likeliest(recording)
    if not found:
        raise InputError(
            f"{path}: has no filled current or power in {titles(recording.channels)}. {_CHOOSE}"
        )
    if any(each.alternates for each in found):
        raise InputError(
            f"{path}: {titles_of(found)} changes sign, as a waveform or a net flow does. A load "
            "recording needs an rms current, or the power of the load alone."
        )
    t_s, values = recording.t_s.read(), mean_of(found, [each.unit[1] for each in found]).read()
    values = values * np.sign(found[0].median)  # a load's power may be counted negative
    usable = np.isfinite(values) & (values > 0)  # recorders write 0 for "no value"
    t_s, values = t_s[usable], values[usable]
    spans, breaks = find_stretches(t_s, ambient_gaps)
    if not spans:
        raise InputError(f"{path}: has no two usable samples in a row.")
    what = f"the mean of {titles_of(found)}" if found[1:] else titles_of(found)
    notes = [f"The load follows {what}.", *breaks.notes(), *recording.notes]
    if not usable.all():
        notes.append(f"Rows with no load are left out: {np.sum(~usable):,} of {len(usable):,}.")
    return LoadRecord(tuple((t_s[span], values[span]) for span in spans), tuple(notes))


def holds_load(path: Path) -> bool:
    """Tell whether a file has a current or a power, or one positive column with no name."""
    recording = read_recording(path)
    unnamed = nameless(recording)
    plain = len(unnamed) == 1 and unnamed[0].median > 0 and not unnamed[0].alternates
    return plain or any(measuring(recording, quantity) for quantity in ("p", "current"))


def _likeliest(recording: Recording) -> list[Candidate]:
    for quantity in ("p", "current", ""):
        found = measuring(recording, quantity) if quantity else nameless(recording)
        if found:
            try:
                return one_set(recording, found, "load", "")
            except AmbiguityError as error:
                raise InputError(f"{error} {_CHOOSE}") from None
    return []
