"""The files in later/stored/ have the formats and keys that came after the first release.

They are never written again, and must always open.
"""

import csv
import json
import math
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from promises import LATER, broken, json_keys

import naim_cosim
from naim_cosim.detectors.svm_model import Margin, read_model
from naim_cosim.engines.fmu import attach as fmu_attach
from naim_cosim.engines.fmu import mapping as fmu_mapping
from naim_cosim.engines.hosted import controller as hosted_attach
from naim_cosim.engines.hosted import mapping as hosted_mapping
from naim_cosim.plant.feeder.loader import load_net
from naim_cosim.recordings.measurement.file import measure
from naim_cosim.scenario.files import to_toml

STORED = LATER / "stored"
RESULTS = json.loads((STORED / "run" / "results.json").read_text("utf-8"))


@pytest.fixture
def naim(naim):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    return naim


def tables(name):
    return tomllib.loads((STORED / name).read_text("utf-8"))


def resolved(*arguments, **options):
    (scenario,) = naim_cosim.load_scenarios(*arguments, **options)
    return scenario, tomllib.loads(to_toml(scenario))


def assert_holds(read, stored, path=""):
    """Every stored value is in what was read, which may have more keys."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(read[key], value, f"{path}/{key}")
    elif isinstance(stored, list):
        for one, value in zip(read, stored, strict=True):
            assert_holds(one, value, path)
    else:
        assert read == stored, path


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def test_a_plant_file():
    scenario, read = resolved("S2.4", plant=STORED / "plant.toml")
    assert_holds(read, tables("plant.toml"))
    base_ohm, omega_rad_s = 480**2 / 500e3, 2 * math.pi * 60
    assert scenario.inverter.filter_x_pu == pytest.approx(omega_rad_s * 0.12e-3 / base_ohm)
    assert scenario.inverter.filter_b_pu == pytest.approx(omega_rad_s * 3 * 100e-6 * base_ohm)
    assert scenario.droop.omega_f_rad_s == pytest.approx(1 / (2 * 1.0 * 0.04))


def test_a_scenario_with_faults_a_reclose_and_a_recorded_load():
    stored = tables("scenario.toml")
    stored["ambient"]["load_recording"] = str(STORED / "load.csv")
    assert_holds(resolved(STORED / "scenario.toml")[1], stored)


def test_a_scenario_on_an_andes_case():
    assert_holds(resolved(STORED / "case.toml")[1], tables("case.toml"))


def test_a_feeder_with_a_plant_file_and_a_compressed_network():
    scenario, read = resolved(STORED / "feeder.toml")
    stored = tables("feeder.toml")
    first = stored["network"]["inverters"][0]
    del first["plant"]  # it becomes that file's keys
    first |= tables("plant.toml")["droop"] | {"control": tables("plant.toml")["control"]}
    assert_holds(read, stored)
    pytest.importorskip("pandapower")
    net = load_net(scenario.network.source)
    assert list(net.line.name) == ["North", "South", "Spur"]
    assert (list(net.bus.name), list(net.load.p_mw)) == (["Grid", "Site", "Far"], [0.2])


@pytest.mark.parametrize("kind", ["controller", "fmu"])
def test_a_mapping(kind):
    path, plain = STORED / f"{kind}.mapping.toml", [naim_cosim.Scenario()]
    if kind == "fmu":
        (scenario,), _ = fmu_attach.attach(plain, None, path)
        read = fmu_mapping.Mapping.model_validate(scenario.fmu)
    else:
        (scenario,) = hosted_attach.attach(plain, None, path)
        read = hosted_mapping.Mapping.model_validate(scenario.controller)
    stored = tables(path.name)
    stored["file"] = str(STORED / stored["file"])
    for table, key in (("inputs", "variable"), ("outputs", "variable"), ("parameters", "value")):
        for name, given in stored.get(table, {}).items():
            stored[table][name] = given if isinstance(given, dict) else {key: given}
    assert_holds(read.model_dump(), stored)


def test_an_svm_model_that_records_its_plant():
    model, stored = read_model(STORED / "svm.json"), json.loads((STORED / "svm.json").read_text())
    assert_holds(model.model_dump(mode="json"), stored)
    centres = np.array(stored["centres"])
    kernels = np.exp(-stored["gamma"] * ((centres - centres[0]) ** 2).sum(axis=1))
    at_first_centre = stored["bias"] + kernels @ stored["weights"]
    assert Margin(model).of(centres[0][:, None]) == pytest.approx(at_first_centre)


@pytest.mark.parametrize(("plant", "is_another"), [("vsm", False), ("regfm-a1", True)])
def test_that_model_still_knows_its_plant(plant, is_another):
    short = {"duration_s": 0.8, "events.0.at_s": 0.7, "detectors.svm.model": f"{STORED}/svm.json"}
    (one,) = naim_cosim.run(
        "S2.4", plant=plant, overrides=short, detectors="svm", runs=1, workers=1
    )
    assert bool(one["svm"].caveats) == is_another, one["svm"].caveats


def test_a_resolved_scenario_with_derived_gains():
    assert_holds(resolved(STORED / "run" / "reclose.toml")[1], tables("run/reclose.toml"))


@pytest.mark.parametrize("name", ["reclose.signals.csv", "reclose.with-naim.signals.csv"])
def test_a_signal_table(name):
    (stretch,) = measure(STORED / "run" / name).stretches
    signals = naim_cosim.Signals.join(list(stretch.blocks()))
    table = rows(STORED / "run" / name)
    assert "current_wave_pu_re" in table[0]
    for column in table[0]:
        part = np.imag if column.endswith("_im") else np.real
        read = part(getattr(signals, column.removesuffix("_re").removesuffix("_im"))).ravel()
        assert read == pytest.approx([float(row[column]) for row in table], abs=1e-9), column


def test_a_results_folder_repeats_its_job_and_is_known_as_naims_own(naim, monkeypatch):
    monkeypatch.chdir("run")
    today = naim(*shlex.split(RESULTS["command"])[1:], "--out", ".", "--json").json
    assert not broken(json_keys(RESULTS, ""), json_keys(today, ""))
    assert not list(Path().glob("*.new*"))
    for name in ("results.csv", "runs.csv"):
        for then, now in zip(rows(STORED / "run" / name), rows(name), strict=True):
            assert then.keys() <= now.keys()
            assert (now["trips"], now["action"]) == (then["trips"], "trip")
            assert float(now["clearing_s"]) == pytest.approx(float(then["clearing_s"]), abs=0.0021)


@pytest.mark.parametrize(
    ("file", "command"),
    [
        ("plant.toml", "run --plant plant.toml"),
        ("case.toml", "run case.toml"),
        ("controller.mapping.toml", "run --controller maker.dll --mapping controller.mapping.toml"),
    ],
)
def test_a_newer_format_is_refused_as_such(naim, file, command):
    text = Path(file).read_text("utf-8").replace("format = 1", "format = 2\nnovel = 1")
    Path(file).write_text(text, "utf-8")
    naim(*command.split()).refused(file, "newer")
