"""Boil a detector's answers down to a few numbers per run, block after block."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from naim_cosim.arrays import Bools, Ints
from naim_cosim.detectors.base import Decision, Detector, Label
from naim_cosim.detectors.trips import TripFinder

Records = NDArray[Any]  # a structured array with one record per run

# "Early" is up to the event's start. Everything else counts from there.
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
    ]
)
_DEFAULT_WINDOW_S = 1.0


class Tally:
    """`event_samples` is, for each run, the last sample that cannot show its event."""

    def __init__(self, detector: Detector, event_samples: Ints) -> None:
        self._rate_hz, self._events = detector.site.rate_hz, event_samples
        window_s = getattr(detector, "window_s", None) or _DEFAULT_WINDOW_S
        self._window = max(round(window_s * self._rate_hz), 1)
        self._finder, self._seen = TripFinder(self._rate_hz), 0
        self._label_counts = np.zeros((len(event_samples), len(Label)), np.int64)
        self._records = np.zeros(len(event_samples), RECORD)
        self._records["delay_s"] = self._records["voltage_share"] = np.nan
        self._records["peak"] = self._records["early_peak"] = -np.inf
        self.first_run_trips_s: list[float] = []

    def update(self, decision: Decision) -> None:
        start, self._seen = self._seen, self._seen + decision.flag.shape[1]
        self._count_trips(decision, start)
        self._count_windows(decision.flag, start)
        if start <= self._events.max():
            self._follow_early_peak(decision, start)
        if self._seen > self._events.min() + 1:
            after = None
            if start <= self._events.max():
                after = np.arange(start, self._seen) > self._events[:, None]
            self._follow_peak(decision, after)
            self._count_labels(decision, after)

    def records(self) -> Records:
        records = self._records.copy()
        untripped = records["trips"] == 0
        records["label"][untripped] = self._label_counts.argmax(axis=1)[untripped]
        records["peak"][np.isinf(records["peak"])] = np.nan
        return records

    def _count_trips(self, decision: Decision, start: int) -> None:
        for run, sample in zip(*self._finder.update(decision.flag), strict=True):
            record, since = self._records[run], sample - self._events[run]
            if run == 0:
                self.first_run_trips_s.append(float(sample / self._rate_hz))
            if since > 0 and not record["trips"]:
                record["delay_s"] = since / self._rate_hz
                if decision.label is not None:
                    record["label"] = decision.label[run, sample - start]
            record["trips" if since > 0 else "early_trips"] += 1

    def _count_windows(self, flag: Bools, start: int) -> None:
        """Windows lie back to back, on both sides of the event's start."""
        first = start + (self._events - start) % self._window
        ends = first[:, None] + np.arange(0, flag.shape[1], self._window)
        whole = (ends < self._seen) & (ends >= self._window - 1)
        alarm = np.take_along_axis(flag, np.minimum(ends, self._seen - 1) - start, axis=1)
        after = ends > self._events[:, None]
        for prefix, counted in (("early_", whole & ~after), ("", whole & after)):
            self._records[f"{prefix}windows"] += counted.sum(axis=1)
            self._records[f"{prefix}alarms"] += (counted & alarm).sum(axis=1)

    def _follow_early_peak(self, decision: Decision, start: int) -> None:
        early = np.arange(start, self._seen) <= self._events[:, None]
        peak = np.where(early, decision.statistic, -np.inf).max(axis=1)
        self._records["early_peak"] = np.maximum(self._records["early_peak"], peak)

    def _follow_peak(self, decision: Decision, after: Bools | None) -> None:
        values = decision.statistic
        if after is not None:
            values = np.where(after, values, -np.inf)
        at = np.arange(len(values)), values.argmax(axis=1)
        higher = values[at] > self._records["peak"]
        self._records["peak"][higher] = values[at][higher]
        if (share := decision.details.get("voltage_share")) is not None:
            self._records["voltage_share"][higher] = share[at][higher]

    def _count_labels(self, decision: Decision, after: Bools | None) -> None:
        if decision.label is None or not decision.label.any():
            return
        labels = decision.label if after is None else decision.label * after
        for label in range(1, len(Label)):
            self._label_counts[:, label] += np.count_nonzero(labels == label, axis=1)
