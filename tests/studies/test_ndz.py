import csv
import shlex

import numpy as np
import pytest

import naim_cosim
from naim_cosim.scenario.run import Run, Stream
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.detector_set import DetectorSet
from naim_cosim.studies.ndz.islands import island_at, shortened
from naim_cosim.studies.ndz.zone import Zone
from naim_cosim.studies.records import RECORD

AXIS = np.linspace(-0.2, 0.2, 41)
P, Q = np.meshgrid(AXIS, AXIS)
SMALL = ("--points", 3, "--workers", 1, "--engine", "averaged", "--detectors", "naim")


def zone_of(missed, early=False):
    records = np.zeros(P.shape, RECORD)
    records["trips"], records["early_trips"] = ~missed, early
    return Zone.of("test", (AXIS, AXIS), records.ravel(), None)


@pytest.mark.parametrize(("a", "b"), [(0.123, 0.061), (0.034, 0.172), (0.185, 0.185)])
def test_the_area_of_an_ellipse_is_within_its_bounds(a, b):
    zone = zone_of((P / a) ** 2 + (Q / b) ** 2 < 1)
    assert zone.area.value_pu2 == pytest.approx(np.pi * a * b, rel=0.05)
    assert zone.area.low_pu2 < np.pi * a * b < zone.area.high_pu2
    assert not zone.reaches_edge


def test_a_strip_reaches_the_edge():
    zone = zone_of(abs(P) < 0.015)
    assert zone.area.value_pu2 == pytest.approx(0.03 * 0.4)
    assert zone.reaches_edge
    assert np.ravel(zone.extent_pu) == pytest.approx([-0.01, 0.01, -0.2, 0.2])


def test_early_trips_are_neither_found_nor_missed():
    zone = zone_of(np.zeros(P.shape, bool), early=P < -1e-9)
    assert (zone.found.sum(), zone.misses.count, zone.early_trips.count) == (21 * 41, 0, 20 * 41)
    assert (zone.area.low_pu2, zone.area.high_pu2) == pytest.approx((0, 0.2 * 0.4))


def test_the_plant_agrees_with_the_analytic_ellipse():
    result = naim_cosim.ndz(points=9, q_span_pu=0.1, detectors="naim", ambient="none", workers=1)
    (zone,) = result.detectors
    p_pu, q_pu = np.meshgrid(result.p_pu, result.q_pu)
    radius = np.hypot(p_pu / zone.ellipse.p_half_axis_pu, q_pu / zone.ellipse.q_half_axis_pu)
    assert zone.missed[radius < 0.85].all() and zone.found[radius > 1.15].all()
    assert zone.area.low_pu2 < zone.ellipse.area_pu2 < zone.area.high_pu2


def test_a_run_lasts_the_history_and_the_limit():
    scenario = shortened(naim_cosim.load_scenarios("S2.4")[0], DetectorSet.of("rocof"), 0.5, None)
    assert 0.6 < scenario.opening_s <= 0.8
    assert (scenario.samples - 1) / scenario.rate_hz == pytest.approx(scenario.opening_s + 0.5)


def test_each_point_has_its_own_stream():
    points = [island_at(Scenario(), p, q) for p in AXIS for q in AXIS]
    assert len({Run(point).seed_for(Stream.AMBIENT).spawn_key for point in points}) == 41 * 41


def test_the_axes_replace_a_drawn_imbalance():
    drawn = {"random.load.imbalance_p_pu": {"uniform": [-0.001, 0.001]}}
    result = naim_cosim.ndz(points=2, q_span_pu=0.001, detectors="naim", overrides=drawn, workers=1)
    assert result.detectors[0].found.all()


def test_the_command_writes_what_repeats_it(naim, tmp_path, monkeypatch):
    data = naim("ndz", "S2.4", *SMALL, "--runs", 2, "--out", "a", "--json").json
    assert data["results"][0]["map"]["found_share"] == [[1, 1, 1], [1, 0, 1], [1, 1, 1]]
    rows = list(csv.DictReader((tmp_path / "a/results.csv").read_text("utf-8").splitlines()))
    assert list(rows[4].values()) == ["naim", "0.0", "0.0", "0", "2", "0", ""]
    monkeypatch.chdir(tmp_path / "a")
    assert naim(*shlex.split(data["command"])[1:], "--workers", 2, "--json").json == data


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--points", 1], ["points"]),
        (["--p-span-pu", "nan"], ["p_span_pu"]),
        (["--p-span-pu", 0.9], ["ΔP", "no operating point", "smaller span"]),
        (["--limit-s", 0], ["limit_s"]),
        (["--lead-s", 0.2], ["lead_s"]),
        (["--set", "load.imbalance_p_pu=0.1"], ["cannot be set"]),
        (["s2"], ["5 scenarios"]),
        (["S2.5"], ["breaker"]),
        (["--engine", "ou", "--detectors", "rocof"], ["no detector can run"]),
    ],
)
def test_bad_input_is_refused(naim, arguments, words):
    naim("ndz", *SMALL, *arguments).refused(*words)
