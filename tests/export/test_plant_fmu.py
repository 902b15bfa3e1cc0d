"""The plant FMU against the kernel as the engines drive it, and the command that writes FMUs."""

import gc
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import naim_cosim
from naim_cosim.export.plant import KERNEL_OUTPUTS, PlantFeed, kernel_channels, plant_fmu
from naim_cosim.plant.plan import make_plan
from naim_cosim.plant.stepping import Stepper
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario

pytest.importorskip("fmpy")
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from fmu_host import Host

NAMES = [variable.name for variable in KERNEL_OUTPUTS]
EVERY_EVENT = [
    {"kind": "load", "at_s": 0.02, "p_pu": 0.1, "q_pu": -0.1, "duration_s": 0.03},
    {"kind": "grid-impedance", "at_s": 0.04, "factor": 1.5},
    {"kind": "sag", "at_s": 0.06, "depth_pu": 0.1, "phases": "b", "duration_s": 0.03},
    {"kind": "phase-jump", "at_s": 0.1, "angle_deg": 3.0},
    {"kind": "frequency-ramp", "at_s": 0.11, "rate_hz_s": 1.0},
    {"kind": "set-point", "at_s": 0.12, "p_pu": -0.05, "q_pu": 0.05},
    {"kind": "load", "at_s": 0.15, "q_pu": 0.05},
    {"kind": "breaker", "at_s": 0.15},
]


@pytest.fixture
def host(tmp_path):
    return Host(plant_fmu(), tmp_path)


@pytest.mark.parametrize(
    ("changes", "switched"),
    [
        ({"ambient": {"model": "none"}}, True),
        ({"ambient": {"model": "noisy"}, "inverter": {"f_nominal_hz": 60}}, True),
        ({"ambient": {"model": "none"}, "inverter": {"damping_r_ohm": 0.5}}, True),
        ({"ambient": {"model": "ou"}, "sample_rate_hz": 2000.0}, False),
    ],
)
def test_one_binary_follows_any_run_to_rounding(host, changes, switched):
    scenario = Scenario.model_validate({"duration_s": 0.3, "events": EVERY_EVENT, **changes})
    run = Run(scenario, seed=3, index=2)
    feed, rows = PlantFeed(make_plan(run), switched), []
    host.start(feed.parameters())
    inputs = feed.inputs(-20, scenario.samples)
    for values in zip(*inputs.values(), strict=True):
        host.step(1 / scenario.rate_hz, dict(zip(inputs, values, strict=True)))
        rows.append(host.get(*NAMES))
    outputs = dict(zip(NAMES, np.transpose(rows), strict=True))
    expected = Stepper([make_plan(run)], switched).advance(-20, scenario.samples).values[:, 0]
    got = kernel_channels(outputs, scenario.inverter.f_nominal_hz)
    np.testing.assert_allclose(got, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("step_s", [50e-6, 1 / 3000, 0.00137, 0.1])
def test_the_host_step_does_not_matter(host, step_s):
    ends = []
    for steps in ([1e-3] * 200, np.diff([*np.arange(0, 0.2 - 1e-9, step_s), 0.2])):
        host.fmu.reset()
        host.start({"breaker_closed": False, "load_p_pu": 0.1})
        for step in steps:
            host.step(step)
        ends.append(host.get(*NAMES))
    assert ends[0] == ends[1]


def test_a_state_saved_while_the_poles_open_continues_alike(host):
    host.start()
    host.step(0.1)
    host.step(0.0034, {"breaker_closed": False})
    saved = host.save()
    host.step(0.1)
    first = host.get(*NAMES)
    host.restore(saved)
    assert host.get(*NAMES) != first
    host.step(0.1)
    assert host.get(*NAMES) == first


def test_a_trip_lasts_when_its_input_falls_again(host):
    host.start()
    host.step(0.001, {"trip": True})
    host.step(0.1, {"trip": False})
    assert host.get("output_peak_pu") == [0]
    assert host.get("breaker_p_pu")[0] < -0.5  # the grid has taken over the load


@pytest.mark.parametrize(
    ("inputs", "words"), [({"load_p_pu": -5}, "whole load"), ({"grid_v_pu": 1e6}, "diverged")]
)
def test_an_impossible_input_fails_the_step(host, capfd, inputs, words):
    host.start()
    with pytest.raises(FMICallException):
        host.step(0.1, inputs)
    assert words in capfd.readouterr().out


def test_a_study_leaves_fmpy_able_to_log(host, capfd):
    """FMPy has one logger for all FMI 2 instances. A study that freed it would crash this."""
    assert host.is_fmi2
    short = {"duration_s": 0.2, "events.0.at_s": 0.1, "preprint_claim": ""}
    naim_cosim.run("S2.4", engine="fmu", detectors="ouv-ouf", runs=2, overrides=short, workers=1)
    gc.collect()
    host.start()
    with pytest.raises(FMICallException):
        host.step(0.1, {"load_p_pu": -5})
    assert "whole load" in capfd.readouterr().out


def test_every_exported_fmu_is_valid_and_runs(naim, tmp_path):
    rows = naim("export", "detector", "--format", "all", "--json").json["exports"]
    rows += naim("export", "plant", "--format", "all", "--json").json["exports"]
    assert all(Path(file).is_file() for row in rows for file in row["files"])
    fmus = [row for row in rows if row["format"].startswith("fmi")]
    assert (len(rows), len(fmus)) == (14, 8)
    for index, row in enumerate(fmus):
        assert validate_fmu(row["path"]) == []
        host = Host(row["path"], tmp_path / str(index))
        host.start()
        host.step(0.9)
        name, resting = ("f_hz", 50) if row["model"] == "plant" else ("trip", 0)
        assert host.get(name) == [pytest.approx(resting, abs=0.01)]


def test_a_users_file_is_never_replaced(naim):
    arguments = ("export", "detector", "--detectors", "naim", "--out", "here")
    assert naim(*arguments).status == naim(*arguments).status == 0
    Path("here/fmi2/naim.fmu").write_text("mine")
    naim(*arguments).refused("naim.fmu", "will not be overwritten")
    assert Path("here/fmi2/naim.fmu").read_text("utf-8") == "mine"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("detector --format fmi1", "fmi2, fmi3, dll, c"),
        ("detector --detectors rocof", "naim-sync"),
        ("detector --platforms widnows", "'windows'"),
        ("detector --set detectors.naim.alpha=2", "alpha"),
        ("plant --format dll", "fmi2"),
        ("plant s2", "one scenario"),
    ],
)
def test_bad_options_are_refused(naim, arguments, words):
    naim("export", *arguments.split()).refused(words)
    assert not Path("naim-results").exists()


def test_plant_and_detector_coupled_in_libcosim_agree_with_a_run():
    pytest.importorskip("libcosimpy")
    example = Path(__file__).parents[2] / "examples" / "coupled_fmus.py"
    said = subprocess.run([sys.executable, example], capture_output=True, text=True, check=True)
    f_hz, trip_s = map(float, re.findall(r"(?:settled|tripped) at (\d+\.\d+)", said.stdout))
    assert "[error]" not in said.stdout + said.stderr
    run = naim_cosim.run("S2.4", detectors="naim", runs=1, ambient="none", workers=1)
    (row,) = naim_cosim.to_dict(run)["results"]
    assert trip_s - 5 == pytest.approx(row["delay_s"], abs=0.005)
    assert f_hz == pytest.approx(50 * (1 + 0.2 * Scenario().droop.kp_pu), abs=0.02)
