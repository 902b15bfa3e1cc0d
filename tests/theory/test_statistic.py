import pytest
from scipy.stats import chi2

from naim_cosim.theory import ou
from naim_cosim.theory.droop import Droop
from naim_cosim.theory.statistic import (
    dominance,
    modal_contributions,
    p_value,
    statistic,
    threshold,
    voltage_share,
)

LEADING = ou.leading_order_covariance(Droop(), 0.02)


@pytest.mark.parametrize(("alpha", "expected"), [(0.1, 4.605), (0.05, 5.991), (0.01, 9.210)])
def test_threshold_and_p_value(alpha, expected):
    assert threshold(alpha) == pytest.approx(expected, abs=5e-4)
    assert p_value(expected) == pytest.approx(chi2.sf(expected, 2))


@pytest.mark.parametrize(
    ("mean", "leading", "exact"),
    [
        ((0.002, -0.00067), 1.449, 1.359),
        ((0.012, -0.008), 100, 93.2),
        ((0.002, -0.011), 122, 120.44),
    ],
)
def test_worked_examples(mean, leading, exact):
    assert statistic(mean, LEADING, 1.0) == pytest.approx(leading, rel=1e-4)
    covariance = ou.long_run_covariance(Droop(), 0.02)
    assert statistic(mean, covariance, 1.0) == pytest.approx(exact, rel=5e-4)


def test_shares():
    assert modal_contributions((0.012, -0.008), LEADING, 1.0) == pytest.approx((36, 64))
    assert voltage_share((0.012, -0.008), LEADING) == pytest.approx(0.64)
    assert voltage_share((0, 0), LEADING) == 0


def test_a_channel_dominates_above_seventy_percent():
    frequency, voltage = dominance([0.29, 0.31, 0.69, 0.71])
    assert frequency.tolist() == [True, False, False, False]
    assert voltage.tolist() == [False, False, False, True]
