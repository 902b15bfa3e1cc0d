"""Where the manual's examples run: a reader's folder, with every study cut to a small size."""

import shutil

import numpy as np
import pytest
from manual import ROOT

import naim_cosim
from naim_cosim.report import html

SUITES = ("s2", "ride-through", "iec62116", "feeder", "field")
SMALL = {
    "run": {"runs": 1},
    "ndz": {"runs": 1, "points": 2},
    "soak": {"hours": 0.01},
    "roc": {"runs": 1, "hours": 0.01, "imbalances_pu": [0.05], "events": "phase-jump"},
    "reproduce": {"runs": 20},
    "train_svm": {"islands": 20},
}


@pytest.fixture
def small_studies(monkeypatch):
    """Commands call these functions too, so this shrinks the shell's examples and Python's."""
    for name, sizes in SMALL.items():
        monkeypatch.setattr(naim_cosim, name, shrunk(getattr(naim_cosim, name), sizes))
    monkeypatch.setattr(html, "render_svg", lambda *_: b"<svg/>")  # slow; tests/report draws them


def shrunk(study, sizes):
    def small(*arguments, **options):
        if "andes" in options.get("engine", ""):  # it is slower than real time
            brief = {"events.0.at_s": 0.2, "duration_s": 0.5}
            options["overrides"] = options.get("overrides", {}) | brief
        if arguments == (["out/scenario.toml"],):  # of `naim islands`: one loading will do
            options["overrides"] = {"network.load_scale": 0.5}
        return study(*map(last_of_a_suite, arguments), **options | sizes | {"workers": 1})

    return small


def last_of_a_suite(argument):
    is_suite = argument in SUITES or argument in [[suite] for suite in SUITES]
    return naim_cosim.load_scenarios(argument)[-1] if is_suite else argument


@pytest.fixture
def readers_files(naim, tmp_path):
    """Return a function that makes those files of the reader's own which some code names."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")

    def provide(code):
        for name, write in STAND_INS.items():
            if name in code and not (tmp_path / name).exists():
                write(tmp_path / name)

    return provide


def signal_table(path):
    t_s = np.arange(1200) / 10
    noise = np.random.default_rng(list(path.name.encode())).normal(size=(2, t_s.size))
    rows = np.column_stack([t_s, 50 + 0.01 * noise[0], 1 + 0.001 * noise[1]])
    np.savetxt(path, rows, "%.6f", ",", header="t_s,f_hz,v_pu", comments="")


def waveform_table(path):
    t_s = np.arange(4000) / 2000
    volts = 325 * np.cos(2 * np.pi * (50 * t_s[:, None] - np.arange(3) / 3))
    np.savetxt(path, np.column_stack([t_s, volts]), "%.4f", ",", header="t,Va,Vb,Vc", comments="")


def comtrade_record(path):
    scenario = naim_cosim.Scenario(name=path.stem, duration_s=2)
    naim_cosim.save(naim_cosim.run(scenario, detectors="naim", comtrade=True), out="record")
    for suffix in (".cfg", ".dat"):
        shutil.copy(f"record/{path.stem}{suffix}", path.parent)


def folder_of_events(path):
    path.mkdir()
    shutil.copy(ROOT / "scenarios" / "ride-through" / "phase-jump.toml", path)


STAND_INS = {
    "my-site.toml": lambda path: naim_cosim.new(path.stem),
    "my-events": folder_of_events,
    **dict.fromkeys(["my-site.csv", "monday.csv", "tuesday.csv", "pmu.csv"], signal_table),
    "bench.csv": waveform_table,
    **dict.fromkeys(["relay.cfg", "event.cfg"], comtrade_record),
}
