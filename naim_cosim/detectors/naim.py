"""The NAIM detector, as the preprint's Algorithm 1 gives it, and the options beyond it."""

import warnings

import numpy as np
from numpy.typing import NDArray

from naim_cosim.arrays import Bools, Floats
from naim_cosim.detectors import naim_tuning
from naim_cosim.detectors.base import Decision, Detector, Label
from naim_cosim.detectors.checked import finite_signal
from naim_cosim.detectors.naim_settings import NaimSettings
from naim_cosim.detectors.streaming import WarmUp, WindowMean
from naim_cosim.errors import InputError, NaimWarning
from naim_cosim.signals import Signals
from naim_cosim.theory import ou
from naim_cosim.theory.posterior import posterior
from naim_cosim.theory.statistic import dominance, p_value, statistic, voltage_share

__all__ = ["Naim", "NaimSettings"]

_SIGNALS = {"controller": ("f_hz", "v_pu"), "terminal": ("terminal_f_hz", "terminal_v_pu")}
_CAUSES = {"p_normal": Label.NORMAL, "p_island": Label.ISLAND, "p_voltage_fault": Label.VOLTAGE}
_FURTHEST_REFERENCE_PU = 0.1


class Naim(Detector):
    """Flag when D = T·mᵀ Σ_long⁻¹ m exceeds −2 ln α, for the window mean m of (δω, δV)."""

    name = "naim"
    settings_type = NaimSettings
    statistic_label = "D"
    settings: NaimSettings

    def setup(self) -> None:
        settings, droop = self.settings, self.site.droop
        wanted_s = settings.window_s or ou.minimum_window_s(droop)
        self._check_window(wanted_s)
        self._check_reference()
        self.window_samples = max(round(wanted_s * self.site.rate_hz), 1)
        self.window_s = self.history_s = self.window_samples / self.site.rate_hz
        self.min_rate_hz = 1 / wanted_s
        self.needs = frozenset(_SIGNALS[settings.signals])
        self.threshold = naim_tuning.threshold_for(settings, self.site, self.window_s)
        self.covariance = naim_tuning.covariance_for(settings, self.site, self.window_s)
        self._hypotheses = naim_tuning.hypotheses_for(settings, droop)
        self._mean = WindowMean(self.window_samples)
        self._warm_up = WarmUp(self.window_samples - 1)

    @property
    def frequency_band_hz(self) -> float:
        """The steady frequency offset at which D reaches its threshold."""
        per_pu = statistic(np.array([1.0, 0.0]), self.covariance, self.window_s)
        return self.site.f_nominal_hz * float(np.sqrt(self.threshold / per_pu))

    def window_mean_pu(self, block: Signals) -> Floats:
        """Take the next block in place of `update`. Return m, which is 0 until its window fills."""
        mean_pu = self._mean.update(self._deviations_pu(block))
        mean_pu[..., self._warm_up.update(block.samples)] = 0
        return mean_pu

    def update(self, block: Signals) -> Decision:
        mean_pu = self.window_mean_pu(block)
        distance = statistic(mean_pu, self.covariance, self.window_s)
        share = voltage_share(mean_pu, self.covariance)
        flag = distance > self.threshold
        details = {"voltage_share": share, "p_value": p_value(distance)}
        if self.settings.label == "share":
            return Decision(distance, flag, label=_labels(flag, share), details=details)
        chances = posterior(mean_pu, self.covariance, self.window_s, self._hypotheses)
        likeliest = np.array(list(_CAUSES.values()), np.int8)[chances.argmax(axis=0)]
        details.update(zip(_CAUSES, chances, strict=True))
        return Decision(distance, flag, label=likeliest * flag, details=details)

    def _check_reference(self) -> None:
        given_hz, nominal_hz = self.settings.reference_hz, self.site.f_nominal_hz
        if given_hz is not None and abs(given_hz / nominal_hz - 1) > _FURTHEST_REFERENCE_PU:
            raise InputError(
                f"detectors.{self.name}.reference_hz = {given_hz:g} is over "
                f"{100 * _FURTHEST_REFERENCE_PU:g} % from the nominal {nominal_hz:g} Hz."
            )

    def _check_window(self, wanted_s: float) -> None:
        if self.settings.window_s is None:
            return  # samples too slow for the default window make it "not run", not an error
        key, step_s = f"detectors.{self.name}.window_s = {wanted_s:g}", 1 / self.site.rate_hz
        if wanted_s < step_s * (1 - 1e-9):
            raise InputError(f"{key} is shorter than one sample, which lasts {step_s:g} s.")
        if self.settings.false_trips_per_hour or not naim_tuning.assumes_long_window(self.settings):
            return
        if wanted_s < 0.995 * (least_s := ou.minimum_window_s(self.site.droop)):
            advice = f"{key} is below 10/β = {least_s:.3g} s, so α is not its false-alarm share."
            warnings.warn(advice, NaimWarning, stacklevel=2)

    def _deviations_pu(self, block: Signals) -> Floats:
        """Return (δω, δV). V* is the controller's own, so the terminal is referred to 1 pu."""
        f_name, v_name = _SIGNALS[self.settings.signals]
        nominal_hz = self.site.f_nominal_hz
        f_ref_hz = nominal_hz if block.f_ref_hz is None else block.f_ref_hz
        v_ref_pu = 1.0 if block.v_ref_pu is None or v_name != "v_pu" else block.v_ref_pu
        f_ref_hz = self.settings.reference_hz or f_ref_hz
        v_ref_pu = self.settings.reference_v_pu or v_ref_pu
        deviations = np.empty((2, block.runs, block.samples))
        np.divide(block.require(f_name) - f_ref_hz, nominal_hz, out=deviations[0])
        np.subtract(block.require(v_name), v_ref_pu, out=deviations[1])
        limit = self._mean.limit
        if not -limit < deviations.min(initial=0) <= deviations.max(initial=0) < limit:
            for name in (f_name, v_name, *sorted(block.available & {"f_ref_hz", "v_ref_pu"})):
                finite_signal(block, name)
            raise InputError(f"{f_name} or {v_name} is over {limit:.3g} pu off. Check their units.")
        return deviations


def _labels(flag: Bools, share: Floats) -> NDArray[np.int8]:
    frequency, voltage = dominance(share)
    mixed = ~(frequency | voltage)
    kinds = frequency * np.int8(Label.FREQUENCY) + voltage * np.int8(Label.VOLTAGE)
    return np.asarray((kinds + mixed * np.int8(Label.MIXED)) * flag, np.int8)
