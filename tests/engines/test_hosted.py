"""A library in the place of our controller: our own export, and a tiny one that keeps globals."""

import ctypes
import shlex
import struct
import sys
import tomllib
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from c_blocks import build

import naim_cosim
from naim_cosim.engines.base import Request
from naim_cosim.engines.emt import AveragedEngine, EmtEngine
from naim_cosim.engines.hosted import isolation
from naim_cosim.engines.hosted.draft import draft
from naim_cosim.engines.hosted.library import Description, Variable, describe
from naim_cosim.engines.hosted.mapping import Mapping
from naim_cosim.engines.hosted.wiring import wire
from naim_cosim.errors import InputError, SimulationError
from naim_cosim.export.controller import controller_block
from naim_cosim.export.dll import dll_sources
from naim_cosim.plant.tuning import with_gains
from naim_cosim.resources import model_sources
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import SIGNAL_NAMES, Signals
from naim_cosim.studies.options import one_scenario

pytestmark = pytest.mark.filterwarnings("ignore::naim_cosim.errors.NaimWarning")
ERROR, NOT_A_NUMBER, CRASH, EXIT, MESSAGE, BLOCKS = range(1, 7)
ABORTED = "(crashed|ended its process)" if sys.platform == "win32" else r"crashed \(Abort"
OPENS = {"kind": "breaker", "at_s": 0.3}


def island(p_pu=0.2, **more):
    values = {"duration_s": 0.9, "events": [OPENS], "load": {"imbalance_p_pu": p_pu}}
    return Scenario(**values | more)


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    @cache
    def built(step_s=1e-4, *options):
        source = (
            Path(__file__).parents[1].joinpath("support", "tiny_controller.c").read_text("utf-8")
        )
        sources = {"tiny.c": source, "cigre_interface.h": model_sources("dll")["cigre_interface.h"]}
        folder = tmp_path_factory.mktemp("tiny")
        return str(build(sources, folder, "-shared", "-fPIC", f"-DSTEP_S={step_s}", *options))

    return built


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    @cache
    def built(plant=None):
        (scenario,) = with_gains([one_scenario(None, plant=plant)])
        sources = dll_sources(controller_block(scenario))
        return str(build(sources, tmp_path_factory.mktemp("ours"), "-shared", "-fPIC"))

    return built


def drafted(file, **parameters):
    mapping = tomllib.loads(draft(describe(file)))
    mapping["parameters"] |= parameters
    return mapping


def run_tiny(file, scenario=None, parameters=None, **options):
    options = {"runs": 1, "workers": 1, "detectors": "controller-trip,ouv-ouf"} | options
    options.setdefault("mapping", drafted(file, **parameters or {}))
    return naim_cosim.run(scenario or island(), controller=file, **options).scenarios[0]


def signals(scenario, indices=(0, 1), engine=EmtEngine):
    def simulate():
        runs = [Run(scenario, 3, index) for index in indices]
        return [Signals.join(each) for each in zip(*engine(runs, Request()).blocks(), strict=True)]

    return engine.shielded(simulate, scenario)


def hosted(scenario, file, mapping=None):
    return scenario.model_copy(update={"controller": {"file": file, **(mapping or {})}})


def assert_alike(found, expected, tolerance=1e-10):
    for one, other in zip(found, expected, strict=True):
        for name in SIGNAL_NAMES:
            assert np.abs(getattr(one, name) - getattr(other, name)).max() <= tolerance, name


@pytest.mark.native
@pytest.mark.parametrize("plant", [None, "bess-2500"])
def test_our_export_gives_the_built_in_signals(ours, plant):
    events = [
        {"kind": "set-point", "at_s": 0.05, "p_pu": 0.1},
        {"kind": "fault", "at_s": 0.1, "duration_s": 0.05},
        OPENS,
        {"kind": "reclose", "at_s": 0.4},
    ]
    given = island(events=events, duration_s=0.5)
    (scenario,) = with_gains([one_scenario(given, plant=plant)])
    expected = signals(scenario)
    assert_alike(signals(hosted(scenario, ours(plant))), expected)
    # In kV and kA, as another simulator would feed it.
    assert_alike(signals(hosted(scenario, ours(plant), drafted(ours(plant)))), expected)


def test_our_export_does_not_drift_from_the_built_in(ours):
    """A difference in the controller's last bit would grow, and soon change a sensor's step."""
    (scenario,) = with_gains([island(duration_s=4.0)])
    (found,), (expected,) = (signals(one, [1]) for one in (hosted(scenario, ours()), scenario))
    assert np.array_equal(found.v_pu, expected.v_pu)
    assert np.array_equal(found.terminal_wave_pu, expected.terminal_wave_pu)


@pytest.mark.parametrize("action", ["trip", "island"])
def test_our_export_takes_actions_as_the_built_in_does(ours, action):
    options = {"runs": 2, "workers": 1, "detectors": "rocof-fast", "action": action}
    own, loaded = (
        naim_cosim.run(island(), **options, controller=file).scenarios[0] for file in (None, ours())
    )
    assert own.detectors[0].trips.count == 2
    assert loaded.detectors[0].delay_s == own.detectors[0].delay_s
    assert loaded.detectors[0].caveats == own.detectors[0].caveats
    found, expected = (each.example.closed_loop["rocof-fast"].signals for each in (loaded, own))
    for name in ("f_hz", "v_pu", "p_pu", "terminal_v_pu"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), abs=1e-9)


def test_trimming_finds_the_island_of_another_droop(ours):
    """The scenario says 5 %, and the library has 3 %: Δf = 0.03 × 0.2 × 50 Hz."""
    scenario = island(ambient={"model": "none"}, duration_s=1.5)
    (tuned,) = with_gains([scenario])
    mapping = {"parameters": {"gain_p_droop": 0.03}}
    (found,) = signals(hosted(tuned, ours(), mapping), [0], AveragedEngine)
    (truth,) = with_gains([one_scenario(scenario, overrides={"droop.kp_pu": 0.03})])
    (expected,) = signals(truth, [0], AveragedEngine)
    assert found.f_hz[0, -1] == pytest.approx(50.3, abs=0.01)
    assert found.f_hz[0, -1] == pytest.approx(expected.f_hz[0, -1], abs=1e-3)


@pytest.mark.native
@pytest.mark.parametrize("step_s", [2.5e-5, 1e-4])
def test_a_foreign_library_is_trimmed_and_its_trip_is_scored(tiny, step_s):
    scenario = island(load={"imbalance_p_pu": 0.2, "imbalance_q_pu": 0.05})
    result = run_tiny(tiny(step_s), scenario)
    assert result.plant.imbalance_p_pu[1] == pytest.approx(0.2, abs=2e-3)
    assert result.plant.imbalance_q_pu[1] == pytest.approx(0.05, abs=2e-3)
    own, measured = result.detectors[0], result.example.signals
    assert (own.detector, own.trips.count) == ("controller-trip", 1)
    crossing_s = measured.t_s[np.argmax(measured.f_hz[0] > 50.3)]
    assert own.delay_s == pytest.approx(crossing_s - 0.3, abs=1.1e-3)
    # Its clock is right if the frequency that it reports is the one at the terminal.
    assert measured.f_hz[0, -200:].mean() == pytest.approx(
        measured.terminal_f_hz[0, -200:].mean(), abs=2e-3
    )
    assert any("controller's V, so the detectors watch the terminal" in c for c in own.caveats)


def test_globals_do_not_link_the_runs_of_a_batch(tiny):
    scenario = hosted(island(duration_s=0.4), tiny(), drafted(tiny()))
    (together,), (alone,) = signals(scenario, [0, 1]), signals(scenario, [1])
    assert np.array_equal(together.f_hz[1], alone.f_hz[0])
    assert np.array_equal(together.v_pu[1], alone.v_pu[0])
    assert not np.array_equal(together.f_hz[0], together.f_hz[1])


def test_its_own_trip_clears_the_island(tiny):
    own = run_tiny(tiny(), action="trip", detectors="controller-trip").detectors[0]
    assert own.delay_s < own.clearing_s < own.delay_s + 0.15


def test_a_library_that_blocks_its_bridge_has_tripped(tiny):
    scenario = island(0.0, duration_s=6.0, ambient={"model": "none"})
    result = run_tiny(tiny(), scenario, {"failure": BLOCKS, "fails_at": 6.5})
    assert result.detectors[0].trips.count == 1
    assert result.example.signals.terminal_v_pu[0, -1] < 0.01
    assert any("stopped its bridge" in caveat for caveat in result.detectors[1].caveats)


def test_a_probe_needs_its_input(tiny):
    mapping = drafted(tiny())
    del mapping["inputs"]["voltage_reference"]
    mapping["parameters"]["Vref"] = 1.01
    row = run_tiny(tiny(), mapping=mapping, detectors="naim-probe,ouv-ouf").detectors[0]
    assert "the mapping's [inputs] lacks" in row.not_run


def test_the_command_drafts_runs_and_repeats(naim, tiny, monkeypatch):
    Path("one.toml").write_text(
        'duration_s = 0.6\nload.imbalance_p_pu = 0.2\n[[events]]\nkind = "breaker"\nat_s = 0.3\n'
    )
    job = ("run", "one.toml", "--controller", tiny(), "--runs", 1, "--workers", 1, "--json")
    naim(*job).refused("needs a mapping", "--mapping built.mapping.toml")
    first = naim(*job, "--mapping", "built.mapping.toml", "--out", "out").json
    assert "controller-trip" in first["command"]
    monkeypatch.chdir("out")
    again = naim(*shlex.split(first["command"])[1:], "--workers", 1, "--json").json
    assert again["results"] == first["results"]


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"failure": ERROR}, "Model_Outputs returned an error at 0.1 s .*: gate driver fault"),
        ({"failure": NOT_A_NUMBER}, "its output m is NaN or infinite at 0.1 s"),
        ({"failure": CRASH}, f"the library {ABORTED}.*in a run of scenario"),
        ({"failure": EXIT}, r"ended its process \(exit status 7\)"),
        ({"tag": "unlicensed"}, "Model_Initialize returned an error: no licence"),
        ({"enable": 0}, "does not start: .* it still blocks its bridge"),
    ],
)
def test_a_failure_is_one_message(tiny, parameters, words):
    with pytest.raises(SimulationError, match=words):
        run_tiny(tiny(), parameters=parameters | {"fails_at": 0.09999})


def test_a_message_is_shown_beside_the_verdict(tiny):
    result = run_tiny(tiny(), parameters={"failure": MESSAGE})
    assert "The library says: running hot." in result.detectors[0].caveats


def test_a_crash_keeps_the_finished_chunks(tiny, tmp_path):
    mapping = drafted(tiny())
    good = island(name="good", duration_s=0.4)
    bad = island(name="bad", controller={"parameters": {"failure": CRASH}})
    options = {"runs": 1, "workers": 1, "detectors": "ouv-ouf", "checkpoints": tmp_path}
    with pytest.raises(SimulationError, match="in a run of bad"):
        naim_cosim.run([good, bad], controller=tiny(), mapping=mapping, **options)
    with pytest.warns(Warning, match="Resuming: 1 of 1"):
        naim_cosim.run(good, controller=tiny(), mapping=mapping, **options)


def test_a_child_can_be_spawned_where_it_cannot_be_forked(monkeypatch):
    import os

    monkeypatch.setattr(isolation, "_forked", isolation._spawned)
    assert isolation.in_child(os.getpid, "lib", "") != os.getpid()


def test_a_bad_pointer_is_a_crash():
    with pytest.raises(SimulationError, match="the library crashed"):
        isolation.in_child(partial(ctypes.string_at, 8), "lib", "")


def windows_library(machine):
    return b"MZ".ljust(60, b"\0") + struct.pack("<I4sH", 64, b"PE", machine)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (windows_library(0x14C), "32-bit library for Windows on x86, but this Python is 64-bit"),
        (windows_library(0x8664), "64-bit library for Windows on x86_64"),
        (b"\x7fELF\x01".ljust(18, b"\0") + b"\x03", "32-bit library for Linux"),
        (b"\xcf\xfa\xed\xfe\x0c\x00\x00\x01", "for macOS on aarch64"),
        (b"", "no compiled library"),
    ],
    ids=["win32", "win64", "linux32", "macos", "empty"],
)
def test_another_platform_is_named(naim, content, words):
    if sys.platform == "win32" and content == windows_library(0x8664):
        pytest.skip("that is this platform")
    Path("maker.dll").write_bytes(content)
    naim("run", "S2.4", "--controller", "maker.dll").refused("maker.dll", words)


def test_a_missing_entry_point_is_named(tiny):
    with pytest.raises(InputError, match="lacks the entry point Model_Outputs"):
        describe(tiny(1e-4, "-DModel_Outputs=Step"))


def test_a_step_that_does_not_fit_is_refused_with_one_that_would(tiny):
    with pytest.raises(InputError, match=r"A step of 50 µs would fit.*carrier_hz=8000\."):
        run_tiny(tiny(6.25e-5))
    assert run_tiny(tiny(6.25e-5), overrides={"inverter.carrier_hz": 8000}).detectors[0].delay_s


@pytest.mark.parametrize(
    ("table", "entry", "words"),
    [
        ("inputs", {"filter_voltage": "v_acc"}, "Did you mean 'v_ac'"),
        ("inputs", {"filter_voltage": "v_dc"}, "it takes three phases"),
        ("inputs", {"bridge_current": "i_out"}, "sets the input i_out twice"),
        ("outputs", {"bridge_voltage": "m"}, "declares no unit"),
        ("outputs", {"frequency": {"variable": "omega", "unit": "Hz"}}, "comes to 6.2. pu"),
        ("parameters", {"trip_hz": 70}, "outside the library's range, 50 to 60"),
        ("parameters", {"failure": 0.5}, "does not fit its data type"),
        ("parameters", {"kq": {"key": "droop.kq"}}, "Did you mean 'droop.kq_pu'"),
    ],
)
def test_a_wrong_mapping_is_refused(tiny, table, entry, words):
    mapping = drafted(tiny())
    mapping[table] |= entry
    with pytest.raises(InputError, match=words):
        run_tiny(tiny(), mapping=mapping)


def test_what_cannot_reach_the_library_is_refused(tiny):
    with pytest.raises(InputError, match="lacks q_reference"):
        run_tiny(tiny(), island(events=[{"kind": "set-point", "at_s": 0.1, "q_pu": 0.1}]))
    with pytest.raises(InputError, match="the engine ou cannot take a controller"):
        run_tiny(tiny(), engine="ou")


def described(inputs, outputs):
    def table(rows):
        parts = [row.split("|") for row in rows]
        return {n: Variable(n, about, unit, 9, 8 * k) for k, (n, unit, about) in enumerate(parts)}

    return Description("maker.dll", "maker", 1e-5, table(inputs), table(outputs), {}, (0, 0, 0))


def test_the_draft_finds_phases_and_line_voltages():
    library = described(
        [
            *(f"U{pair}|kV|" for pair in ("ab", "bc", "ca")),
            *(f"I{phase}|kA|grid current" for phase in "abc"),
            *(f"I{phase}L1|kA|before the capacitor" for phase in "abc"),
            "Pmax|MW|",
            "Pset|MW|",
        ],
        ["Id|pu|", *(f"d_{phase}||duty cycle" for phase in "abc"), "Vd|pu|d axis voltage"],
    )
    mapping = Mapping(**tomllib.loads(draft(library)))
    assert {name: link.names[0] for name, link in (mapping.inputs | mapping.outputs).items()} == {
        "filter_voltage": "Uab",
        "bridge_current": "IaL1",
        "output_current": "Ia",
        "p_reference": "Pset",
        "bridge_voltage": "d_a",
    }
    wiring, angle = wire(library, mapping, Scenario(), 0), 0.4
    phases_kv = 0.4 * np.sqrt(2 / 3) * np.cos(angle - np.arange(3) * 2 * np.pi / 3)
    given = [(np.exp(1j * angle) * number.gain.conjugate()).real for number in wiring.inputs[:3]]
    assert given == pytest.approx(phases_kv - np.roll(phases_kv, -1))
    duties = 0.5 + phases_kv / 0.75
    taken = sum(number.gain * duty for number, duty in zip(wiring.outputs, duties, strict=True))
    assert taken == pytest.approx(np.exp(1j * angle))


def test_simulate_gives_the_studys_run_under_a_library(tiny):
    file = tiny()
    study = run_tiny(file)
    options = {"mapping": drafted(file), "detectors": "controller-trip,ouv-ouf"}
    for one in (naim_cosim.simulate(island(), controller=file, **options), study.simulate()):
        assert np.array_equal(one.signals.f_hz, study.example.signals.f_hz)
        assert list(one.decisions) == ["controller-trip", "ouv-ouf"]
