"""The equivalent of the outside and the merged island, against the whole network."""

import numpy as np
import pytest
from feeder_runs import LV, MV, ONE, each_inverter, on_feeder
from plant_runs import event

import naim_cosim
from naim_cosim.engines.base import Engine
from naim_cosim.errors import InputError, NaimNote
from naim_cosim.plant.feeder import merging
from naim_cosim.plant.feeder.circuit import feeder_of
from naim_cosim.plant.feeder.remarks import network_caveats
from naim_cosim.plant.plan import make_plan
from naim_cosim.plant.tuning import with_gains
from naim_cosim.scenario.files import load_scenarios, override, to_toml
from naim_cosim.scenario.overrides import tables_of
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.sampling import drawn_run

pp = pytest.importorskip("pandapower")
CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"
DER = MV | {"source": "cigre-mv-der"}


def chain(buses, km=0.2):
    net = pp.create_empty_network()
    nodes = pp.create_buses(net, buses + 1, 20.0)
    pp.create_ext_grid(net, 0, s_sc_max_mva=200, rx_max=0.1)
    pp.create_lines(net, nodes[:-1], nodes[1:], km, CABLE)
    return net


def impedance_seen(reduced):
    """Of an equivalent with one port."""
    (branch,) = (each for each in reduced.branches if each.end == reduced.grid.node)
    return branch.impedance_pu + reduced.grid.impedance_pu


def test_pv_on_the_grids_side_does_not_count_towards_the_limits():
    net = chain(70)
    pp.create_sgens(net, range(1, 71), 0.01)
    line = pp.create_line(net, 0, far := pp.create_bus(net, 20.0), 0.1, CABLE)
    pp.create_load(net, far, 0.075)
    network = {"source": net, "opens": f"line {line}", "inverters": [{"bus": int(far)}]}
    scenario = on_feeder(network, {"duration_s": 1.5}, [event("breaker", 0.2)])
    (signals,), _ = each_inverter(scenario)
    assert signals.p_pu[0, -200:].mean() == pytest.approx(0.75, abs=0.025)  # its voltage rises
    assert not feeder_of(scenario).devices and len(feeder_of(scenario).reduced.nodes) == 3


def test_the_equivalent_has_the_impedance_of_pandapowers_short_circuit():
    """That neglects loads and charging, and scales a grid's impedance by 1.1."""
    net = chain(40)
    net.line["c_nf_per_km"] = 0.0
    pp.create_ext_grid(net, 25, s_sc_max_mva=80, rx_max=0.3)
    pp.create_line(net, 3, 30, 5.0, CABLE)
    network = {"source": net, "opens": "line 39", "inverters": [{"bus": 40, "rated_kva": 1e3}]}
    reduced = feeder_of(on_feeder(network)).reduced
    net.ext_grid["s_sc_max_mva"] *= 1.1
    pytest.importorskip("pandapower.shortcircuit").calc_sc(net, bus=39)
    expected_ohm = complex(*net.res_bus_sc.loc[39, ["rk_ohm", "xk_ohm"]])
    assert 400 * impedance_seen(reduced) == pytest.approx(expected_ohm, rel=2e-3)


@pytest.mark.parametrize(
    "happening",
    [
        event("breaker", 0.2),
        event("sag", 0.2, depth_pu=0.1, duration_s=0.2),
        event("load", 0.2, p_pu=0.2, q_pu=0.1),
        event("fault", 0.2, bus="Bus 13", duration_s=0.1),
    ],
    ids=lambda happening: happening["kind"],
)
def test_a_reduced_feeder_moves_like_the_whole_one(happening):
    """It has PV, motors, and a second inverter outside the island."""
    inverters = [*MV["inverters"], {"bus": "Bus 14", "rated_kva": 1e3}]
    keys = {"inverters": inverters, "motor_share": 0.2, "load_bus": "Bus 5"}
    whole, reduced = (on_feeder(DER, {}, [happening], **keys, max_nodes=n) for n in (50, 2))
    assert len(feeder_of(reduced).reduced.nodes) < len(feeder_of(whole).reduced.nodes) - 3
    (exact, _), (merged, _) = each_inverter(whole)[0], each_inverter(reduced)[0]
    for name, tolerance in ("f_hz", 1e-3), ("p_pu", 5e-3), ("v_pu", 2e-4):
        expected, found = getattr(exact, name), getattr(merged, name)
        print(name, abs(found - expected).max(), "of", np.ptp(expected))
        assert abs(found - expected).max() < min(tolerance, 0.15 * np.ptp(expected))


def test_the_reported_error_falls_with_more_nodes_and_a_large_one_is_a_caveat():
    net = chain(60, km=0.8)
    pp.create_loads(net, range(2, 61), 0.1, 0.03)
    pp.create_sgens(net, range(2, 61, 2), 0.5, -0.1)
    network = {"source": net, "opens": "line 0", "inverters": [{"bus": 1, "rated_kva": 2e3}]}
    few, many = (on_feeder(network, max_nodes=nodes) for nodes in (2, 20))
    coarse, fine = (feeder_of(each).reduced.errors.island_voltage_error for each in (few, many))
    assert coarse > 10 * fine > 0 and not network_caveats(many)
    (caveat,) = network_caveats(few)
    assert "60 buses are merged into 3 nodes" in caveat and "network.max_nodes" in caveat


def test_drawn_runs_of_a_merged_feeder_share_their_wiring():
    draws = {"random.network.inverters.0.p_ref_pu": {"uniform": [0.2, 0.9]}}
    draws["random.network.constant_power_share"] = {"uniform": [0.1, 0.5]}
    (scenario,) = load_scenarios([on_feeder(LV, max_nodes=2, opens="Line R4-R12")], overrides=draws)
    assert len({make_plan(drawn_run(Run(scenario, 0, k))).kernel_layout for k in range(3)}) == 1


def test_an_island_that_is_too_meshed_is_refused(monkeypatch):
    monkeypatch.setattr(merging, "MAX_NEW_BRANCHES", 2)
    with pytest.raises(InputError, match="too meshed"):
        feeder_of(on_feeder(MV, max_nodes=2, motor_inertia_s=0.123))


def test_a_scenario_that_the_first_release_stored_stays_whole():
    network = {"source": "baran-wu-33", "opens": "line 0", "inverters": [{"bus": 1}]}
    scenario = on_feeder(network, {"inverter.f_nominal_hz": 60.0})
    tables = tables_of(scenario)
    del tables["network"]["max_nodes"], tables["network"]["keep_whole"]
    assert len(feeder_of(naim_cosim.Scenario(**tables)).reduced.nodes) == 33
    assert len(feeder_of(scenario).reduced.nodes) == 23


def test_a_reactor_is_only_there_if_it_is_named_or_the_gains_need_it():
    def reactor(scenario, **engines):
        (entry,) = with_gains([scenario], **engines)[0].network.inverters
        return entry.reactor_r_pu, entry.reactor_x_pu

    plain = on_feeder(LV, inverters=ONE)
    (tuned,) = with_gains([plain])
    assert reactor(tuned) == (0, 0) and "reactor_x_pu = 0.0" in to_toml(tuned)
    assert reactor(override(plain, {"network.inverters.0.reactor_x_pu": 0.2})) == (0.05, 0.2)
    with pytest.warns(NaimNote, match="gets a reactor"):
        assert reactor(plain, virtual_impedance=False) == (0.05, 0.25)
    assert reactor(override(plain, {"control.current_kp_pu": 1.0})) == (0.05, 0.25)


def test_a_sweep_gets_one_note_of_its_reduction():
    net = chain(8)
    pp.create_loads(net, range(1, 9), 0.2, 0.05)
    network = {"source": net, "opens": "line 2", "inverters": [{"bus": 3, "rated_kva": 2e3}]}
    points = [on_feeder(network, max_nodes=2, load_scale=scale) for scale in (0.5, 1.0, 1.5)]
    with pytest.warns(NaimNote) as caught:
        Engine.check(points)
    (note,) = (str(each.message) for each in caught if "equivalent" in str(each.message))
    assert note.startswith(feeder_of(points[0]).reduced.notes[0]) and "figures vary" in note
