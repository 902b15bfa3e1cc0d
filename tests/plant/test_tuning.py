"""Gains that are derived, and the refusal of a plant that is unstable."""

import re
import runpy
import tomllib

import pytest
from manual import ROOT
from plant_runs import AT_60_HZ, event, ideal, simulate

import naim_cosim
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.errors import NaimNote, SimulationError
from naim_cosim.plant.modes import LinearPlant, plan_at_rest
from naim_cosim.plant.tuning import with_gains
from naim_cosim.scenario.files import override, to_toml
from naim_cosim.scenario.overrides import parse_assignments
from naim_cosim.scenario.parameters import Control
from naim_cosim.theory.droop import Droop

datasheet = runpy.run_path(str(ROOT / "benchmarks" / "datasheets.py"))["datasheet"]
REAL = {"nonideal.enabled": True, "load.imbalance_p_pu": 0.2}
SMALL = {"runs": 1, "workers": 1, "detectors": "naim"}


def tuned(changes, events=()):
    return with_gains([ideal(changes, events)])[0]


def least_swing_damping(scenario):
    modes = LinearPlant(plan_at_rest(scenario)).modes()
    return min(mode.damping for mode in modes if mode.frequency_hz < 30)


@pytest.mark.parametrize("changes", [{}, AT_60_HZ, {"grid.scr": 10}, {"droop.kp_pu": 0.01}])
def test_the_standard_plant_keeps_its_gains(changes):
    assert tuned(changes).control == Control()


@pytest.mark.parametrize("suite", ["s2", "ride-through", "iec62116", "ieee1547", "feeder"])
def test_so_does_every_suite(suite):
    if suite == "feeder":
        pytest.importorskip("pandapower")
    scenarios = naim_cosim.load_scenarios(suite)
    assert with_gains(scenarios) == scenarios


@pytest.mark.parametrize("seed", range(1000, 1012))
def test_a_drawn_datasheet_holds_its_island_and_rides_through_a_sag(seed):
    island = tuned(REAL | datasheet(seed), [event("breaker")])
    sag = override(island, {"events": [event("sag", depth_pu=0.8, duration_s=0.15)]})
    result, nominal_hz = simulate([island, sag]), island.inverter.f_nominal_hz
    shift_pu = result.final("f_hz") / nominal_hz - 1
    assert shift_pu[0] == pytest.approx(island.droop.kp_pu * 0.2, rel=0.12)
    assert result.final("p_pu") == pytest.approx(
        [0.8 - shift_pu[0] / island.droop.kp_pu, 0.8], abs=0.01
    )
    assert result.signals.p_pu[:, -500:].std(axis=1).max() < 0.02
    assert result.facts.current_limited[0] == 0


@pytest.mark.parametrize(
    "loop", [{}, {"control.inner_loop": "cascaded"}, {"control.inner_loop": "admittance"}]
)
@pytest.mark.parametrize("carrier_hz", [3000, 5000, 10000])
def test_one_set_of_gains_serves_every_grid_of_a_job(carrier_hz, loop):
    job = [
        ideal({"inverter.carrier_hz": carrier_hz, "grid.scr": scr} | loop) for scr in (1.25, 8, 50)
    ]
    scenarios = with_gains(job)
    assert len({(one.control, one.droop) for one in scenarios}) == 1
    assert min(map(least_swing_damping, scenarios)) >= 0.095
    EmtEngine.check(scenarios)


def test_a_grid_that_an_event_or_a_draw_makes_counts_too():
    slow = {"inverter.carrier_hz": 5000, "droop.omega_f_rad_s": 3.0}
    for scenario in (
        tuned(slow, [event("grid-impedance", factor=0.1)]),
        tuned(slow | {"random.grid.scr": {"uniform": [2, 32]}}),
    ):
        assert least_swing_damping(override(scenario, {"grid.scr": 31})) >= 0.095
    assert least_swing_damping(override(tuned(slow), {"grid.scr": 31})) < 0.095


def test_what_the_user_sets_is_never_changed():
    own = {"droop.kp_pu": 0.04, "droop.omega_f_rad_s": 1.0, "control.current_kp_pu": 0.9}
    with pytest.warns(NaimNote, match="washout damping of"):
        scenario = tuned(
            own | {"control.virtual_x_pu": 0.1, "grid.scr": 40, "inverter.carrier_hz": 8e3}
        )
    assert (scenario.droop.kp_pu, scenario.droop.omega_f_rad_s) == (0.04, 1.0)
    assert (scenario.control.current_kp_pu, scenario.control.virtual_x_pu) == (0.9, 0.1)
    assert (
        "damping_pu" in scenario.control.derived and "current_kp_pu" not in scenario.control.derived
    )
    assert least_swing_damping(scenario) >= 0.095
    assert tuned(own | {"droop.damping_pu": 0.0, "grid.scr": 40}).droop == Droop(
        kp_pu=0.04, omega_f_rad_s=1.0
    )


def test_the_stored_scenario_has_the_gains_and_repeats_the_job(tmp_path):
    brief = {"grid.scr": 20, "duration_s": 2.0, "events.0.at_s": 1.0}
    (first,) = naim_cosim.run("S2.4", overrides=brief, **SMALL)
    (path := tmp_path / "stored.toml").write_text(to_toml(first.scenario), "utf-8")
    assert tomllib.loads(path.read_text("utf-8"))["control"]["virtual_x_pu"] > 0
    (again,) = naim_cosim.run(path, **SMALL)
    assert (again.scenario, again.detectors) == (first.scenario, first.detectors)


@pytest.mark.parametrize(
    ("changes", "frequency_hz", "owner"),
    [
        ({"grid.scr": 12}, "5.1", "swing of the power loop"),
        ({"inverter.carrier_hz": 5000}, "179", "current loop and its filter"),
        ({"control.current_kp_pu": 20}, "", "current loop"),
    ],
)
def test_an_unstable_plant_is_refused_with_its_mode_and_gains_that_work(
    changes, frequency_hz, owner
):
    scenario = override(tuned({"name": "shaky"}), changes)  # with every gain set
    with pytest.raises(SimulationError, match=f"shaky.*mode of {frequency_hz}.*{owner}") as refusal:
        EmtEngine.check([ideal(), *with_gains([scenario])])
    advice = parse_assignments(re.findall(r"--set (\S+)", str(refusal.value)))
    mended = override(scenario, advice)
    assert least_swing_damping(mended) > 0.09
    EmtEngine.check([mended])


def test_a_plant_that_is_unstable_only_as_an_island_is_refused_where_it_islands():
    light = {"load.imbalance_p_pu": 0.5, "grid.scr": 50, "inverter.transformer_r_pu": 0.05}
    light |= {"control.inner_loop": "admittance", "control.virtual_x_pu": 0.2}
    light |= {"control.virtual_r_pu": 0.067, "control.damper_pu": 0.0}
    EmtEngine.check([ideal(light)])
    with pytest.raises(SimulationError, match="as an island"):
        EmtEngine.check([ideal(light, [event("breaker")])])


def test_inverters_on_a_feeder_need_no_reactor():
    pytest.importorskip("pandapower")
    bare = {f"network.inverters.{k}.reactor_{part}_pu": 0 for k in range(3) for part in "rx"}
    (one,) = naim_cosim.run("feeder-three", overrides=bare, engine="averaged", **SMALL)
    assert all(control.virtual_x_pu for control in one.scenario.controls)
    assert max(view.signals.p_pu[0, -500:].std() for view in one.example.inverters) < 0.005


@pytest.mark.parametrize(
    ("study", "options"),
    [
        (naim_cosim.ndz, {"points": 2, "limit_s": 0.5}),
        (naim_cosim.soak, {"hours": 0.001}),
        (naim_cosim.roc, {"events": "S2.5", "hours": 0.01, "runs": 1, "imbalances_pu": [0.2]}),
    ],
)
def test_every_study_derives_its_gains(study, options):
    slow = {"inverter.carrier_hz": 4000}
    result = study(overrides=slow, detectors="naim", engine="averaged", workers=1, **options)
    assert result.scenario.control.derived
