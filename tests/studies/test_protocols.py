import math

import numpy as np
import pytest
from scipy import stats

from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.rates import Share
from naim_cosim.studies.reproduce import euler, s1, s3, s4
from naim_cosim.studies.reproduce.estimates import crossing, fitted_constant, ks_distance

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
    result = s1.s1(1, ALONE, 1500)
    for alpha, shares in result.false_alarms.items():
        assert all(map(near, shares, result.exact_false_alarms[alpha]))
    assert near(result.halved_false_alarms[-1], math.sqrt(0.05))
    power = result.power["Sc2"][0.05]
    assert power.half_time_s.value == pytest.approx(0.15, abs=0.01)  # as S5's table implies
    assert power.threshold_time_s == pytest.approx(0.060, abs=5e-4)


def test_s3_is_wider_in_p_than_in_q():
    result = s3.s3(1, ALONE, 20)
    assert np.shape(result.detections) == (41, 41)
    along_p = sum(share.value < 0.6 for share in result.detections[20])
    along_q = sum(row[20].value < 0.6 for row in result.detections)
    assert 11 <= along_p <= 17 and 5 <= along_q <= 9  # twice 6.9 %, and twice 3.5 %
    for cut in result.cuts.values():
        pooled = Share(sum(share.count for share in cut.detections), 41 * 20)
        assert near(pooled, np.mean(cut.exact))


def test_s4_delays_give_the_power_that_they_promise(monkeypatch):
    monkeypatch.setattr(s4, "BANDWIDTHS_RAD_S", (10, 20, 30))
    result = s4.s4(1, ALONE, 1000)
    assert all(near(design.detections, design.exact_power) for design in result.designs.values())
    # A χ²(2) test at 5 % has 90 % power at a non-centrality of 12.65.
    by_hand_s = 12.65 * (0.02 / (10 * 0.05 * 0.05)) ** 2
    assert result.curves[10, 20].delay_s.value == pytest.approx(by_hand_s, rel=0.12)
