"""Rate-of-change-of-frequency relays, after ENA G59 and G99."""

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.detectors.base import Decision, Detector
from naim_cosim.detectors.checked import finite_signal
from naim_cosim.detectors.streaming import DelayLine, Hold, Hysteresis, WarmUp
from naim_cosim.detectors.timers import PickUpTimer, delay_samples
from naim_cosim.settings import Settings, parameter
from naim_cosim.signals import Signals

_DROP_OUT = 0.95
_LONGEST_STRETCH = 1.25  # of the measuring span, when one sample lasts longer than the span


class RocofFastSettings(Settings):
    """The settings of `rocof-fast`."""

    threshold_hz_s: float = parameter(1.0, "Hz/s", "slope above which it picks up", 1e-3, 100)
    cycles: int = parameter(5, "cycles", "span over which the slope is taken", 1, 100)
    block_below_pu: float = parameter(0.8, "pu", "voltage below which it is blocked", 0, 1)


class RocofSettings(RocofFastSettings):
    """The settings of `rocof`."""

    delay_s: float = parameter(0.5, "s", "time that the slope must last without a dip", 0, 60)


class RocofFast(Detector):
    """Flag as soon as the terminal frequency's slope over a few cycles exceeds the setting."""

    name = "rocof-fast"
    settings_type = RocofFastSettings
    statistic_label = "|df/dt| (Hz/s)"
    needs = frozenset({"terminal_f_hz", "terminal_v_pu"})
    settings: RocofFastSettings

    def setup(self) -> None:
        wanted_s = self.settings.cycles / self.site.f_nominal_hz
        span = max(round(wanted_s * self.site.rate_hz), 1)
        self.history_s = self._span_s = span / self.site.rate_hz
        self.min_rate_hz = 1 / (_LONGEST_STRETCH * wanted_s)
        self.threshold = self.settings.threshold_hz_s
        self._earlier, self._warm_up, self._blocked = DelayLine(span), WarmUp(span), Hold(span)
        self._output = Hysteresis(self.threshold, _DROP_OUT * self.threshold)

    def update(self, block: Signals) -> Decision:
        level_hz_s = self._level_hz_s(self._slope_hz_s(block))
        return Decision(level_hz_s, self._output.update(level_hz_s))

    def _slope_hz_s(self, block: Signals) -> Floats:
        """Return the slope, or zero where the voltage was low anywhere in its span."""
        f_hz = finite_signal(block, "terminal_f_hz")
        low = finite_signal(block, "terminal_v_pu") < self.settings.block_below_pu
        slope: Floats = (f_hz - self._earlier.update(f_hz)) / self._span_s
        slope[:, self._warm_up.update(block.samples)] = 0
        slope[self._blocked.update(low)] = 0
        return slope

    def _level_hz_s(self, slope_hz_s: Floats) -> Floats:
        return np.abs(slope_hz_s)


class Rocof(RocofFast):
    """Flag when the slope has exceeded the setting, in one direction, for the whole delay."""

    name = "rocof"
    settings_type = RocofSettings
    statistic_label = "sustained |df/dt| (Hz/s)"
    settings: RocofSettings

    def setup(self) -> None:
        super().setup()
        delay = delay_samples(self.settings.delay_s, self.site.rate_hz)
        self.history_s += delay / self.site.rate_hz
        self._rising, self._falling = PickUpTimer(delay), PickUpTimer(delay)

    def _level_hz_s(self, slope_hz_s: Floats) -> Floats:
        level = np.maximum(self._rising.update(slope_hz_s), self._falling.update(-slope_hz_s))
        return np.maximum(level, 0.0)
