"""The NAIM detector, as the preprint's Algorithm 1 gives it, and the options beyond it."""

import warnings
from functools import lru_cache
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import StrictFloat, field_validator, model_validator

from naim_cosim.arrays import Bools, Floats
from naim_cosim.detectors.base import Decision, Detector, Label, Site
from naim_cosim.detectors.checked import finite_signal
from naim_cosim.detectors.streaming import WarmUp, WindowMean
from naim_cosim.errors import InputError, NaimWarning
from naim_cosim.settings import Settings, parameter
from naim_cosim.signals import Signals
from naim_cosim.theory import ou
from naim_cosim.theory.budget import WindowNoise, ou_noise, threshold_for_budget
from naim_cosim.theory.droop import Droop
from naim_cosim.theory.spectrum import TabulatedSpectrum, coloured_noise
from naim_cosim.theory.statistic import (
    Hypothesis,
    dominance,
    p_value,
    posterior,
    statistic,
    threshold,
    voltage_share,
)

Rows = tuple[tuple[StrictFloat, ...], ...]
_MOST_SPECTRUM_ROWS = 1000
_REPLACES = {
    "false_trips_per_hour": ("alpha",),
    "covariance_pu2_s": ("sigma_pu", "covariance", "spectrum"),
    "spectrum": ("sigma_pu",),
}
_BAYES_KEYS = ("prior_island", "prior_voltage_fault", "island_p_pu", "island_q_pu", "fault_v_pu")
_SIGNALS = {"controller": ("f_hz", "v_pu"), "terminal": ("terminal_f_hz", "terminal_v_pu")}
_CAUSES = {"p_normal": Label.NORMAL, "p_island": Label.ISLAND, "p_voltage_fault": Label.VOLTAGE}
_FURTHEST_REFERENCE_PU = 0.1
_LONG_RUN = {"leading-order": ou.leading_order_covariance, "exact": ou.long_run_covariance}


class NaimSettings(Settings):
    """The settings of `naim`. The droop's bandwidths come from the site."""

    sigma_pu: float = parameter(0.02, "pu/√s", "intensity σ of the noise on ω and V", 1e-9, 10)
    alpha: float = parameter(0.05, "", "chance α of a false alarm in one window", 1e-300, 0.999)
    false_trips_per_hour: float | None = parameter(
        None, "1/h", "budget that sets the threshold, in place of alpha", 1e-12, 1000
    )
    window_s: float | None = parameter(None, "s", "averaging window T; 10/β if unset", 1e-6, 600)
    covariance: Literal["leading-order", "exact", "finite-window"] = parameter(
        "leading-order", "", "form of the covariance: long-run, or exact for this window"
    )
    spectrum: Rows = parameter(
        (), "", "coloured noise in place of sigma_pu: rows of [Hz, σ on ω, σ on V]"
    )
    covariance_pu2_s: Rows = parameter(
        (), "pu²·s", "T·Cov(window mean) as [[ωω, ωV], [ωV, VV]], in place of a noise model"
    )
    reference_hz: float | None = parameter(
        None, "Hz", "frequency from which δω counts; f* if unset", 40, 70
    )
    reference_v_pu: float | None = parameter(
        None, "pu", "voltage from which δV counts; V* if unset", 0.5, 1.5
    )
    signals: Literal["controller", "terminal"] = parameter(
        "controller", "", "whose frequency and voltage it tests: controller or terminal"
    )
    label: Literal["share", "bayes"] = parameter(
        "share", "", "how it labels an event: the 70 % rule, or the most probable cause"
    )
    prior_island: float = parameter(0.05, "", "bayes: prior chance of an island", 0, 1)
    prior_voltage_fault: float = parameter(0.05, "", "bayes: prior chance of a voltage fault", 0, 1)
    island_p_pu: float = parameter(0.3, "pu", "bayes: rms P imbalance of an island", 0, 10)
    island_q_pu: float = parameter(0.15, "pu", "bayes: rms Q imbalance of an island", 0, 10)
    fault_v_pu: float = parameter(0.03, "pu", "bayes: rms window mean of δV in a fault", 0, 10)

    @field_validator("spectrum")
    @classmethod
    def _is_a_spectrum(cls, rows: Rows) -> Rows:
        if len(rows) > _MOST_SPECTRUM_ROWS or any(len(row) != 3 for row in rows):
            raise ValueError(f"give up to {_MOST_SPECTRUM_ROWS} rows of [Hz, σ on ω, σ on V].")
        try:
            if rows:
                TabulatedSpectrum(rows)
        except InputError as error:
            raise ValueError(str(error)) from None
        return rows

    @field_validator("covariance_pu2_s")
    @classmethod
    def _is_a_covariance(cls, rows: Rows) -> Rows:
        if not rows:
            return rows
        if [len(row) for row in rows] != [2, 2]:
            raise ValueError("write a 2×2 matrix, such as [[4e-6, 0], [0, 1e-6]].")
        (c11, c12), (c21, c22) = rows
        if not (1e-30 <= c11 <= 1e6 and 1e-30 <= c22 <= 1e6):
            raise ValueError("the variances on its diagonal must be from 1e-30 to 1e+06.")
        if abs(c12 - c21) > 1e-9 * (size := (c11 * c22) ** 0.5):
            raise ValueError(f"it must be symmetric, but has {c12:g} and {c21:g}.")
        if abs(c12) > (1 - 1e-9) * size:
            raise ValueError(f"it must be positive definite, so |ωV| must be below {size:g}.")
        return rows

    @model_validator(mode="after")
    def _agree(self) -> Self:
        """A key at its default contradicts nothing, so a file may spell every default out."""
        fields = type(self).model_fields
        changed = [name for name, field in fields.items() if getattr(self, name) != field.default]
        for key, replaced in _REPLACES.items():
            if key in changed and (others := [name for name in replaced if name in changed]):
                raise ValueError(f"{key} takes the place of {others[0]}. Set only one of them.")
        if self.spectrum and self.covariance == "exact":
            raise ValueError("a spectrum gives the finite-window covariance, not the exact one.")
        if self.label != "bayes" and (idle := [name for name in _BAYES_KEYS if name in changed]):
            raise ValueError(f'{idle[0]} has no effect without label = "bayes".')
        if self.prior_island + self.prior_voltage_fault >= 1:
            raise ValueError("prior_island and prior_voltage_fault must add up to less than 1.")
        return self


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
        self.threshold = threshold_for(settings, self.site, self.window_s)
        self.covariance = covariance_for(settings, self.site, self.window_s)
        self._hypotheses = hypotheses_for(settings, droop)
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
        if self.settings.false_trips_per_hour or not assumes_long_window(self.settings):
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


def assumes_long_window(settings: NaimSettings) -> bool:
    """Return whether α holds only for windows far longer than the droop's time constants."""
    return settings.covariance in _LONG_RUN and not (settings.spectrum or settings.covariance_pu2_s)


def covariance_for(settings: NaimSettings, site: Site, window_s: float) -> Floats:
    """Return the matrix that D takes for T·Cov(window mean), in pu²·s."""
    if settings.covariance_pu2_s:
        return np.array(settings.covariance_pu2_s, float)
    if assumes_long_window(settings):
        return _LONG_RUN[settings.covariance](site.droop, settings.sigma_pu)
    return _noise(settings, site, window_s).covariance


@lru_cache(maxsize=256)  # a study sets the same detector up for each chunk of runs
def threshold_for(settings: NaimSettings, site: Site, window_s: float) -> float:
    """Return −2 ln α, or the threshold that meets the budget.

    A given covariance says nothing of time, so it counts as true, at the OU model's pace.
    """
    if (budget := settings.false_trips_per_hour) is None:
        return threshold(settings.alpha)
    assumed = covariance_for(settings, site, window_s) if assumes_long_window(settings) else None
    try:
        return threshold_for_budget(budget, _noise(settings, site, window_s), covariance=assumed)
    except InputError as error:
        raise InputError(f"detectors.naim.false_trips_per_hour: {error}") from None


def hypotheses_for(settings: NaimSettings, droop: Droop) -> tuple[Hypothesis, ...]:
    """Return normal, island and voltage fault. In a fault the grid still holds the frequency."""
    island_pu = droop.kp_pu * settings.island_p_pu, droop.kq_pu * settings.island_q_pu
    return (
        Hypothesis(1 - (settings.prior_island + settings.prior_voltage_fault)),
        Hypothesis(settings.prior_island, *island_pu),
        Hypothesis(settings.prior_voltage_fault, voltage_pu=settings.fault_v_pu),
    )


def _noise(settings: NaimSettings, site: Site, window_s: float) -> WindowNoise:
    if not settings.spectrum:
        return ou_noise(site.droop, settings.sigma_pu, window_s, rate_hz=site.rate_hz)
    spectrum = TabulatedSpectrum(settings.spectrum)
    return coloured_noise(site.droop, spectrum, window_s, rate_hz=site.rate_hz)
