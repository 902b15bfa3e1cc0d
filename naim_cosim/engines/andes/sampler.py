"""Turn a device's values at ANDES's uneven steps into evenly spaced Signals."""

import math
from typing import Any

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.engines.andes.devices import Device
from naim_cosim.signals import Signals
from naim_cosim.signals.terminal import TERMINAL_SIGNALS, TerminalMeter

_MEASURED = frozenset({"terminal_f_hz", "terminal_v_pu"})


class Sampler:
    """Keeps a row for each step. The terminal waveform is balanced, rebuilt from the phasor."""

    def __init__(
        self, device: Device, rate_hz: float, wanted: frozenset[str], angle_rad: float = 0.0
    ) -> None:
        self._device, self._rate_hz, self._angle_rad = device, rate_hz, angle_rad
        self._wanted = wanted | _MEASURED if device.kind == "Bus" else wanted
        self._nominal_hz, self._names = device.f_nominal_hz, list(device.variables)
        self._meter = TerminalMeter(rate_hz, self._nominal_hz, self._wanted)
        self._read = device.reader()
        self._times_s: list[float] = []
        self._rows: list[list[float]] = []
        self._next: int | None = None
        self._first_v_pu = math.nan

    def record(self, t_s: float) -> None:
        self._times_s.append(t_s)
        self._rows.append(self._read())

    @property
    def longest_step_s(self) -> float:
        """Among the rows that are waiting."""
        return float(np.diff(self._times_s).max(initial=0))

    def take(self) -> Signals | None:
        """Return the samples that the rows so far complete, if any."""
        if not self._rows:
            return None
        times_s, rows = np.array(self._times_s), np.array(self._rows)
        if self._next is None:
            self._next = math.ceil(times_s[0] * self._rate_hz - 1e-6)
            self._first_v_pu = abs(rows[0, self._names.index("size")])
        first, self._next = self._next, math.floor(times_s[-1] * self._rate_hz + 1e-6) + 1
        del self._times_s[:-1], self._rows[:-1]
        if first >= self._next:
            return None
        t_s = np.arange(first, self._next) / self._rate_hz
        raw = dict(zip(self._names, rows.T, strict=True))
        # Newton's method may turn a bus by whole turns, or by half of one with a negative voltage.
        raw["angle"], raw["size"] = _continuous(raw["angle"], raw["size"]), np.abs(raw["size"])
        even = {name: np.interp(t_s, times_s, values)[None] for name, values in raw.items()}
        return self._signals(t_s, self._device.in_own_units(even))

    def _signals(self, t_s: Floats, columns: dict[str, Any]) -> Signals:
        size, angle = columns.pop("size"), columns.pop("angle")
        power = columns.pop("p_out") + 1j * columns.pop("q_out") if "p_out" in columns else None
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
