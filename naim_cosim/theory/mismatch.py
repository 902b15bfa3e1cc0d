"""What an error δA in the drift matrix does to the false-alarm share, over long windows.

The error's size is ε = ‖δA‖/min(ωf, ωv), in the spectral norm.
"""

from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError
from naim_cosim.theory import ou
from naim_cosim.theory.power import WindowTest
from naim_cosim.theory.quadratic import exceedance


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


def mismatched_share(test: WindowTest, error_per_s: Floats) -> float:
    """Return the long-window false-alarm share of a test built for A where the drift is A + δA."""
    true = mismatched_covariance(test, error_per_s)
    return float(exceedance((0.0, 0.0), true, test.long_window_covariance, test.threshold))


def model_mismatch(test: WindowTest, *, epsilon: float = 0.1) -> Mismatch:
    """Return the bounds, and the worst effect among rotations and reflections of that size."""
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
