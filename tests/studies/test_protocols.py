import math

import numpy as np
import pytest
from scipy import stats

from naim_cosim.report.reproduce.views import matching
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.rates import Share
from naim_cosim.studies.reproduce import euler, preprint
from naim_cosim.studies.reproduce.estimates import crossing
from naim_cosim.studies.reproduce.euler import fitted_constant, ks_distance

ALONE = Execution(workers=1)


def near(share, expected, sigmas=4):
    return abs(share.value - expected) <= sigmas * math.sqrt(
        expected * (1 - expected) / share.total
    )


def test_paths_are_the_printed_recursion():
    shift, drift = np.array([0.012, -0.008]), np.array([[-10, 0.5], [-1, -20]])
    paths = euler.Paths(name="a", seed=3, runs=400, windows_s=[0.033, 0.333], shifts_pu=[shift])
    noise = euler.random_stream(3, "a").standard_normal((67, 2, 400))  # more than one block
    states = [np.zeros((2, 400))]
    for eta in noise:
        pull = drift @ (states[-1] - shift[:, None]) * 0.005
        states.append(states[-1] + pull + 0.02 * math.sqrt(0.005) * eta)
    for found, window_s, steps in zip(paths(), (0.033, 0.333), (7, 67), strict=True):
        omega, voltage = np.mean(states[1 : steps + 1], axis=0)
        assert found[0] == pytest.approx(window_s / 0.02**2 * (100 * omega**2 + 400 * voltage**2))


def test_streams_differ_by_seed_and_by_name():
    keys = [(0, "a"), (1, "a"), (0, "b")]
    assert len({euler.random_stream(*key).random() for key in keys}) == 3


@pytest.mark.parametrize("scale", [0.8, 1.0, 1.3])
def test_ks_distance_matches_scipy(scale):
    sample = scale * np.random.default_rng(0).chisquare(2, 5000)
    found = ks_distance(sample)
    assert found.value == pytest.approx(stats.kstest(sample, stats.chi2(2).cdf).statistic)
    x = np.linspace(0, 20, 4001)
    true = np.abs(np.exp(-x / 2) - np.exp(-x / 2 / scale)).max()
    assert found.interval[0] <= true <= found.interval[1]


def test_fit_recovers_a_planted_constant():
    random, windows_s = np.random.default_rng(0), [0.2, 0.4, 0.8]
    # Moving a share of the sample to zero puts it that far from χ²(2).
    samples = [random.chisquare(2, 4000) * (random.random(4000) > 2 / (15 * w)) for w in windows_s]
    low, high = fitted_constant(windows_s, samples, random).interval
    assert 1.85 < low < 2 < high < 2.15


def test_crossing_interpolates_and_admits_when_there_is_none():
    shares = [Share(count, 100) for count in (0, 40, 80)]
    found = crossing([1, 2, 3], shares, 0.5)
    assert found.interval[0] < found.value == 2.25 < found.interval[1]
    assert crossing([1, 2, 3], shares, 0.95).value == math.inf


def test_s1_meets_the_closed_forms():
    tables = preprint.s1(1, ALONE, 1500)
    assert len(tables["false_alarms"]) == 27
    assert all(near(row["simulated"], row["exact"]) for row in tables["false_alarms"])
    (longest,) = matching(tables["false_alarms"], alpha=0.05, window_s=20)
    assert near(longest["halved"], math.sqrt(0.05))
    (times,) = matching(tables["times"], event="Sc2", alpha=0.05)
    assert times["half_time_s"].value == pytest.approx(0.15, abs=0.01)  # as S5's table implies
    assert times["threshold_time_s"] == pytest.approx(0.060, abs=5e-4)


def test_s3_is_wider_in_p_than_in_q():
    tables = preprint.s3(1, ALONE, 20)
    assert len(tables["zone"]) == 41 * 41
    along_p = sum(row["detections"].value < 0.6 for row in matching(tables["zone"], q_percent=0))
    along_q = sum(row["detections"].value < 0.6 for row in matching(tables["zone"], p_percent=0))
    assert 11 <= along_p <= 17 and 5 <= along_q <= 9  # twice 6.9 %, and twice 3.5 %
    for scenario in ("Sc1", "Sc2", "Sc3"):
        cut = matching(tables["cuts"], scenario=scenario)
        pooled = Share(sum(row["detections"].count for row in cut), 41 * 20)
        assert near(pooled, np.mean([row["exact"] for row in cut]))


def test_s4_delays_give_the_power_that_they_promise(monkeypatch):
    monkeypatch.setattr(preprint, "S4_BANDWIDTHS_RAD_S", (10, 20, 30))
    tables = preprint.s4(1, ALONE, 1000)
    assert all(near(row["power"], row["exact_power"]) for row in tables["designs"])
    # A χ²(2) test at 5 % has 90 % power at a non-centrality of 12.65.
    by_hand_s = 12.65 * (0.02 / (10 * 0.05 * 0.05)) ** 2
    (nominal,) = matching(tables["delays"], design="(10, 20)")
    assert nominal["delay_s"].value == pytest.approx(by_hand_s, rel=0.12)
