"""The C detectors against the Python ones, and their promises to a host."""

import subprocess
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from c_blocks import Instance, build, input_rows
from plant_runs import simulate
from swing_model import swing_signals

from naim_cosim import Signals
from naim_cosim.detectors.base import Label, Site
from naim_cosim.detectors.observer import Observer
from naim_cosim.detectors.registry import resolve, settings_for
from naim_cosim.errors import InputError
from naim_cosim.export.c_source import c_files
from naim_cosim.export.detector import detector_block
from naim_cosim.scenario.files import load_scenarios
from naim_cosim.scenario.schema import Scenario
from naim_cosim.theory.droop import Droop

PASSIVE = ("naim", "naim-sync")
pytestmark = pytest.mark.native
both = pytest.mark.parametrize("name", PASSIVE)
EXAMPLE = Path(__file__).parents[2] / "examples" / "real_time_loop.c"
BLOCKS = {name: detector_block(name, Scenario()) for name in PASSIVE}
AT_ONE_PU = {"naim": {"reference_v_pu": 1.0}, "naim-sync": {}}
EVENTS = [
    {"island": True, "load_step_pu": 0.3},
    {"island": True, "load_step_pu": -0.03},
    {"island": True, "load_step_pu": 0.015},
    {"load_step_pu": 0.3, "sync_pu": 1.2},
    {"phase_jump_rad": 0.2},
    {"ramp_hz_s": -1.0},
]


def assert_twins(block, name, signals, site, settings, **parameters):
    """Compare every sample of every run, and return Python's decision."""
    cls = resolve(name)
    python = cls(site, settings_for(cls, settings, "test"))
    wanted = python.update(signals)
    for run in range(signals.runs):
        instance = Instance(block, **parameters)
        got = instance.replay(1 / site.rate_hz, input_rows(block, signals, run))
        assert instance.error == ""
        np.testing.assert_array_equal(got["flag"], wanted.flag[run])
        np.testing.assert_array_equal(got["label"], wanted.label[run])
        np.testing.assert_array_equal(got["trip"], np.maximum.accumulate(wanted.flag[run]))
        np.testing.assert_allclose(got["statistic"], wanted.statistic[run], rtol=1e-6, atol=1e-6)
        assert got["trip_level"][0] == pytest.approx(python.threshold, rel=1e-12)
        first_s = wanted.flag[run].argmax() / site.rate_hz if wanted.flag[run].any() else -1
        assert got["trip_time_s"][-1] == first_s
        if name == "naim":
            share = wanted.details["voltage_share"][run]
            np.testing.assert_allclose(got["voltage_share"], share, atol=1e-9)
    return wanted


@cache
def random_signals(nominal_hz=50.0, rate_hz=1000.0):
    """Islands and grid events, with V and Q that wander and step, and a spell of violent noise."""
    options = {"runs": 3, "duration_s": 6.0, "nominal_hz": nominal_hz, "rate_hz": rate_hz}
    parts = [swing_signals(**options, **event, seed=seed) for seed, event in enumerate(EVENTS)]
    f_hz, p_pu = (np.vstack([getattr(part, key) for part in parts]) for key in ("f_hz", "p_pu"))
    random, t_s = np.random.default_rng(7), parts[0].t_s
    wander = np.cumsum(random.normal(0, 5e-4, f_hz.shape), axis=1) / np.sqrt(rate_hz)
    v_pu = 1 + wander + random.normal(0, 0.01, (len(f_hz), 1)) * (t_s > 4.2)
    p_pu[2::3] += random.normal(0, 0.3, p_pu[2::3].shape) * (t_s < 0.8)
    return Signals(rate_hz=rate_hz, f_hz=f_hz, v_pu=v_pu, p_pu=p_pu, q_pu=(1 - v_pu) / 0.05)


@pytest.mark.parametrize("scenario", load_scenarios(["s2"]), ids=lambda scenario: scenario.name)
def test_twins_on_s2(scenario):
    signals = simulate([scenario]).signals
    for name in PASSIVE:
        block, settings = detector_block(name, scenario), scenario.detectors.get(name, {})
        wanted = assert_twins(block, name, signals, scenario.site, settings)
        assert wanted.flag.any() or scenario.name != "S2.4"


@both
@pytest.mark.parametrize(
    ("nominal_hz", "rate_hz"), [(50, 1000), (60, 1000), (70, 777), (60, 100), (40, 200)]
)
def test_twins_on_random_signals(name, nominal_hz, rate_hz):
    site = Site(rate_hz=rate_hz, f_nominal_hz=nominal_hz)
    live = {"f_nominal_hz": nominal_hz, "sample_rate_hz": rate_hz, **AT_ONE_PU[name]}
    wanted = assert_twins(BLOCKS[name], name, random_signals(nominal_hz, rate_hz), site, {}, **live)
    assert 0 < wanted.flag.any(axis=1).sum() < len(wanted.flag)
    assert len(np.unique(wanted.label)) == 4


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("naim", {"sigma_pu": 0.01, "alpha": 0.001, "window_s": 4.0, "reference_hz": 50.02}),
        ("naim-sync", {"false_trips_per_hour": 1.0, "least_sync_pu": 0.3}),
    ],
)
def test_settings_and_droop_are_live(name, settings):
    droop = Droop(kp_pu=0.06, omega_f_rad_s=8.0, omega_v_rad_s=31.0, power_filter_rad_s=200.0)
    taken = {v.name for v in BLOCKS[name].parameters}
    live = {key: value for key, value in droop if key in taken} | settings | AT_ONE_PU[name]
    wanted = assert_twins(BLOCKS[name], name, random_signals(), Site(droop=droop), settings, **live)
    assert wanted.flag.any()


@pytest.mark.parametrize(
    "settings",
    [
        {"covariance": "exact", "label": "bayes"},
        {"covariance": "finite-window", "window_s": 0.1},
        {"false_trips_per_hour": 0.1, "window_s": 4.5},
        {"spectrum": [[0.1, 0.02, 0.01], [10.0, 0.005, 0.01]]},
        {"covariance_pu2_s": [[4e-6, 1e-6], [1e-6, 1e-6]], "label": "bayes", "prior_island": 0.0},
        {"signals": "terminal"},
    ],
    ids=" ".join,
)
def test_naims_options_are_exported(settings):
    signals = random_signals()
    signals = replace(signals, terminal_f_hz=signals.f_hz, terminal_v_pu=signals.v_pu)
    settings = settings if "signals" in settings else {**settings, "reference_v_pu": 1.001}
    block = detector_block("naim", Scenario(detectors={"naim": settings}))
    assert assert_twins(block, "naim", signals, Site(), settings).flag.any()


@both
@pytest.mark.parametrize("steps_s", [[50e-6], [1 / 7000], [0.0037], [0, 1e-5, 4e-4, 0.003, 0.011]])
def test_any_host_step_trips_when_the_observer_does(name, steps_s):
    block, signals = BLOCKS[name], random_signals()
    steps_s = np.random.default_rng(1).choice(steps_s, round(4 / np.mean(steps_s)))
    t_s = np.cumsum(np.r_[0, steps_s[:-1]])
    given = {v.name: np.interp(t_s, signals.t_s, getattr(signals, v.name)[0]) for v in block.inputs}
    observer = Observer(name)
    observer.push(t_s, **given)
    got = Instance(block, **AT_ONE_PU[name]).replay(steps_s, np.column_stack([*given.values()]))
    assert got["trip_time_s"][-1] == pytest.approx(observer.trips[0].time_s, abs=1e-9)


def test_a_flag_that_falls_within_one_long_step_still_trips():
    instance = Instance(BLOCKS["naim"], reference_v_pu=1.0)
    got = instance.replay(10.0, [[51, 1], [50, 1]])[-1]
    assert (got["trip"], got["flag"], got["trip_time_s"]) == (1, 0, 0.666)


@both
def test_a_copy_of_the_state_goes_on_alike(name):
    rows, first, second = (
        input_rows(BLOCKS[name], random_signals()),
        *map(Instance, [BLOCKS[name]] * 2),
    )
    first.replay(1e-3, rows[:1777])
    second.state[:] = first.state
    second.replay(0, rows[:1] * np.nan)
    assert (second.state == first.state).all()
    assert (first.replay(1e-3, rows[1777:]) == second.replay(1e-3, rows[1777:])).all()


@both
@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e300])
def test_a_bad_input_or_step_is_a_lasting_fault(name, bad):
    good = [v.start for v in BLOCKS[name].inputs]
    for column in range(1 + len(good)):
        table, instance = np.array([[50e-6, *good]] * 5), Instance(BLOCKS[name])
        table[2, column] = bad
        assert instance.replay(table[:, 0], table[:, 1:])["fault"].tolist() == [0, 0, 1, 1, 1]
        assert ("NaN" if column else "step") in instance.error


def test_volts_in_place_of_per_unit_are_a_fault():
    instance = Instance(BLOCKS["naim"])
    assert instance.replay(1e-3, [[50, 11e3]])["fault"] == 1
    assert "units" in instance.error


@both
def test_each_parameter_is_checked_and_its_limits_are_safe(name):
    block = BLOCKS[name]
    rows = input_rows(block, random_signals())
    for v in block.parameters:
        for value in (np.nan, v.low - 1, v.high + 1):
            instance = Instance(block, **{v.name: value})
            assert instance.error.startswith(f"{v.name} must be")
            assert instance.replay(1e-3, rows[:1])["fault"] == 1
        for value in (v.low, v.high):
            got = Instance(block, **{v.name: value}).replay(1e-3, rows)
            assert np.isfinite(got["statistic"]).all()


@pytest.mark.parametrize(
    ("settings", "change", "words"),
    [
        ({}, {"window_s": 4.001}, "4000 samples"),
        ({}, {"window_s": 1e-4}, "shorter than one sample"),
        ({}, {"covariance_ww_pu2_s": 1e-6}, "positive definite"),
        ({}, {"reference_hz": 60}, "too far"),
        ({}, {"bayes_label": 0.5}, "whole number"),
        ({}, {"threshold": 9, "alpha": 0.01}, "place of alpha"),
        ({"covariance": "finite-window"}, {"sigma_pu": 0.01}, "place of sigma_pu"),
        ({"covariance": "finite-window"}, {"window_s": 1}, "Export again"),
    ],
)
def test_a_parameter_that_cannot_work_is_refused(settings, change, words):
    block = detector_block("naim", Scenario(detectors={"naim": settings}))
    assert words in Instance(block, **change).error


def test_what_cannot_be_exported_is_refused():
    with pytest.raises(InputError, match="naim, naim-sync"):
        detector_block("rocof", Scenario())
    with pytest.raises(InputError, match="at most 60 s"):
        detector_block("naim", Scenario(detectors={"naim": {"window_s": 61.0}}))


def test_the_example_runs_with_both_detectors_in_one_program(tmp_path):
    sources = c_files(BLOCKS["naim"]) | c_files(BLOCKS["naim-sync"])
    program = build({**sources, "main.c": EXAMPLE.read_text("utf-8")}, tmp_path)
    said = subprocess.run([program], capture_output=True, text=True, check=True).stdout.split()
    assert 2.55 < float(said[2]) < 2.7  # the first look comes 0.56 s after the jump at 2 s
    assert int(said[-1]) == Label.ISLAND
