"""A job's folder may hold the user's own files, and another job may be writing to it."""

import json
import shlex
import threading
from pathlib import Path

import numpy as np
import pytest

from naim_cosim import locking
from naim_cosim.errors import InputError
from naim_cosim.files import MANIFEST, OutputFolder
from naim_cosim.report import html

BASE = """duration_s = 1.6
load.imbalance_p_pu = 0.2
events = [{ kind = "breaker", at_s = 0.8 }]
expect.trip = true
"""
STEP = 'duration_s = 0.8\nevents = [{ kind = "phase-jump", at_s = 0.7, angle_deg = 1 }]\n'
QUICK = "--detectors", "naim", "--workers", 1, "--engine", "averaged", "--json"


@pytest.fixture(autouse=True)
def _no_drawing(monkeypatch):
    monkeypatch.setattr(html, "render_svg", lambda *_: b"<svg/>")


def repeated(naim, data):
    return naim(*shlex.split(data["command"])[1:], "--workers", 1, "--json", "--out", "again").json


def test_the_repeat_command_names_the_scenario_that_was_written(naim):
    Path("base.toml").write_text(BASE)
    Path("base.dat").write_text("mine")
    job = "run", "base.toml", "--set", "load.imbalance_p_pu=0", "--runs", 1, "--comtrade"
    data = naim(*job, *QUICK, "--out", ".").json
    assert data == json.loads(Path("results.json").read_text("utf-8"))
    assert data["command"].startswith("naim run base.new1.toml ")
    assert data["command"] in Path("report.html").read_text("utf-8")
    (scenario,) = data["scenarios"]
    assert (scenario["scenario_file"], scenario["comtrade_file"]) == (
        "base.new1.toml",
        "base.new1.cfg",
    )
    assert Path("base.new1.dat").exists() and Path("base.toml").read_text("utf-8") == BASE
    assert data["results"][0]["met"] is False  # the user's own file would pass
    assert repeated(naim, data)["results"] == data["results"]


@pytest.mark.parametrize(
    ("job", "written"),
    [
        ("ndz --points 2 --limit-s 0.1", "scenario.new1.toml"),
        ("soak --hours 0.001", "soak.new1.toml"),
        ("roc --imbalances-pu 0.2 --events step.toml --hours 0.01 --runs 1", "=events.new1 "),
    ],
)
def test_every_study_repeats_beside_the_users_files(naim, job, written):
    Path("events").mkdir()
    Path("step.toml").write_text(STEP)
    for name in ("scenario.toml", "soak.toml", "events/mine.toml"):
        Path(name).write_text("not a scenario")
    data = naim(*job.split(), *QUICK, "--out", ".").json
    assert written in data["command"]
    assert repeated(naim, data)["results"] == data["results"]


def test_calibrate_names_the_file_that_it_wrote(naim):
    noise = np.random.default_rng(0).normal(size=(600, 2))
    rows = "".join(f"{k / 10},{50 + f / 100},{1 + v / 900}\n" for k, (f, v) in enumerate(noise))
    Path("a.csv").write_text(f"t_s,f_hz,v_pu\n{rows}")
    Path("calibration.toml").write_text("mine")
    assert "calibration.new1.toml," in naim("calibrate", "a.csv", "--out", ".").out


def test_jobs_that_started_together_keep_each_others_entries(tmp_path):
    first, second = OutputFolder(tmp_path, "run"), OutputFolder(tmp_path, "soak")
    first.write("a.csv", "a")
    second.write("b.csv", "b")
    assert second.write("a.csv", "later") == tmp_path / "a.csv"
    assert list(json.loads((tmp_path / MANIFEST).read_text("utf-8"))["files"]) == ["a.csv", "b.csv"]
    OutputFolder(tmp_path, "run", ["a.csv", "b.csv"])  # the next job is not refused


def test_a_job_waits_while_another_writes(tmp_path):
    first, second = OutputFolder(tmp_path, "run"), OutputFolder(tmp_path, "run")
    other = threading.Thread(target=second.write, args=("results.json", "second"))
    with first.held():
        other.start()
        other.join(0.1)
        assert other.is_alive()
        first.write("results.json", "first")
    other.join()
    assert (tmp_path / "results.json").read_text("utf-8") == "second"


def test_a_job_does_not_wait_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr(locking, "PATIENCE_S", 0)
    with locking.locked(tmp_path), pytest.raises(InputError, match="another job is still writing"):
        OutputFolder(tmp_path, "run")
