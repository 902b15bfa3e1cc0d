"""Design questions under the OU model: the non-detection zone, the bandwidths, and model error.

The zone holds the imbalances (P, Q) whose steady shift stays under the threshold. The preprint's
co-design of ωf and ωv holds σ fixed as they grow. An error δA in the drift matrix has the size
ε = ‖δA‖/min(ωf, ωv), in the spectral norm, and is judged over long windows.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError
from naim_cosim.theory import ou
from naim_cosim.theory.droop import Droop
from naim_cosim.theory.parameter_docs import with_theory_parameters
from naim_cosim.theory.power import (
    WindowTest,
    asymptotic_delay_s,
    exceedance,
    imbalance_shift,
    noncentrality_for_power,
)


@dataclass(frozen=True)
class Ellipse:
    """(P/a)² + 2·skew·(P/a)(Q/b) + (Q/b)² ≤ 1, in per unit of the rating.

    The half-axes a and b are measured along P and Q. The skew is zero under the exact Σ_long and
    of the order of the droop gains otherwise. With no voltage droop, b is infinite.
    """

    p_half_axis_pu: float
    q_half_axis_pu: float
    skew: float

    @property
    def area_pu2(self) -> float:
        return math.pi * self.p_half_axis_pu * self.q_half_axis_pu / math.sqrt(1 - self.skew**2)

    def outline(self, points: int = 361) -> Floats:
        """Return the closed boundary.

        Parameters
        ----------
        points : int
            The number of points on it.

        Returns
        -------
        ndarray
            (P, Q) in per unit, as (2, points).
        """
        angle = np.linspace(0, 2 * np.pi, points)
        radius = 1 / np.sqrt(1 + self.skew * np.sin(2 * angle))
        p, q = radius * np.cos(angle), radius * np.sin(angle)
        return np.stack([self.p_half_axis_pu * p, self.q_half_axis_pu * q])


@with_theory_parameters
def ndz_ellipse(test: WindowTest, *, power: float | None = None) -> Ellipse:
    """Return the preprint's ellipse, on which the steady shift's D equals the threshold.

    Noise makes the test alarm in about 58 % of windows on that line at α = 0.05.

    Parameters
    ----------
    power : float, optional
        With it, the line is the one on which the asymptotic power has this value, from 0 to 1.

    Returns
    -------
    Ellipse
        In the plane of P and Q, in per unit of the rating.
    """
    level = test.threshold if power is None else noncentrality_for_power(test.alpha, power)
    per_unit_imbalance = imbalance_shift(test.droop, (1, 0), (0, 1))
    form = per_unit_imbalance.T @ np.linalg.solve(test.covariance, per_unit_imbalance)
    (pp, pq), (_, qq) = (test.window_s * form).tolist()
    if not qq:
        return Ellipse(math.sqrt(level / pp), math.inf, 0.0)
    return Ellipse(math.sqrt(level / pp), math.sqrt(level / qq), pq / math.sqrt(pp * qq))


@dataclass(frozen=True)
class Objectives:
    """What protocol S4 maps at one pair of bandwidths."""

    omega_f_rad_s: float
    omega_v_rad_s: float
    gap_per_s: float  # β − ρ
    sensitivity: float  # tr Σ_long⁻¹, in 1/(pu²·s)
    delay_s: float  # the window at which the asymptotic power reaches the wanted one


@with_theory_parameters
def with_bandwidths(test: WindowTest, omega_f_rad_s: float, omega_v_rad_s: float) -> WindowTest:
    """Return the same test on a droop with other bandwidths.

    Parameters
    ----------
    omega_f_rad_s, omega_v_rad_s : float
        The bandwidths of the frequency droop and of the voltage droop, in rad/s.

    Returns
    -------
    WindowTest
        With the same window and threshold.
    """
    bandwidths = {"omega_f_rad_s": float(omega_f_rad_s), "omega_v_rad_s": float(omega_v_rad_s)}
    return replace(test, droop=test.droop.model_copy(update=bandwidths))


@with_theory_parameters
def objectives(
    test: WindowTest,
    *,
    imbalance_pu: tuple[float, float] = (0.05, 0.0),
    power: float = 0.9,
    synchronising_rate_per_s: float = 1.0,
) -> Objectives:
    """Return what the co-design of the bandwidths weighs.

    Parameters
    ----------
    imbalance_pu : pair of float
        The island's surplus (P, Q), in per unit of the rating.

    Returns
    -------
    Objectives
        The spectral gap, the sensitivity and the delay.
    """
    droop = test.droop
    return Objectives(
        droop.omega_f_rad_s,
        droop.omega_v_rad_s,
        ou.spectral_gap_per_s(droop, synchronising_rate_per_s),
        float(np.trace(np.linalg.inv(test.long_window_covariance))),
        asymptotic_delay_s(test, imbalance_shift(droop, *imbalance_pu), power=power),
    )


@with_theory_parameters
def optimal_bandwidths(
    droop: Droop, *, separation: float = 5.0, max_squared_ratio: float = math.inf
) -> tuple[float, float]:
    """Return the (ωf, ωv) with the largest sum, where each is at most ωc/γ and ωf²/ωv² ≤ r.

    Parameters
    ----------
    separation : float
        The factor γ by which they stay below the droop's power filter ωc.
    max_squared_ratio : float
        The limit r, a pure number.

    Returns
    -------
    pair of float
        ωf and ωv, in rad/s.
    """
    if not (separation > 0 and max_squared_ratio > 0):
        raise InputError("The separation and the bandwidth ratio must be above zero.")
    limit = droop.power_filter_rad_s / separation
    return limit * min(1.0, math.sqrt(max_squared_ratio)), limit


@dataclass(frozen=True)
class Mismatch:
    """The preprint's bounds for an error of size ε, beside the worst that such an error does."""

    epsilon: float
    covariance_bound: float  # on ‖δΣ_long‖/‖Σ_long‖: C₁ε, with C₁ = 2/(1 − ε)
    covariance_change: float
    share_bound: float  # α + 2·C₁·ε·f·α with f = threshold/(2α), as printed; at most 1
    nominal_share: float
    slower_share: float  # with δA = ε·min(ωf, ωv)·I, which slows both channels
    worst_share: float


def mismatched_covariance(test: WindowTest, error_per_s: Floats) -> Floats:
    """Return the true Σ_long where the drift is A + δA."""
    inverse = np.linalg.inv(ou.drift_matrix(test.droop) + error_per_s)
    return np.asarray(test.sigma_pu**2 * inverse @ inverse.T, float)


@with_theory_parameters
def mismatched_share(test: WindowTest, error_per_s: Floats) -> float:
    """Return the long-window false-alarm share of a test built for A where the drift is A + δA.

    Parameters
    ----------
    error_per_s : ndarray
        δA, as (2, 2) in 1/s.

    Returns
    -------
    float
        From 0 to 1.
    """
    true = mismatched_covariance(test, error_per_s)
    return float(exceedance((0.0, 0.0), true, test.long_window_covariance, test.threshold))


@with_theory_parameters
def model_mismatch(test: WindowTest, *, epsilon: float = 0.1) -> Mismatch:
    """Return the bounds, and the worst effect among rotations and reflections of that size.

    Parameters
    ----------
    epsilon : float
        The error's size ε = ‖δA‖/min(ωf, ωv), from 0 to below 1.

    Returns
    -------
    Mismatch
        The bounds on the covariance and on false alarms, beside the true changes.
    """
    if not 0 <= epsilon < 1:
        raise InputError(f"mismatch = {epsilon!r}: it must be at least 0 and below 1.")
    size = epsilon * min(test.droop.omega_f_rad_s, test.droop.omega_v_rad_s)
    errors = size * _orthogonal_matrices()
    nominal = ou.long_run_covariance(test.droop, test.sigma_pu)
    change = max(np.linalg.norm(mismatched_covariance(test, e) - nominal, 2) for e in errors)
    bound = 2 * epsilon / (1 - epsilon)
    return Mismatch(
        epsilon,
        bound,
        float(change / np.linalg.norm(nominal, 2)),
        min(1.0, test.alpha + bound * test.threshold),
        mismatched_share(test, np.zeros((2, 2))),
        mismatched_share(test, size * np.eye(2)),
        max(mismatched_share(test, error) for error in errors),
    )


def _orthogonal_matrices() -> Floats:
    """Return the extreme points of the spectral norm's unit ball, two degrees apart."""
    angle = np.radians(np.arange(0, 360, 2))
    cos, sin = np.cos(angle), np.sin(angle)
    rotations = np.moveaxis(np.array([[cos, -sin], [sin, cos]]), -1, 0)
    return np.concatenate([rotations, rotations * (1.0, -1.0)])
