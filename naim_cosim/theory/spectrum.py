"""Coloured noise: the window mean's covariance from the spectrum of the noise that drives ξ.

A spectrum maps n frequencies, in Hz, to the (n, 2, 2) two-sided density S of that noise, in
pu²/s. The OU model's is σ²I. Then ξ has the density H S H*, with H = (j2πf·I − A)⁻¹.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from naim_cosim.arrays import Complexes, Floats, Ints
from naim_cosim.errors import InputError
from naim_cosim.theory.budget import WindowNoise
from naim_cosim.theory.droop import Droop
from naim_cosim.theory.ou import drift_matrix
from naim_cosim.theory.parameter_docs import with_theory_parameters

__all__ = [
    "TabulatedSpectrum",
    "coloured_noise",
    "long_run_covariance",
    "response_density",
    "window_covariance",
]

Spectrum = Callable[[Floats], NDArray[Any]]
_LOBES, _POINTS_PER_LOBE, _HIGHEST_HZ = 200, 16, 1e6


class TabulatedSpectrum:
    """A spectrum that is straight between the rows of a table, and level beyond its ends.

    Parameters
    ----------
    rows : array_like
        Each is [frequency in Hz, σ on ω, σ on V], with σ in pu/√s. The frequencies must rise.
    """

    def __init__(self, rows: ArrayLike) -> None:
        table = np.asarray(rows, float)
        if table.ndim != 2 or table.shape[1] != 3 or not len(table):
            raise InputError("each row of a spectrum is [Hz, σ on ω, σ on V].")
        self.knots_hz, self._sigmas = table[:, 0], table[:, 1:].T
        if not ((table >= 0) & (table <= _HIGHEST_HZ)).all():
            raise InputError(f"a spectrum's numbers must be from 0 to {_HIGHEST_HZ:g}.")
        if (np.diff(self.knots_hz) <= 0).any():
            raise InputError("a spectrum's frequencies must rise from row to row.")
        if (self._sigmas.max(axis=1) < 1e-9).any():
            raise InputError("a spectrum needs some noise on both ω and V: at least 1e-09 pu/√s.")

    def __call__(self, f_hz: Floats) -> Floats:
        sigmas = np.transpose([np.interp(f_hz, self.knots_hz, each) for each in self._sigmas])
        return np.asarray(sigmas[:, :, None] ** 2 * np.eye(2))


@with_theory_parameters
def response_density(droop: Droop, spectrum: Spectrum, f_hz: ArrayLike) -> Complexes:
    """Return H S H*, the two-sided density of ξ.

    Parameters
    ----------
    f_hz : array_like
        n frequencies, in Hz.

    Returns
    -------
    ndarray of complex
        (n, 2, 2), in pu²·s.
    """
    f_hz = np.atleast_1d(np.asarray(f_hz, float))
    density = np.asarray(spectrum(f_hz))
    if density.shape not in ((2, 2), (len(f_hz), 2, 2)) or not np.isfinite(density).all():
        raise InputError("a spectrum must give one finite 2×2 matrix for each frequency.")
    if np.linalg.eigvalsh(density).min() < -1e-9 * np.abs(density).max():
        raise InputError("a spectrum's matrices must be positive semi-definite.")
    gain = np.linalg.inv(2j * np.pi * f_hz[:, None, None] * np.eye(2) - drift_matrix(droop))
    return np.asarray(gain @ density @ gain.conj().swapaxes(1, 2))


@with_theory_parameters
def long_run_covariance(droop: Droop, spectrum: Spectrum) -> Floats:
    """Return Σ_long = A⁻¹S(0)A⁻ᵀ: the density of ξ at 0 Hz, not its integral, which is Σ.

    Returns
    -------
    ndarray
        (2, 2), in pu²·s.
    """
    return np.asarray(response_density(droop, spectrum, 0.0)[0].real)


@with_theory_parameters
def window_covariance(droop: Droop, spectrum: Spectrum, window_s: float) -> Floats:
    """Return T·Cov(window mean) = ∫ H S H* · T·sinc²(fT) df.

    Returns
    -------
    ndarray
        (2, 2), in pu²·s.
    """
    return coloured_noise(droop, spectrum, window_s).covariance


@with_theory_parameters
def coloured_noise(
    droop: Droop, spectrum: Spectrum, window_s: float, *, rate_hz: float = 1000.0
) -> WindowNoise:
    """Return the mean over a continuous window, read at `rate_hz`.

    Returns
    -------
    WindowNoise
        For `false_trips_per_hour` and `threshold_for_budget`.
    """
    if not all(0 < value < np.inf for value in (window_s, rate_hz)):
        raise InputError("the window and the sample rate must be positive and finite.")
    edges = _edges_hz(spectrum, window_s)
    f_hz = (edges[1:] + edges[:-1]) / 2
    cycles = f_hz * window_s
    # Far lobes are too many to resolve, so their sin² is taken at its mean.
    passed = np.where(cycles < _LOBES, np.sinc(cycles) ** 2, 0.5 / (np.pi * cycles) ** 2)
    weights = 2 * window_s * passed * np.diff(edges)
    parts = response_density(droop, spectrum, f_hz).reshape(-1, 4) * weights[:, None]

    def lagged(lags: Ints) -> Floats:
        sums = [np.exp(2j * np.pi * lag / rate_hz * f_hz) @ parts for lag in lags]
        return np.asarray(sums).real.reshape(-1, 2, 2)

    return WindowNoise(rate_hz, lagged)


def _edges_hz(spectrum: Spectrum, window_s: float) -> Floats:
    """Resolve the window's lobes, every decade, and each stretch of a table, however narrow."""
    lobes = np.linspace(0, _LOBES / window_s, _LOBES * _POINTS_PER_LOBE + 1)
    knots = spectrum.knots_hz if isinstance(spectrum, TabulatedSpectrum) else np.zeros(1)
    stretches = np.linspace(knots[:-1], knots[1:], 9).ravel()
    return np.unique(np.concatenate([lobes, np.geomspace(1e-6, _HIGHEST_HZ, 2401), stretches]))
