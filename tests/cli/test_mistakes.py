"""Common slips get one message that points the way, whatever the command."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import naim_cosim

SIMULATING = ["run", "ndz", "roc", "soak"]
MISS = "run S2.2 --engine ou --ambient none --detectors naim --runs 1 --workers 1"


@pytest.mark.parametrize("command", SIMULATING)
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--detectors", "joint-spilt"], ["'joint-split'"]),
        (["--detectors", "naim,", "rocof"], ["--detectors A,B"]),
        (["--fmu", "a.fmu"], ["--engine fmu"]),
        (["--engine", "fmu", "--fmu", "a.fmu"], ["a.fmu", "No such file"]),
        (["--engine", "ou", "--ambient", "grid.csv"], ["ou", "recording"]),
        (["S2.2,S2.4"], ["spaces"]),
        (["grid.csv"], ["naim replay"]),
        ([""], ["no suite, scenario or file"]),
        (["--seed", "-1", "--json"], ["seed"]),
    ],
)
def test_a_slip_is_explained(naim, command, arguments, words):
    if {"fmu", "--fmu"} <= set(arguments):
        pytest.importorskip("fmpy")
    rows = (f"{k / 10},{50 + k % 2 / 1e3},{1 + k % 3 / 1e4}\n" for k in range(600))
    Path("grid.csv").write_text("t_s,f_hz,v_pu\n" + "".join(rows))
    one_event = ["--events", "phase-jump"] * (command == "roc")
    naim(command, *arguments, *one_event).refused(*words)
    assert not Path("naim-results").exists()


@pytest.mark.parametrize("command", ["design", "export detector", "export plant"])
def test_an_empty_name_is_not_the_default_plant(naim, command):
    naim(*command.split(), "").refused("no suite, scenario or file")


def test_all_means_the_default_detectors():
    assert list(naim_cosim.Observer("all").detectors) == list(naim_cosim.Observer().detectors)


def test_a_table_made_in_python_is_refused_like_one_in_a_file():
    with pytest.raises(naim_cosim.InputError, match=r"unknown key 'grid\.src'\. Did you mean"):
        naim_cosim.Scenario(grid={"src": 3})


def start(words, folder, **streams):
    return subprocess.run(
        [sys.executable, "-m", "naim_cosim", *words.split()], cwd=folder, **streams
    )


@pytest.mark.parametrize(("words", "status"), [("new a", 0), ("new .", 2), (f"{MISS} --check", 1)])
def test_a_closed_pipe_does_not_change_the_status(tmp_path, words, status):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        assert start(words, tmp_path, stdout=pipe, stderr=pipe).returncode == status
    assert (tmp_path / "naim-results/run-001/report.html").exists() == (status == 1)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no device that is always full")
def test_output_that_is_lost_is_an_error(tmp_path):
    with Path("/dev/full").open("w") as full:
        done = start("--version", tmp_path, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("Error: cannot write to standard output")
    assert done.stderr.count("\n") == 1
