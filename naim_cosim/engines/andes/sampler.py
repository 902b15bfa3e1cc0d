"""Turn a device's values at ANDES's uneven steps into evenly spaced Signals."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.engines.andes.actuator import Actuator
from naim_cosim.signals import Signals
from naim_cosim.signals.terminal import TERMINAL_SIGNALS, TerminalMeter

_MEASURED = frozenset({"terminal_f_hz", "terminal_v_pu"})


class Trace:
    """Keeps a row of values for each step, until the samples between them have been taken."""

    def __init__(self, read: Callable[[], Sequence[complex]], rate_hz: float) -> None:
        self._read, self._rate_hz = read, rate_hz
        self._times_s: list[float] = []
        self._rows: list[Sequence[complex]] = []
        self._next: int | None = None

    def record(self, t_s: float) -> None:
        """Add a row. It replaces one from a later time, whose step was cut short."""
        if self._times_s and self._times_s[-1] > t_s:
            del self._times_s[-1], self._rows[-1]
        self._times_s.append(t_s)
        self._rows.append(self._read())

    @property
    def longest_step_s(self) -> float:
        """Among the rows that are waiting."""
        return float(np.diff(self._times_s).max(initial=0))

    def take(self, last: int | None = None) -> tuple[Floats, Floats, Any] | None:
        """Return the times of the next samples, those of the steps, and the steps' columns.

        The samples go up to and with `last`, or as far as the rows do. None if there is none.
        """
        if not self._rows:
            return None
        times_s, rows = np.array(self._times_s), np.array(self._rows)
        if self._next is None:
            self._next = math.ceil(times_s[0] * self._rate_hz - 1e-6)
        used = len(rows) - 1
        if last is None:
            last = math.floor(times_s[-1] * self._rate_hz + 1e-6)
        else:
            used = int(np.searchsorted(times_s, (last + 1e-6) / self._rate_hz)) - 1
        first, self._next = self._next, last + 1
        del self._times_s[:used], self._rows[:used]
        if first > last:
            return None
        return np.arange(first, last + 1) / self._rate_hz, times_s, rows.T


class Sampler:
    """Makes a device's Signals. The terminal waveform is balanced, rebuilt from the phasor."""

    def __init__(
        self,
        actuator: Actuator,
        rate_hz: float,
        wanted: frozenset[str],
        angle_rad: float = 0.0,
    ) -> None:
        self.actuator, device = actuator, actuator.device
        self._device, self._rate_hz, self._angle_rad = device, rate_hz, angle_rad
        self._wanted = wanted | _MEASURED if device.kind == "Bus" else wanted
        self._nominal_hz, self._names = device.f_nominal_hz, list(device.variables)
        metered = self._wanted - {"current_wave_pu"}  # phasors have no negative sequence to show
        self._meter = TerminalMeter(rate_hz, self._nominal_hz, metered)
        self._read = device.reader()
        self._first_v_pu = math.nan
        self.trace = Trace(self._row, rate_hz)
        self.terminal_pu = np.zeros((2, 0))  # the sizes of voltage and current in the latest block

    def _row(self) -> list[float]:
        row = self._read()
        if math.isnan(self._first_v_pu):
            self._first_v_pu = abs(row[self._names.index("size")])
        if self.actuator.applied.voltage_pu:  # the signal is V* without any command
            row[self._names.index("v_ref_pu")] -= self.actuator.applied.voltage_pu
        return row

    def take(self, last: int | None = None) -> Signals | None:
        """Return the samples up to and with `last`, or all that the rows so far complete."""
        taken = self.trace.take(last)
        if taken is None:
            return None
        t_s, times_s, columns = taken
        raw = dict(zip(self._names, columns, strict=True))
        # Newton's method may turn a bus by whole turns, or by half of one with a negative voltage.
        raw["angle"], raw["size"] = _continuous(raw["angle"], raw["size"]), np.abs(raw["size"])
        even = {name: np.interp(t_s, times_s, values)[None] for name, values in raw.items()}
        return self._signals(t_s, self._device.in_own_units(even))

    def _signals(self, t_s: Floats, columns: dict[str, Any]) -> Signals:
        size, angle = columns.pop("size"), columns.pop("angle")
        power = columns.pop("p_out") + 1j * columns.pop("q_out") if "p_out" in columns else None
        if power is not None:
            self.terminal_pu = np.vstack([size, np.abs(power) / np.maximum(size, 1e-9)])
        if self._wanted & TERMINAL_SIGNALS:
            voltage = np.maximum(size, 1e-9) * np.exp(1j * (angle + self._angle_rad))
            current = None if power is None else (power / voltage).conj()
            columns |= self._meter.update(t_s, voltage, current)
        if "f_hz" not in columns:
            columns["f_hz"], columns["v_pu"] = columns["terminal_f_hz"], columns["terminal_v_pu"]
        columns.setdefault("v_pu", size)
        columns.setdefault("v_ref_pu", np.full(size.shape, self._first_v_pu))
        columns["f_ref_hz"] = np.full(size.shape, self._nominal_hz)
        return Signals(rate_hz=self._rate_hz, start_s=float(t_s[0]), **columns)


def _continuous(angle_rad: Floats, size: Floats) -> Floats:
    return np.unwrap(angle_rad + np.pi * (size < 0))
