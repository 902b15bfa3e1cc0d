"""Follow one detector, or one signal, through a recording in flat memory."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.detectors.base import Detector, Label
from naim_cosim.detectors.checked import checked_caveats, checked_update
from naim_cosim.detectors.registry import why_not_run
from naim_cosim.detectors.trips import TripFinder
from naim_cosim.recordings.measurement.result import REMEDIES, STAND_INS, Measurement
from naim_cosim.signals import Signals
from naim_cosim.signals.plausibility import Finding
from naim_cosim.studies.replay.results import Curve, ReplayRow

_BINS = 500
_LONGEST_WINDOW_S = 60.0  # that is worth suggesting
_MEDIAN_STEP_HZ = 1e-4
_LEAST_VOLTAGE_PU = 0.3  # below it, a measured frequency means little
_POWER_SIGNALS = {"p_pu", "q_pu", "current_phasor_pu"}
# These use the voltage only to block themselves.
_WHOLE_WITHOUT = {"voltage": ("rocof", "rocof-fast"), "frequency": ()}
# A trip of these on one signal stands whatever the other did. No trip proves nothing.
_HALF_WITHOUT = {"voltage": ("naim", "ouv-ouf"), "frequency": ("ouv-ouf",)}


class Envelope:
    """Keep the least and the greatest sample of each of some hundred bins."""

    def __init__(self, file: Measurement) -> None:
        start_s, stop_s = file.span_s
        self._bin_s = (stop_s - start_s) / _BINS
        self._points = [np.empty((2, 0))]

    def add(self, block: Signals, values: Floats) -> None:
        width = min(max(int(self._bin_s * block.rate_hz), 1), len(values))
        rows = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
        starts, unknown = width * np.arange(len(rows)), np.isnan(rows)
        lows = starts + np.where(unknown, np.inf, rows).argmin(axis=1)
        highs = starts + np.where(unknown, -np.inf, rows).argmax(axis=1)
        kept = np.unique(np.r_[0, lows, highs, len(values) - 1])
        self._points.append(np.array([block.start_s + kept / block.rate_hz, values[kept]]))

    def interrupt(self) -> None:
        self._points.append(np.full((2, 1), np.nan))

    @property
    def curve(self) -> Curve:
        t_s, values = np.hstack(self._points)
        return t_s, values


class SignalWatch:
    """The curves of f, V, P and Q, and the median frequency while there is a voltage."""

    def __init__(self, measurement: Measurement) -> None:
        self._measurement = measurement
        self._envelopes: dict[str, Envelope] = {}
        self._counts = np.zeros(round(2 * measurement.f_nominal_hz / _MEDIAN_STEP_HZ), np.int64)

    def interrupt(self) -> None:
        for envelope in self._envelopes.values():
            envelope.interrupt()

    def update(self, block: Signals) -> None:
        shown = {name: getattr(block, name) for name in ("f_hz", "v_pu", "p_pu", "q_pu")}
        if self._measurement.kind == "waveform":
            shown["f_hz"] = np.where(block.v_pu >= _LEAST_VOLTAGE_PU, block.f_hz, np.nan)
        steps = np.round(shown["f_hz"][np.isfinite(shown["f_hz"])] / _MEDIAN_STEP_HZ)
        np.add.at(self._counts, np.clip(steps, 0, len(self._counts) - 1).astype(int), 1)
        for name, values in shown.items():
            if values is not None and name not in STAND_INS.get(self._measurement.absent, ()):
                fresh = Envelope(self._measurement)
                self._envelopes.setdefault(name, fresh).add(block, values[0])

    @property
    def curves(self) -> dict[str, Curve]:
        return {name: envelope.curve for name, envelope in self._envelopes.items()}

    @property
    def median_hz(self) -> float | None:
        below = np.cumsum(self._counts)
        if self._measurement.absent == "frequency" or not below[-1]:
            return None
        middle = np.searchsorted(below, [(below[-1] + 1) // 2, below[-1] // 2 + 1])
        return round(float(middle.mean()) * _MEDIAN_STEP_HZ, 5)


class DetectorWatch:
    """One detector over a file's stretches. It is made anew for each."""

    def __init__(self, name: str, create: Callable[[float], Detector], file: Measurement) -> None:
        self._name, self._create, self._file = name, create, file
        self._reasons: dict[tuple[float, frozenset[str]], str | None] = {}
        self._detector: Detector | None = None
        self._latest: Detector | None = None
        self._trips: list[tuple[float, str | None]] = []
        self._envelope, self._finder = Envelope(file), TripFinder(1.0)
        self._seen, self._longest_s, self._watched_s, self._able = 0, 0.0, 0.0, False

    def restart(self, first: Signals) -> None:
        key, self._detector = (first.rate_hz, first.available), None
        self._envelope.interrupt()
        if not self._reasons.get(key):
            detector = self._create(first.rate_hz)
            self._reasons[key] = self._why_not(detector, first.available)
            if not self._reasons[key]:
                self._detector = self._latest = detector
                self._finder, self._seen = TripFinder(first.rate_hz), 0

    def update(self, block: Signals) -> None:
        if self._detector is None:
            return
        decision = checked_update(self._detector, block)
        for index in self._finder.update(decision.flag)[1] - self._seen:
            label = None if decision.label is None else Label(decision.label[0, index]).name.lower()
            self._trips.append((round(float(block.start_s + index / block.rate_hz), 9), label))
        self._envelope.add(block, decision.statistic[0].astype(float))
        self._seen += block.samples
        seen_s = self._seen / block.rate_hz
        self._longest_s = max(self._longest_s, seen_s)
        ready_s = seen_s - self._detector.history_s
        self._watched_s += min(max(ready_s, 0.0), block.samples / block.rate_hz)
        self._able |= ready_s > -1e-9

    def row(self, findings: Sequence[Finding]) -> ReplayRow:
        """`findings` are the doubts about the recording, each as the user is to read it."""
        if (reason := self._not_run()) or not self._latest:
            return ReplayRow(detector=self._name, not_run=reason)
        row = ReplayRow(
            detector=self._name,
            trip_times_s=tuple(time_s for time_s, _ in self._trips),
            labels=tuple(label for _, label in self._trips),
            peak_statistic=float(np.nanmax(self._envelope.curve[1])),
            threshold=float(self._latest.threshold),
            statistic_label=self._latest.statistic_label,
            watched_s=round(self._watched_s, 6),
            curve=self._envelope.curve,
        )
        lack = self._effect_of_lack(self._latest)
        caveats = [f"{lack.capitalize()}."] if lack else []
        caveats += [
            *checked_caveats(self._latest, {}),
        ]
        caveats += [
            each.advised(REMEDIES) for each in findings if each.concerns(self._latest.needs)
        ]
        return replace(row, caveat=lack, caveats=tuple(caveats))

    def _effect_of_lack(self, detector: Detector) -> str | None:
        if not self._lacks(detector):
            return None
        if self._name in _WHOLE_WITHOUT[self._file.absent]:
            return "with no voltage, nothing blocks it in a dip"
        return f"with no {self._file.absent}, it may have tripped earlier or more often"

    def _lacks(self, detector: Detector) -> bool:
        return bool(detector.needs & set(STAND_INS.get(self._file.absent, ())))

    def _why_not(self, detector: Detector, available: frozenset[str]) -> str | None:
        absent = self._file.absent
        if (
            self._lacks(detector)
            and self._name not in _WHOLE_WITHOUT[absent] + _HALF_WITHOUT[absent]
        ):
            return _lacking(absent)
        reason = why_not_run(detector, available)
        rate_hz = detector.site.rate_hz
        too_slow = reason and "samples a second" in reason and rate_hz >= 1 / _LONGEST_WINDOW_S
        if too_slow and hasattr(detector.settings, "window_s"):
            key, window_s = f"detectors.{self._name}.window_s", math.ceil(10 / rate_hz) / 10
            return f"{reason}; --set {key}={window_s:g} would run it"
        noted = self._file.power_left_out and detector.needs & _POWER_SIGNALS
        return f"{reason}; see the note on P and Q" if reason and noted else reason

    def _not_run(self) -> str | None:
        if not self._latest:
            return next(iter(self._reasons.values()))
        if not (self._able or self._trips):
            return (
                f"needs {self._latest.history_s:.3g} s of unbroken signal, and this recording "
                f"gives {self._longest_s:.3g} s"
            )
        absent = self._file.absent
        if self._lacks(self._latest) and self._name in _HALF_WITHOUT[absent] and not self._trips:
            other = next(name for name in STAND_INS if name != absent)
            return f"{_lacking(absent)}; the {other} alone does not trip it"
        return None


def _lacking(signal: str) -> str:
    return f"needs the {signal}, which this recording does not have"
