"""What a relay at the inverter's terminal measures."""

from typing import Any

import numpy as np

from naim_cosim.arrays import Complexes, Floats
from naim_cosim.signals.estimator import PhasorEstimator, PhasorFilter

_ESTIMATED = frozenset({"terminal_f_hz", "terminal_v_pu", "terminal_phasor_pu"})
CURRENT_SIGNALS = frozenset({"current_phasor_pu", "current_wave_pu"})
TERMINAL_SIGNALS = _ESTIMATED | CURRENT_SIGNALS | {"terminal_wave_pu"}


class TerminalMeter:
    """Turn voltage and current, demodulated at nominal frequency, into the wanted signals."""

    def __init__(self, rate_hz: float, nominal_hz: float, wanted: frozenset[str]) -> None:
        self._voltage = PhasorEstimator(rate_hz, nominal_hz)
        self._current = PhasorFilter(rate_hz, nominal_hz)
        self._nominal_hz, self._wanted = nominal_hz, wanted

    def update(self, t_s: Floats, voltage: Complexes, current: Complexes | None) -> dict[str, Any]:
        """Return fields for Signals."""
        measured: dict[str, Any] = {}
        if self._wanted & _ESTIMATED:
            estimate = self._voltage.update(voltage)
            measured["terminal_f_hz"], measured["terminal_v_pu"] = estimate.f_hz, estimate.v_pu
            measured["terminal_phasor_pu"] = estimate.phasor_pu
        if "current_phasor_pu" in self._wanted and current is not None:
            measured["current_phasor_pu"] = self._current.update(current)
        for name, values in (("terminal_wave_pu", voltage), ("current_wave_pu", current)):
            if name in self._wanted and values is not None:
                measured[name] = values * np.exp(2j * np.pi * self._nominal_hz * t_s)
        return measured
