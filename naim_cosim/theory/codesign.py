"""The preprint's co-design of the bandwidths ωf and ωv. It holds σ fixed as they grow."""

import math
from dataclasses import dataclass, replace

import numpy as np

from naim_cosim.errors import InputError
from naim_cosim.theory import ou
from naim_cosim.theory.droop import Droop
from naim_cosim.theory.power import WindowTest, asymptotic_delay_s, imbalance_shift


@dataclass(frozen=True)
class Objectives:
    """What protocol S4 maps at one pair of bandwidths."""

    omega_f_rad_s: float
    omega_v_rad_s: float
    gap_per_s: float  # β − ρ
    sensitivity: float  # tr Σ_long⁻¹, in 1/(pu²·s)
    delay_s: float  # the window at which the asymptotic power reaches the wanted one


def with_bandwidths(test: WindowTest, omega_f_rad_s: float, omega_v_rad_s: float) -> WindowTest:
    """Return the same test on a droop with other bandwidths."""
    bandwidths = {"omega_f_rad_s": float(omega_f_rad_s), "omega_v_rad_s": float(omega_v_rad_s)}
    return replace(test, droop=test.droop.model_copy(update=bandwidths))


def objectives(
    test: WindowTest,
    *,
    imbalance_pu: tuple[float, float] = (0.05, 0.0),
    power: float = 0.9,
    synchronising_rate_per_s: float = 1.0,
) -> Objectives:
    """Return the gap, the sensitivity and the delay for an imbalance (P, Q)."""
    droop = test.droop
    return Objectives(
        droop.omega_f_rad_s,
        droop.omega_v_rad_s,
        ou.spectral_gap_per_s(droop, synchronising_rate_per_s),
        float(np.trace(np.linalg.inv(test.long_window_covariance))),
        asymptotic_delay_s(test, imbalance_shift(droop, *imbalance_pu), power=power),
    )


def optimal_bandwidths(
    droop: Droop, *, separation: float = 5.0, max_squared_ratio: float = math.inf
) -> tuple[float, float]:
    """Return the (ωf, ωv) with the largest sum, where each is at most ωc/γ and ωf²/ωv² ≤ r.

    ωc is the droop's power filter, γ the `separation` and r the `max_squared_ratio`.
    """
    if not (separation > 0 and max_squared_ratio > 0):
        raise InputError("The separation and the bandwidth ratio must be above zero.")
    limit = droop.power_filter_rad_s / separation
    return limit * min(1.0, math.sqrt(max_squared_ratio)), limit
