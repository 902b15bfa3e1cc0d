import csv
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

QUICK = ("--runs", 2, "--workers", 1)
EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_folder_holds_all_that_repeats_the_job(naim, monkeypatch):
    job = ("S2.4", "--detectors", "naim", "--seed", 7, "--set", "grid.scr=2", *QUICK)
    first = naim("run", *job, "--json").json
    (row,) = first["results"]
    assert (first["format"], first["simulated_s"], row["runs"], row["trips"]) == (1, 16, 2, 2)
    monkeypatch.chdir("naim-results/run-001")
    with Path("S2.4.signals.csv").open() as table:
        assert next(csv.reader(table))[:5] == ["t_s", "f_hz", "v_pu", "p_pu", "q_pu"]
    assert Path("report.html").read_text("utf-8").count("<img") >= 6
    assert naim(*shlex.split(first["command"])[1:], "--json").json == first


def test_check_fails_only_when_a_chosen_detector_misses(naim):
    job = ("--engine", "ou", "--ambient", "none", "--detectors", "naim", *QUICK)
    assert naim("run", "S2.4", "--check", *job).status == 0
    assert naim("run", "S2.2", *job).status == 0
    assert naim("run", "S2.2", "--check", *job).status == 1


def test_a_new_scenario_runs_with_a_detector_of_ones_own(naim):
    assert naim("new", "my site").status == 0
    naim("new", "my site.toml").refused("exists already")
    own = ("--detectors", EXAMPLES / "own_detector.py")
    narrow = ("--set", "detectors.frequency-band.band_hz=0.1", "--set", "load.imbalance_p_pu=0.07")
    (row,) = naim("run", "my site.toml", *own, *narrow, *QUICK, "--json").json["results"]
    assert (row["scenario"], row["detector"], row["trips"]) == ("my site", "frequency-band", 2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("S2.9", ["S2.9", "Did you mean"]),
        ("--engine emtt", ["'emt'"]),
        ("--detectors rocoff", ["'rocof'"]),
        ("--ambient quite", ["'quiet'"]),
        ("--set grid.src=2", ["scr"]),
        ("--set detectors.niam.alpha=0.1", ["'naim'"]),
        ("--set expect.detectors.niam.trip=true", ["'naim'"]),
        ("--detectors rocof --set detectors.naim.alpha=2", ["alpha"]),
        ("S2.2 --set events.0.at_s=9", ["9 s", "duration_s"]),
        ("S2.2 --set load.imbalance_p_pu=0.9", ["operating point"]),
        ("--runs 900000", ["limits"]),
        ("--set duration_s=1e6", ["limits"]),
    ],
)
def test_bad_input_is_refused_before_any_work(naim, arguments, words):
    naim("run", *arguments.split()).refused(*words)
    assert not Path("naim-results").exists()


def test_an_unstable_plant_has_status_3(naim):
    naim("run", "S2.2", "--set", "control.current_kp_pu=40").refused("unstable", status=3)


def test_help_imports_nothing_heavy():
    code = "import sys, naim_cosim.cli.main; print({'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("command", "argument"),
    [
        ("run", "SUITE|SCENARIO|FILE.toml"),
        ("replay", "FILE"),
        ("export plant", "SCENARIO|FILE.toml"),
    ],
)
def test_help_lists_an_argument_without_its_python_type(naim, command, argument):
    text = naim(*command.split(), "--help").out
    assert f"Arguments:\n  {argument}  " in text and "str>" not in text and "str]" not in text
