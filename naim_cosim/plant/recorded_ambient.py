"""A recording of a real grid's frequency and voltage as the ambient."""

import os
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError, suggestion
from naim_cosim.scenario.parameters import AMBIENT_MODELS, Ambient
from naim_cosim.scenario.run import Place

if TYPE_CHECKING:
    from naim_cosim.plant.ambient import Wander

SETTLE_S = 1.0  # unrecorded, for harmonics and noise to reach their steady state too
Version = tuple[tuple[str, int, int], ...]  # each file's name, size and time of change


@dataclass(frozen=True)
class Stretch:
    """An unbroken part of a recording, as deviations."""

    name: str
    t_s: Floats
    frequency_hz: Floats  # from the recording's own nominal frequency
    voltage_pu: Floats  # from the stretch's median, as a share of it

    @property
    def duration_s(self) -> float:
        return float(self.t_s[-1])


@dataclass(frozen=True)
class Recording:
    path: str
    stretches: tuple[Stretch, ...]
    notes: tuple[str, ...] = ()  # what the reader chose, bridged and left out

    @property
    def duration_s(self) -> float:
        return sum(stretch.duration_s for stretch in self.stretches)

    def require(self, run_s: float) -> None:
        """Refuse a recording in which no stretch holds a run of this length."""
        longest_s = max((stretch.duration_s for stretch in self.stretches), default=0.0)
        if longest_s < run_s + SETTLE_S:
            raise InputError(
                f"{self.path}: its longest unbroken stretch lasts {longest_s:g} s, but a run needs "
                f"{run_s + SETTLE_S:g} s of ambient, of which {SETTLE_S:g} s is to settle."
            )

    def random_place(self, run_s: float, random: np.random.Generator) -> Place:
        """Return any of the places at which a run fits, each as likely as the next."""
        self.require(run_s)
        room_s = np.array([stretch.duration_s for stretch in self.stretches]) - (run_s + SETTLE_S)
        weights = np.maximum(room_s, 0.0) if room_s.max() > 0 else 1.0 * (room_s == 0)
        index = int(random.choice(len(weights), p=weights / weights.sum()))
        return Place(index, SETTLE_S + random.uniform(0, room_s[index]))


class Playback:
    """A stretch from one place on, with a model's wander on top of it."""

    def __init__(self, recording: Recording, place: Place, wander: "Wander") -> None:
        self._stretch, self._start_s = recording.stretches[place.stretch], place.start_s
        self._wander = wander
        self.where = f"{place.start_s:.1f} s into '{self._stretch.name}' of {recording.path}"

    def at(self, t_s: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the deviations of frequency (Hz), voltage and load at ascending times."""
        stretch, recorded_s = self._stretch, t_s + self._start_s
        first, last = np.searchsorted(stretch.t_s, recorded_s[[0, -1]])
        near = slice(max(first - 1, 0), last + 1)
        frequency_hz, voltage_pu, load_pu = self._wander.at(t_s)
        return (
            frequency_hz + np.interp(recorded_s, stretch.t_s[near], stretch.frequency_hz[near]),
            voltage_pu + np.interp(recorded_s, stretch.t_s[near], stretch.voltage_pu[near]),
            load_pu,
        )


def grid_recording(ambient: Ambient) -> Recording | None:
    """Return the recording that drives the grid: none for a model, or a file of a load alone."""
    if not ambient.recorded:
        return None
    if not os.path.exists(ambient.model):  # noqa: PTH110
        if Path(ambient.model).is_absolute():
            raise InputError(f"{ambient.model:.300}: there is no such recording for the ambient.")
        hint = suggestion(ambient.model, AMBIENT_MODELS)
        raise InputError(f"unknown ambient '{ambient.model:.200}': no model, and no file. {hint}")
    recording = load_recording(ambient.model)
    return recording if recording.stretches else None


def load_recording(path: str) -> Recording:
    """Return a file's or a folder's stretches. It is read again only if it has changed."""
    return _read(path, version_of(path))


def version_of(path: str) -> Version:
    """Return what changes when a file or a folder does."""
    root = Path(path)
    try:
        files = sorted(root.iterdir()) if root.is_dir() else [root]
        states = [(file.name, file.stat()) for file in files if file.exists()]
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    return tuple((name, state.st_size, state.st_mtime_ns) for name, state in states)


@lru_cache(maxsize=16)
def _read(path: str, _version: Version) -> Recording:
    from naim_cosim.recordings.ambient import NoFrequencyError, read_trends
    from naim_cosim.recordings.load import holds_load

    try:
        trends = read_trends(Path(path))
    except NoFrequencyError as error:
        if not holds_load(Path(path)):
            raise
        if error.has_voltage:
            raise InputError(f"{error} For its load alone, set ambient.load_recording.") from None
        return Recording(path, ())
    stretches = []
    notes: dict[str, None] = {}
    for trend in trends:
        voltage = np.ones_like(trend.t_s) if trend.v_pu is None else trend.v_pu
        if not (np.isfinite([trend.f_hz, voltage]).all() and (median := np.median(voltage)) > 0):
            raise InputError(f"{path}: '{trend.name}' has no usable frequency and voltage.")
        notes |= dict.fromkeys(trend.notes)
        deviations = trend.f_hz - trend.f_nominal_hz, voltage / median - 1
        stretches.append(Stretch(trend.name, np.ascontiguousarray(trend.t_s), *deviations))
    return Recording(path, tuple(stretches), tuple(notes))
