import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import expm, solve_continuous_lyapunov

from naim_cosim.theory import ou
from naim_cosim.theory.droop import Droop

SKEWED = Droop(kp_pu=0.4, kq_pu=0.3, omega_f_rad_s=7.0, omega_v_rad_s=5.0)


def entries(matrix):
    return [matrix[0, 0], matrix[1, 1], matrix[0, 1]]


def test_check_values():
    assert ou.drift_matrix(Droop()).tolist() == [[-10, 0.5], [-1, -20]]
    for function, expected in [
        (ou.instantaneous_covariance, [1.9975e-5, 1.0025e-5, -4.988e-7]),
        (ou.long_run_covariance, [3.9826e-6, 1.0050e-6, -1.493e-7]),
        (ou.leading_order_covariance, [4e-6, 1e-6, 0]),
    ]:
        found = entries(function(Droop(), 0.02))
        assert found[:2] == pytest.approx(expected[:2], rel=5e-5)
        assert found[2] == pytest.approx(expected[2], abs=6e-11)


def test_rates():
    assert ou.contraction_rate_per_s(Droop()) == 15
    assert ou.spectral_gap_per_s(Droop(), 1.0) == 14
    assert ou.minimum_window_s(Droop()) == pytest.approx(0.667, abs=5e-4)
    assert ou.conservative_window_s(Droop()) == 1


@pytest.mark.parametrize("window_s", [0.01, 0.4, 5.0])
def test_window_covariance_is_the_integral_of_the_autocovariance(window_s):
    drift = ou.drift_matrix(SKEWED)
    sigma = solve_continuous_lyapunov(drift, -np.eye(2))
    half = quad_vec(lambda lag: (1 - lag / window_s) * expm(drift * lag) @ sigma, 0, window_s)[0]
    assert ou.window_covariance(SKEWED, 1.0, window_s) == pytest.approx(half + half.T, rel=1e-6)


@pytest.mark.parametrize(
    ("window_s", "percent"), [(0.4, 2.58), (2 / 3, 3.46), (1, 3.95), (10, 4.91)]
)
def test_false_alarm_share_of_the_leading_order_test(window_s, percent):
    assumed = ou.leading_order_covariance(Droop(), 0.02)
    actual = ou.window_covariance(Droop(), 0.02, window_s)
    a, b = np.linalg.eigvals(np.linalg.solve(assumed, actual))
    # In polar coordinates the squared radius is χ²(2) and the angle is uniform.
    angle = np.linspace(0, np.pi, 200, endpoint=False)
    share = np.mean(0.05 ** (1 / (a * np.cos(angle) ** 2 + b * np.sin(angle) ** 2)))
    assert 100 * share == pytest.approx(percent, abs=0.01)
