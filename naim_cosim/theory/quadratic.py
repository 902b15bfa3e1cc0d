"""The distribution of a quadratic form in two correlated normal variables."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from naim_cosim.arrays import Floats

_LEAST_REACH, _MOST_REACH = 8.0, 38.0  # standard deviations; beyond 38 the density underflows


def exceedance(mean: ArrayLike, covariance: Floats, assumed: Floats, level: float) -> Floats:
    """Return P(xᵀ·assumed⁻¹·x > level) for x ~ N(mean, covariance). `mean` is (2, ...)."""
    whiten = np.linalg.inv(np.linalg.cholesky(assumed))
    variances, axes = np.linalg.eigh(whiten @ covariance @ whiten.T)
    centre = np.tensordot(axes.T @ whiten, np.asarray(mean, float), 1)
    spread = np.sqrt(np.maximum(variances, 1e-18))
    return np.asarray(np.clip(_outside_circle(centre, spread, float(np.sqrt(level))), 0, 1))


def _outside_circle(centre: Floats, spread: Floats, radius: float) -> Floats:
    """Integrate over the narrower variable, as radius·sin θ; the wider one has a closed form."""
    narrow, wide = centre[..., np.newaxis]
    reach = min(_LEAST_REACH + radius / spread[1], _MOST_REACH)  # a rare event lies far out
    low, high = (
        np.arcsin(np.clip((narrow + side * reach * spread[0]) / radius, -1, 1)) for side in (-1, 1)
    )
    nodes, weights = _gauss_legendre()
    angle = (high + low) / 2 + (high - low) / 2 * nodes
    half_chord, distance = radius * np.cos(angle), (radius * np.sin(angle) - narrow) / spread[0]
    density = np.exp(-0.5 * distance**2) / (spread[0] * np.sqrt(2 * np.pi))
    slices = density * _both_tails(wide, spread[1], half_chord) * half_chord * (high - low) / 2
    return np.asarray(_both_tails(centre[0], spread[0], radius) + slices @ weights)


def _both_tails(mean: Floats, spread: float, limit: Floats | float) -> Floats:
    from scipy.special import ndtr

    return np.asarray(ndtr((mean - limit) / spread) + ndtr((-mean - limit) / spread))


@cache
def _gauss_legendre() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(160)
    return np.asarray(nodes, float), np.asarray(weights, float)
