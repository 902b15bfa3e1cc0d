"""From runs to curves, and from a false-trip budget to a threshold."""

from dataclasses import dataclass, fields, replace

import numpy as np

from naim_cosim.arrays import Bools, Floats, Ints
from naim_cosim.studies.rates import HourlyRate, Share
from naim_cosim.studies.records import Records


@dataclass(frozen=True)
class OperatingPoint:
    """How a detector does at one threshold."""

    threshold: float
    islands_found: Share
    ambient_trips: HourlyRate
    events_tripped: Share


@dataclass(frozen=True)
class Evidence:
    """What one detector did on one set of runs."""

    islands: Records
    events: Records
    found: Bools  # by its own flag, with that flag's action
    ambient: Records
    crossings: Ints  # (runs, thresholds): the ambient's trips
    hours: float  # of the ambient, in which it could trip

    def __add__(self, other: "Evidence") -> "Evidence":
        arrays = [each.name for each in fields(self) if each.name != "hours"]
        joined = (np.concatenate([getattr(self, name), getattr(other, name)]) for name in arrays)
        return replace(
            self, **dict(zip(arrays, joined, strict=True)), hours=self.hours + other.hours
        )

    def by_flag(self, threshold: float) -> OperatingPoint:
        """Return what the detector's own flag did."""
        tripped = np.count_nonzero(self.events["trips"] + self.events["early_trips"])
        return OperatingPoint(
            threshold,
            Share(int(self.found.sum()), len(self.found)),
            HourlyRate(int(self.ambient["nuisance_trips"].sum()), self.hours),
            Share(int(tripped), len(self.events)),
        )

    def curve(self, thresholds: Floats) -> "Curve":
        """An island is found at the thresholds between its early peak and its later one."""
        early = self.islands["early_peak"]
        return Curve(
            thresholds=thresholds,
            found=_above(_whole_peak(self.islands), thresholds) - _above(early, thresholds),
            islands=len(self.islands),
            ambient_trips=self.crossings.sum(axis=0),
            hours=self.hours,
            tripped=_above(_whole_peak(self.events), thresholds),
            events=len(self.events),
        )


def _whole_peak(records: Records) -> Floats:
    return np.asarray(np.fmax(records["early_peak"], records["peak"]))


def _above(peaks: Floats, thresholds: Floats) -> Ints:
    return len(peaks) - np.searchsorted(np.sort(peaks), thresholds, side="right")


@dataclass(frozen=True, kw_only=True)
class Curve:
    """Counts at each of the ascending thresholds, and their totals."""

    thresholds: Floats
    found: Ints
    islands: int
    ambient_trips: Ints
    hours: float
    tripped: Ints
    events: int

    def at(self, index: int) -> OperatingPoint:
        return OperatingPoint(
            float(self.thresholds[index]),
            Share(int(self.found[index]), self.islands),
            HourlyRate(int(self.ambient_trips[index]), self.hours),
            Share(int(self.tripped[index]), self.events),
        )

    @property
    def lowest(self) -> int:
        """Below this index, ambient trips grow fewer only because the flag stays up."""
        return len(self.thresholds) - 1 - int(self.ambient_trips[::-1].argmax())

    def points(self) -> list[OperatingPoint]:
        """Return the points from the lowest on at which a count changes."""
        counts = np.stack([self.found, self.ambient_trips, self.tripped])[:, self.lowest :]
        changes = np.flatnonzero(np.r_[True, np.diff(counts).any(axis=0)])
        return [self.at(self.lowest + int(index)) for index in changes]

    def choose(self, per_hour: float, per_event: float = 1.0) -> int | None:
        """Return the index of the best threshold within the budget, or None if there is none.

        1. Keep the thresholds that keep the budget, as do all higher ones. That rules out a flag
           that is stuck up.
        2. Of those, keep the ones that find the most islands.
        3. Take the one in the middle.
        """
        over = self.ambient_trips > per_hour * self.hours
        over |= self.tripped > per_event * self.events + 1e-9
        first = max(self.lowest, int(np.flatnonzero(over).max(initial=-1)) + 1)
        if not (allowed := self.found[first:]).size:
            return None
        if not allowed.any():
            return first
        best = first + np.flatnonzero(allowed == allowed.max())
        values = self.thresholds[best]
        return int(best[np.abs(values - (values[0] + values[-1]) / 2).argmin()])
