from dataclasses import replace

import numpy as np
import pytest
from detector_inputs import feed, first_flag_s, ideal, make, times

from naim_cosim.detectors.base import Label, Site
from naim_cosim.detectors.registry import why_not_run
from naim_cosim.errors import InputError, NaimWarning

ONES = np.ones((1, 1200))


@pytest.mark.parametrize("nominal_hz", [50.0, 60.0])
@pytest.mark.parametrize(
    ("mean", "covariance", "expected", "label"),
    [
        ((0.002, -0.00067), "leading-order", 1.449, Label.NORMAL),
        ((0.012, -0.008), "leading-order", 100, Label.MIXED),
        ((0.012, -0.008), "exact", 93.2, Label.MIXED),
        ((0.002, -0.011), "exact", 120.44, Label.VOLTAGE),
        ((0.012, 0.0), "leading-order", 36, Label.FREQUENCY),
    ],
)
def test_worked_examples(nominal_hz, mean, covariance, expected, label):
    settings = {"window_s": 1, "covariance": covariance}
    detector = make("naim", Site(f_nominal_hz=nominal_hz), settings)
    decision = feed(detector, ideal(nominal_hz * (1 + mean[0]) * ONES, 1 + mean[1]))
    assert not decision.statistic[:, :999].any()
    assert decision.statistic[0, 999:] == pytest.approx(expected, rel=5e-4)
    assert decision.details["p_value"][0, -1] == pytest.approx(np.exp(-expected / 2), rel=0.03)
    assert (decision.label[0, -1], decision.flag[0, -1]) == (label, label != Label.NORMAL)


def test_delay_after_a_step_follows_the_closed_form():
    detector = make("naim")
    assert detector.window_s == 0.667
    decision = feed(detector, ideal(50 + 0.6 * (times(3) >= 1)))
    # D = (ωf·δω·t/σ)²/T reaches the threshold at t = σ·√(5.991·T)/(ωf·δω).
    assert first_flag_s(decision) - 1 == pytest.approx(
        0.02 * (5.991 * 0.667) ** 0.5 / 0.12, abs=1e-3
    )


def test_the_controller_is_referred_to_its_references_and_the_terminal_to_one():
    signals = replace(ideal(50.5 * ONES, 1.02), f_ref_hz=50.5 * ONES, v_ref_pu=1.02 * ONES)
    assert not feed(make("naim"), signals).statistic.any()
    terminal = feed(make("naim", settings={"signals": "terminal", "window_s": 1}), signals)
    assert terminal.statistic[0, -1] == pytest.approx(400)
    assert terminal.details["voltage_share"][0, -1] == 1


def test_a_long_disturbance_leaves_no_trace():
    detector = make("naim")
    feed(detector, ideal(np.random.default_rng(4).uniform(40, 70, 300_000)))
    assert feed(detector, ideal(50 * ONES)).statistic[0, -1] == 0


def test_short_windows():
    with pytest.raises(InputError, match="shorter than one sample"):
        make("naim", settings={"window_s": 0.0009})
    with pytest.warns(NaimWarning, match="below 10/β"):
        make("naim", settings={"window_s": 0.4})
    assert "1.5 samples" in why_not_run(make("naim", Site(rate_hz=1.0)), ideal(ONES).available)


def test_values_that_would_overflow_the_sum_are_refused():
    with pytest.raises(InputError, match="units"):
        feed(make("naim"), ideal(50 * ONES, 400e3))
