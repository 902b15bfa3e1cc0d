"""How often the test alarms in one window, with and without a shift of the mean.

A `shift_pu` is the steady (δω, δV) after an event, with the shape (2, ...).
"""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cache
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError, suggestion
from naim_cosim.theory import ou
from naim_cosim.theory.droop import Droop
from naim_cosim.theory.parameter_docs import with_theory_parameters
from naim_cosim.theory.statistic import statistic, threshold

Normalisation = Literal["leading-order", "exact", "finite-window"]
_LONGEST_WINDOW_S = 1e6
_LEAST_REACH, _MOST_REACH = 8.0, 38.0  # standard deviations; beyond 38 the density underflows


@with_theory_parameters
@dataclass(frozen=True)
class WindowTest:
    """The test T·mᵀC⁻¹m > −2 ln α, where `normalisation` says which covariance C is.

    Parameters
    ----------
    normalisation : {"leading-order", "exact", "finite-window"}
        C is Σ_long for small droop gains, Σ_long itself, or T·Cov(m) for this window.
    """

    droop: Droop
    _: KW_ONLY
    sigma_pu: float = 0.02
    window_s: float = 1.0
    alpha: float = 0.05
    normalisation: Normalisation = "leading-order"

    def __post_init__(self) -> None:
        for name, high in (("sigma_pu", math.inf), ("window_s", math.inf), ("alpha", 1)):
            if not 0 < (value := getattr(self, name)) < high:
                limit = "below 1" if high == 1 else "finite"
                raise InputError(f"{name} = {value!r}: it must be above 0 and {limit}.")
        if self.normalisation not in (known := get_args(Normalisation)):
            hint = suggestion(self.normalisation, known)
            raise InputError(f"there is no closed form for '{self.normalisation}'. {hint}")

    @property
    def threshold(self) -> float:
        return threshold(self.alpha)

    @property
    def covariance(self) -> Floats:
        """C, in pu²·s."""
        if self.normalisation == "finite-window":
            return ou.window_covariance(self.droop, self.sigma_pu, self.window_s)
        return self.long_window_covariance

    @property
    def long_window_covariance(self) -> Floats:
        """What C tends to as the window grows, in pu²·s."""
        if self.normalisation == "leading-order":
            return ou.leading_order_covariance(self.droop, self.sigma_pu)
        return ou.long_run_covariance(self.droop, self.sigma_pu)


@with_theory_parameters
def imbalance_shift(droop: Droop, p_pu: ArrayLike, q_pu: ArrayLike = 0.0) -> Floats:
    """Return −A⁻¹b with b = (kP·ωf·P, kQ·ωv·Q), for an island's surplus of P and Q.

    Parameters
    ----------
    p_pu, q_pu : array_like
        The surplus, in per unit of the rating.

    Returns
    -------
    ndarray
        The steady (δω, δV) in per unit, as (2, ...).
    """
    p, q = np.broadcast_arrays(np.asarray(p_pu, float), np.asarray(q_pu, float))
    push = np.stack([droop.kp_pu * droop.omega_f_rad_s * p, droop.kq_pu * droop.omega_v_rad_s * q])
    return np.asarray(np.tensordot(-np.linalg.inv(ou.drift_matrix(droop)), push, 1), float)


@with_theory_parameters
def false_alarm_share(test: WindowTest, *, from_rest: bool = False) -> float:
    """Return the exact share of windows that alarm with no event.

    Returns
    -------
    float
        From 0 to 1.
    """
    return float(power_with_rise(test, (0.0, 0.0), from_rest=from_rest))


@with_theory_parameters
def asymptotic_power(test: WindowTest, shift_pu: ArrayLike) -> Floats:
    """Return the preprint's power: the tail of a χ²(2) with non-centrality T·shiftᵀC⁻¹shift.

    Returns
    -------
    ndarray
        From 0 to 1, for each shift.
    """
    root = np.sqrt(statistic(shift_pu, test.covariance, test.window_s))
    return exceedance(np.stack([root, np.zeros_like(root)]), np.eye(2), np.eye(2), test.threshold)


@with_theory_parameters
def power_with_rise(
    test: WindowTest,
    shift_pu: ArrayLike,
    *,
    elapsed_s: float | None = None,
    from_rest: bool = False,
) -> Floats:
    """Return the exact chance that the window which ends `elapsed_s` after the event alarms.

    The mean rises as (I − e^(At))·shift.

    Parameters
    ----------
    elapsed_s : float, optional
        In seconds. By default the window opens at the event.

    Returns
    -------
    ndarray
        From 0 to 1, for each shift.
    """
    window_s = test.window_s
    end_s = window_s if elapsed_s is None else elapsed_s
    area = _rise_area(test.droop, end_s) - _rise_area(test.droop, max(end_s - window_s, 0))
    mean = np.tensordot(area / math.sqrt(window_s), np.asarray(shift_pu, float), 1)
    return exceedance(mean, _true_covariance(test, from_rest), test.covariance, test.threshold)


@with_theory_parameters
def settled_power(test: WindowTest, shift_pu: ArrayLike) -> Floats:
    """Return the exact chance that a window alarms once the mean has finished its rise.

    Returns
    -------
    ndarray
        From 0 to 1, for each shift.
    """
    mean = math.sqrt(test.window_s) * np.asarray(shift_pu, float)
    return exceedance(mean, _true_covariance(test, False), test.covariance, test.threshold)


def noncentrality_for_power(alpha: float, power: float) -> float:
    """Return the D of the shift at which `asymptotic_power` reaches `power`."""
    from scipy.special import chndtrinc

    return float(chndtrinc(threshold(alpha), 2, 1 - power)) if power > alpha else 0.0


@with_theory_parameters
def threshold_time_s(test: WindowTest, shift_pu: ArrayLike) -> float:
    """Return threshold ÷ (D per second), the preprint's 50 % time. It ignores the rise.

    Returns
    -------
    float
        In seconds; infinite with no shift.
    """
    rate = float(statistic(shift_pu, test.long_window_covariance, 1.0))
    return test.threshold / rate if rate else math.inf


@with_theory_parameters
def asymptotic_delay_s(test: WindowTest, shift_pu: ArrayLike, *, power: float = 0.9) -> float:
    """Return the window length at which `asymptotic_power` reaches `power`.

    Returns
    -------
    float
        In seconds; infinite with no shift.
    """
    rate = float(statistic(shift_pu, test.long_window_covariance, 1.0))
    return noncentrality_for_power(test.alpha, power) / rate if rate else math.inf


@with_theory_parameters
def delay_with_rise_s(
    test: WindowTest, shift_pu: ArrayLike, *, power: float = 0.9, from_rest: bool = False
) -> float:
    """Return the shortest window, opened at the event, that alarms with the chance `power`.

    Returns
    -------
    float
        In seconds; infinite if no window reaches that chance.
    """

    def chance(window_s: float) -> float:
        resized = replace(test, window_s=window_s)
        return float(power_with_rise(resized, shift_pu, from_rest=from_rest))

    shortest_s = 0.01 / ou.contraction_rate_per_s(test.droop)
    return _first_time_s(chance, power, shortest_s, _LONGEST_WINDOW_S)


@with_theory_parameters
def sliding_delay_s(test: WindowTest, shift_pu: ArrayLike, *, power: float = 0.9) -> float:
    """Return how long after the event the test's own window alarms with the chance `power`.

    This is the chance at one instant; that of a trip at some time until then is higher.

    Returns
    -------
    float
        In seconds; infinite if the window never reaches that chance.
    """
    settled_s = test.window_s + 4 * ou.conservative_window_s(test.droop)
    return _first_time_s(
        lambda elapsed_s: float(power_with_rise(test, shift_pu, elapsed_s=elapsed_s)),
        power,
        1e-4,
        settled_s,
    )


def _first_time_s(
    chance: Callable[[float], float], wanted: float, first_s: float, last_s: float
) -> float:
    """Return when `chance` first reaches `wanted`, or infinity if it has not by `last_s`."""
    from scipy.optimize import brentq

    before_s = 0.0
    for time_s in np.geomspace(first_s, last_s, 2 + int(math.log2(last_s / first_s))):
        if chance(time_s) >= wanted:
            return before_s and float(brentq(lambda t: chance(t) - wanted, before_s, time_s))
        before_s = float(time_s)
    return math.inf


def _decay_area(droop: Droop, time_s: float) -> Floats:
    """Return the integral of e^(At) from 0 to `time_s`."""
    from scipy.linalg import expm

    drift = ou.drift_matrix(droop)
    return np.asarray(np.linalg.solve(drift, expm(drift * time_s) - np.eye(2)), float)


def _rise_area(droop: Droop, time_s: float) -> Floats:
    return time_s * np.eye(2) - _decay_area(droop, time_s)


def _true_covariance(test: WindowTest, from_rest: bool) -> Floats:
    """Return Cov(√T·m). From rest, it lacks the part that the first state contributes."""
    stationary = ou.window_covariance(test.droop, test.sigma_pu, test.window_s)
    if not from_rest:
        return stationary
    memory = _decay_area(test.droop, test.window_s)
    first_state = ou.instantaneous_covariance(test.droop, test.sigma_pu)
    return np.asarray(stationary - memory @ first_state @ memory.T / test.window_s)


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
