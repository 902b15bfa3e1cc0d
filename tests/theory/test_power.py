import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from naim_cosim import InputError, theory
from naim_cosim.theory import Droop, WindowTest
from naim_cosim.theory.power import exceedance

BASE = WindowTest(Droop())
ISLAND = (0.012, -0.008)


def simulated_power(test, shift, lead_s, after_s, runs=20_000, step_s=0.002):
    """Euler–Maruyama from rest. The mean shifts after `lead_s`, and the window ends the run."""
    random, drift = np.random.default_rng(1), theory.drift_matrix(test.droop)
    state, total = np.zeros((2, runs)), np.zeros((2, runs))
    window = round(test.window_s / step_s)
    steps = range(-round(lead_s / step_s), round(after_s / step_s))
    for step in steps:
        target = np.array(shift)[:, None] * (step >= 0)
        noise = test.sigma_pu * math.sqrt(step_s) * random.standard_normal(state.shape)
        change = drift @ (state - target) * step_s + noise
        total += (state + change / 2) * (step >= steps.stop - window)
        state += change
    mean = total / window
    distance = test.window_s * (mean * np.linalg.solve(test.covariance, mean)).sum(axis=0)
    return (distance > test.threshold).mean()


@pytest.mark.parametrize("variance", [1e-6, 0.01, 1, 50])
@pytest.mark.parametrize("level", [0.01, 6, 60])
def test_equal_variances_give_the_noncentral_chi_squared(variance, level):
    means = np.random.default_rng(0).normal(size=(2, 40)) * math.sqrt(level)
    expected = stats.ncx2.sf(level / variance, 2, (means**2).sum(axis=0) / variance)
    found = exceedance(means, variance * np.eye(2), np.eye(2), level)
    assert found == pytest.approx(expected, abs=1e-6)


def test_one_vanishing_variance_leaves_one_degree_of_freedom():
    found = exceedance((0, 0), np.diag([3, 1e-14]), np.eye(2), 6)
    assert found == pytest.approx(stats.chi2.sf(2, 1))


@pytest.mark.parametrize(("window_s", "share"), [(0.4, 2.58), (0.667, 3.46), (1, 3.95), (10, 4.91)])
def test_false_alarm_share_of_the_leading_order_test(window_s, share):
    assert round(100 * theory.false_alarm_share(replace(BASE, window_s=window_s)), 2) == share


@pytest.mark.parametrize("alpha", [0.5, 0.05, 1e-12, 1e-60, 1e-250])
@pytest.mark.parametrize("window_s", [0.001, 0.067, 5])
def test_the_finite_window_test_holds_alpha(alpha, window_s):
    test = replace(BASE, window_s=window_s, alpha=alpha, normalisation="finite-window")
    assert theory.false_alarm_share(test) == pytest.approx(alpha, rel=1e-6, abs=0)


def test_power_from_rest_matches_simulation():
    test = replace(BASE, window_s=0.14)
    found = theory.power_with_rise(test, ISLAND, from_rest=True)
    assert found == pytest.approx(simulated_power(test, ISLAND, 0, 0.14), abs=0.02)
    assert theory.asymptotic_power(test, ISLAND) > found + 0.4


@pytest.mark.parametrize("elapsed_s", [0.2, 0.4])
def test_power_of_a_sliding_window_matches_simulation(elapsed_s):
    test, shift = WindowTest(Droop(kp_pu=0.3, kq_pu=0.2), window_s=0.3), (0.008, -0.004)
    expected = simulated_power(test, shift, 0.5, elapsed_s)
    assert 0.05 < expected < 0.95
    assert theory.power_with_rise(test, shift, elapsed_s=elapsed_s) == pytest.approx(
        expected, abs=0.015
    )


def test_the_rise_delays_detection():
    assert round(theory.threshold_time_s(BASE, ISLAND), 3) == 0.060
    assert round(theory.delay_with_rise_s(BASE, ISLAND, power=0.5, from_rest=True), 2) == 0.15
    delay_s = theory.sliding_delay_s(BASE, ISLAND)
    assert theory.power_with_rise(BASE, ISLAND, elapsed_s=delay_s) == pytest.approx(0.9)
    late = theory.power_with_rise(BASE, (0.003, 0), elapsed_s=30)
    assert theory.settled_power(BASE, (0.003, 0)) == pytest.approx(late)


@pytest.mark.parametrize("name", ["asymptotic_delay_s", "delay_with_rise_s", "sliding_delay_s"])
def test_no_shift_is_never_detected(name):
    assert getattr(theory, name)(BASE, (0, 0)) == math.inf


def test_three_percent_moves_the_frequency_by_the_droop():
    assert round(theory.imbalance_shift(Droop(), 0.03)[0], 4) == 0.0015


def test_the_ellipse_at_two_seconds():
    test = replace(BASE, window_s=2)
    zone, sure = theory.ndz_ellipse(test), theory.ndz_ellipse(test, power=0.95)
    assert (round(zone.p_half_axis_pu, 3), round(zone.q_half_axis_pu, 3)) == (0.069, 0.035)
    assert round(sure.p_half_axis_pu, 2) == 0.11
    assert theory.ndz_ellipse(replace(test, alpha=0.01)).area_pu2 > zone.area_pu2
    power = theory.asymptotic_power(test, theory.imbalance_shift(test.droop, *sure.outline()))
    assert power == pytest.approx(0.95)


def test_a_skewed_outline_lies_on_the_threshold_and_encloses_its_area():
    test = WindowTest(Droop(kp_pu=0.4, kq_pu=0.3))
    zone = theory.ndz_ellipse(test)
    p, q = zone.outline(2001)
    shift = theory.imbalance_shift(test.droop, p, q)
    assert theory.detection_statistic(shift, test.covariance, 1) == pytest.approx(test.threshold)
    assert (p[:-1] @ q[1:] - p[1:] @ q[:-1]) / 2 == pytest.approx(zone.area_pu2, rel=1e-4)


def test_codesign_objectives():
    low, high = (theory.objectives(theory.with_bandwidths(BASE, w, w)) for w in (5, 30))
    assert (low.gap_per_s, high.gap_per_s) == (4, 29)
    assert (low.sensitivity, high.sensitivity) == pytest.approx((125_000, 4_500_000))
    assert round(theory.objectives(BASE).delay_s) == 8


@pytest.mark.parametrize("ratio", [0.25, 1, 9])
def test_the_optimum_solves_the_linear_programme(ratio):
    best = optimize.linprog([-1, -1], [[1, -math.sqrt(ratio)]], [0], bounds=(0, 300 / 6))
    assert theory.optimal_bandwidths(
        Droop(), separation=6, max_squared_ratio=ratio
    ) == pytest.approx(best.x)


def test_mismatch_exceeds_the_published_bound():
    found = theory.model_mismatch(replace(BASE, normalisation="exact"), epsilon=0.1)
    assert found.nominal_share == pytest.approx(0.05)
    assert found.worst_share == pytest.approx(0.077, abs=0.001)
    assert found.covariance_change == pytest.approx(1 / 0.9**2 - 1, abs=0.002)
    assert found.covariance_change > found.covariance_bound == pytest.approx(2 / 9)


@pytest.mark.parametrize("epsilon", [0.1, 0.6])
def test_no_random_error_is_worse_than_the_worst_found(epsilon):
    errors = np.random.default_rng(2).normal(size=(300, 2, 2))
    scaled = [10 * epsilon * error / np.linalg.norm(error, 2) for error in errors]
    worst = max(theory.mismatched_share(BASE, error) for error in scaled)
    assert 0.8 < worst / theory.model_mismatch(BASE, epsilon=epsilon).worst_share <= 1.001


@pytest.mark.parametrize(
    "change", [{"alpha": 1}, {"sigma_pu": 0}, {"window_s": math.nan}, {"normalisation": "exakt"}]
)
def test_a_meaningless_test_is_refused(change):
    with pytest.raises(InputError):
        replace(BASE, **change)
