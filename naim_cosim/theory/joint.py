"""The joint test on N inverters' window means of δω. A `mean_pu` has the shape (N, ...).

Under the OU model the means are independent, and T·Var(mean i) = cᵢ. Then Σ T·mᵢ²/cᵢ is χ²(N), and
falls into two independent parts: the common mode, χ²(1), and the differences, χ²(N − 1).
"""

from collections.abc import Sequence

import numpy as np

from naim_cosim.arrays import Bools, Floats
from naim_cosim.theory import ou
from naim_cosim.theory.droop import Droop


def precisions(droops: Sequence[Droop], sigmas_pu: Sequence[float], window_s: float) -> Floats:
    """Return 1/Var(window mean of δω) for each inverter, exact for this window, in pu⁻²."""
    pairs = zip(droops, sigmas_pu, strict=True)
    return np.array([window_s / ou.window_covariance(*pair, window_s)[0, 0] for pair in pairs])


def weighted_sum(values: Sequence[Floats] | Floats, weights: Floats) -> Floats:
    """Plain products, not a matrix library: the rounding must not depend on the array's shape."""
    return np.asarray(sum(weight * each for weight, each in zip(weights, values, strict=True)))


def common_mode_pu(mean_pu: Floats, precision: Floats) -> Floats:
    """Return the weighted mean, which is the likeliest shift if all inverters share one."""
    return weighted_sum(mean_pu, precision / precision.sum())


def common_statistic(mean_pu: Floats, precision: Floats) -> Floats:
    """Return the χ²(1) statistic of the common mode."""
    return np.asarray(precision.sum() * common_mode_pu(mean_pu, precision) ** 2)


def split_statistic(mean_pu: Floats, precision: Floats) -> Floats:
    """Return the χ²(N − 1) statistic of the differences. A shift that all share leaves it alone."""
    return weighted_sum((mean_pu - common_mode_pu(mean_pu, precision)) ** 2, precision)


def threshold(alpha: float, degrees: int) -> float:
    """Return what a χ² variable of so many degrees of freedom exceeds with probability α."""
    from scipy.special import chdtri

    return float(chdtri(degrees, alpha))


def separated(mean_pu: Floats, precision: Floats) -> Bools:
    """Say which inverters left the others, for means of the shape (N, cases).

    The means count from the frequency that all had before. The likeliest two groups are one cut
    through the sorted means, and the one that moved further has left: a grid holds the other.
    """
    order = mean_pu.argsort(axis=0)
    weights, cases = precision[order], np.arange(mean_pu.shape[1])
    weight = weights.cumsum(axis=0)
    moment = (weights * np.take_along_axis(mean_pu, order, axis=0)).cumsum(axis=0)
    below, above = weight[:-1], weight[-1] - weight[:-1]
    low_pu, high_pu = moment[:-1] / below, (moment[-1] - moment[:-1]) / above
    cut = (below * above * (high_pu - low_pu) ** 2).argmax(axis=0)
    is_low = order.argsort(axis=0) <= cut
    return np.asarray(is_low == (np.abs(low_pu[cut, cases]) > np.abs(high_pu[cut, cases])))


def frequency_weights(droops: Sequence[Droop], shares: Floats) -> Floats:
    """Return the weights of the mean frequency that obeys the group's droop: rating over kP."""
    stiffness = shares / np.array([droop.kp_pu for droop in droops])
    return np.asarray(stiffness / stiffness.sum())


def group_droop(droops: Sequence[Droop], shares: Floats) -> Droop:
    """Return the droop of the inverters taken as one. `shares` are of their total rating."""

    def harmonic_mean(key: str, weights: Floats) -> float:
        values = np.array([getattr(droop, key) for droop in droops])
        mean = 1 / (weights / values).sum() if values.all() else 0.0
        return float(np.clip(mean, values.min(), values.max()))  # rounding may pass a limit

    means = {
        key: harmonic_mean(key, shares) for key in Droop.model_fields if key not in Droop.FORMS
    }
    inertial = harmonic_mean("omega_f_rad_s", frequency_weights(droops, shares))
    return Droop.model_validate(means | {"omega_f_rad_s": inertial})
