import numpy as np
import pytest
from scipy.signal import lfilter

from naim_cosim.detectors.trips import MERGE_S, TripFinder
from naim_cosim.errors import InputError
from naim_cosim.theory import budget, ou
from naim_cosim.theory.droop import Droop
from naim_cosim.theory.statistic import statistic


def simulated_means(droop, window_s, rate_hz, hours, seed=1):
    """Step each mode of A exactly, and average with a running sum."""
    rates, modes = np.linalg.eig(ou.drift_matrix(droop))
    poles, inverse = np.exp(rates / rate_hz), np.linalg.inv(modes)
    step, sigma = (modes * poles @ inverse).real, ou.instantaneous_covariance(droop, 0.02)
    white = np.random.default_rng(seed).standard_normal((2, round(hours * 3600 * rate_hz)))
    kicks = inverse @ np.linalg.cholesky(sigma - step @ sigma @ step.T) @ white
    path = modes @ [lfilter([1], [1, -pole], kick) for pole, kick in zip(poles, kicks, strict=True)]
    totals, samples = np.cumsum(path.real, axis=1), round(window_s * rate_hz)
    return (totals[:, samples:] - totals[:, :-samples]) / samples


@pytest.mark.parametrize(
    ("omegas", "window_s", "rate_hz", "per_hour", "hours"),
    [
        ((10, 20), 0.1, 200, 100, 2),
        ((10, 20), 0.667, 1000, 100, 1),
        ((10, 20), 10, 50, 10, 20),
        ((2, 60), 1, 50, 10, 20),
        ((50, 50), 2, 5, 1, 200),
    ],
)
def test_a_budget_is_met_in_simulation(omegas, window_s, rate_hz, per_hour, hours):
    droop = Droop(omega_f_rad_s=omegas[0], omega_v_rad_s=omegas[1])
    noise = budget.ou_noise(droop, 0.02, window_s, rate_hz=rate_hz)
    means = simulated_means(droop, window_s, rate_hz, hours)
    for covariance in (noise.covariance, ou.leading_order_covariance(droop, 0.02)):
        level = budget.threshold_for_budget(per_hour, noise, covariance=covariance)
        trips, _ = TripFinder(rate_hz).update(statistic(means, covariance, window_s)[None] > level)
        assert 1 / 1.35 < len(trips) / hours / per_hour < 1.35
        back = budget.false_trips_per_hour(level, noise, covariance=covariance)
        assert back == pytest.approx(per_hour, rel=0.01)


def test_independent_samples_follow_the_closed_form():
    noise = budget.WindowNoise(10, lambda lags: (lags == 0)[:, None, None] * np.eye(2))
    flagged = np.exp(-6 / 2)
    expected = 36_000 * flagged * (1 - flagged) ** 10
    assert budget.false_trips_per_hour(6, noise) == pytest.approx(expected, rel=0.04)
    assert budget.MERGE_S == MERGE_S


def test_fast_samples_give_the_continuous_covariance():
    found = budget.ou_noise(Droop(), 0.02, 0.4).covariance
    assert found == pytest.approx(ou.window_covariance(Droop(), 0.02, 0.4), rel=1e-3)


@pytest.mark.parametrize("per_hour", [0, -1, np.nan, np.inf, 3000])
def test_an_impossible_budget_is_refused(per_hour):
    with pytest.raises(InputError, match="budget"):
        budget.threshold_for_budget(per_hour, budget.ou_noise(Droop(), 0.02, 1))
