"""A detector of your own that probes: naim run S2.4 --detectors naim,examples/own_probe.py

It adds a small tone to the inverter's angle. A grid turns that into power, and an island does not.
"""

import numpy as np

from naim_cosim import (
    ActiveDetector,
    Command,
    Decision,
    PickUpTimer,
    Settings,
    WindowMean,
    parameter,
)


class ToneSettings(Settings):
    amplitude_rad: float = parameter(0.01, "rad", "peak of the tone", 1e-4, 0.1)
    tone_hz: float = parameter(12.5, "Hz", "its frequency", 1, 25)
    least_response_pu: float = parameter(0.5, "pu/rad", "a grid responds with more", 0.01, 10)


class AngleTone(ActiveDetector):
    name = "angle-tone"
    settings_type = ToneSettings
    statistic_label = "least response / response"
    needs = frozenset({"p_pu"})
    sends = frozenset({"angle_rad"})

    def setup(self):
        window = round(2 * self.site.rate_hz / self.settings.tone_hz)  # two whole periods
        self.trend, self.phasor = WindowMean(window), WindowMean(window)
        self.timer = PickUpTimer(window // 2)
        self.history_s = 2.5 * window / self.site.rate_hz
        self.seen = 0

    def command(self, t_s):
        return Command(angle_rad=self.settings.amplitude_rad * np.sin(self.phase_rad(t_s)))

    def update(self, block):
        ripple_pu = block.p_pu - self.trend.update(block.p_pu)
        phase_rad = self.phase_rad(block.t_s)
        parts = self.phasor.update(
            np.stack([np.cos(phase_rad), np.sin(phase_rad)])[:, None] * ripple_pu
        )
        response_pu = 2 * np.hypot(*parts) / self.settings.amplitude_rad
        shortfall = self.settings.least_response_pu / np.maximum(response_pu, 1e-3)
        ready = self.seen + np.arange(block.samples) >= self.history_s * self.site.rate_hz
        self.seen += block.samples
        statistic = self.timer.update(shortfall * ready)
        return Decision(statistic, statistic > self.threshold)

    def phase_rad(self, t_s):
        return 2 * np.pi * self.settings.tone_hz * t_s
