"""What every reader returns: named channels on one time axis, whatever the file's format."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from naim_cosim.arrays import Bools, Floats
from naim_cosim.errors import InputError

_GLIMPSES, _GLIMPSE_SAMPLES = 16, 8192
_RESTART_GAP_S = 0.02  # long enough to be a gap in any waveform


@dataclass(frozen=True, eq=False)
class Series:
    """Samples that are loaded when asked for. A missing one is NaN.

    `load(start, stop)` is only asked for 0 ≤ start < stop ≤ count. It may raise InputError, so a
    fault in a channel that nobody uses does not refuse the file.
    """

    count: int
    load: Callable[[int, int], Floats]

    @classmethod
    def of(cls, values: Floats) -> "Series":
        """Wrap samples that are in memory already."""
        return cls(len(values), lambda start, stop: values[start:stop])

    def read(self, start: int = 0, stop: int | None = None) -> Floats:
        """Return the samples of a slice. They may be shared: do not write to them."""
        start, stop, _ = slice(start, stop).indices(self.count)
        return self.load(start, stop) if start < stop else np.empty(0)

    def pieces(self, size: int = 1 << 18) -> Iterator[Floats]:
        """Yield all samples, `size` at a time."""
        return (self.read(start, start + size) for start in range(0, self.count, size))

    def cut(self, start: int, stop: int) -> "Series":
        """Return a part, without loading it."""
        return Series(stop - start, lambda low, high: self.load(start + low, start + high))

    def mapped(self, change: Callable[[Floats], Floats]) -> "Series":
        """Return the series with each sample changed, without loading it."""
        return Series(self.count, lambda start, stop: change(self.load(start, stop)))

    def joined(self, other: "Series", join: Callable[[Floats, Floats], Floats]) -> "Series":
        """Return what `join` makes of both series' samples, without loading them."""
        return Series(self.count, lambda a, b: join(self.load(a, b), other.load(a, b)))

    def count_below(self, value: float) -> int:
        """Return how many samples of an ascending series are below this value."""
        return bisect_left(range(self.count), value, key=lambda at: self.load(at, at + 1)[0])

    def kept(self, is_value: Callable[[Floats], Bools]) -> "Series":
        """Return the series with all other samples missing."""
        return self.mapped(lambda values: np.where(is_value(values), values, np.nan))

    def scaled(self, factor: float) -> "Series":
        return self.mapped(lambda values: factor * values)

    def glimpse(self) -> Floats:
        """Return the finite samples of a short series, or of windows spread over a long one."""
        if self.count <= _GLIMPSES * _GLIMPSE_SAMPLES:
            values = self.read()
        else:
            starts = np.linspace(0, self.count - _GLIMPSE_SAMPLES, _GLIMPSES).astype(int).tolist()
            values = np.concatenate([self.read(at, at + _GLIMPSE_SAMPLES) for at in starts])
        return values[np.isfinite(values)]


@dataclass(frozen=True, eq=False)
class Channel:
    """One signal, in the file's own unit. An empty hint means that the file does not say."""

    name: str  # without its unit; empty if the file has no names
    values: Series
    number: int  # its column or channel number in the file, from 1
    unit: str = ""  # as the file spells it
    phase: str = ""  # as the file spells it: A, L1, R, AB, N
    group: str = ""  # the bay, bus or device that it belongs to

    @property
    def title(self) -> str:
        """The name by which a user knows and chooses it."""
        return f"{self.group} {self.name}".strip() or f"column {self.number}"


@dataclass(frozen=True)
class Part:
    """The samples `start:stop` are a recording of their own."""

    name: str
    start: int
    stop: int
    start_s: float = 0.0  # on the file's clock, from the first part's start


@dataclass(frozen=True)
class Counter:
    """A time that the file holds as plain numbers, so that its unit can be given."""

    names: tuple[str, ...]  # by which a user may know it
    unit_s: float  # what was taken for 1
    guess: str = ""  # the note that tells of a unit which the file does not state


@dataclass(frozen=True, eq=False)
class Recording:
    """A file's channels. Within a part, time is finite, starts at 0 and strictly ascends."""

    path: Path
    name: str
    t_s: Series
    channels: tuple[Channel, ...]
    parts: tuple[Part, ...] = ()  # empty if the file holds one recording
    origin_s: float = 0.0  # the file's own time at the first sample; Unix time if it has dates
    started: datetime | None = None  # in UTC if the file gives a zone, else naive
    rate_hz: float | None = None  # only if the file declares one even rate with no gap
    f_nominal_hz: float | None = None  # as declared, which may be wrong
    notes: tuple[str, ...] = ()  # sentences for the user: what was assumed or left out
    clock: Counter | None = None

    @property
    def duration_s(self) -> float:
        """The time of the last sample."""
        return float(self.t_s.read(self.t_s.count - 1).max(initial=0.0))

    def separate(self) -> list["Recording"]:
        """Return each part as a recording, without loading it."""
        return [self._only(part) for part in self.parts] or [self]

    def between(self, start_s: float, stop_s: float) -> tuple["Recording", float] | None:
        """Return that span of a recording with no parts and where it begins, if it has samples."""
        start, stop = self.t_s.count_below(start_s - 1e-9), self.t_s.count_below(stop_s + 1e-9)
        if stop - start == self.t_s.count:
            return self, 0.0
        if stop - start < 2:
            return None
        first_s = float(self.t_s.load(start, start + 1)[0])
        cut = self._only(Part(self.name, start, stop))
        return replace(cut, t_s=cut.t_s.mapped(lambda t_s: t_s - first_s)), first_s

    def with_time_unit(self, unit_s: float) -> "Recording":
        """Return the recording as if its time had been read in this unit."""
        if not self.clock:
            raise InputError(f"{self.path}: its time is no column of numbers, and takes no --unit.")
        factor = unit_s / self.clock.unit_s
        return replace(
            self,
            t_s=self.t_s.scaled(factor),
            parts=tuple(replace(each, start_s=factor * each.start_s) for each in self.parts),
            origin_s=factor * self.origin_s,
            started=self.started if factor == 1 else None,
            notes=tuple(note for note in self.notes if note != self.clock.guess),
            clock=Counter(self.clock.names, unit_s),
        )

    def on_one_clock(self) -> "Recording":
        """Return the parts as one recording, each at its own time or else after the one before."""
        starts, end_s = np.array([part.start for part in self.parts]), -np.inf
        offsets_s = np.zeros(len(starts))
        for index, part in enumerate(self.parts):
            offsets_s[index] = part.start_s if part.start_s > end_s else end_s + _RESTART_GAP_S
            end_s = offsets_s[index] + self.t_s.load(part.stop - 1, part.stop)[0]

        def load(start: int, stop: int) -> Floats:
            owners = np.searchsorted(starts, np.arange(start, stop), side="right") - 1
            return np.asarray(self.t_s.load(start, stop) + offsets_s[owners])

        if not self.parts:
            return self
        moved = int(np.sum(offsets_s != [part.start_s for part in self.parts]))
        note = f"Sections with no later time of their own follow the one before: {moved:,}."
        notes = (*self.notes, *[note] * bool(moved))
        return replace(self, t_s=Series(self.t_s.count, load), parts=(), notes=notes)

    def _only(self, part: Part) -> "Recording":
        rows = part.start, part.stop
        channels = tuple(replace(each, values=each.values.cut(*rows)) for each in self.channels)
        t_s = self.t_s.cut(*rows)
        return replace(self, name=part.name, t_s=t_s, channels=channels, parts=(), started=None)
