"""Presets and plant files: in scenarios, on feeders and in every command."""

import pickle
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest
from feeder_runs import LV, each_inverter, final, on_feeder
from plant_runs import event

from naim_cosim import InputError, NaimWarning, Scenario, load_scenarios
from naim_cosim.cli import options
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.errors import NaimNote
from naim_cosim.scenario.files import override, to_toml
from naim_cosim.scenario.parameters import DERIVED_KEYS
from naim_cosim.scenario.plants import load_plant, presets

MINE = """
[inverter]
rated_kva = 200
f_nominal_hz = 60
p_ref_pu = 0.6
filter_l_mh = 0.2
[droop]
kp_pu = 0.04
inertia_s = 1.0
[control]
current_limit_pu = 1.3
[nonideal]
dead_time_s = 1e-6
[protection]
delay_s = 0.02
"""
MINE_X_PU = 0.094248  # 0.2 mH at 60 Hz, on 0.8 Ω
QUICK = ("--engine", "averaged", "--detectors", "rocof", "--workers", 1)


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine.toml").write_text(MINE, encoding="utf-8")
    return tmp_path / "mine.toml"


def mixed(*inverters, **tables):
    buses = ("Bus R1", "Bus R15", "Bus R18")
    placed = [{"bus": bus, **own} for bus, own in zip(buses, inverters, strict=False)]
    return Scenario(network=LV | {"inverters": placed}, **tables)


@pytest.mark.parametrize("name", presets())
def test_a_preset_leaves_its_inner_gains_to_be_derived_for_any_grid(name):
    (scenario,) = load_scenarios("S2.4", plant=name.upper())
    control = scenario.control
    assert (control.design_scr_min, control.design_scr_max) == (1.25, 50)
    from_source = {
        "inner_loop",
        "virtual_r_pu",
        "virtual_x_pu",
        "overload_kp_pu",
        "overload_ki_per_s",
    }
    assert control.model_fields_set & set(DERIVED_KEYS["control"]) <= from_source
    assert scenario.inverter.plant_name == name and name in options._PLANTS


def test_the_laboratory_inverter_in_per_unit():
    inverter = load_plant("lab-10").inverter
    found = inverter.filter_x_pu, inverter.filter_b_pu, inverter.transformer_x_pu
    assert found == pytest.approx((0.0265, 0.251, 0.00687), rel=2e-3)


def test_a_plant_replaces_the_inverter_and_set_comes_last(mine):
    own = Scenario(
        inverter={"filter_b_pu": 0.1}, control={"current_kp_pu": 1.0}, nonideal={"unbalance_pu": 0}
    )
    (one,) = load_scenarios(own, plant=mine, overrides={"droop.kp_pu": 0.02})
    assert (one.inverter.filter_b_pu, one.inverter.p_ref_pu) == (0.05, 0.6)
    assert one.inverter.filter_x_pu == pytest.approx(MINE_X_PU, rel=1e-4)
    assert one.droop.omega_f_rad_s == pytest.approx(25)
    assert one.control.current_limit_pu == 1.3
    assert "current_kp_pu" not in one.control.model_fields_set
    assert (one.nonideal.dead_time_s, one.nonideal.unbalance_pu) == (1e-6, 0)


def test_a_scenario_keeps_its_operating_point_and_its_action(mine):
    test = load_scenarios("ieee-50-out44", plant=mine)[0]
    before = load_scenarios("ieee-50-out44")[0].inverter
    assert (test.inverter.p_ref_pu, test.inverter.q_ref_pu) == (0.5, before.q_ref_pu)
    assert (test.protection.action, test.protection.delay_s) == ("trip", 0.02)
    assert load_scenarios("ramp-3", plant=mine)[0].random == load_scenarios("ramp-3")[0].random


def test_a_whole_scenario_gives_its_inverter_alone(mine):
    mine.write_text(f'name = "site"\n{MINE}action = "trip"\n[grid]\nscr = 9', encoding="utf-8")
    with pytest.warns(NaimNote, match="only the inverter, and not grid, protection.action"):
        (one,) = load_scenarios("S2.4", plant=mine)
    assert (one.grid, one.protection.action) == (Scenario().grid, "none")
    assert (one.inverter.plant_name, one.inverter.rated_kva) == ("site", 200)
    assert load_scenarios("S2.4", plant=one) == [one]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[invertor]\nrated_kva = 5", ["mine.toml", "Did you mean 'inverter'"]),
        ("rated_kva = 5", ["mine.toml", "'inverter.rated_kva'"]),
        ("[grid]\nscr = 5", ["mine.toml", "holds no plant"]),
        ("inverter = 5", ["mine.toml", "is a table"]),
        ("format = 2", ["mine.toml", "newer"]),
        ("[inverter]\nphases = 1", ["mine.toml", "single-phase"]),
    ],
)
def test_a_bad_plant_file_is_refused(naim, mine, text, words):
    mine.write_text(text, encoding="utf-8")
    naim("run", "--plant", "mine.toml").refused(*words)


def test_a_misspelt_preset_is_refused(naim):
    naim("run", "--plant", "bess2500").refused("Did you mean 'bess-2500'")


@pytest.mark.parametrize(
    "job",
    [
        ("run", "S2.4", "--runs", 1),
        ("ndz", "--points", 3),
        ("soak", "--hours", 0.002),
        ("roc", "--imbalances-pu", 0.2, "--events", "ramp-3", "--hours", 0.01, "--runs", 1),
    ],
    ids=lambda job: job[0],
)
def test_a_study_names_the_plant_and_repeats_without_it(naim, mine, monkeypatch, job):
    first = naim(*job, *QUICK, "--plant", "mine", "--out", "a", "--json").json
    assert "mine: 200 kVA, 400 V, 60 Hz, 4 % droop" in Path("a/report.html").read_text("utf-8")
    assert all("filter_l_mh = 0.2" in path.read_text("utf-8") for path in Path("a").rglob("*.toml"))
    mine.unlink()
    monkeypatch.chdir("a")
    again = naim(*shlex.split(first["command"])[1:], "--workers", 1, "--out", "b", "--json").json
    assert again == first


def test_design_the_exports_and_new_take_the_plant(naim, mine):
    assert naim("design", "--plant", mine, "--json").json["droop"]["omega_f_rad_s"] == 12.5
    naim("export", "detector", "--plant", mine, "--format", "c", "--out", "c")
    assert any("12.5" in path.read_text("utf-8") for path in Path("c").rglob("*.[ch]"))
    naim("export", "plant", "--plant", "none.toml").refused("none.toml")
    naim("new", "site", "--plant", mine)
    assert load_plant("site.toml") == load_plant(mine)


def test_recordings_take_the_plant(naim, mine):
    noise = np.random.default_rng(0).normal(size=(3000, 2)) * 1e-3
    rows = (f"{k / 10},{60 + df:.6f},{1 + dv:.6f}\n" for k, (df, dv) in enumerate(noise))
    Path("a.csv").write_text("t_s,f_hz,v_pu\n" + "".join(rows))
    first = naim("replay", "a.csv", "--detectors", "naim", "--plant", mine, "--json").json
    assert "droop.inertia_s=1.0" in first["command"] and "omega_f" not in first["command"]
    assert naim(*shlex.split(first["command"])[1:], "--json").json == first
    naim("calibrate", "a.csv", "--plant", mine, "--out", "fit")
    fitted = tomllib.loads(next(Path("fit").glob("*.toml")).read_text("utf-8"))
    assert fitted["naim"]["window_s"] == pytest.approx(10 / ((12.5 + 20) / 2), abs=0.05)


def test_on_a_feeder_each_inverter_keeps_its_rating_and_the_plant_its_per_unit_values(mine):
    with pytest.warns(NaimNote, match="mine is rated for 60 Hz, and keeps its per-unit values"):
        (one,) = load_scenarios("feeder-three", plant=mine)
    assert [each.rated_kva for each in one.inverters] == [250, 100, 130]
    assert {(each.f_nominal_hz, each.p_ref_pu) for each in one.inverters} == {(50, 0.8)}
    assert [each.filter_x_pu for each in one.inverters] == pytest.approx([MINE_X_PU] * 3, rel=1e-4)
    assert {each.kp_pu for each in one.droops} == {0.04}


def test_a_feeders_inverter_has_its_own_plant_under_its_own_keys(mine):
    own = {"plant": mine, "rated_kva": 50, "kp_pu": 0.02, "control": {"p_max_pu": 1.0}}
    shared = {"control": {"current_kp_pu": 1.0}, "droop": {"damping_pu": 50.0}}
    with pytest.warns(NaimNote, match="share nonideal.dead_time_s, protection.delay_s"):
        scenario = mixed(own, {"filter_l_mh": 0.5, "inertia_s": 2.0}, **shared)
    first, second = scenario.inverters
    assert (first.rated_kva, first.p_ref_pu, first.f_nominal_hz) == (50, 0.6, 50)
    assert [first.filter_x_pu, second.filter_x_pu] == pytest.approx([MINE_X_PU, 0.098175], rel=1e-4)
    assert [each.omega_f_rad_s for each in scenario.droops] == pytest.approx([25, 5])
    assert (scenario.controls[0].current_limit_pu, scenario.controls[0].p_max_pu) == (1.3, 1.0)
    mine.unlink()
    stored = Scenario(**tomllib.loads(to_toml(scenario)))
    for same in (scenario, stored, pickle.loads(pickle.dumps(scenario))):
        assert same == scenario
        assert ["current_kp_pu" in each.model_fields_set for each in same.controls] == [False, True]
        assert ["damping_pu" in each.model_fields_set for each in same.droops] == [False, True]


def test_a_plant_file_is_found_beside_its_scenario(mine):
    text = to_toml(mixed({"name": "a"})).replace('name = "a"', 'plant = "mine.toml"')
    mine.with_name("site.toml").write_text(text, encoding="utf-8")
    with pytest.warns(NaimNote, match="Inverter 1 is rated for 60 Hz"):
        assert load_scenarios(mine.with_name("site.toml"))[0].inverters[0].rated_kva == 200


def test_set_changes_the_kind_of_an_inverter():
    first = mixed({"plant": "vsm", "rated_kva": 50})
    second = override(first, {"network.inverters.0.plant": "regfm-b1"})
    assert second == mixed({"plant": "regfm-b1", "rated_kva": 50})
    assert override(first, {"network.inverters.0.omega_f_rad_s": 7}).droops[0].omega_f_rad_s == 7
    with pytest.raises(InputError, match="cannot be swept"):
        load_scenarios(first, overrides={"sweep.network.inverters.0.plant": ["vsm"]})


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"filter_l_mh": 75}, "network.inverters.0: filter_l_mh = 75 .* to 5.093 mH"),
        ({"inertia_s": 4, "omega_f_rad_s": 10}, "network.inverters.0: inertia_s = 4 .* Keep one"),
        ({"kp_pu": 5}, "network.inverters.0.kp_pu = 5: .* to 0.5"),
        ({"plant": "vms"}, "network.inverters.0: .* Did you mean 'vsm'"),
        ({"phases": 1}, "single-phase"),
    ],
)
def test_a_mistake_on_a_feeder_names_its_inverter(own, message):
    with pytest.raises(InputError, match=message):
        mixed(own)


def test_a_feeder_is_stepped_at_its_fastest_carrier():
    scenario = mixed({"carrier_hz": 16e3}, {})
    assert {each.carrier_hz for each in (scenario.inverter, *scenario.inverters)} == {16e3}
    with pytest.warns(NaimNote, match="fastest one's 16000 Hz, although inverter 2 has 10000 Hz"):
        load_scenarios(Scenario(**tomllib.loads(to_toml(scenario))))
    assert override(scenario, {"network.inverters.0.carrier_hz": 5e3}).inverter.carrier_hz == 1e4
    assert mixed({"plant": "vsm"}, {"plant": "bess-2500"}).inverter.carrier_hz == 5e3


def test_different_kinds_share_an_island_by_their_droops():
    pytest.importorskip("pandapower")
    inverters = [
        {"bus": "Bus R1", "rated_kva": 300.0},
        {"bus": "Bus R18", "rated_kva": 180.0, "plant": "regfm-b1"},
    ]
    changes = {"duration_s": 3.0, "load.imbalance_p_pu": 0.1}
    opening = [event("breaker", 0.1)]
    signals, _ = each_inverter(
        on_feeder(LV, changes, opening, inverters=inverters, size_loads=True)
    )
    shift_pu = final(signals, "f_hz") / 50 - 1
    assert shift_pu.min() > 0.002
    assert 0.8 - final(signals, "p_pu") == pytest.approx(shift_pu / [0.05, 0.02], rel=0.01)


def test_a_shared_key_that_no_inverter_takes_is_not_ignored_in_silence():
    pytest.importorskip("pandapower")
    scenario = mixed({"plant": "regfm-b1", "rated_kva": 450.0}, droop={"kp_pu": 0.03})
    with pytest.warns(NaimWarning, match="droop.kp_pu has no effect .* its own plant"):
        EmtEngine.check([scenario])
