"""False trips per hour of the sliding test D > threshold, and the threshold for a given budget.

A trip is a flagged sample that follows a whole second without a flag. Counting up-crossings
(Rice) overstates that, because they come in clumps. So the chance of that very event is computed.
Write the whitened window mean now as r·e, and each earlier one as its regression on r·e plus an
independent rest. Given e and the rests, the event is an interval of r, whose chance is known in
closed form. That chance is averaged over a fixed set of draws, which is good to about 10 %.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Floats, Ints
from naim_cosim.errors import InputError
from naim_cosim.theory.droop import Droop
from naim_cosim.theory.ou import drift_matrix, instantaneous_covariance
from naim_cosim.theory.parameter_docs import with_theory_parameters
from naim_cosim.theory.recursion import first_order

MERGE_S = 1.0  # an edge sooner than this after the flag fell is the same trip
_DRAWS, _LAGS, _ANGLES = 4096, 80, 2048
_MOST_SAMPLES = 200_000
_NEVER = 1400.0  # e^(−1400/2) is about the smallest float


@dataclass(frozen=True)
class WindowNoise:
    """The window mean m when nothing happens: stationary, Gaussian and centred."""

    rate_hz: float
    lagged: Callable[[Ints], Floats]  # T·E[m(k + lag) m(k)ᵀ] as (lags, 2, 2), for lags up to 1 s

    @property
    def covariance(self) -> Floats:
        """T·Cov(m), in pu²·s."""
        at_zero = self.lagged(np.zeros(1, np.int64))[0]
        return np.asarray((at_zero + at_zero.T) / 2)


@with_theory_parameters
def ou_noise(
    droop: Droop, sigma_pu: float, window_s: float, *, rate_hz: float = 1000.0
) -> WindowNoise:
    """Return the OU model's window mean, taken over whole samples as the detector takes it.

    Returns
    -------
    WindowNoise
        For `false_trips_per_hour` and `threshold_for_budget`.
    """
    from scipy.linalg import expm

    if not all(0 < value < math.inf for value in (sigma_pu, window_s, rate_hz)):
        raise InputError("σ, the window and the sample rate must be positive and finite.")
    rate_hz = min(rate_hz, _MOST_SAMPLES / (window_s + MERGE_S))
    samples = max(round(window_s * rate_hz), 1)
    impulse = np.zeros((2, 2, samples + _merge_samples(rate_hz)))
    impulse[..., 0] = instantaneous_covariance(droop, sigma_pu)
    step = np.asarray(expm(drift_matrix(droop) / rate_hz))
    # E[ξ(k + lag) ξ(k)ᵀ]
    ahead = np.array([first_order(step, column, np.zeros(2)) for column in impulse]).T
    both_ways = np.concatenate([ahead[samples - 1 : 0 : -1].swapaxes(1, 2), ahead])
    table = _moving_mean(_moving_mean(both_ways, samples), samples) * samples / rate_hz
    return WindowNoise(rate_hz, table.__getitem__)


@with_theory_parameters
def false_trips_per_hour(
    threshold: float, noise: WindowNoise, *, covariance: Floats | None = None
) -> float:
    """Return how often the sliding test on D = T·mᵀ covariance⁻¹ m trips, to about 10 %.

    Parameters
    ----------
    threshold : float
        The D above which it flags.
    covariance : ndarray, optional
        What the test assumes, as (2, 2) in pu²·s; by default the noise's true one.

    Returns
    -------
    float
        Trips per hour.
    """
    if not 0 < threshold < math.inf:
        raise InputError(f"the threshold must be positive and finite, not {threshold:g}.")
    return _SlidingTest(noise, covariance).trips_per_hour(threshold)


@with_theory_parameters
def threshold_for_budget(
    trips_per_hour: float, noise: WindowNoise, *, covariance: Floats | None = None
) -> float:
    """Return the highest threshold that trips so often. (A very low one keeps the flag up.)

    Parameters
    ----------
    trips_per_hour : float
        The budget of false trips, per hour.
    covariance : ndarray, optional
        What the test assumes, as (2, 2) in pu²·s; by default the noise's true one.

    Returns
    -------
    float
        The D above which to flag.
    """
    if not 1e-100 <= trips_per_hour < math.inf:
        raise InputError(f"a budget must be positive and finite, not {trips_per_hour:g} an hour.")
    test = _SlidingTest(noise, covariance)
    # Independent samples would trip most often, so this start is too high and the steps go down.
    level = max(2 * math.log(3600 * noise.rate_hz / trips_per_hour), 2.0)
    for _ in range(100):
        rate = test.trips_per_hour(level * test.largest_gain)
        step = 2 * math.log(rate / trips_per_hour) if rate else -math.inf
        if step > -0.01:
            return (level + step) * test.largest_gain
        if (level := max(level + step, level / 2)) < 1:
            break
    raise InputError(
        f"no threshold trips as often as {trips_per_hour:g} times an hour with this window, "
        "because a low one keeps the flag up. Choose a smaller budget."
    )


class _SlidingTest:
    """Works in coordinates y where Cov(y) = I and D = Σ gain·y²."""

    def __init__(self, noise: WindowNoise, covariance: Floats | None) -> None:
        true = noise.covariance
        root = np.linalg.cholesky(true)
        form = root.T @ np.linalg.solve(true if covariance is None else covariance, root)
        # The nudge fixes the axes where the gains are equal, so rounding cannot turn the draws.
        self._gains, axes = np.linalg.eigh(form * [[1, 1], [1, 1 + 1e-6]])
        whiten = (axes * np.copysign(1, axes.sum(axis=0))).T @ np.linalg.inv(root)
        self.largest_gain, self._rate_hz = float(self._gains[1]), noise.rate_hz
        slopes, rests = _past_given_present(noise, whiten)
        scale = np.sqrt(self._gains)[:, None]
        self._slopes, self._rests = scale * slopes, scale * rests
        self._rest_sizes = (self._rests**2).sum(axis=1)

    def trips_per_hour(self, threshold: float) -> float:
        if threshold > _NEVER * self.largest_gain:
            return 0.0
        directions, flagged_share = self._directions(threshold)
        least = threshold / (self._gains @ directions**2)  # the r² at which it flags now
        low, high = self._quiet_radii(directions, threshold)
        low = np.maximum(low, np.sqrt(least))
        high = np.maximum(high, low)
        fresh = np.exp(np.minimum(least - low**2, 0) / 2) * -np.expm1((low**2 - high**2) / 2)
        return 3600 * self._rate_hz * flagged_share * float(fresh.mean())

    def _directions(self, threshold: float) -> tuple[Floats, float]:
        """Return directions e spread as those of flagged samples are, and P(D > threshold)."""
        angles = (np.arange(_ANGLES) + 0.5) * np.pi / _ANGLES
        gains = self._gains @ np.array([np.cos(angles), np.sin(angles)]) ** 2
        mass = np.cumsum(np.exp(-threshold / gains / 2))
        chosen = angles[np.searchsorted(mass, (np.arange(_DRAWS) + 0.5) / _DRAWS * mass[-1])]
        return np.array([np.cos(chosen), np.sin(chosen)]), float(mass[-1]) / _ANGLES

    def _quiet_radii(self, directions: Floats, threshold: float) -> tuple[Floats, Floats]:
        """Return the r between which every earlier D = a·r² + 2b·r + c is below the threshold."""
        along = self._slopes @ directions
        a = np.einsum("lid,lid->ld", along, along) + 1e-60
        b = np.einsum("lid,lid->ld", along, self._rests)
        half = np.sqrt(np.maximum(b * b - a * (self._rest_sizes - threshold), 0))
        return ((-b - half) / a).max(axis=0), ((half - b) / a).min(axis=0)


def _past_given_present(noise: WindowNoise, whiten: Floats) -> tuple[Floats, Floats]:
    """Return the slopes (lags, 2, 2) of earlier y on the present one, and draws of the rests."""
    spread = np.linspace(0, 1, _LAGS + 1) ** 2 * _merge_samples(noise.rate_hz)
    back = np.unique(np.r_[1, np.ceil(spread)]).astype(np.int64)  # dense where clumps begin
    ahead = back[None, :] - back[:, None]
    lags, index = np.unique(np.abs(ahead).ravel(), return_inverse=True)
    blocks = (whiten @ noise.lagged(lags) @ whiten.T)[index.reshape(ahead.shape)]
    blocks = np.where((ahead >= 0)[..., None, None], blocks, blocks.swapaxes(2, 3))
    joint = blocks.swapaxes(1, 2).reshape(2 * len(back), -1)
    slopes = joint[2:, :2]
    values, vectors = np.linalg.eigh(joint[2:, 2:] - slopes @ slopes.T)
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    rests = root @ np.random.default_rng(0).standard_normal((len(root), _DRAWS))
    return slopes.reshape(-1, 2, 2), rests.reshape(-1, 2, _DRAWS)


def _merge_samples(rate_hz: float) -> int:
    return math.ceil(MERGE_S * rate_hz * (1 - 1e-12))


def _moving_mean(values: Floats, samples: int) -> Floats:
    totals = np.cumsum(np.concatenate([np.zeros_like(values[:1]), values]), axis=0)
    return np.asarray((totals[samples:] - totals[:-samples]) / samples)
