"""The engine andes, against the C kernel and closed forms."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("andes")

import naim_cosim
from naim_cosim.engines.andes import private
from naim_cosim.engines.registry import engine_type
from naim_cosim.scenario import events
from naim_cosim.scenario.run import Run
from naim_cosim.signals import Signals
from naim_cosim.studies.options import prepare_scenarios


def on_both(happenings, duration_s, ambient="none", overrides=None):
    """Return the signals and facts of `averaged`, and those of `andes`."""
    (base,) = prepare_scenarios("S2.4", ambient, {"nonideal.enabled": False, **(overrides or {})})
    scenario = base.model_copy(update={"events": tuple(happenings), "duration_s": duration_s})
    engines = [engine_type(name)([Run(scenario, index=1)]) for name in ("averaged", "andes")]
    return [(Signals.join([block for (block,) in e.blocks()]), e.facts) for e in engines]


def test_s2_4_gives_the_decisions_and_the_shift_of_emt(naim, tmp_path):
    options = ["--engine", "emt,andes", "--ambient", "none", "--runs", 1, "--workers", 1]
    rows = naim("run", "S2.4", *options, "--json", "--out", "out").json["results"]
    emt, andes = (
        {row["detector"]: row["trips"] for row in rows if row["engine"] == name}
        for name in ("emt", "andes")
    )
    assert andes == emt | {"negative-sequence": None}  # phasors have no negative sequence
    assert set(emt.values()) == {0, 1}
    shifts_hz = [
        np.loadtxt(path.read_text("utf-8").splitlines()[-100:], delimiter=",")[:, 1].mean() - 50
        for path in (tmp_path / "out" / f"S2.4.{name}.signals.csv" for name in ("emt", "andes"))
    ]
    assert shifts_hz[0] == pytest.approx(shifts_hz[1], rel=0.01)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_every_gentle_event_follows_the_kernel_at_60_hz_under_noise():
    happenings = [
        events.LoadStep(at_s=0.05, p_pu=0.1, q_pu=-0.1),
        events.GridImpedance(at_s=0.3, factor=1.5),
        events.SetPoint(at_s=0.6, p_pu=-0.1, q_pu=0.2),
        events.PhaseJump(at_s=0.9, angle_deg=3),
        events.Sag(at_s=1.2, depth_pu=0.04),
        events.FrequencyRamp(at_s=1.4, rate_hz_s=0.5, duration_s=0.3),
        events.Oscillation(at_s=1.5, amplitude_hz=0.05, frequency_hz=1),
        events.Breaker(at_s=2.5),
    ]
    rating = {"inverter.f_nominal_hz": 60.0, "inverter.rated_kva": 2000.0}
    (kernel, truth), (andes, facts) = on_both(happenings, 3.2, "noisy", rating)
    assert andes.available == kernel.available - {"current_wave_pu"}
    assert np.abs(andes.f_hz - kernel.f_hz).max() < 0.025 < np.ptp(kernel.f_hz) / 10
    assert np.abs(andes.v_pu - kernel.v_pu).max() < 1e-3 < np.ptp(kernel.v_pu) / 10
    assert np.abs(andes.terminal_phasor_pu - kernel.terminal_phasor_pu).max() < 0.02
    assert np.median(np.abs(andes.terminal_wave_pu - kernel.terminal_wave_pu)) < 0.01
    assert facts.imbalance_pu == pytest.approx(truth.imbalance_pu, abs=0.01)
    assert not (facts.current_limited | facts.overloaded | facts.lost_synchronism).any()


def test_the_ambient_ou_shakes_the_droop_as_much_as_in_the_kernel():
    (kernel, _), (andes, _) = on_both([], 1.0, "ou")
    assert andes.f_hz.std() == pytest.approx(kernel.f_hz.std(), rel=0.5)
    assert andes.v_pu.std() == pytest.approx(kernel.v_pu.std(), rel=0.5)


def test_overload_control_holds_the_power_in_a_fall_of_2_hz():
    fall = events.FrequencyRamp(at_s=0.0, rate_hz_s=-4, duration_s=0.5)
    _, (andes, facts) = on_both([fall], 1.5)
    assert andes.p_pu[0, -1] == pytest.approx(1.1, abs=0.01)
    assert facts.overloaded.all()


def test_the_current_limit_holds_in_a_deep_sag_and_lets_go():
    sag = events.Sag(at_s=0.05, depth_pu=0.8, duration_s=0.15)
    (kernel, _), (andes, facts) = on_both([sag], 0.6)
    assert np.abs(andes.current_phasor_pu[0, 180]) == pytest.approx(1.5, abs=0.05)
    assert np.ptp(andes.f_hz) == pytest.approx(np.ptp(kernel.f_hz), rel=0.2)
    assert andes.terminal_v_pu[0, -1] == pytest.approx(1, abs=0.05)
    assert facts.current_limited.all()


def test_an_unbalanced_sag_is_refused(naim):
    naim("run", "unbal-short", "--engine", "andes").refused("unbal-short", "positive sequence")


def test_a_changed_non_ideality_is_said_to_have_no_effect():
    scenarios = prepare_scenarios("S2.4", None, {"nonideal.unbalance_pu": 0.02})
    with pytest.warns(naim_cosim.NaimWarning, match="no effect"):
        engine_type("andes").check(scenarios)


def test_a_missing_or_untried_andes_gets_one_line(naim, monkeypatch):
    monkeypatch.setattr("andes.__version__", "2.1.0")
    naim("run", "--engine", "andes").refused("2.1.0", "naim-cosim[andes]")
    monkeypatch.setitem(sys.modules, "andes", None)
    naim("run", "--engine", "andes").refused("not installed", "naim-cosim[andes]")


def test_processes_that_start_cold_together_say_so_and_leave_a_whole_cache(tmp_path):
    code = "from naim_cosim.engines.andes.private import new_system; new_system(['Bus'])"
    places = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    private.new_system([])  # the inverter's code is slow to generate, so they get a copy of it
    without_bus = shutil.ignore_patterns("Bus-*", "tmp*")
    shutil.copytree(
        private._cache_file("").parent, tmp_path / "cache/naim-cosim/andes", ignore=without_bus
    )

    def start():
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-c", code], env=os.environ | places, **pipes)

    pair = [start(), start()]
    said = [process.communicate() for process in pair]
    assert [process.returncode for process in pair] == [0, 0], said
    assert not any(out for out, _ in said)
    assert any("generating code for Bus, once" in err for _, err in said)
    assert not (tmp_path / ".andes" / "pycode").exists()
    (damaged,) = tmp_path.glob("cache/naim-cosim/andes/Bus-*")
    damaged.write_text(damaged.read_text("utf-8")[:300])
    assert "generating code for Bus, once" in start().communicate()[1]
