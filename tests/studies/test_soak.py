import json
import math
import shlex

import numpy as np
import pytest
from recorded_grid import steady, write_recording

import naim_cosim
from naim_cosim import Decision, Detector
from naim_cosim.studies.soak import segments as soak_segments


class High(Detector):
    name, threshold, history_s = "high", 50.05, 0.5

    def update(self, block):
        return Decision(block.f_hz, block.f_hz > self.threshold)


class Stuck(High):
    name, threshold = "stuck", 0.0


@pytest.fixture(autouse=True)
def short_segments(monkeypatch):
    monkeypatch.setattr(soak_segments, "_SEGMENT_S", 22.0)


def swinging(length_s):
    """Above 50.05 Hz for a third of each 12 s, from 4 s on."""
    return length_s, lambda t: 50 - 0.1 * math.cos(2 * math.pi * t / 12), lambda t: 1.0


def test_each_second_and_each_trip_of_a_recording_counts_once(tmp_path):
    stretches = {"long": swinging(120), "brief": steady(2), "other": swinging(24)}
    path = write_recording(tmp_path / "a.csv", stretches)
    result = naim_cosim.soak(ambient=path, detectors=High, workers=1)
    (row,), watched_s = result.detectors, 144 - 2 * 1.5
    assert result.segments == 8  # some seams lie under a raised flag
    assert (row.false_trips.count, row.false_trips.hours) == (12, pytest.approx(watched_s / 3600))
    assert row.flag_share == pytest.approx(48 / watched_s, abs=0.005)
    assert row.peak_statistic == pytest.approx(50.1, abs=0.005)
    assert [trip.time_s for trip in row.first_trips] == pytest.approx(range(4, 120, 12), abs=0.1)
    assert {trip.stretch for trip in row.first_trips} == {"long"}
    assert (result.recording.stretches_too_short, result.recording.too_short_s) == (1, 2)


def test_hours_take_the_start_of_a_recording_and_never_repeat_it(tmp_path):
    path = write_recording(tmp_path / "a.csv", {"a": swinging(24), "b": swinging(48)})
    (row,) = naim_cosim.soak(ambient=path, hours=0.01, detectors=High, workers=1).detectors
    assert (row.false_trips.count, row.false_trips.hours) == (3, pytest.approx(0.01))
    with pytest.raises(naim_cosim.InputError, match=r"holds 0\.02 h"):
        naim_cosim.soak(ambient=path, hours=0.03)


def test_a_model_gives_the_same_for_any_workers_and_a_stuck_flag_fails():
    one, two = (
        naim_cosim.soak(hours=0.11, detectors=[High, Stuck], ambient="noisy", workers=workers)
        for workers in (1, 2)
    )
    high, stuck = one.detectors
    assert one == two
    assert len(np.unique(high.segment_peaks)) == one.segments > 16
    assert (stuck.false_trips.count, stuck.flag_share, one.all_met) == (1, 1, False)


def test_overload_is_reported(tmp_path):
    sinking = 20, lambda t: 50 - 0.05 * t, lambda t: 1.0
    path = write_recording(tmp_path / "a.csv", {"a": steady(20), "low": sinking})
    with pytest.warns(naim_cosim.NaimWarning, match="linear region"):
        result = naim_cosim.soak(ambient=path, detectors=High, workers=1)
    overloaded = result.limits["overloaded"]
    assert (overloaded.segments, overloaded.first_segment.stretch) == (1, "low")


def test_the_command_drops_events_and_bounds_the_rate(naim):
    data = naim("soak", "S2.4", "--hours", 0.01, "--detectors", "naim", "--json", "--check").json
    (row,) = data["results"]
    assert (row["false_trips"], row["hours"]) == (0, pytest.approx(0.01))
    assert row["upper_bound_per_hour"] == pytest.approx(-math.log(0.05) / 0.01)


def test_check_fails_on_a_trip_and_the_stored_job_repeats(naim, tmp_path, monkeypatch):
    falling = 12, lambda t: 50 - 0.6 * min(max(t - 5, 0), 1), lambda t: 1.0
    write_recording(tmp_path / "a.csv", {"<b>": falling})
    first = naim("soak", "--ambient", "a.csv", "--detectors", "naim", "--check", "--out", "out")
    assert first.status == 1
    monkeypatch.chdir(tmp_path / "out")
    data = json.loads((tmp_path / "out/results.json").read_text("utf-8"))
    assert naim(*shlex.split(data["command"])[1:], "--json").json == data
    assert "<b>" not in (tmp_path / "out/report.html").read_text("utf-8")


def test_bad_options_are_refused(naim):
    for hours in ("0", "nan", "1e9"):
        naim("soak", "--hours", hours).refused("hours", "5000")
    naim("soak", "s2").refused("one scenario")
    naim("soak", "--engine", "ou", "--detectors", "naim-sync").refused("no detector can run")


def test_a_real_grid_is_inside_the_linear_region(real_data):
    path = real_data / "ambient/spcup_I.csv.gz"
    result = naim_cosim.soak(ambient=path, hours=0.02, detectors="rocof", workers=1)
    assert result.detectors[0].false_trips.count == 0
    assert not any(limit.segments for limit in result.limits.values())
