"""Passive impedance estimation, from the changes that occur at the terminal anyway."""

from collections.abc import Sequence

import numpy as np

from naim_cosim.arrays import Complexes, Floats
from naim_cosim.detectors.half_cycles import HalfCycleDetector, HalfCycleMeans
from naim_cosim.detectors.streaming import DelayLine, WarmUp, WindowMean
from naim_cosim.detectors.timers import PickUpTimer, delay_samples
from naim_cosim.settings import Settings, parameter
from naim_cosim.signals import Signals

LIMIT_PU = 0.55
_LARGEST_PU = 10.0  # keeps the window's fixed-point sum in range


class ImpedanceSettings(Settings):
    """The settings of `impedance`."""

    limit_ohm: float | None = parameter(
        None, "Ω", f"resistance that trips; {LIMIT_PU:g} × rated V²/S if unset", 1e-9, 1e12
    )
    step_s: float = parameter(0.05, "s", "time over which a change is taken", 0.005, 1)
    window_s: float = parameter(0.35, "s", "span of the least-squares fit", 0.005, 10)
    least_change_pu: float = parameter(1.5e-4, "pu", "smaller current changes are noise", 1e-5, 1)
    delay_s: float = parameter(0.01, "s", "time that the estimate must stay over the limit", 0, 60)


class Impedance(HalfCycleDetector):
    """Flag when R = Re⟨ΔV·ΔI*⟩ / (⟨|ΔI|²⟩ + ε²) stays above the limit."""

    name = "impedance"
    settings_type = ImpedanceSettings
    statistic_label = "sustained resistance (Ω)"
    needs = frozenset({"terminal_phasor_pu", "current_phasor_pu"})
    settings: ImpedanceSettings

    def setup(self) -> None:
        site, settings = self.site, self.settings
        self.half_cycles = HalfCycleMeans(site.rate_hz, site.f_nominal_hz)
        half_cycle_s = self.half_cycles.half_cycle_s
        step, window = (
            max(round(s / half_cycle_s), 1) for s in (settings.step_s, settings.window_s)
        )
        delay = delay_samples(settings.delay_s, 1 / half_cycle_s)
        self._base_ohm = site.rated_v**2 / (1e3 * site.rated_kva)
        self.threshold = settings.limit_ohm or LIMIT_PU * self._base_ohm
        self.history_s = (2 * step + window + delay) * half_cycle_s
        self._earlier, self._earliest = DelayLine(step), DelayLine(step)
        self._warm_up, self._mean = WarmUp(2 * step + window - 1), WindowMean(window)
        self._timer = PickUpTimer(delay)

    def columns(self, block: Signals) -> Sequence[Floats]:
        voltage, current = block.require("terminal_phasor_pu"), block.require("current_phasor_pu")
        return voltage.real, current.real, voltage.imag, current.imag

    def decide(self, means: Floats) -> Floats:
        means = np.clip(means, -_LARGEST_PU, _LARGEST_PU)
        voltage, current = self._changes(means[:2] + 1j * means[2:])
        products = (np.array([voltage, current]) * current.conj()).real
        cross, square = self._mean.update(products)
        resistance_pu = cross / (square + self.settings.least_change_pu**2)
        resistance_pu[:, self._warm_up.update(cross.shape[1])] = 0  # a short fit is noisy
        return self._timer.update(np.maximum(resistance_pu, 0.0) * self._base_ohm)

    def _changes(self, phasors: Complexes) -> Complexes:
        """Return ΔV and ΔI, in a frame that turns as the voltage did over the step before.

        In the nominal frame, any steady off-nominal frequency would read as V/I: an island.
        """
        earlier = self._earlier.update(phasors)
        turn = earlier[0] * self._earliest.update(earlier[0]).conj()
        return np.asarray(phasors - earlier * (turn / np.maximum(np.abs(turn), 1e-12)))
