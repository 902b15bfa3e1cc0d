"""What every built-in detector owes the protocol."""

from dataclasses import replace

import numpy as np
import pytest
from detector_inputs import feed, ideal, make, pieces, times

from naim_cosim.detectors.base import Site
from naim_cosim.errors import InputError

pytestmark = pytest.mark.parametrize(
    "name", ["naim", "rocof", "rocof-fast", "vector-surge", "ouv-ouf"]
)


def eventful():
    t_s, noise = times(2.0), np.random.default_rng(5).normal(size=(2, 3, 2000))
    f_hz = 50 + np.array([[4], [-2], [0]]) * np.clip(t_s - 0.7, 0, 0.9) + 0.002 * noise[0]
    v_pu = 1 + 0.002 * noise[1] - np.array([[0], [0], [0.6]]) * (abs(t_s - 0.9) < 0.1)
    return ideal(f_hz, v_pu, jump_deg=15 * (t_s > 0.75))


@pytest.mark.parametrize("longest", [1, 300])
def test_any_cut_gives_the_same_bits(name, longest):
    whole, cut = feed(make(name), eventful()), feed(make(name), eventful(), pieces(2000, longest))
    assert whole.flag.any()
    assert np.array_equal(whole.statistic, cut.statistic)
    assert np.array_equal(whole.flag, cut.flag)
    assert np.array_equal(whole.label, cut.label)


def test_runs_do_not_affect_each_other(name):
    together = feed(make(name), eventful()).statistic
    for run in range(3):
        assert np.array_equal(feed(make(name), eventful().run(run)).statistic[0], together[run])


def test_the_flag_first_rises_where_the_statistic_passes_the_threshold(name):
    detector = make(name)
    decision = feed(detector, eventful())
    above = decision.statistic > detector.threshold
    assert np.array_equal(decision.flag.argmax(axis=1), above.argmax(axis=1))
    assert not decision.flag[:, : round(detector.history_s * 1000) - 1].any()


@pytest.mark.parametrize(("nominal_hz", "rate_hz"), [(50, 1000), (60, 1000), (60, 3840)])
def test_a_steady_grid_off_nominal_never_trips(name, nominal_hz, rate_hz):
    detector = make(name, Site(rate_hz=rate_hz, f_nominal_hz=nominal_hz))
    signals = ideal(np.full(3 * rate_hz, nominal_hz + 0.05), rate_hz=rate_hz)
    assert feed(detector, signals).statistic.max() < 0.1 * detector.threshold


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_value_that_is_no_number_is_an_error(name, bad):
    for signal in make(name).needs:
        values = getattr(eventful(), signal).copy()
        values[1, 1500] = bad
        with pytest.raises(InputError, match=f"{signal} is .* at 1.5 s"):
            make(name).update(replace(eventful(), **{signal: values}))
