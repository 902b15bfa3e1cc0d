"""The engine fmu, on the example's FMU, whose island has a closed form."""

import ctypes
import runpy
import shlex
import shutil
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from timer_detector import Timer

import naim_cosim
from naim_cosim import ActiveDetector, Command
from naim_cosim.errors import InputError, NaimWarning

fmpy = pytest.importorskip("fmpy")
EXAMPLE = Path(__file__).parents[2] / "examples" / "fmu"
ISLAND = {"duration_s": 1.0, "events.0.at_s": 0.3, "load.imbalance_p_pu": 0.1}
SHORT = [word for key, value in ISLAND.items() for word in ("--set", f"{key}={value}")]


@pytest.fixture(scope="module")
def fmus(tmp_path_factory):
    if sys.platform == "win32" or not shutil.which("cc"):
        pytest.skip("the example's FMU is built with cc")
    build, folder = runpy.run_path(str(EXAMPLE / "build.py"))["build"], tmp_path_factory.mktemp("f")
    return {fmi: build(folder / f"droop{fmi}.fmu", fmi) for fmi in (2, 3)}


def mapping(**changes):
    """The example's mapping, with entries of its tables changed, or removed by None."""
    values = tomllib.loads((EXAMPLE / "droop.toml").read_text("utf-8")) | {"settle_s": 0.1}
    for key, change in changes.items():
        if isinstance(change, dict):
            change = {k: v for k, v in (values[key] | change).items() if v is not None}
        values[key] = change
    return values


def island(fmu, values, overrides=ISLAND, detectors="ouv-ouf"):
    options = {"ambient": "none", "overrides": overrides, "detectors": detectors, "workers": 1}
    return naim_cosim.run("S2.4", engine="fmu", fmu=fmu, mapping=values, **options).scenarios[0]


def closed_form_hz(t_s, surplus_pu=0.1):
    return 50 - 50 * 0.05 * surplus_pu * np.expm1(-np.maximum(t_s - 0.3, 0) / 0.1)


@pytest.fixture
def command(naim, fmus):
    def call(values, *more, fmu=fmus[2], ambient="none"):
        Path("map.toml").write_text(tomli_w.dumps(values))
        common = ["--ambient", ambient, "--workers", 1, "--detectors", "rocof", *SHORT]
        return naim(
            "run", "S2.4", "--engine=fmu", "--fmu", fmu, "--mapping=map.toml", *common, *more
        )

    return call


@pytest.mark.parametrize("interface", ["co-simulation", "model-exchange"])
@pytest.mark.parametrize("fmi", [2, 3])
def test_an_island_follows_its_closed_form(fmus, fmi, interface):
    result = island(fmus[fmi], mapping(interface=interface, tolerance=1e-9))
    signals = result.example.signals
    assert result.runs == 1  # nothing varies
    assert signals.f_hz[0] == pytest.approx(closed_form_hz(signals.t_s), abs=5e-5)
    assert signals.p_pu[0, 299:303] == pytest.approx([0.8, 0.8, 0.7, 0.7])
    assert signals.v_pu == pytest.approx(1)


def test_waveforms_in_an_array_give_frequency_voltage_and_current(fmus):
    waves = {f"voltage_{phase}": f"v[{k}]" for k, phase in enumerate("abc", 1)}
    values = mapping(outputs={"frequency": None, "voltage": None, **waves}, step_s=2.5e-4)
    signals = island(fmus[3], values).example.signals
    late_s = 0.02 + 0.002  # the filter's cycle, and the mean over a quarter cycle
    expected_hz = closed_form_hz(signals.t_s[400:] - late_s)
    assert signals.f_hz[0, 400:] == pytest.approx(expected_hz, abs=1e-3)
    assert signals.v_pu == pytest.approx(1, abs=1e-4)
    assert signals.current_phasor_pu[0, -1] / signals.terminal_phasor_pu[0, -1] == pytest.approx(
        0.7, abs=1e-3
    )


def test_events_reach_the_inputs_in_their_units(fmus):
    events = [
        {"kind": "sag", "at_s": 0.1, "depth_pu": 0.2, "duration_s": 0.1},
        {"kind": "frequency-ramp", "at_s": 0.1, "rate_hz_s": -1, "duration_s": 0.2},
    ]
    signals = island(fmus[2], mapping(), {"events": events, "duration_s": 2.0}).example.signals
    assert signals.v_pu[0, [100, 101, 200, 201]] == pytest.approx([1, 0.8, 0.8, 1])
    assert signals.f_hz[0, -1] == pytest.approx(49.8, abs=1e-3)


def test_a_deviation_with_the_opposite_sign(fmus):
    link = {"variable": "der(angle)", "unit": "rad/s", "deviation": True, "scale": -1}
    signals = island(fmus[2], mapping(outputs={"frequency": link})).example.signals
    assert signals.f_hz[0] == pytest.approx(100 - closed_form_hz(signals.t_s), abs=5e-5)


def test_a_detector_without_its_signals_is_not_run(fmus):
    values = mapping() | {"outputs": {"frequency": "omega", "voltage": "v_rms"}}
    result = island(fmus[2], values, ISLAND | {"duration_s": 3.0}, "naim,rocof,kalman")
    assert [row.detector for row in result.detectors if not row.not_run] == ["naim"]
    assert result.example.signals.available == {"f_hz", "v_pu"}


def test_a_key_that_the_fmu_never_hears_of_is_named(fmus):
    with pytest.warns(NaimWarning, match="does not receive grid.scr"):
        island(fmus[2], mapping(), ISLAND | {"grid.scr": 6})


def test_the_stored_folder_repeats_the_job_on_any_number_of_workers(command, naim, monkeypatch):
    first = command(mapping(), "--runs", 2, "--out", "a", "--json", ambient="noisy").json
    Path("map.toml").unlink()
    monkeypatch.chdir("a")
    again = naim(*shlex.split(first["command"])[1:], "--workers", 2, "--json").json
    assert again["results"] == first["results"]
    naim(*shlex.split(first["command"])[1:], "--mapping", EXAMPLE / "droop.toml").refused("its own")
    assert first["results"][0]["peak_statistic"] > 0


def test_without_a_mapping_a_draft_is_written_and_never_overwritten(naim, fmus):
    arguments = ["run", "S2.4", "--engine", "fmu", "--fmu", fmus[2]]
    answer, draft = naim(*arguments), Path("droop2.mapping.toml")
    answer.refused("needs a mapping", draft.name)
    assert "grid.f" in answer.err
    naim(*arguments, "--mapping", draft).refused("uncomment")
    lines = draft.read_text("utf-8").splitlines()
    edited = [line.removeprefix("# ") for line in lines[2:] if "?" not in line]
    draft.write_text(text := "\n".join(edited))
    naim(*arguments).refused("droop2.mapping-2.toml")
    assert draft.read_text("utf-8") == text
    guessed = island(fmus[2], draft, ISLAND | {"load.imbalance_p_pu": 0})
    assert guessed.example.signals.terminal_f_hz == pytest.approx(50)
    drafted = tomllib.loads(text)
    for table in ("inputs", "outputs"):
        names = {n: v if isinstance(v, str) else v["variable"] for n, v in drafted[table].items()}
        assert names == mapping()[table]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"outputs": {"frequency": "omgea"}}, "Did you mean 'omega'?"),
        ({"outputs": {"frequncy": "omega"}}, "Did you mean 'frequency'?"),
        ({"outputs": {"frequency": "slip"}}, "declares no unit"),
        ({"outputs": {"frequency": "v_rms"}}, "'V' does not fit"),
        ({"outputs": {"frequency": {"variable": "omega", "unit": "Hz"}}}, "declares 'rad/s'"),
        ({"outputs": {"p": {"variable": "power", "unit": "kW"}}}, "declares 'W' for 'power'"),
        ({"inputs": {"load_p": {"variable": "load_p", "unit": "pu"}}}, "declares 'W'"),
        ({"outputs": {"frequency": {"variable": "omega", "scale": 0.5}}}, "starts at 100 Hz"),
        ({"outputs": {"p": {"variable": "power", "scale": -1}}}, "give p scale = -1"),
        ({"outputs": {"voltage_b": "vc", "voltage_c": "vb"}}, "the terminal's voltage"),
        (
            {"outputs": {f"current_{x}": {"variable": f"i{x}", "scale": -1} for x in "abc"}},
            "give the currents scale = -1",
        ),
        ({"outputs": {"voltage_b": None}}, "lacks voltage_b"),
        ({"inputs": {"breaker_closed": None}}, "cannot receive events.0 (breaker opens)"),
        ({"inputs": {"load_p": "power"}}, "is no input"),
        ({"parameters": {"surplus": 0}}, "cannot receive load.imbalance_p_pu"),
        ({"parameters": {"power": 1}}, "cannot be set"),
        ({"parameters": {"nan_at": "soon"}}, "cannot be 'soon'"),
        ({"parameters": {"nan_at": {"key": "grid.src"}}}, "Did you mean 'grid.scr'?"),
        ({"step_s": 3e-4}, "does not divide"),
        ({"format": 2}, "newer"),
    ],
)
def test_a_wrong_mapping_is_refused(command, changes, words):
    command(mapping(**changes)).refused(words)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [("rated_kva", 10, "power rests at 8 pu"), ("rated_v", 400 / 1.2, "V rests at 1.2 pu")],
)
def test_a_wrong_base_is_refused(command, key, value, words):
    own_values = mapping(inputs={"p_reference": None, "grid_voltage": None})
    command(own_values, "--set", f"inverter.{key}={value}").refused(words, f"inverter.{key}")


def test_a_doubtful_base_or_droop_is_shown_beside_the_verdict(fmus):
    own_values, longer = mapping(inputs={"p_reference": None}), ISLAND | {"duration_s": 2.5}
    assert island(fmus[2], own_values, longer).detectors[0].caveats == ()
    for key, value, words in [
        ("inverter.rated_kva", 1000, "P rests at 0.08 pu"),
        ("droop.kp_pu", 0.02, "droop of 5 %"),
    ]:
        (caveat,) = island(fmus[2], own_values, longer | {key: value}).detectors[0].caveats
        assert words in caveat and key in caveat


def test_a_scale_converts_from_the_declared_unit(fmus):
    values = mapping(outputs={"p": {"variable": "power", "unit": "pu", "scale": 100e3}})
    assert island(fmus[2], values).example.signals.p_pu[0, 0] == pytest.approx(0.8)


def test_naim_counts_from_the_voltage_at_which_the_fmu_settles(fmus):
    def quiet_grid(values, **more):
        overrides = {"duration_s": 1.0, "events": [], "load.imbalance_p_pu": 0, "expect": {}}
        return island(fmus[2], values, overrides | more, "naim").detectors[0]

    high = mapping(outputs={"voltage": {"variable": "v_rms", "scale": 1 / 1.03}})
    row = quiet_grid(high)
    assert row.trips.count == 0
    assert "from 1.0300 pu" in row.caveats[0] and "detectors.naim.reference_v_pu" in row.caveats[0]
    noisy = quiet_grid(high, **{"ambient.model": "noisy"}, runs=2)
    assert noisy.caveats == row.caveats
    chosen = quiet_grid(high, **{"detectors.naim.reference_v_pu": 1.0})
    assert (chosen.trips.count, chosen.caveats) == (1, ())
    high["outputs"]["voltage_reference"] = "grid.v"
    assert "voltage_reference is 1.000 pu" in quiet_grid(high).caveats[0]


@pytest.mark.parametrize("interface", ["co-simulation", "model-exchange"])
def test_a_structural_parameter_sets_the_length_of_an_array(fmus, interface):
    grid = {f"grid_voltage_{phase}": f"v[{k}]" for k, phase in enumerate("abc", 4)}
    values = mapping(outputs=grid, parameters={"width": 6}, interface=interface)
    angle_deg = island(fmus[3], values, RECLOSE).plant.reclose.angle_deg[0]
    assert angle_deg == pytest.approx(360 * 0.25 * (0.3 + 0.1 * np.expm1(-3)), abs=0.1)
    with pytest.raises(InputError, match=r"no variable 'v\[4\]'"):
        island(fmus[3], mapping(outputs=grid))


def test_what_an_fmu_prints_stays_out_of_the_json(command, monkeypatch):
    step, printf = fmpy.fmi2.FMU2Slave.doStep, ctypes.CDLL(None).printf

    def talkative(fmu, time_s, step_s):
        printf(b"[FMU]" if time_s in (0, 0.5) else b"")  # with no newline, it stays in C's buffer
        return step(fmu, time_s, step_s)

    monkeypatch.setattr(fmpy.fmi2.FMU2Slave, "doStep", talkative)
    answer = command(mapping(), "--json")
    assert answer.json["results"]
    assert answer.err.count("[FMU]") == 2


def test_what_the_fmu_cannot_receive_is_never_skipped(command):
    command(mapping(inputs={"load_p": None}), ambient="quiet").refused("load_p", "--ambient none")
    command(mapping(), ambient="ou").refused("--ambient none")
    sag = 'events.0={kind="sag",at_s=0.1,depth_pu=0.1,phases="a"}'
    command(mapping(), "--set", sag).refused("grid_negative_re")
    command(mapping(), "--engine", "emt").refused("--engine fmu")


@pytest.mark.parametrize("interface", ["co-simulation", "model-exchange"])
@pytest.mark.parametrize(
    ("fault", "words"),
    [("fails_at", "failed at 0.5"), ("nan_at", "gave nan in 'v_rms' at 0.501 s")],
)
def test_a_failure_is_no_result(command, interface, fault, words):
    answer = command(mapping(parameters={fault: 0.6005}, interface=interface))
    answer.refused(words, status=3)
    assert ("shorter step_s" in answer.err) == (interface == "co-simulation")


def repacked(fmu, change):
    with zipfile.ZipFile(fmu) as source, zipfile.ZipFile("bad.fmu", "w") as target:
        for name in source.namelist():
            target.writestr(*change(name, source.read(name)))
    return "bad.fmu"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda name, data: (name.replace("binaries", "../binaries"), data), "unsafe path"),
        (lambda name, data: (name.replace("binaries/", "binaries/vax/"), data), "binaries for vax"),
        (lambda name, data: (f"droop/{name}", data), "no modelDescription.xml"),
        (lambda name, data: (name, data[:300]), "modelDescription.xml is bad"),
        (lambda name, data: (name, data if name.endswith("xml") else b"?"), "cannot be started"),
    ],
)
def test_a_bad_archive_is_refused(command, fmus, tmp_path, change, words):
    command(mapping(), fmu=repacked(fmus[2], change)).refused("bad.fmu", words)
    assert Path.cwd() == tmp_path


def test_a_cut_or_missing_file_is_refused(command, fmus):
    Path("cut.fmu").write_bytes(fmus[2].read_bytes()[:2000])
    command(mapping(), fmu="cut.fmu").refused("cut.fmu", "damaged")
    command(mapping(), fmu="none.fmu").refused("none.fmu", "cannot be read")
    with pytest.raises(InputError, match="no file name"):
        island(42, mapping())


@pytest.mark.parametrize(("loader", "words"), [("fmpy", "naim-cosim[fmi]"), ("pyfmi", "conda")])
def test_a_missing_loader_says_what_to_install(command, monkeypatch, loader, words):
    monkeypatch.setitem(sys.modules, loader, None)
    command(mapping(loader=loader)).refused(words)


def test_pyfmi_loads_a_file_or_hands_over_a_model(fmus, tmp_path, monkeypatch):
    pyfmi = pytest.importorskip("pyfmi")
    monkeypatch.chdir(tmp_path)
    expected = island(fmus[2], mapping()).example.signals.f_hz
    assert (island(fmus[2], mapping(loader="pyfmi")).example.signals.f_hz == expected).all()
    model = pyfmi.load_fmu(str(fmus[2]), kind="CS")
    model.set("surplus", 10e3)
    for _ in range(2):  # what was set outlives a run
        values, balanced = mapping(parameters={"surplus": None}), {"load.imbalance_p_pu": 0}
        assert (island(model, values, ISLAND | balanced).example.signals.f_hz == expected).all()


@pytest.mark.parametrize(("spec", "ambient"), [("s2", "none"), ("S2.4", "noisy")])
def test_the_plant_fmu_equals_emt_to_rounding(spec, ambient):
    options = {"ambient": ambient, "runs": 1, "workers": 1}
    result = naim_cosim.run(spec, engine="emt,fmu", **options)
    for emt, fmu in zip(result.scenarios[::2], result.scenarios[1::2], strict=True):
        assert fmu.example.trip_times_s == emt.example.trip_times_s
        assert not any(row.not_run for row in fmu.detectors)
        assert fmu.plant.current_limited == emt.plant.current_limited
        for name in emt.example.signals.available:
            ours, theirs = (getattr(one.example.signals, name) for one in (emt, fmu))
            assert np.abs(ours - theirs).max() < 1e-9, (emt.scenario.name, name)


class Steps(Timer, ActiveDetector):
    name = "steps"
    sends = frozenset({"angle_rad", "voltage_pu", "p_ref_pu"})

    def command(self, t_s):
        first, second = t_s > 0.2995, t_s > 0.3005
        return Command(angle_rad=0.1 * first, voltage_pu=0.02 * second, p_ref_pu=0.1 * second)


class Tones(Timer, ActiveDetector):
    name = "tones"

    def command(self, t_s):
        angle, voltage, p, q = 0.01 * np.sin(np.outer([30, 50, 70, 90], t_s))
        return Command(angle_rad=angle, voltage_pu=voltage, p_ref_pu=p, q_ref_pu=q)


TRIP = ISLAND | {"protection.action": "trip", "expect": {"cleared_within_s": 0.5}}
WAVES = [f"{name}_{phase}" for name in ("voltage", "current", "grid_voltage") for phase in "abc"]
RECLOSE = {"events": [{"kind": "breaker", "at_s": 0.3}, {"kind": "reclose", "at_s": 0.6}]}
RECLOSE |= {"duration_s": 0.9, "load.imbalance_p_pu": 0.1}


def test_offsets_reach_the_inputs_in_their_units(fmus):
    signals = island(fmus[2], mapping(), ISLAND, [Steps]).example.closed_loop["steps"].signals
    assert signals.p_pu[0, 299:301] == pytest.approx([0.8, 0.8 + 2 * np.sin(0.1)], abs=1e-4)
    assert signals.v_pu[0, 300:302] == pytest.approx([1, 1.02])
    assert signals.f_hz[0, -1] == pytest.approx(closed_form_hz(1.0, 0.2), abs=5e-5)


@pytest.mark.parametrize(("fmi", "interface"), [(2, "co-simulation"), (3, "model-exchange")])
def test_a_trip_clears_the_island_after_its_delay(fmus, fmi, interface):
    (row,) = island(fmus[fmi], mapping(interface=interface), TRIP, [Timer]).detectors
    assert (row.met, row.cleared.count) == (True, 1)
    assert row.clearing_s == pytest.approx(0.1 + 0.04 + 0.001)


def test_p_and_q_stand_in_for_the_current(fmus):
    outputs = dict.fromkeys(WAVES) | {"terminal_frequency": "omega", "terminal_voltage": "v_rms"}
    outputs["q"] = {"variable": "load_p", "unit": "var"}  # which is 0 here
    (row,) = island(fmus[2], mapping(outputs=outputs), TRIP, [Timer]).detectors
    assert row.clearing_s == pytest.approx(0.141)


@pytest.mark.parametrize(("lacking", "words"), [(WAVES, "voltage_a"), (WAVES[3:], "current_a")])
def test_an_unknown_clearing_time_is_neither_met_nor_live(fmus, lacking, words):
    values, strict = mapping(outputs=dict.fromkeys(lacking)), {"expect": {"cleared_within_s": 0.05}}
    with pytest.warns(NaimWarning, match=f"clearing time is unknown.*{words}"):
        row, late = (
            island(fmus[2], values, o, [Timer]).detectors[0] for o in (TRIP, TRIP | strict)
        )
    assert (row.trips.count, row.met, row.cleared, row.as_expected) == (1, None, None, None)
    assert row.reason.startswith("The clearing time is unknown")
    assert late.met is False


@pytest.mark.filterwarnings("ignore:the clearing time")
def test_no_zone_is_mapped_by_an_unknown_clearing_time(fmus):
    q_goes_somewhere = {"fails_at": {"key": "load.imbalance_q_pu", "offset": 1e9}}
    values = mapping(outputs=dict.fromkeys(WAVES), parameters=q_goes_somewhere)
    with pytest.raises(InputError, match="clearing time is unknown"):
        naim_cosim.ndz(engine="fmu", fmu=fmus[2], mapping=values, ambient="none", action="trip")


def test_island_mode_restores_the_frequency(fmus):
    overrides = ISLAND | {"protection.action": "island"}
    (row,) = island(fmus[2], mapping(), overrides, [Timer]).detectors
    left_hz = (closed_form_hz(0.44) - 50) * np.exp(-(np.arange(0.9, 0.9995, 0.001) - 0.44) / 0.1)
    assert row.final_f_hz == pytest.approx(50 + left_hz.mean(), abs=5e-5)


@pytest.mark.parametrize(
    ("detector", "action", "name"),
    [(Tones, "none", "q_reference"), (Timer, "trip", "trip"), (Timer, "island", "island_mode")],
)
def test_a_command_without_its_input_is_not_run(fmus, detector, action, name):
    overrides = ISLAND | {"protection.action": action}
    (row,) = island(fmus[2], mapping(inputs={name: None}), overrides, [detector]).detectors
    assert row.not_run.endswith(f"the mapping's [inputs] lacks {name}")


def test_a_reclose_follows_its_closed_form(fmus):
    reclose = island(fmus[2], mapping(), RECLOSE).plant.reclose
    turns = 0.25 * (0.3 + 0.1 * np.expm1(-3))
    assert reclose.angle_deg[0] == pytest.approx(360 * turns, abs=0.1)
    assert reclose.slip_hz[0] == pytest.approx(closed_form_hz(0.58) - 50, abs=1e-3)
    assert reclose.inverter_peak_pu[0] > 0.8 + 2 * np.sin(2 * np.pi * turns) - 0.02
    assert reclose.breaker_peak_pu is None


def test_without_the_grid_side_only_a_dead_island_is_judged(fmus):
    values, overrides = mapping(outputs=dict.fromkeys(WAVES[6:])), {"protection.action": "trip"}
    result = island(fmus[2], values, RECLOSE | overrides, [Timer])
    assert result.plant.reclose is None
    assert result.detectors[0].reclose.dead.count == 1


@pytest.mark.parametrize("action", ["none", "trip", "island"])
def test_the_plant_fmu_equals_emt_under_a_probe_an_action_and_a_reclose(action):
    overrides = RECLOSE | {"protection.action": action}
    options = {"overrides": overrides, "detectors": [Tones], "runs": 1, "workers": 1}
    result = naim_cosim.run("S2.4", engine="emt,fmu", ambient="noisy", **options)
    emt, fmu = (one.example.closed_loop["tones"].signals for one in result.scenarios)
    for name in emt.available:
        assert np.abs(getattr(emt, name) - getattr(fmu, name)).max() < 1e-9, name
    emt, fmu = (
        dict(zip(result.records.columns, row, strict=True)) for row in result.records.rows()
    )
    assert fmu | {"engine": "emt"} == pytest.approx(emt, abs=1e-9)
    assert fmu["reclose_dead"] == (fmu["clearing_s"] is not None) == (action == "trip")
