"""The OU model of ξ = (δω, δV) in per unit: dξ = Aξ dt + σ dW."""

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.theory.droop import Droop
from naim_cosim.theory.parameter_docs import with_theory_parameters

_TIME_CONSTANTS_PER_WINDOW = 10


@with_theory_parameters
def drift_matrix(droop: Droop) -> Floats:
    """Return the drift matrix A = [[−ωf, kP·ωf], [−kQ·ωv, −ωv]].

    Returns
    -------
    ndarray
        (2, 2), in 1/s.
    """
    omega_f, omega_v = droop.omega_f_rad_s, droop.omega_v_rad_s
    return np.array([[-omega_f, droop.kp_pu * omega_f], [-droop.kq_pu * omega_v, -omega_v]])


@with_theory_parameters
def eigenvalues_per_s(droop: Droop) -> tuple[complex, ...]:
    """Return the eigenvalues of A.

    Returns
    -------
    tuple of complex
        In 1/s, the slower first.
    """
    roots = map(complex, np.linalg.eigvals(drift_matrix(droop)))
    return tuple(sorted(roots, key=lambda root: (-root.real, -root.imag)))


@with_theory_parameters
def instantaneous_covariance(droop: Droop, sigma_pu: float) -> Floats:
    """Return the Σ that solves AΣ + ΣAᵀ + σ²I = 0.

    Returns
    -------
    ndarray
        (2, 2), in pu².
    """
    drift, identity = drift_matrix(droop), np.eye(2)
    lyapunov = np.kron(drift, identity) + np.kron(identity, drift)
    solution = np.linalg.solve(lyapunov, -(sigma_pu**2) * identity.ravel())
    return np.asarray(solution, float).reshape(2, 2)


@with_theory_parameters
def leading_order_instantaneous_covariance(droop: Droop, sigma_pu: float) -> Floats:
    """Return (σ²/2) diag(1/ωf, 1/ωv), which is Σ for small droop gains.

    Returns
    -------
    ndarray
        (2, 2), in pu².
    """
    return np.diag(sigma_pu**2 / 2 / np.array([droop.omega_f_rad_s, droop.omega_v_rad_s]))


@with_theory_parameters
def long_run_covariance(droop: Droop, sigma_pu: float) -> Floats:
    """Return Σ_long = σ² A⁻¹A⁻ᵀ, the limit of T·Cov(window mean).

    Returns
    -------
    ndarray
        (2, 2), in pu²·s.
    """
    inverse = np.linalg.inv(drift_matrix(droop))
    return np.asarray(sigma_pu**2 * inverse @ inverse.T, float)


@with_theory_parameters
def leading_order_covariance(droop: Droop, sigma_pu: float) -> Floats:
    """Return σ² diag(ωf⁻², ωv⁻²), which is Σ_long for small droop gains.

    Returns
    -------
    ndarray
        (2, 2), in pu²·s.
    """
    return np.diag((sigma_pu / np.array([droop.omega_f_rad_s, droop.omega_v_rad_s])) ** 2)


@with_theory_parameters
def window_covariance(droop: Droop, sigma_pu: float, window_s: float) -> Floats:
    """Return T·Cov(window mean) = Σ_long − (M + Mᵀ)/T, with M = A⁻²(I − e^(AT))Σ.

    Returns
    -------
    ndarray
        (2, 2), in pu²·s.
    """
    from scipy.linalg import expm

    drift = drift_matrix(droop)
    forgotten = (np.eye(2) - expm(drift * window_s)) @ instantaneous_covariance(droop, sigma_pu)
    edge = np.linalg.solve(drift @ drift, forgotten)
    return np.asarray(long_run_covariance(droop, sigma_pu) - (edge + edge.T) / window_s, float)


@with_theory_parameters
def contraction_rate_per_s(droop: Droop) -> float:
    """Return β = (ωf + ωv)/2, the mean of the two decay rates.

    Returns
    -------
    float
        In 1/s.
    """
    return (droop.omega_f_rad_s + droop.omega_v_rad_s) / 2


@with_theory_parameters
def spectral_gap_per_s(droop: Droop, synchronising_rate_per_s: float) -> float:
    """Return β − ρ, where ρ is the slow rate of synchronisation with the grid.

    Returns
    -------
    float
        In 1/s.
    """
    return contraction_rate_per_s(droop) - synchronising_rate_per_s


@with_theory_parameters
def minimum_window_s(droop: Droop) -> float:
    """Return 10/β, the shortest window that the method recommends.

    Returns
    -------
    float
        In seconds.
    """
    return _TIME_CONSTANTS_PER_WINDOW / contraction_rate_per_s(droop)


@with_theory_parameters
def conservative_window_s(droop: Droop) -> float:
    """Return 10/min(ωf, ωv): ten time constants of the slower channel.

    Returns
    -------
    float
        In seconds.
    """
    return _TIME_CONSTANTS_PER_WINDOW / min(droop.omega_f_rad_s, droop.omega_v_rad_s)
