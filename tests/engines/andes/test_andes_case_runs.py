"""A case as the plant of `naim run`."""

import json
import shlex

import andes_cases
import numpy as np
import pytest

pytest.importorskip("andes")

import naim_cosim
from naim_cosim.detectors.base import ActiveDetector, Decision, Detector
from naim_cosim.engines.andes import private
from naim_cosim.engines.andes.case.layout import lay_out
from naim_cosim.engines.andes.case.survey import grid_impedance_pu, start_system
from naim_cosim.engines.andes.devices import Device
from naim_cosim.errors import InputError, SimulationError
from naim_cosim.report import html
from naim_cosim.signals.command import Command

ISLAND = {"at_s": 0.1, "opens": "Line 2-3"}


class Drift(Detector):
    name, threshold = "drift", 0.1

    def update(self, block):
        statistic = abs(block.f_hz - self.site.f_nominal_hz)
        return Decision(statistic, statistic > self.threshold)


class Push(ActiveDetector, Drift):
    name, sends = "push", frozenset({"p_ref_pu"})

    def command(self, t_s):
        return Command(p_ref_pu=-0.1)


def run(scenario, detectors=Drift, **options):
    return naim_cosim.run(scenario, detectors=detectors, workers=1, **options).scenarios[0]


def test_an_island_settles_on_the_droop_line_and_a_probe_moves_that(tmp_path):
    scenario = andes_cases.scenario(
        andes_cases.write(tmp_path), ISLAND, replace="far", duration_s=0.8
    )
    one = run(scenario, [Drift, Push], runs=50)
    plain, pushed = one.example.signals, one.example.closed_loop["push"].signals
    assert plain.p_pu[0, -1] == pytest.approx(0.6 * plain.terminal_v_pu[0, -1] ** 2, abs=0.005)
    for signals, p_ref_pu in ((plain, 0.8), (pushed, 0.7)):
        shift_hz = 60 * 0.05 * (p_ref_pu - signals.p_pu[0, -1] + signals.p_pu[0, 0] - 0.8)
        assert signals.f_hz[0, -1] - 60 == pytest.approx(shift_hz, rel=0.01)
    assert one.plant.imbalance_p_pu[1] == pytest.approx(0.2, abs=1e-4)
    assert (one.engine, one.runs, one.detectors[0].expected) == ("andes", 1, "trip within 2 s")


def test_simulate_gives_the_run_of_a_case_and_of_the_engine(tmp_path):
    case = andes_cases.scenario(andes_cases.write(tmp_path), ISLAND, replace="far", duration_s=0.3)
    plant = naim_cosim.Scenario(duration_s=0.1, ambient={"model": "none"})
    for scenario in (case, plant):
        study = run(scenario, engine="andes", runs=1)
        one = naim_cosim.simulate(scenario, engine="andes", detectors=Drift)
        assert (one.engine, one["drift"].delay_s) == ("andes", study["drift"].delay_s)
        assert np.array_equal(one.signals.f_hz, study.example.signals.f_hz)
        if scenario is case:
            assert study.simulate().trip_times_s == one.trip_times_s != {"drift": ()}
            assert naim_cosim.to_dict(one)["inverters"][0]["name"] == one.inverter_names[0]


def test_the_cases_own_events_go_as_in_plain_andes(tmp_path):
    (tmp_path / "load.csv").write_text("t,p\n0.25,0.9\n")
    events = {
        "Fault": [{"bus": 2, "tf": 0.05, "tc": 0.1, "xf": 0.1}],
        "Toggle": [{"model": "PQ", "dev": "town", "t": 0.15}],
        "Alter": [
            {"t": 0.2, "model": "PQ", "dev": "mill", "src": "Req", "method": "*", "amount": 0.5}
        ],
        "TimeSeries": [
            {"path": str(tmp_path / "load.csv"), "sheet": "-", "fields": "p"}
            | {"mode": 1, "model": "PQ", "dev": "mill", "dests": "Req"}
        ],
    }
    path = andes_cases.write(tmp_path, **events)
    one = run(andes_cases.scenario(path, watch="far", duration_s=0.4, step_s=0.004))
    system = private.new_system(andes_cases.tables(**events))
    for model, rows in andes_cases.tables(**events).items():
        for row in rows:
            system.add(model, row)
    system.setup()
    system.PFlow.run()
    system.TDS.config.tf, system.TDS.config.tstep, system.TDS.config.no_tqdm = 0.4, 0.004, 1
    assert system.TDS.run()
    signals, series = one.example.signals, system.dae.ts
    theirs_hz = 60 * np.interp(signals.t_s, series.t, series.x[:, system.GENCLS.omega.a[1]])
    assert np.ptp(theirs_hz) > 0.1
    assert signals.f_hz[0] == pytest.approx(theirs_hz, abs=0.002)
    assert one.detectors[0].expected == "no trip"


def test_a_trip_clears_the_island_and_a_machine_takes_no_probe(tmp_path):
    scenario = andes_cases.scenario(andes_cases.write(tmp_path), ISLAND, watch=["far", "big"])
    one = run(scenario, [Drift, Push], action="trip")
    (drift, push), p_pu = one.detectors, one.example.signals.p_pu[0]
    rate_hz_s = 60 * (p_pu[0] - p_pu[120]) / 6  # the swing equation, with M = 6 s
    assert drift.delay_s == pytest.approx(0.1 / rate_hz_s, abs=0.002)
    assert drift.clearing_s == pytest.approx(drift.delay_s + 0.04, abs=0.0021)
    assert [(each.islanded, each.trips.count) for each in drift.inverters] == [
        (True, 1),
        (False, 0),
    ]
    assert drift.met and "case.replace" in push.not_run


def test_a_reclose_brings_a_dead_island_back_without_the_inverter(tmp_path):
    events = ISLAND, {"at_s": 0.3, "closes": "tie"}
    scenario = andes_cases.scenario(
        andes_cases.write(tmp_path), *events, replace="far", duration_s=0.35
    )
    own = run(scenario, action="trip").example.closed_loop["drift"].signals
    assert own.terminal_v_pu[0, 295] < 0.01 and not own.p_pu[0, 295:].any()
    assert 0.85 < own.terminal_v_pu[0, -1] < 1


def test_the_stored_scenario_repeats_the_job_with_another_plant(naim, tmp_path, monkeypatch):
    monkeypatch.setattr(html, "render_svg", lambda *_: b"<svg/>")
    andes_cases.write(tmp_path)
    (tmp_path / "mine.toml").write_text(
        'duration_s = 0.3\n[case]\nfile = "case.json"\nreplace = "far"\nwatch = "Bus 1"\n'
        '[[case.events]]\nat_s = 0.2\nopens = "tie"\n'
    )
    options = "--detectors", "vector-surge", "--workers", "1", "--out", "first"
    assert naim("run", "mine.toml", "--plant", "vsm", *options).status == 0
    monkeypatch.chdir(tmp_path / "first")
    first = json.loads((tmp_path / "first" / "results.json").read_text("utf-8"))
    assert naim(*shlex.split(first["command"])[1:], "--workers", "1", "--out", "again").status == 0
    for name in ("results.json", "mine.inverter-1.signals.csv"):
        assert (tmp_path / "first/again" / name).read_bytes() == (
            tmp_path / "first" / name
        ).read_bytes()
    assert [each["inverter"] for each in first["scenarios"][0]["controllers"]] == [
        "GENCLS far (inverter)"
    ]


def test_the_gains_are_derived_for_the_short_circuit_impedance_at_the_bus(tmp_path):
    scenario = andes_cases.scenario(andes_cases.write(tmp_path), replace="far", inverter_mva=200)
    system = start_system(scenario, lay_out(scenario.case, 1.0))
    impedance_pu = grid_impedance_pu(Device(system, system.NaimGFM, "for GENCLS far"))
    assert impedance_pu == pytest.approx(2 * (0.03 + 0.3j + 0.03j), rel=1e-5)


def test_a_diverged_run_is_an_error(tmp_path):
    machines = andes_cases.tables()["GENCLS"]
    machines[1] |= {"M": 0.01, "D": 0}
    path = andes_cases.write(tmp_path, GENCLS=machines, TGOV1=[])
    with pytest.raises(SimulationError, match=r"mine: ANDES has diverged at 0\.1"):
        run(andes_cases.scenario(path, ISLAND, watch="far"))


def test_an_inverter_that_is_too_small_for_the_dispatch_is_refused(tmp_path):
    scenario = andes_cases.scenario(andes_cases.write(tmp_path), replace="far", inverter_mva=40)
    with pytest.raises(InputError, match=r"power of 2 pu .* larger case.inverter_mva"):
        run(scenario)


@pytest.mark.parametrize("study", ["ndz", "soak", "roc"])
def test_other_studies_refuse_a_case(study):
    with pytest.raises(InputError, match="only `naim run`"):
        getattr(naim_cosim, study)("kundur-trip")


def test_naim_sync_takes_no_generator_trip_that_draws_q_for_a_fault_and_an_island():
    (result,) = naim_cosim.run("ieee14-trip", detectors="naim-sync", workers=1).scenarios
    assert result.example.signals.q_pu[0, -1] - result.example.signals.q_pu[0, 0] > 0.07
    assert result["naim-sync"].trips.count == 0
