import shlex
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from naim_cosim.detectors.calibration import Calibration

SETTINGS = {
    "window_s": 0.7,
    "reference_hz": 50.0,
    "reference_v_pu": 1.0,
    "covariance_pu2_s": [[7e-8, 0.0], [0.0, 7e-5]],
    "signals": "terminal",
    "alpha": 0.001,
}
QUICK = ("--engine", "averaged", "--detectors", "naim", "--workers", 1)
RUN = ("run", "S2.2", *QUICK, "--runs", 2, "--json")


@pytest.fixture
def site(naim):
    Path("site.toml").write_text(Calibration(50.0, SETTINGS).to_toml({}), encoding="utf-8")
    return "--calibration", "site.toml"


def write_table(name, columns=3):
    draws = np.random.default_rng(1).standard_normal((2, 6000))
    t_s = np.arange(6000) / 10 + 100 * (np.arange(6000) >= 3000)
    rows = np.c_[t_s, 50.01 + 0.01 * draws[0], 1 + 0.002 * draws[1]][:, :columns]
    header = ",".join(["t_s", "f_hz", "v_pu"][:columns])
    np.savetxt(name, rows, "%.6f", ",", header=header, comments="")


def stored(folder):
    return tomllib.loads(next(Path(folder).rglob("*.toml")).read_text("utf-8"))["detectors"]["naim"]


def test_a_table_gives_a_file_that_run_accepts(naim):
    name = "&lt.csv" if sys.platform == "win32" else "<b>.csv"  # markup that a file's name may hold
    write_table(name)
    found = naim("calibrate", name, "--out", "fit", "--json").json
    assert (found["stretches"], found["rate_hz"], found["after"]["windows"]) == (2, 10, 257)
    assert found["settings"]["covariance_pu2_s"][0][0] == pytest.approx(0.1 * 4e-8, rel=0.15)
    assert name not in Path("fit/report.html").read_text("utf-8")
    assert naim(*RUN, "--calibration", "fit/calibration.toml", "--out", "a").status == 0
    assert stored("a") == found["settings"]
    assert "7 samples at 10 a second" in naim("calibrate", name, "--verbose").out


def test_bad_input(naim):
    write_table("f.csv", columns=2)
    naim("calibrate", "f.csv").refused("f.csv", "holds no voltage")
    naim("calibrate", "f.csv", "./f.csv").refused("given twice")
    naim("calibrate", "f.csv", "--holdout", 1).refused("holdout")
    naim(*RUN, "--calibration", "f.csv").refused("not a calibration file")


def test_the_stored_scenario_repeats_the_job_without_the_file(naim, site):
    first = naim(*RUN, *site, "--out", "a").json["results"]
    assert (first[0]["trips"], naim(*RUN).json["results"][0]["trips"]) == (2, 0)
    Path("site.toml").unlink()
    assert naim("run", next(Path("a").rglob("*.toml")), *RUN[2:]).json["results"] == first


@pytest.mark.parametrize(
    ("key", "value", "gone", "warning"),
    [
        ("reference_hz", 50.02, None, ""),
        ("false_trips_per_hour", 1, "alpha", ""),
        ("sigma_pu", 0.01, "covariance_pu2_s", "covariance is not used"),
        ("window_s", 2, None, "belongs to a window of 0.7 s"),
    ],
)
def test_set_wins(naim, site, key, value, gone, warning):
    answer = naim(*RUN, *site, "--set", f"detectors.naim.{key}={value}", "--out", "a")
    assert stored("a") == {k: v for k, v in SETTINGS.items() if k != gone} | {key: value}
    assert warning in answer.err if warning else "Warning" not in answer.err


def test_it_replaces_a_scenario_s_own_settings(naim, site):
    own = "[detectors.naim]\nsigma_pu = 0.1\nwindow_s = 2\nfalse_trips_per_hour = 1\n"
    Path("own.toml").write_text(f"duration_s = 1\n{own}")
    answer = naim("run", "own.toml", *RUN[2:], *site, "--out", "a")
    assert stored("a") == SETTINGS
    assert "replaces the scenario's 2 s" in answer.err


@pytest.mark.parametrize("command", ["run", "soak", "ndz", "roc", "export detector"])
def test_another_nominal_frequency_is_refused(naim, site, command):
    answer = naim(*command.split(), *site, "--set", "inverter.f_nominal_hz=60")
    answer.refused("site.toml", "50 Hz grid", "60 Hz")


def test_replay_trips_where_the_held_out_score_did(naim):
    write_table("a.csv")
    found = naim("calibrate", "a.csv", "--holdout", 0.5, "--out", "fit", "--json").json
    job = ("replay", "a.csv", "--detectors", "naim", "--json")
    replayed = naim(*job, "--calibration", "fit").json
    later = [t_s for t_s in replayed["results"][0]["trip_times_s"] if t_s > 350]
    assert len(later) == found["after"]["false_trips"] > 20
    assert naim(*shlex.split(replayed["command"])[1:], "--json").json == replayed
    answer = naim(*job, "--calibration", "fit", "--set", "detectors.naim.window_s=3")
    assert "belongs to a window of 0.7 s" in answer.out + answer.err


def test_replay_refuses_another_grid(naim, site):
    Path("b.csv").write_text("t_s,f_hz,v_pu\n" + "".join(f"{k / 10},60,1\n" for k in range(50)))
    naim("replay", "b.csv", *site).refused("50 Hz grid", "b.csv is at 60 Hz")


def test_an_export_starts_from_it(naim, site):
    naim("export", "detector", "--detectors", "naim", "--format", "c", *site, "--out", "c")
    assert "| `covariance_vv_pu2_s` | 7e-05 |" in Path("c/c/naim/README.md").read_text("utf-8")
