"""Find the time and the signals among a MAT-file's variables."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError
from naim_cosim.recordings.channels.names import is_time, split_unit, unit_of
from naim_cosim.recordings.formats.assemble import assemble
from naim_cosim.recordings.formats.matlab.worker import OBJECT
from naim_cosim.recordings.model import Channel, Recording, Series
from naim_cosim.signals.phases import GRIDS_HZ

MAX_CHANNELS = 5000
_STEPS = ("tinterval", "xinc", "sampleinterval", "dt", "ts")
_RATES = ("fs", "samplerate", "sample_rate", "samplingrate")
_STARTS = ("tstart", "xorg", "t0")
_ANONYMOUS = ("values", "data")
_OBJECT_ADVICE = (
    "Only MATLAB can read objects such as timeseries, Dataset, SimulationOutput and table. Set the"
    " Simulink block's save format to 'Structure With Time' or 'Array', or run:"
    " t = ts.Time; v = squeeze(ts.Data); save('run.mat', 't', 'v', '-v7')."
)


@dataclass(eq=False)
class _Axis:
    """A time axis, where it came from, and the channels on it."""

    t_s: Floats
    source: str
    channels: list[Channel] = field(default_factory=list)


class _Workspace:
    """The variables by kind. A scope is a structure's path with its dot, or empty."""

    def __init__(self, variables: dict[str, Any]) -> None:
        texts = {key: str(each) for key, each in variables.items() if each.dtype.kind == "U"}
        self.objects = [key for key, text in texts.items() if text == OBJECT]
        self.texts = {key.lower(): text.strip() for key, text in texts.items() if text != OBJECT}
        real = {key: each for key, each in variables.items() if each.dtype.kind in "fiub"}
        self.scalars = {key.lower(): float(x.item()) for key, x in real.items() if x.size == 1}
        self.arrays = {key: np.asarray(x, float).squeeze() for key, x in real.items() if x.size > 1}
        self.complex = [key for key, each in variables.items() if each.dtype.kind == "c"]
        self.clocks = {
            key: _Axis(each * _seconds(key), key)
            for key, each in self.arrays.items()
            if is_time(_split(key)[1]) and each.ndim == 1 and _ascends(each)
        }

    def place(self, key: str) -> tuple[_Axis, Floats] | None:
        """Return an array's time axis, and its signals as (channels, samples)."""
        values = self.arrays[key]
        if values.ndim > 2:
            return None
        views = [values[None]] if values.ndim == 1 else sorted([values.T, values], key=len)
        for scope in _scopes(key):
            clocks = [each for name, each in self.clocks.items() if _split(name)[0] == scope]
            clocks.sort(key=lambda each: -_likeness(each.source, key))
            for clock, rows in ((each, rows) for each in clocks for rows in views):
                if rows.shape[1] == len(clock.t_s):
                    timed = len(rows) > 1 and np.array_equal(rows[0], clock.t_s)
                    return clock, rows[1:] if timed else rows
        rows = views[0]
        if len(rows) > 1 and rows.shape[1] > 3:
            for at, rest in ((0, rows[1:]), (-1, rows[:-1])):
                if _ascends(rows[at]):
                    return _Axis(rows[at], f"the {'last' if at else 'first'} series of {key}"), rest
        axis = self._even_axis(key, rows.shape[1])
        return (axis, rows) if axis else None

    def _even_axis(self, key: str, count: int) -> _Axis | None:
        for scope in map(str.lower, _scopes(key)):
            for name in (*_STEPS, *_RATES):
                if 1e-12 < (value := self.scalars.get(scope + name, 0.0)) < 1e12:
                    step_s = 1 / value if name in _RATES else value
                    start_s = sum(self.scalars.get(scope + each, 0.0) for each in _STARTS)
                    return _Axis(start_s + step_s * np.arange(count), f"{scope}{name} = {value:g}")
        return None

    def channels(self, key: str, rows: Floats) -> list[Channel]:
        group, name = _split(key)
        scope, unit = group.lower(), ""
        if key == "Varout.vars":  # PSAT keeps the names apart
            places = self.arrays.get("Varout.idx", np.empty(0)).ravel()
            titles = [self.texts.get(f"varname.uvars({at:g})", "") for at in places]
            if len(titles) == len(rows) and all(titles):
                return [Channel(x, _series(row), 0) for x, row in zip(titles, rows, strict=True)]
        if name.lower() in _ANONYMOUS and group:
            owner = re.sub(r"\.signals(?=(\(\d+\))?$)", "", group[:-1])
            label = self.texts.get(scope + "label") or self.texts.get(scope + "title")
            variable = re.sub(r"\(\d+\)$", "", owner)
            group, name = (variable, label.strip("<>")) if label else _split(owner)
            unit = self.texts.get(scope + "yunits", "")
            if scope + "yinc" in self.scalars:  # an oscilloscope's counts
                rows = rows * self.scalars[scope + "yinc"] + self.scalars.get(scope + "yorg", 0.0)
        name, named_unit = split_unit(name)
        names = [f"{name}:{at + 1}" for at in range(len(rows))] if len(rows) > 1 else [name]
        return [
            Channel(title, _series(row), 0, unit or named_unit, group=group.rstrip("."))
            for title, row in zip(names, rows, strict=True)
        ]


@np.errstate(all="ignore")  # what overflows is no measurement, and counts as missing
def interpret(path: Path, variables: dict[str, Any]) -> Recording:
    """Return the time axis that has the most samples over all its channels."""
    space = _Workspace(variables)
    axes, unplaced = _axes(path, space)
    if not axes:
        raise InputError(f"{path}: {_why_empty(space)}")
    main = max(axes, key=lambda each: len(each.channels) * len(each.t_s))
    elsewhere = [each.title for axis in axes if axis is not main for each in axis.channels]
    left_out = {
        "on another time axis": elsewhere,
        "with no time": unplaced,
        "as complex": space.complex,
        "as MATLAB objects": space.objects,
    }
    notes = [f"Time is taken from {main.source}."]
    notes += [f"Left out {why}: {_listed(names)}." for why, names in left_out.items() if names]
    channels = [replace(each, number=at) for at, each in enumerate(main.channels, 1)]
    unit_s = _seconds(main.source) if main.source in space.clocks else 1.0
    recording = assemble(path, path.stem, _measurable(main.t_s), channels, notes, unit_s)
    declared_hz = space.scalars.get("settings.freq")  # PSAT's
    return replace(recording, f_nominal_hz=declared_hz if declared_hz in GRIDS_HZ else None)


def _axes(path: Path, space: _Workspace) -> tuple[list[_Axis], list[str]]:
    axes: dict[int, _Axis] = {}
    unplaced, count = [], 0
    for key in (each for each in space.arrays if each not in space.clocks):
        if not (placed := space.place(key)):
            unplaced.append(key)
            continue
        axis, rows = placed
        if (count := count + len(rows)) > MAX_CHANNELS:
            raise InputError(f"{path}: is over the limit of {MAX_CHANNELS:,} channels.")
        axes.setdefault(hash(axis.t_s.tobytes()), axis).channels += space.channels(key, rows)
    return list(axes.values()), unplaced


def _why_empty(space: _Workspace) -> str:
    if space.objects:
        return f"holds no plain arrays with a time. {_OBJECT_ADVICE}"
    found = _listed([f"{key} {each.shape}" for key, each in space.arrays.items()]) or "none"
    return (
        f"has no signal with a time (arrays: {found}). Save an ascending vector 't' as long as"
        " the signals, the rate as 'fs', or a matrix whose first row or column is the time."
    )


def _listed(names: list[str]) -> str:
    return ", ".join(name[:60] for name in names[:8]) + (", …" if names[8:] else "")


def _split(key: str) -> tuple[str, str]:
    scope, dot, name = key.rpartition(".")
    return scope + dot, name


def _scopes(key: str) -> list[str]:
    """Return the scopes that a variable lies in, from the innermost."""
    return [key[: at + 1] for at in reversed(range(len(key))) if key[at] == "."] + [""]


def _likeness(clock: str, key: str) -> int:
    """Tell how well names such as `t_grid` and `v_grid` end alike."""
    return sum(clock.endswith(key[-size:]) for size in range(1, min(len(key), 64)))


def _seconds(key: str) -> float:
    kind, factor = unit_of(split_unit(_split(key)[1])[1]) or ("s", 1.0)
    return factor if kind == "s" else 1.0


def _ascends(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(np.sum(steps > 0) > max(100 * int(np.sum(steps < 0)), 0.3 * len(steps)))


def _measurable(values: Floats) -> Floats:
    """Oscilloscopes write infinity where a signal is off the scale."""
    return np.where(np.abs(values) < 1e30, values, np.nan)


def _series(values: Floats) -> Series:
    return Series.of(_measurable(values))
