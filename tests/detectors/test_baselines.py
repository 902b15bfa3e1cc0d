"""`impedance`, `kalman` and `svm`: the protocol, and each against a closed form."""

import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from detector_inputs import feed, make, pieces, times

import naim_cosim
from naim_cosim.detectors.base import Site
from naim_cosim.detectors.kalman import KalmanSettings, SwingFilter
from naim_cosim.detectors.svm_model import SHIPPED, Margin, read_model
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.errors import InputError
from naim_cosim.report.style import DETECTOR_COLOURS
from naim_cosim.scenario.files import load_scenarios
from naim_cosim.scenario.run import Run
from naim_cosim.signals import Signals

NAMES = ["impedance", "kalman", "svm"]
each = pytest.mark.parametrize("name", NAMES)


@cache
def islands():
    runs = [Run(scenario, 1) for scenario in load_scenarios(["S2.2", "S2.4"])]
    return Signals.join([block for (block,) in EmtEngine(runs).blocks()]).cut(4000, 6000)


def terminal(voltage, current, rate_hz=1000.0, f_hz=50.0):
    one = np.ones((1, len(voltage)))
    return Signals(
        rate_hz=rate_hz,
        f_hz=f_hz * one,
        v_pu=one,
        p_pu=0.8 * one,
        q_pu=0 * one,
        terminal_phasor_pu=voltage * one,
        current_phasor_pu=current * one,
    )


@each
@pytest.mark.parametrize("longest", [1, 300])
def test_any_cut_gives_the_same_answer(name, longest):
    detector = make(name)
    whole, cut = feed(detector, islands()), feed(make(name), islands(), pieces(2000, longest))
    assert whole.flag.any(axis=1).all()
    assert cut.statistic == pytest.approx(whole.statistic, rel=1e-7, abs=1e-7)
    assert np.array_equal(cut.flag, whole.statistic > detector.threshold)
    assert not whole.statistic[:, : round(detector.history_s * 1000) - 1].any()


@each
def test_runs_do_not_affect_each_other(name):
    alone = feed(make(name), islands().run(1)).statistic[0]
    assert alone == pytest.approx(feed(make(name), islands()).statistic[1], rel=1e-7, abs=1e-7)


@each
@pytest.mark.parametrize(("nominal_hz", "rate_hz"), [(50, 100), (60, 100), (60, 3840)])
def test_a_steady_grid_off_nominal_never_trips(name, nominal_hz, rate_hz):
    voltage = np.exp(2j * np.pi * 0.3 * times(3, rate_hz))
    signals = terminal(voltage, 0.8 * voltage, rate_hz, nominal_hz + 0.3)
    detector = make(name, Site(rate_hz=rate_hz, f_nominal_hz=nominal_hz))
    assert feed(detector, signals).statistic.max() < 0.1 * detector.threshold


@each
def test_a_dead_terminal_gives_a_number(name):
    dead = {key: 0 * getattr(islands(), key) for key in islands().available}
    assert not feed(make(name), replace(islands(), **dead)).flag.any()


@pytest.mark.parametrize(
    "plant",
    [
        {},
        {"inverter.f_nominal_hz": 60, "inverter.rated_kva": 2000, "inverter.rated_v": 690},
        {"sample_rate_hz": 2500},
    ],
)
def test_they_find_the_soft_island_and_ride_through_the_sag(plant):
    result = naim_cosim.run(["S2.2", "S2.3"], detectors=NAMES, runs=4, overrides=plant, workers=1)
    rows = naim_cosim.to_dict(result)["results"]
    assert [row["trips"] for row in rows] == [4, 4, 4, 0, 0, 0]
    assert max(row["delay_s"] for row in rows[:3]) < 0.667


def test_each_has_its_own_colour():
    assert set(NAMES) <= set(DETECTOR_COLOURS)
    assert len(set(DETECTOR_COLOURS.values())) == len(DETECTOR_COLOURS)


@pytest.mark.parametrize("source_pu", [0.1, 0.3, 1.25])
def test_impedance_reads_the_resistance_of_a_source_in_ohms(source_pu):
    current = 0.8 + 0.05 * np.sin(2 * np.pi * 3 * times(2))
    turning = np.exp(2j * np.pi * 0.2 * times(2))
    signals = terminal((1 + source_pu * (current - 0.8)) * turning, current * turning)
    decision = feed(make("impedance", Site(rated_v=690, rated_kva=1e3)), signals)
    assert decision.statistic[0, -1] == pytest.approx(source_pu * 690**2 / 1e6, rel=1e-3)
    assert decision.flag[0, -1] == (source_pu > 1)


def test_impedance_takes_a_limit_in_ohms():
    assert not feed(make("impedance", settings={"limit_ohm": 5}), islands()).flag.any()


def test_kalman_innovations_are_white_with_unit_variance_under_its_model():
    noise = {"sensor_noise_pu": 1e-3, "frequency_noise_hz": 0.01, "slope_noise_hz_s": 0.1}
    settings = KalmanSettings(sync_pu=3.0, load_noise_pu=0.01, **noise)
    draws, half_cycle_s = np.random.default_rng(0).normal(size=(5, 100, 1000)), 0.01
    walk = np.cumsum(draws, axis=-1) * half_cycle_s**0.5
    grid_hz = 0.01 * walk[0] + np.cumsum(0.1 * walk[1], axis=-1) * half_cycle_s
    slip_hz = 0.01 * draws[2]
    angle_rad = 2 * np.pi * half_cycle_s * (np.cumsum(slip_hz, axis=-1) - slip_hz)
    p_pu = 3 * angle_rad + 0.01 * walk[3] + 1e-3 * draws[4]
    innovations = SwingFilter(settings, half_cycle_s).update(grid_hz + slip_hz, p_pu)[:, 200:]
    assert innovations.var() == pytest.approx(1, abs=0.02)
    assert abs((innovations[:, 1:] * innovations[:, :-1]).mean()) < 0.02


def test_kalman_threshold_is_the_tabulated_quantile():
    detector = make("kalman", settings={"window_s": 0.1, "alpha": 0.05})
    assert detector.threshold == pytest.approx(18.307, abs=1e-3)


def test_svm_margin_is_the_kernel_sum():
    from sklearn.metrics.pairwise import rbf_kernel

    model = read_model(SHIPPED)
    x = np.tile(model.centres, (7, 1)) + np.random.default_rng(0).normal(0, 0.1, (1, 16))
    expected = rbf_kernel(x, model.centres, gamma=model.gamma) @ model.weights + model.bias
    assert Margin(model).of(x.T) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "needs a newer naim-cosim"),
        ({"bias": float("nan")}, "bias"),
        ({"gamma": -1}, "gamma"),
        ({"weights": [1.0]}, "one centre of 16 numbers"),
        ({"recipe": {"note": "x" * 2**20}}, "bytes at most"),
    ],
)
def test_svm_refuses_a_damaged_model(tmp_path, change, message):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(json.loads(SHIPPED.read_text("utf-8")) | change))
    with pytest.raises(InputError, match=f"model.json: .*{message}"):
        make("svm", settings={"model": str(path)})


def test_svm_refuses_what_is_no_model(tmp_path):
    (tmp_path / "binary").write_bytes(b"\x80\x04\x95")
    for name, message in [("binary", "not the JSON"), ("absent", "no such"), ("", "no such")]:
        path = str(tmp_path / name)
        with pytest.raises(InputError, match=f"^[^:]*: {re.escape(path)}: [^:]*{message}"):
            make("svm", settings={"model": path})
