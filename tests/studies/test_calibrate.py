"""The truth here is closed forms for two independent first-order processes."""

import math
import re
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import naim_cosim
from naim_cosim import InputError, NaimWarning, Signals

RATES = np.array([10.0, 20.0])  # the default ωf and ωv


def noise(seconds, rate_hz=50.0, rates=RATES, sigma=0.002, seed=0):
    steps, draws = np.exp(-np.asarray(rates) / rate_hz), np.random.default_rng(seed)
    rows = []
    for step, rate in zip(steps, rates, strict=True):
        kicks = draws.standard_normal(round(seconds * rate_hz))
        kicks[1:] *= math.sqrt(1 - step**2)
        rows.append(sigma / math.sqrt(2 * rate) * lfilter([1], [1, -step], kicks)[None])
    return Signals(rate_hz=rate_hz, f_hz=50.02 + 50 * rows[0], v_pu=1.01 + rows[1])


def true_variances(samples, rate_hz, sigma=0.002):
    lags = np.abs(np.subtract.outer(np.arange(samples), np.arange(samples))) / rate_hz
    return [samples / rate_hz * sigma**2 / (2 * r) * np.exp(-r * lags).mean() for r in RATES]


@pytest.fixture(scope="module")
def fitted():
    return naim_cosim.calibrate(noise(14_400))


def test_it_recovers_a_known_process(fitted):
    settings = fitted.calibration.settings
    assert (settings["window_s"], fitted.window_samples) == (0.66, 33)
    assert settings["reference_hz"] == pytest.approx(50.02, abs=4e-4)
    assert settings["reference_v_pu"] == pytest.approx(1.01, abs=4e-6)
    variances = np.diag(settings["covariance_pu2_s"])
    assert variances == pytest.approx(true_variances(33, 50), rel=0.04)
    assert fitted.model.sigma_pu == pytest.approx(0.002, rel=0.02)
    assert fitted.model.variance_pu2_s[:, 2] == pytest.approx(true_variances(132, 50), rel=0.08)
    ratios = fitted.model.density_pu2_s / fitted.model.model_density_pu2_s
    assert ratios[:, -10:] == pytest.approx(1, abs=0.12)
    assert naim_cosim.to_dict(fitted)["model"]["verdict"].startswith("The OU model fits. ")
    assert not fitted.warnings


def test_the_held_out_share_is_alpha_and_the_band_is_the_closed_form(fitted):
    low, high = fitted.after.alarm_interval
    assert 0.035 < low < 0.05 < high < 0.065
    assert fitted.after.ks_distance < 0.02 < 0.5 < fitted.before.ks_distance
    band_pu = math.sqrt(5.991 * true_variances(33, 50)[0] / 0.66)
    assert fitted.after.reach.frequency_hz == pytest.approx(50 * band_pu, rel=0.02)
    assert fitted.after.reach.imbalance_p_pu == pytest.approx(band_pu / 0.05, rel=0.03)


def test_the_held_out_part_is_not_fitted_and_its_counts_are_right():
    data = noise(1000, rate_hz=1)
    moved = replace(data, f_hz=data.f_hz + 0.03 * (data.t_s >= 700))
    plain, result = naim_cosim.calibrate(data), naim_cosim.calibrate(moved)
    assert result.calibration == plain.calibration
    assert result.calibration.settings["window_s"] == 1
    past = np.vstack([moved.f_hz / 50, moved.v_pu])
    offsets = past[:, 700:] - past[:, :700].mean(axis=1, keepdims=True)
    flags = (offsets * np.linalg.solve(np.cov(past[:, :700]), offsets)).sum(axis=0) > 5.9915
    assert (result.after.alarms, result.after.windows) == (flags.sum(), 300)
    assert result.after.trips == (np.diff(flags.astype(int), prepend=0) == 1).sum()


def test_intervals_cover_the_truth_when_windows_are_correlated():
    """With a memory of 30 windows, binomial intervals cover it about one time in three."""
    covered, slow = 0, (1 / 30, 1 / 30)
    for seed in range(30):
        result = naim_cosim.calibrate(noise(20_000, 1, slow, 1e-4, seed), holdout=0.2)
        settings, (low, high) = result.calibration.settings, result.after.alarm_interval
        draws = np.random.default_rng(99).standard_normal((2, 50_000)) * 1e-4 * math.sqrt(15)
        draws += [[(50.02 - settings["reference_hz"]) / 50], [1.01 - settings["reference_v_pu"]]]
        distance = (draws * np.linalg.solve(settings["covariance_pu2_s"], draws)).sum(axis=0)
        covered += low <= np.mean(distance > 5.9915) <= high
    assert covered >= 26
    assert result.after.independent_windows < result.after.windows / 3
    assert naim_cosim.to_dict(result)["model"]["verdict"].startswith("The OU model does not fit")


def test_no_window_spans_two_recordings():
    parts = [noise(1.3, seed=seed) for seed in range(50)]  # one window each, and nearly two
    assert naim_cosim.calibrate(parts).after.windows == 15
    with pytest.raises(InputError, match=r"too little data.* this has 0"):
        naim_cosim.calibrate([part.cut(0, 32) for part in parts])


def test_a_faster_recording_is_averaged_down():
    slow = noise(100, 10)
    fast = Signals(rate_hz=30, f_hz=slow.f_hz.repeat(3, 1), v_pu=slow.v_pu.repeat(3, 1))
    mixed, same = (naim_cosim.calibrate([one, slow]).calibration.settings for one in (fast, slow))
    assert np.allclose(mixed["covariance_pu2_s"], same["covariance_pu2_s"], rtol=1e-6, atol=0)


def test_the_window_and_the_threshold_follow_the_overrides():
    changes = {"detectors.naim.window_s": 2, "detectors.naim.alpha": 0.001}
    result = naim_cosim.calibrate(noise(600), overrides=changes | {"detectors.naim.sigma_pu": 1})
    assert {"window_s": 2, "alpha": 0.001}.items() <= result.calibration.settings.items()
    assert result.after.threshold == pytest.approx(13.8155, abs=1e-4)


QUIET = noise(600, sigma=0.0005)


def shifted(name, by, start_s, stop_s):
    during = (QUIET.t_s >= start_s) & (QUIET.t_s < stop_s)
    return replace(QUIET, **{name: getattr(QUIET, name) + by * during})


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (QUIET.cut(0, 1000), "too little data"),
        (replace(QUIET, v_pu=np.ones_like(QUIET.v_pu)), "the voltage never varies"),
        (replace(QUIET, rate_hz=0.1), "one sample in 10 s"),
        (shifted("v_pu", -0.5, 100, 100.2), r"island or a fault, first at 99\.7 s"),
        (shifted("f_hz", 0.075, 300, 330), r"island or a fault, first at (299|300)\."),
        (shifted("f_hz", 2, 0, 600), "not ordinary running"),
        (replace(QUIET, f_hz=np.where(QUIET.t_s == 3, np.nan, QUIET.f_hz)), "NaN .* at 3 s"),
        ([QUIET, shifted("f_hz", 10, 0, 600)], "not of one site"),
        ([], "one or more recordings"),
    ],
)
def test_unfit_data_is_refused(data, words):
    with pytest.raises(InputError, match=words):
        naim_cosim.calibrate(data)


@pytest.mark.parametrize("start_s", [300, 500])
def test_an_island_that_lasts_is_never_passed_over(start_s):
    with pytest.warns(NaimWarning) as caught:
        try:
            naim_cosim.calibrate(shifted("f_hz", 0.075, start_s, 600))
        except InputError as error:
            warnings.warn(str(error), NaimWarning, stacklevel=1)
    assert re.search(
        rf"island or a fault.* first at ({start_s}|{start_s - 1})\.", str(caught[0].message)
    )


def test_memory_is_far_less_than_the_data():
    parts = [noise(300, 1000)] * 24  # 115 MB
    tracemalloc.start()
    naim_cosim.calibrate(parts)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


@pytest.mark.filterwarnings("ignore::naim_cosim.NaimWarning")
@pytest.mark.parametrize(("name", "nominal_hz"), [("spcup_I.csv.gz", 60), ("pmu_lv_1s", 50)])
def test_a_real_grid_wanders_more_than_the_model(real_data, name, nominal_hz):
    result = naim_cosim.calibrate(real_data / "ambient" / name)
    assert result.calibration.settings["reference_hz"] == pytest.approx(nominal_hz, abs=0.05)
    assert result.model.growth[0] > 10
    assert result.after.independent_windows < result.after.windows / 3


def test_before_counts_from_the_source_s_own_voltage_reference():
    data = noise(600, sigma=0.02)
    data = replace(data, v_ref_pu=np.full_like(data.v_pu, 1.01))
    assert naim_cosim.calibrate(data).before.alarm_share < 0.1


def test_short_stretches_raise_no_false_doubt_and_get_no_verdict():
    result = naim_cosim.calibrate([noise(2, 1, seed=seed) for seed in range(40)])
    assert result.survey.disturbances == 0
    assert "cannot be judged" in naim_cosim.to_dict(result)["model"]["verdict"]
