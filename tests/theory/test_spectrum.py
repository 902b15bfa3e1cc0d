import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov

from naim_cosim.errors import InputError
from naim_cosim.theory import budget, ou, spectrum
from naim_cosim.theory.droop import Droop

WHITE = spectrum.TabulatedSpectrum([[0, 0.02, 0.02]])


@pytest.mark.parametrize("window_s", [0.01, 0.667, 600])
def test_white_noise_gives_the_ou_covariances(window_s):
    found = spectrum.window_covariance(Droop(), WHITE, window_s)
    assert found == pytest.approx(ou.window_covariance(Droop(), 0.02, window_s), rel=1e-3)
    long_run = spectrum.long_run_covariance(Droop(), WHITE)
    assert long_run == pytest.approx(ou.long_run_covariance(Droop(), 0.02))


@pytest.mark.parametrize("corner", [0.01, 3.0])
def test_low_pass_noise_agrees_with_a_four_state_model(corner):
    eye = np.eye(2)
    drift = np.block([[ou.drift_matrix(Droop()), eye], [0 * eye, -corner * eye]])
    sigma = solve_continuous_lyapunov(drift, -np.diag([0, 0, corner**2, corner**2]))
    inverse = np.linalg.inv(drift)
    half = inverse @ inverse @ (expm(drift) - np.eye(4) - drift) @ sigma
    found = spectrum.window_covariance(
        Droop(), lambda f_hz: eye / (1 + (2 * np.pi * f_hz[:, None, None] / corner) ** 2), 1.0
    )
    assert found == pytest.approx((half + half.T)[:2, :2], rel=2e-3)


def test_a_white_spectrum_has_the_ou_models_memory():
    lags = np.array([0, 50, 400])
    found = spectrum.coloured_noise(Droop(), WHITE, 0.5).lagged(lags)
    assert found == pytest.approx(budget.ou_noise(Droop(), 0.02, 0.5).lagged(lags), abs=1e-9)


@pytest.mark.parametrize("density", [np.ones(3), -np.eye(2), np.full((2, 2), np.nan)])
def test_what_is_no_density_is_refused(density):
    with pytest.raises(InputError, match="spectrum"):
        spectrum.long_run_covariance(Droop(), lambda f_hz: density)
