"""The NAIM test on a window mean m = (δω, δV), and its labels. `mean_pu` is (2, ...)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from naim_cosim.arrays import Bools, Floats
from naim_cosim.theory.parameter_docs import with_theory_parameters

DOMINANT_SHARE = 0.70


@with_theory_parameters
def threshold(alpha: float) -> float:
    """Return −2 ln α, which a χ²(2) variable exceeds with probability α.

    Returns
    -------
    float
        The D above which the test alarms.
    """
    return -2 * math.log(alpha)


@with_theory_parameters
def statistic(mean_pu: ArrayLike, covariance: Floats, window_s: float) -> Floats:
    """Return D = T·mᵀ Σ_long⁻¹ m.

    Returns
    -------
    ndarray
        A pure number for each mean.
    """
    omega, voltage = np.asarray(mean_pu, float)
    (c11, c12), (_, c22) = covariance
    # Plain products, not a matrix library: the rounding must not depend on the array's shape.
    scale = window_s / (c11 * c22 - c12 * c12)
    total = (scale * c22) * (omega * omega) + (scale * c11) * (voltage * voltage)
    return np.asarray(total - (2 * scale * c12) * (omega * voltage) if c12 else total)


def p_value(statistic: ArrayLike) -> Floats:
    """Return e^(−D/2), the chance of a larger D in one window of the undisturbed process.

    Parameters
    ----------
    statistic : array_like
        D, a pure number.

    Returns
    -------
    ndarray
        From 0 to 1, in the same shape.
    """
    return np.asarray(np.exp(-0.5 * np.asarray(statistic, float)))


@with_theory_parameters
def modal_contributions(
    mean_pu: ArrayLike, covariance: Floats, window_s: float
) -> tuple[Floats, Floats]:
    """Return d_ω = T·δω²/Σ₁₁ and d_V = T·δV²/Σ₂₂. To leading order their sum is D.

    Returns
    -------
    tuple of ndarray
        d_ω and d_V: pure numbers for each mean.
    """
    omega, voltage = np.asarray(mean_pu, float)
    return window_s / covariance[0, 0] * omega**2, window_s / covariance[1, 1] * voltage**2


@with_theory_parameters
def voltage_share(mean_pu: ArrayLike, covariance: Floats) -> Floats:
    """Return d_V/(d_ω + d_V), or 0 where both are 0. The frequency's share is the rest.

    Returns
    -------
    ndarray
        From 0 to 1, for each mean.
    """
    d_omega, d_voltage = modal_contributions(mean_pu, covariance, 1.0)
    return np.asarray(d_voltage / np.maximum(d_omega + d_voltage, np.finfo(float).tiny))


def dominance(voltage_share: ArrayLike) -> tuple[Bools, Bools]:
    """Return where frequency dominates, and where voltage does. Elsewhere the event is mixed."""
    share = np.asarray(voltage_share, float)
    return share < 1 - DOMINANT_SHARE, share > DOMINANT_SHARE


@dataclass(frozen=True)
class Hypothesis:
    """A cause that shifts δω and δV by independent, centred Gaussian amounts of these rms sizes."""

    prior: float
    frequency_pu: float = 0.0
    voltage_pu: float = 0.0


def posterior(
    mean_pu: ArrayLike, covariance: Floats, window_s: float, hypotheses: Sequence[Hypothesis]
) -> Floats:
    """Return each hypothesis' probability ∝ prior·N(m; 0, covariance/T + shift²), along axis 0."""
    logs = np.array([_log_weight(mean_pu, covariance / window_s, each) for each in hypotheses])
    weights = np.exp(logs - logs.max(axis=0))
    return np.asarray(weights / sum(weights))


def _log_weight(mean_pu: ArrayLike, noise: Floats, hypothesis: Hypothesis) -> Floats:
    spread = noise + np.diag([hypothesis.frequency_pu**2, hypothesis.voltage_pu**2])
    log_prior = math.log(hypothesis.prior) if hypothesis.prior else -math.inf
    return log_prior - (math.log(np.linalg.det(spread)) + statistic(mean_pu, spread, 1.0)) / 2
