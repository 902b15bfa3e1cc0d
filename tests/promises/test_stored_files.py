"""The files in stored/ are of format 1. They are never written again, and must always open."""

import json
import math
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from promises import STORED, broken, json_keys

import naim_cosim
from naim_cosim.detectors.svm_model import Margin, read_model
from naim_cosim.engines.fmu.attach import attach
from naim_cosim.engines.fmu.mapping import Mapping
from naim_cosim.plant.scenario_file import to_toml
from naim_cosim.recordings.measurement.file import measure

RESULTS = json.loads((STORED / "run" / "results.json").read_text("utf-8"))


@pytest.fixture
def naim(naim):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    return naim


def tables(name):
    return tomllib.loads((STORED / name).read_text("utf-8"))


def leaves(value, path=""):
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for key, item in items for k, v in leaves(item, f"{path}/{key}").items()}


def assert_holds(read, stored):
    assert leaves(stored).items() <= leaves(read).items()


def test_a_resolved_scenario():
    (scenario,) = naim_cosim.load_scenarios(STORED / "run" / "island.toml")
    assert_holds(tomllib.loads(to_toml(scenario)), tables("run/island.toml"))


def test_a_scenario_of_every_event():
    weak, strong = naim_cosim.load_scenarios(STORED / "scenario.toml")
    assert (weak.grid.scr, strong.grid.scr) == (2, 4)
    stored = {k: v for k, v in tables("scenario.toml").items() if k not in ("name", "sweep")}
    assert_holds(tomllib.loads(to_toml(weak)), stored)


def test_a_calibration():
    options = {"engine": "ou", "detectors": "naim", "runs": 1, "workers": 1}
    (one,) = naim_cosim.run("S2.4", calibration=STORED / "calibration.toml", **options)
    assert one.scenario.detectors["naim"] == tables("calibration.toml")["naim"]


def test_a_mapping():
    (scenario,), _ = attach([naim_cosim.Scenario()], None, STORED / "mapping.toml")
    read, stored = Mapping.model_validate(scenario.fmu).model_dump(), tables("mapping.toml")
    stored["file"] = str(STORED / stored["file"])
    stored["outputs"]["frequency"] = {"variable": "omega"}
    stored["inputs"]["breaker_closed"] = {"variable": "closed"}
    stored["parameters"]["droop"] = {"value": 0.05}
    assert_holds(read, stored)


def test_an_svm_model():
    model = read_model(STORED / "svm.json")
    assert_holds(model.model_dump(mode="json"), json.loads((STORED / "svm.json").read_text()))
    at_first_centre = -1 + 2 - 0.5 * math.exp(-0.5 * 16 * 0.5**2)
    assert Margin(model).of(np.zeros((16, 1))) == pytest.approx(at_first_centre)


def test_a_signal_table(naim):
    table = np.genfromtxt("run/island.signals.csv", delimiter=",", names=True)
    (stretch,) = measure("run/island.signals.csv").stretches
    signals = naim_cosim.Signals.join(list(stretch.blocks()))
    for column in table.dtype.names:
        read = np.ravel(getattr(signals, re.sub("_(re|im)$", "", column)))
        read = read.imag if column.endswith("_im") else read.real
        np.testing.assert_allclose(read, table[column], atol=1e-9, err_msg=column)
    job = "run/island.signals.csv", "--scenario", "run/island.toml", "--detectors", "naim"
    (row,) = naim("replay", *job, "--json").json["results"]
    then_s = RESULTS["scenarios"][0]["first_run_trip_times_s"]["naim"]
    assert then_s and row["trip_times_s"] == pytest.approx(then_s)


def test_a_results_folder_repeats_its_job_and_is_known_as_naims_own(naim, monkeypatch):
    monkeypatch.chdir("run")
    header = Path("results.csv").read_text("utf-8").partition("\n")[0]
    today = naim(*shlex.split(RESULTS["command"])[1:], "--out", ".", "--json").json
    assert not broken(json_keys(RESULTS, ""), json_keys(today, ""))
    assert today["results"][0]["trips"] == RESULTS["results"][0]["trips"] == 1
    assert not list(Path().glob("*.new*"))
    columns = Path("results.csv").read_text("utf-8").partition("\n")[0]
    assert set(header.split(",")) <= set(columns.split(","))


@pytest.mark.parametrize(
    ("file", "command"),
    [
        ("scenario.toml", "run scenario.toml"),
        ("calibration.toml", "run --calibration calibration.toml"),
        ("mapping.toml", "run --engine fmu --mapping mapping.toml"),
        ("svm.json", "run --set detectors.svm.model=svm.json"),
        ("run/.naim-manifest.json", "run --out run"),
    ],
)
def test_a_newer_format_is_refused_as_such(naim, file, command):
    """It has a key that today's code does not know, which must not be the complaint."""
    newer = r"\g<1>2,\n" '"novel": 1' if file.endswith(".json") else r"\g<1>2\nnovel = 1"
    text, count = re.subn(r'(format"?(?: =|:) )1', newer, Path(file).read_text("utf-8"))
    assert count == 1
    Path(file).write_text(text, "utf-8")
    naim(*command.split()).refused(Path(file).name, "newer")


def test_a_new_scenario_carries_its_format(naim):
    assert tomllib.loads(naim_cosim.new("mine").read_text("utf-8"))["format"] == 1
