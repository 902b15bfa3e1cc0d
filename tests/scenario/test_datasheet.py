"""An inverter's values in the units of its datasheet."""

import tomllib

import pytest

from naim_cosim import Droop, InputError, Scenario, load_scenarios
from naim_cosim.errors import NaimNote
from naim_cosim.scenario.files import override, to_toml
from naim_cosim.scenario.parameters import Inverter
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.sampling import drawn_run

# Its base is 0.19044 Ω, 0.50516 mH and 13,929 µF.
BESS = {"rated_kva": 2500, "rated_v": 690, "f_nominal_hz": 60, "carrier_hz": 3000}
IN_SI = Scenario(
    inverter=BESS | {"filter_l_mh": 0.075, "filter_c_uf": 700}, droop={"inertia_s": 4.0}
)


@pytest.mark.parametrize(
    ("key", "value", "main", "by_hand"),
    [
        ("filter_l_mh", 0.075, "filter_x_pu", 0.14847),
        ("filter_r_ohm", 0.001, "filter_r_pu", 0.0052510),
        ("filter_c_uf", 700, "filter_b_pu", 0.050256),
        ("filter_delta_c_uf", 200, "filter_b_pu", 0.043077),
        ("damping_r_ohm", 0.07, "damping_r_pu", 0.36757),
        ("transformer_l_mh", 0.06, "transformer_x_pu", 0.11877),
        ("transformer_r_ohm", 0.002, "transformer_r_pu", 0.010502),
    ],
)
def test_each_si_key_gives_its_per_unit_value(key, value, main, by_hand):
    assert getattr(Inverter(**BESS, **{key: value}), main) == pytest.approx(by_hand, rel=1e-4)


@pytest.mark.parametrize(("inertia_s", "omega_f"), [(4.0, 2.5), (1, 10), (1e-9, 1e4), (0, 1e4)])
def test_inertia_gives_the_bandwidth(inertia_s, omega_f):
    assert Droop(inertia_s=inertia_s).omega_f_rad_s == pytest.approx(omega_f)


def test_no_inertia_comes_with_a_note_on_naim():
    plain = Scenario(droop={"inertia_s": 0, "power_filter_rad_s": 100})
    with pytest.warns(NaimNote, match="omega_f_rad_s = 100 and power_filter_rad_s = 10000"):
        load_scenarios(plain)


def test_real_hardware_is_within_the_ranges():
    small = {"filter_x_pu": 0.0265, "filter_b_pu": 0.251, "transformer_x_pu": 0.00687}
    Scenario(inverter=small | {"carrier_hz": 1000}, droop={"kp_pu": 0.2, "inertia_s": 30})


def test_the_form_that_was_given_stays_when_its_base_changes():
    changed = override(IN_SI, {"inverter.rated_kva": 1250, "droop.kp_pu": 0.025})
    assert changed.inverter.filter_x_pu == pytest.approx(0.14847 / 2, rel=1e-4)
    assert changed.inverter.transformer_x_pu == 0.06
    assert changed.droop.omega_f_rad_s == pytest.approx(5.0)
    assert IN_SI.droop.model_copy(update={"kp_pu": 0.025}) == changed.droop


def test_setting_one_form_replaces_the_others():
    in_pu = override(IN_SI, {"inverter.filter_x_pu": 0.2, "Droop.omega-f-rad-s": 7})
    assert (in_pu.inverter.filter_x_pu, in_pu.inverter.filter_l_mh) == (0.2, None)
    assert in_pu.droop == Droop(omega_f_rad_s=7)
    assert in_pu.droop == IN_SI.droop.model_copy(update={"omega_f_rad_s": 7.0})
    assert override(in_pu, {"inverter.filter_l_mh": 0.075, "droop.inertia_s": 4}) == IN_SI
    delta = override(IN_SI, {"inverter.filter_delta_c_uf": 200}).inverter
    assert (delta.filter_c_uf, delta.filter_b_pu) == (None, pytest.approx(0.043077, rel=1e-4))
    assert override(IN_SI, {"inverter.filter_x_pu": None}).inverter.filter_x_pu == 0.1


def test_a_sweep_or_a_draw_replaces_the_other_form_and_is_pinned_by_it():
    varied = {"sweep.droop.omega_f_rad_s": [5, 6], "random.inverter.filter_x_pu": {"choice": [0.2]}}
    points = load_scenarios(IN_SI, overrides=varied)
    assert [one.droop.omega_f_rad_s for one in points] == [5, 6]
    assert drawn_run(Run(points[0])).scenario.inverter.filter_x_pu == 0.2
    pinning = {"droop.inertia_s": 4, "inverter.filter_l_mh": 0.075}
    assert load_scenarios(IN_SI, overrides=varied | pinning) == [IN_SI]
    with pytest.raises(InputError, match="swept or drawn twice"):
        Scenario(sweep={"droop.inertia_s": [1], "droop.omega_f_rad_s": [1]})


def test_the_stored_scenario_has_the_given_form_alone_and_loads_alike():
    stored = tomllib.loads(to_toml(IN_SI))
    assert stored["inverter"]["filter_l_mh"] == 0.075
    assert "filter_x_pu" not in stored["inverter"] and "omega_f_rad_s" not in stored["droop"]
    assert Scenario(**stored) == IN_SI == Scenario(**IN_SI.model_dump())


def test_two_forms_may_differ_by_rounding():
    both = Inverter(**BESS, filter_l_mh=0.075, filter_x_pu=0.148)
    assert both.filter_x_pu == pytest.approx(0.14847, rel=1e-4)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"inverter": BESS | {"filter_l_mh": 0.075, "filter_x_pu": 0.1}},
            "filter_l_mh = 0.075 is filter_x_pu = 0.1485 on 2500 kVA.* but filter_x_pu = 0.1. Keep",
        ),
        ({"inverter": {"filter_c_uf": 90, "filter_delta_c_uf": 90}}, "but filter_c_uf = 90"),
        ({"droop": {"inertia_s": 4, "omega_f_rad_s": 10}}, "inertia_s = 4 is omega_f_rad_s = 2.5"),
        ({"inverter": BESS | {"filter_l_mh": 75}}, "must be from 0.002526 to 0.5052 mH"),
        ({"droop": {"inertia_s": 900, "kp_pu": 0.1}}, "must be from 0 to 500 s"),
        ({"inverter": {"filter_l_uh": 75}}, "'filter_l_mh'\\? Its unit is mH"),
        ({"inverter": {"filter_c_mf": 0.7}}, "'filter_c_uf'\\? Its unit is µF"),
        ({"inverter": {"filter_x_mh": 1}}, "'filter_l_mh', in mH, or 'filter_x_pu', in pu"),
        ({"inverter": {"damping_r": 1}}, "'damping_r_pu', in pu, or 'damping_r_ohm', in Ω"),
        ({"inverter": {"filter_inductance_mh": 1}}, "'filter_l_mh'"),
        ({"inverter": {"inertia_s": 1}}, "'droop.inertia_s'"),
        ({"inverter": {"rated_kva": 7.6, "phases": 1}}, "single-phase .* not modelled"),
    ],
)
def test_a_mistake_is_explained_in_the_users_unit(tables, message):
    with pytest.raises(InputError, match=message):
        Scenario(**tables)
