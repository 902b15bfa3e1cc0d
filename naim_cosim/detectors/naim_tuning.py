"""From the settings of `naim` to its covariance, threshold and hypotheses."""

from functools import lru_cache

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.detectors.base import Site
from naim_cosim.detectors.naim_settings import NaimSettings
from naim_cosim.errors import InputError
from naim_cosim.theory import ou
from naim_cosim.theory.budget import WindowNoise, ou_noise, threshold_for_budget
from naim_cosim.theory.droop import Droop
from naim_cosim.theory.posterior import Hypothesis
from naim_cosim.theory.spectrum import TabulatedSpectrum, coloured_noise
from naim_cosim.theory.statistic import threshold

_LONG_RUN = {"leading-order": ou.leading_order_covariance, "exact": ou.long_run_covariance}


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
    return coloured_noise(site.droop, TabulatedSpectrum(settings.spectrum), window_s, site.rate_hz)
