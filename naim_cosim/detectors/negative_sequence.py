"""Inject a small negative sequence, and watch the admittance that it meets."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from naim_cosim.arrays import Complexes, Floats, complex_of
from naim_cosim.detectors.base import ActiveDetector, Decision
from naim_cosim.detectors.light_load import light_load_caveats
from naim_cosim.detectors.streaming import WarmUp, WindowMean
from naim_cosim.detectors.timers import PickUpTimer, delay_samples
from naim_cosim.settings import Settings, parameter
from naim_cosim.signals import Signals
from naim_cosim.signals.command import OFFSET_LIMITS, Command

_LARGEST_PU = 10.0  # keeps the windows' fixed-point sums in range
_LIVE_PU = 0.1
_START_S = 0.5  # for the injection to turn away from the grid's own unbalance
_LEAST_ADMITTANCE_PU = 0.01


class NegativeSequenceSettings(Settings):
    """The settings of `negative-sequence`."""

    amplitude_pu: float = parameter(0.003, "pu", "negative-sequence voltage sent", 1e-4, 0.05)
    limit_pu: float = parameter(0.45, "pu", "a grid adds more admittance than this", 0.01, 20)
    hidden_load_pu: float = parameter(1.0, "pu", "load that other sources may carry", 0, 20)
    delay_s: float = parameter(0.06, "s", "time for which no grid must be seen", 0, 60)
    turn_hz: float = parameter(3.0, "Hz", "how fast the injection turns during that time", 0, 10)
    cancel_third: bool = parameter(True, "", "also move V*, so that no third harmonic is sent")


class NegativeSequence(ActiveDetector):
    """Flag when the negative sequence meets no more admittance than the positive one does."""

    name = "negative-sequence"
    settings_type = NegativeSequenceSettings
    statistic_label = "limit / grid's admittance, sustained"
    needs = frozenset({"f_hz", "terminal_wave_pu", "current_wave_pu"})
    sends = frozenset({"angle_rad", "voltage_pu"})
    exchange_s = 0.04
    settings: NegativeSequenceSettings

    def setup(self) -> None:
        site, settings = self.site, self.settings
        self.min_rate_hz = 10 * site.f_nominal_hz
        self._cycle = max(round(site.rate_hz / site.f_nominal_hz), 1)
        delay = delay_samples(settings.delay_s, site.rate_hz)
        start = delay_samples(_START_S, site.rate_hz)
        self.history_s = (start + delay) / site.rate_hz
        self._means = WindowMean(self._cycle), WindowMean(self._cycle)
        self._warm_up, self._timer = WarmUp(start), PickUpTimer(delay)
        self._seen = 0
        self._frame = self._sent = np.ones((1, 1), complex)
        self._sent_hz = np.full((1, 1), 2 * site.f_nominal_hz)

        # An angle of 2a·sin φ gives a negative sequence and a third harmonic, both of size a.
        # Half of that angle and a voltage of −a·cos φ give the first alone. V* passes a lag.
        lead = complex(1, 4 * np.pi * site.f_nominal_hz / site.droop.omega_v_rad_s)
        most_pu = 0.99 * OFFSET_LIMITS["voltage_pu"] / abs(lead) if settings.cancel_third else 0.0
        voltage_pu = min(settings.amplitude_pu, most_pu)
        self._voltage_pu = -voltage_pu * lead
        self._angle_rad = 2 * settings.amplitude_pu - voltage_pu

    def caveats(self, plant: Mapping[str, Any]) -> list[str]:
        return light_load_caveats(plant)

    def command(self, t_s: Floats) -> Command:
        steps_rad = 2 * np.pi / self.site.rate_hz * self._sent_hz
        tone = _turned(self._sent, np.repeat(np.exp(1j * steps_rad), len(t_s), axis=1))
        self._sent = tone[:, -1:] / np.abs(tone[:, -1:])
        tone = tone[0] if len(tone) == 1 else tone
        voltage_pu = (self._voltage_pu * tone).real
        return Command(angle_rad=self._angle_rad * tone.imag, voltage_pu=voltage_pu)

    def update(self, block: Signals) -> Decision:
        settings = self.settings
        (voltage, current), (voltage_2, current_2) = self._sequences(block)
        # A load has one admittance for both sequences. A grid adds its own to the negative one.
        added = _ratio(current_2, voltage_2).conj() - _ratio(current, voltage)
        grid_pu = np.abs(added - np.clip(added.real, 0, settings.hidden_load_pu))
        level = settings.limit_pu / np.maximum(grid_pu, _LEAST_ADMITTANCE_PU)
        level[np.abs(voltage) < _LIVE_PU] = 0
        if block.samples:
            # The grid's own unbalance may happen to match ours, so that no current flows into
            # it. Turning ours ends that before the timer does.
            suspect = level[:, -1:] > self.threshold
            self._sent_hz = 2 * block.f_hz[:, -1:] + settings.turn_hz * suspect
        level[:, self._warm_up.update(block.samples)] = 0
        statistic = self._timer.update(level)
        return Decision(statistic, statistic > self.threshold)

    def _sequences(self, block: Signals) -> Complexes:
        """Return the positive and the negative sequence of V and of I: (2, 2, runs, samples)."""
        steps_rad = -2 * np.pi / self.site.rate_hz * block.f_hz
        frame = _turned(self._frame, complex_of(np.cos(steps_rad), np.sin(steps_rad)))
        if block.samples:
            self._frame = frame[:, -1:]
        samples = (self._seen + np.arange(block.samples)) % self._cycle
        self._seen += block.samples
        both = np.empty((2, 2, *frame.shape), complex)
        np.multiply(block.require("terminal_wave_pu"), frame, out=both[0, 0])
        np.multiply(block.require("current_wave_pu"), frame, out=both[0, 1])
        np.multiply(both[0], np.exp(4j * np.pi / self._cycle * samples), out=both[1])
        parts = np.array([both.real, both.imag])
        parts.clip(-_LARGEST_PU, _LARGEST_PU, out=parts)
        for mean in self._means:
            parts = mean.update(parts)
        return complex_of(*parts)


def _turned(start: Complexes, turns: Complexes) -> Complexes:
    """Return a unit vector after each of its turns. That is quicker than a sine of each angle."""
    # One operation makes every product, because NumPy's `*` rounds otherwise on Windows.
    chain = np.hstack([np.broadcast_to(start, (len(turns), 1)), turns])
    return np.cumprod(chain, axis=1, out=chain)[:, 1:]


def _ratio(current: Complexes, voltage: Complexes) -> Complexes:
    size = np.maximum(voltage.real**2 + voltage.imag**2, 1e-18)
    return np.asarray(current * voltage.conj() * (1 / size))
