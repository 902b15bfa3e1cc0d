"""The example's Modelica inverter as OpenModelica exports it, through FMPy and through PyFMI.

NAIM_TEST_OMC is the command that starts OpenModelica's compiler, if `omc` is not on the path.
"""

import os
import re
import shlex
import shutil
import subprocess
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import fsolve
from timer_detector import Timer

import naim_cosim
from naim_cosim import ActiveDetector, Command
from naim_cosim.errors import InputError, SimulationError

pytest.importorskip("fmpy")
ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "fmu"
OMC = shlex.split(os.environ.get("NAIM_TEST_OMC") or "omc")
if "NAIM_TEST_OMC" not in os.environ and not shutil.which("omc"):
    pytest.skip("needs OpenModelica, which .ci/run gets with micromamba", allow_module_level=True)

ISLAND = {"duration_s": 1.2, "events.0.at_s": 0.2, "load.imbalance_p_pu": 0.1}
RECLOSE = {"events": [{"kind": "breaker", "at_s": 0.2}, {"kind": "reclose", "at_s": 0.5}]}
RECLOSE |= {"duration_s": 0.75, "load.imbalance_p_pu": 0.1}
interfaces = pytest.mark.parametrize("interface", ["co-simulation", "model-exchange"])


@pytest.fixture(scope="module")
def fmu(tmp_path_factory):
    folder = tmp_path_factory.mktemp("modelica")
    shutil.copytree(EXAMPLE, folder / "examples" / "fmu")
    built = subprocess.run(
        [*OMC, "examples/fmu/inverter.mos"], cwd=folder, capture_output=True, text=True
    )
    assert (folder / "Inverter.fmu").is_file(), built.stdout + built.stderr
    return folder / "Inverter.fmu"


@pytest.fixture(params=["fmpy", "pyfmi"])
def loader(request):
    pytest.importorskip(request.param)
    return request.param


@pytest.fixture
def pyfmi(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # it writes a log there
    return pytest.importorskip("pyfmi")


def mapping(**changes):
    values = tomllib.loads((EXAMPLE / "inverter.toml").read_text("utf-8"))
    for key, change in changes.items():
        values[key] = values[key] | change if isinstance(change, dict) else change
    return values


def run(fmu, values, overrides=ISLAND, detectors="ouv-ouf", **more):
    options = {"ambient": "none", "overrides": overrides, "detectors": detectors, "workers": 1}
    result = naim_cosim.run("S2.4", engine="fmu", fmu=fmu, mapping=values, **options | more)
    return result.scenarios[0]


def island(kp=0.05, v_ref_pu=1.0, p_ref_pu=0.8):
    """Return the frequency and V at which both droops agree with the island's phasor circuit."""
    slip, v_pu = 0.0, v_ref_pu
    for _ in range(20):
        load = 0.7 + 0.1j * slip  # the load cancels the filter's capacitor at 50 Hz only
        terminal = v_pu / (1 + load * (0.03 + 0.15j * (1 + slip)))
        power = abs(terminal) ** 2 * np.conj(load)
        slip, v_pu = -kp * (power.real - p_ref_pu), v_ref_pu - 0.05 * power.imag
    return 50 * (1 + slip), v_pu


def island_hz(kp=0.05):
    return island(kp)[0]


def resting_v_pu():
    """The controller's V in the power flow of the inverter, the load and the grid."""

    def mismatch(unknown):
        source = unknown[0] * np.exp(1j * unknown[1])
        inner, grid = 1 / (0.03 + 0.15j), 1 / (0.06 + 0.3j)
        voltage = (source * inner + grid) / (inner + grid + 0.7)
        power = voltage * np.conj((source - voltage) * inner)
        return power.real - 0.8, unknown[0] - 1 + 0.05 * power.imag

    return fsolve(mismatch, [1, 0.1])[0]


@interfaces
@pytest.mark.parametrize("sample_s", [0, 5e-4], ids=["continuous", "sampled"])
def test_an_island_settles_where_its_circuit_says(fmu, loader, interface, sample_s):
    values = mapping(loader=loader, interface=interface, parameters={"Ts": sample_s})
    result = run(fmu, values, detectors="naim")
    signals, (row,) = result.example.signals, result.detectors
    assert signals.v_pu[0, 0] == pytest.approx(resting_v_pu(), abs=1e-5)
    assert signals.f_hz[0, -1] == pytest.approx(island_hz(), abs=1e-4)
    assert signals.terminal_f_hz[0, -1] == pytest.approx(island_hz(), abs=2e-3)
    assert (row.trips.count, row.false_trips.count) == (1, 0)
    assert [f"from {resting_v_pu():.4f} pu" in caveat for caveat in row.caveats] == [True]


def test_naim_stays_quiet_when_v_settles_away_from_1_pu(fmu):
    values = mapping(parameters={"v_set": 1.03})
    quiet = {"events": [], "expect": {}, "duration_s": 1.0}
    assert run(fmu, values, quiet, "naim").detectors[0].trips.count == 0
    from_one = quiet | {"detectors.naim.reference_v_pu": 1.0}
    assert run(fmu, values, from_one, "naim").detectors[0].trips.count == 1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"parameters": {"Sn": 1e6}}, r"rests at 8(\.0\d)? pu.*inverter.rated_kva"),
        ({"parameters": {"Vn": 480}}, r"V rests at 1.2\d? pu.*inverter.rated_v"),
        ({"outputs": {"p": {"variable": "P", "scale": -1}}}, "sign may be reversed"),
        ({"outputs": {"p": {"variable": "P", "unit": "kW"}}}, "declares 'W'"),
    ],
)
def test_a_wrong_base_sign_or_unit_is_refused(fmu, loader, changes, words):
    with pytest.raises(InputError, match=words):
        run(fmu, mapping(loader=loader, **changes))


def test_a_solver_that_diverges_gets_advice(fmu, loader, tmp_path):
    """Without its file of flags, the FMU takes Euler steps, as OpenModelica's do by default."""
    with zipfile.ZipFile(fmu) as source, zipfile.ZipFile(tmp_path / "euler.fmu", "w") as target:
        for name in source.namelist():
            if not name.endswith("_flags.json"):
                target.writestr(name, source.read(name))
    with pytest.raises(SimulationError, match=r"shorter step_s.*model-exchange"):
        run(tmp_path / "euler.fmu", mapping(loader=loader))


def test_the_fmus_own_lines_go_to_standard_error(fmu, loader, naim):
    settings = [f"--set={key}={value}" for key, value in (ISLAND | {"fmu.loader": loader}).items()]
    options = [f"--fmu={fmu}", f"--mapping={EXAMPLE / 'inverter.toml'}", "--detectors=naim"]
    answer = naim("run", "S2.4", "--engine=fmu", "--ambient=none", *options, *settings, "--json")
    assert answer.json["results"][0]["caveats"]
    assert "CVODE" in answer.err


class Steps(Timer, ActiveDetector):
    name = "steps"

    def command(self, t_s):
        on = t_s > 0.1
        return Command(
            angle_rad=0.1 * on, voltage_pu=0.02 * on, p_ref_pu=0.1 * on, q_ref_pu=0.2 * on
        )


@interfaces
def test_each_offset_reaches_its_input(fmu, loader, interface):
    values, overrides = mapping(loader=loader, interface=interface), ISLAND | {"events.0.at_s": 0.3}
    signals = run(fmu, values, overrides, [Steps]).example.closed_loop["steps"].signals
    assert signals.p_pu[0, 100:130].max() > 0.95  # the angle's step, against the grid
    wanted = island(v_ref_pu=1.02 + 0.05 * 0.2, p_ref_pu=0.9)
    assert (signals.f_hz[0, -1], signals.v_pu[0, -1]) == pytest.approx(wanted, abs=1e-4)


@interfaces
def test_a_trip_clears_the_island_and_island_mode_restores_it(fmu, loader, interface):
    values = mapping(loader=loader, interface=interface)
    (row,) = run(fmu, values, RECLOSE | {"protection.action": "trip"}, [Timer]).detectors
    assert row.clearing_s == pytest.approx(0.2 + 0.04 + 0.002, abs=0.001)
    assert row.reclose.dead.count == 1
    (row,) = run(
        fmu, values, ISLAND | {"protection.action": "island", "duration_s": 1.4}, [Timer]
    ).detectors
    assert row.final_f_hz == pytest.approx(50, abs=1e-3)


@interfaces
def test_a_reclose_draws_the_current_that_its_angle_drives(fmu, loader, interface):
    reclose = run(fmu, mapping(loader=loader, interface=interface), RECLOSE).plant.reclose
    assert reclose.slip_hz[0] == pytest.approx((island_hz() - 50) * -np.expm1(-2.8), abs=0.01)
    # The current lies between its steady value and twice that, with the full offset of a switching.
    across_pu = 2 * np.sin(np.radians(reclose.angle_deg[0]) / 2)
    steady_pu = across_pu / abs(0.09 + 0.45j)
    assert steady_pu > 0.5
    assert steady_pu < reclose.breaker_peak_pu[0] < 2 * steady_pu


@pytest.mark.parametrize("kind", ["CS", "ME"])
def test_a_loaded_model_keeps_what_was_set_through_every_run(fmu, pyfmi, kind):
    model = pyfmi.load_fmu(str(fmu), kind=kind)
    model.set("kp", 0.04)
    for runs in (1, 2):
        result = run(model, mapping(), runs=runs)
        assert result.runs == runs
        assert result.example.signals.f_hz[0, -1] == pytest.approx(island_hz(0.04), abs=1e-4)
    model.initialize()  # as it is after the user's own simulation
    assert run(model, mapping()).scenario.fmu["parameters"]["kp"] == 0.04
    other = "co-simulation" if kind == "ME" else "model-exchange"
    with pytest.raises(InputError, match="Load it with kind="):
        run(model, mapping(interface=other))


def test_the_manuals_example_of_a_loaded_model_runs(fmu, pyfmi):
    shutil.copytree(EXAMPLE, "examples/fmu")
    shutil.copy(fmu, ".")
    page, variables = (ROOT / "docs" / "fmu.md").read_text("utf-8"), {}
    exec(re.search(r"```python\n(import pyfmi.*?)```", page, re.DOTALL)[1], variables)
    assert variables["result"].scenarios[0].runs == 2
