import numpy as np
import pytest
from detector_inputs import feed, ideal, make, pieces
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

from naim_cosim.detectors.base import Label, Site
from naim_cosim.detectors.calibration import NoiseEstimator
from naim_cosim.detectors.naim import NaimSettings
from naim_cosim.detectors.trips import TripFinder
from naim_cosim.errors import InputError
from naim_cosim.theory.droop import Droop

ONES = np.ones((1, 700))
SITE = Site(rate_hz=60, droop=Droop(kp_pu=1e-4, kq_pu=0))  # two separate channels
MATRIX = [[4e-6, 1e-6], [1e-6, 1e-6]]


def noise(seconds, seed, f_hz=50.0, v_pu=1.0):
    random, paths = np.random.default_rng(seed), []
    for omega in (10, 20):
        pole = np.exp(-omega / 60)
        kicks = random.normal(0, 0.02 * np.sqrt((1 - pole**2) / (2 * omega)), seconds * 60)
        paths.append(lfilter([1], [1, -pole], kicks))
    return ideal(f_hz + 50 * paths[0], v_pu + paths[1], 60)


@pytest.mark.parametrize("beta_t", [1, 3, 10])
def test_the_finite_window_covariance_holds_alpha(beta_t):
    detector = make("naim", SITE, {"covariance": "finite-window", "window_s": beta_t / 15})
    flags = feed(detector, noise(20_000, beta_t)).flag[0, 60::60]
    assert flags.mean() == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / len(flags)))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"covariance": "finite-window"},
        {"spectrum": [[0, 0.02, 0.02]]},
        {"covariance_pu2_s": [[3.41e-6, 0], [0, 0.934e-6]]},
    ],
)
def test_the_budget_is_met(settings):
    detector = make("naim", SITE, {"false_trips_per_hour": 50, **settings})
    trips, _ = TripFinder(60).update(feed(detector, noise(4 * 3600, 4)).flag)
    assert len(trips) == pytest.approx(200, rel=0.25)


def test_a_given_reference_and_covariance_are_used():
    settings = {"reference_hz": 49.9, "reference_v_pu": 1.02, "covariance_pu2_s": MATRIX}
    decision = feed(make("naim", settings=settings), ideal(50 * ONES, 1.021))
    mean = np.array([0.002, 0.001])
    assert decision.statistic[0, -1] == pytest.approx(0.667 * mean @ np.linalg.solve(MATRIX, mean))


@pytest.mark.parametrize(
    ("mean", "label"),
    [
        ((0.001, 0.001), Label.NORMAL),
        ((0.012, -0.008), Label.ISLAND),
        ((0.002, -0.02), Label.VOLTAGE),
        ((0.0, -0.9), Label.VOLTAGE),
    ],
)
def test_the_posterior_follows_bayes_rule(mean, label):
    detector = make("naim", settings={"label": "bayes", "prior_island": 0.2})
    decision = feed(detector, ideal(50 * (1 + mean[0]) * ONES, 1 + mean[1]), pieces(700, 90))
    shifts = np.array([[0, 0], [0.015, 0.0075], [0, 0.03]])
    spreads = np.array([4e-6, 1e-6]) / 0.667 + shifts**2
    weights = [multivariate_normal.pdf(mean, [0, 0], each) for each in spreads] * np.r_[
        0.75, 0.2, 0.05
    ]
    found = [decision.details[f"p_{name}"][0, -1] for name in ("normal", "island", "voltage_fault")]
    assert found == pytest.approx(weights / weights.sum(), abs=1e-6)
    assert decision.label[0, -1] == label


def test_an_estimate_recovers_the_noise_however_blocks_are_cut():
    signals, estimates = noise(5000, 5, 49.8, 1.03), []
    for cuts in ([(0, signals.samples)], [(0, 7), (7, 7), (7, 999), (999, signals.samples)]):
        estimator = NoiseEstimator(SITE, NaimSettings(window_s=1))
        for cut in cuts:
            estimator.update(signals.cut(*cut))
        estimates.append(estimator.estimate())
    whole, in_parts = estimates
    assert in_parts.covariance_pu2_s == pytest.approx(whole.covariance_pu2_s, rel=1e-9, abs=0)
    assert (whole.reference_hz, whole.reference_v_pu) == pytest.approx((49.8, 1.03), rel=1e-4)
    assert np.diag(whole.covariance_pu2_s) == pytest.approx([3.6e-6, 0.95e-6], rel=0.06)
    flags = feed(make("naim", SITE, whole.settings), noise(5000, 6, 49.8, 1.03)).flag
    assert flags.mean() == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize(
    ("signals", "cause"),
    [(noise(3, 1), "at least 10"), (ideal(np.full(900, 50.1), 1, 60), "never varies")],
)
def test_too_little_to_estimate_from_is_refused(signals, cause):
    estimator = NoiseEstimator(SITE)
    estimator.update(signals)
    with pytest.raises(InputError, match=cause):
        estimator.estimate()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"alpha": 0.01, "false_trips_per_hour": 1}, "place of alpha"),
        ({"false_trips_per_hour": 0}, "false_trips_per_hour"),
        ({"false_trips_per_hour": 1000, "window_s": 60}, "smaller budget"),
        ({"covariance_pu2_s": MATRIX, "covariance": "exact"}, "place of covariance"),
        ({"covariance_pu2_s": [[1, 2], [2, 1]]}, "positive definite"),
        ({"covariance_pu2_s": [[1, 0.1], [0, 1]]}, "symmetric"),
        ({"covariance_pu2_s": [[1, 0]]}, "2×2"),
        ({"spectrum": [[0, 1, 1]], "sigma_pu": 0.1}, "place of sigma_pu"),
        ({"spectrum": [[0, 1, 1]], "covariance": "exact"}, "finite-window"),
        ({"spectrum": [[1, 1, 1], [1, 2, 2]]}, "must rise"),
        ({"spectrum": [[0, 0, 1]]}, "both"),
        ({"reference_hz": 60}, "nominal 50 Hz"),
        ({"prior_island": 0.2}, "no effect"),
        ({"label": "bayes", "prior_island": 0.95}, "less than 1"),
    ],
)
def test_bad_settings_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        make("naim", settings=settings)
