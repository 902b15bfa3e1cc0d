"""What opens, at which end, and what is said about it."""

import pytest
from feeder_runs import MV, each_inverter, final, on_feeder
from plant_runs import event

import naim_cosim
from naim_cosim.errors import InputError, NaimNote, NaimWarning
from naim_cosim.plant.feeder.circuit import feeder_of
from naim_cosim.plant.feeder.loader import load_net
from naim_cosim.plant.feeder.remarks import load_factor, network_caveats, network_notes

pp = pytest.importorskip("pandapower")
CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"
OPENS = [event("breaker", 0.2)]


def behind_a_cable(kind, end):
    """6 km of cable, which give 206 kvar at 1 pu, between two bus switches."""
    net = pp.create_empty_network()
    grid, near, far, island = pp.create_buses(net, 4, 20.0)
    pp.create_ext_grid(net, grid, s_sc_max_mva=200, rx_max=0.1)
    line = pp.create_line(net, near, far, 6.0, CABLE)
    switch = pp.create_switches(net, [grid, far], [near, island], "b")[int(end == "island")]
    pp.create_load(net, island, 0.79, 0.0)
    if kind == "line switch":
        switch = pp.create_switch(net, near if end == "grid" else far, line, "l")
    opens = "line 0" if kind == "line" else f"switch {switch}"
    return {"source": net, "opens": opens, "inverters": [{"bus": 3, "rated_kva": 1000.0}]}


@pytest.mark.parametrize("kind", ["line switch", "bus switch"])
@pytest.mark.parametrize(("end", "q_pu"), [("grid", -0.235), ("island", 0.0)])
def test_a_cables_charging_stays_on_its_side_of_the_switch(kind, end, q_pu):
    scenario = on_feeder(behind_a_cable(kind, end), {"duration_s": 2.0}, OPENS)
    assert final(each_inverter(scenario)[0], "q_pu") == pytest.approx([q_pu], abs=0.002)
    assert set(naim_cosim.final_bus_voltages_pu(scenario)) == {0, 1, 2, 3}
    assert not network_caveats(scenario)


def test_a_cable_that_is_opened_as_a_whole_gets_a_caveat():
    (caveat,) = network_caveats(on_feeder(behind_a_cable("line", "grid"), {}, OPENS))
    assert "leaves 0.1 pu of its charging" in caveat


def test_a_transformers_magnetising_loss_stays_on_its_side_of_the_switch():
    net = pp.create_empty_network()
    high, low = pp.create_bus(net, 20), pp.create_bus(net, 0.4)
    pp.create_ext_grid(net, high)
    pp.create_transformer_from_parameters(net, high, low, 0.4, 20, 0.4, 1, 4, 2.0, 0.5)
    pp.create_switches(net, [high, low], [0, 0], "t")
    for switch, loss_pu in enumerate((0.02, 0.0)):
        network = {"source": net, "opens": f"switch {switch}", "inverters": [{"bus": 1}]}
        model = feeder_of(on_feeder(network)).model
        assert model.shunts_pu[list(model.island)].sum().real == pytest.approx(loss_pu, abs=1e-4)


def test_a_name_that_is_another_elements_index_is_refused():
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 0.4)
    pp.create_ext_grid(net, 0, s_sc_max_mva=5, rx_max=0.1)
    for k in range(3):
        pp.create_line(net, k, k + 1, 0.02, "NAYY 4x150 SE", name=f"Line {k + 1}")

    def island(opens):
        network = {"source": net, "opens": opens, "inverters": [{"bus": 3}]}
        return feeder_of(on_feeder(network)).model.island

    with pytest.raises(InputError, match='"line #1" for the one of that name, or "line #2" for'):
        island("line 2")
    assert (island("line #1"), island("line #2")) == ({2, 3}, {3})
    assert (island("Line 3"), island("line 0")) == ({3}, {1, 2, 3})


def test_the_factor_of_size_loads_is_told_and_warned_of_when_far_from_one():
    sized = {"load.imbalance_p_pu": 0.05, "duration_s": 0.5}
    usual = on_feeder(MV, sized, OPENS, size_loads=True)
    assert load_factor(usual) == pytest.approx(0.75 * 4000 / 4320, rel=0.1)  # the voltages rise
    assert "size_loads multiplies the island's 4,319.1 kW" in network_notes(usual)[-1]
    assert not any("size_loads" in caveat for caveat in network_caveats(usual))
    small = on_feeder(MV, sized, OPENS, size_loads=True, inverters=[{"bus": "Bus 3"}])
    with pytest.warns(NaimWarning, match=r"by 0\.01\d+, which is far from 1.*100 kVA"):
        (result,) = naim_cosim.run(small, runs=1, workers=1, detectors="ouv-ouf", engine="averaged")
    assert any("far from 1" in caveat for row in result.detectors for caveat in row.caveats)


def ring():
    """CIGRE MV with its tie closed, so that power flows through the island."""
    net = load_net("cigre-mv")
    net.switch.loc[net.switch.name == "S1", "closed"] = True
    return MV | {"source": net, "opens": ["Line 1-2", "Line 14-8"]}


def parallel_transformers():
    net = load_net("cigre-mv")
    pp.create_transformer_from_parameters(net, 0, 1, 16, 110, 20, 0.2, 12, 0, 0, shift_degree=30)
    inverter = {"bus": "Bus 1", "rated_kva": 25e3}
    return {"source": net, "opens": ["Trafo 0-1", "trafo 2"], "inverters": [inverter]}


@pytest.mark.native
@pytest.mark.parametrize("faulted", [False, True])
@pytest.mark.parametrize(
    ("network", "keys"), [(ring, {}), (ring, {"max_nodes": 3}), (parallel_transformers, {})]
)
def test_several_elements_open_together(network, keys, faulted):
    """The fault comes after the opening, so a breaker that stayed closed would let it in."""
    events = OPENS + [event("fault", 1.0, bus="Bus 0", duration_s=5.0)] * faulted
    changes = {"duration_s": 2.5, "load.imbalance_p_pu": 0.1}
    inverters, engine = each_inverter(
        on_feeder(network(), changes, events, size_loads=True, **keys)
    )
    assert engine.facts.imbalance_pu[0] == pytest.approx(0.1, abs=0.003)
    given_up_pu = 0.8 - final(inverters, "p_pu")
    assert given_up_pu == pytest.approx([0.1], abs=0.02)
    assert final(inverters, "f_hz") == pytest.approx(50 + 2.5 * given_up_pu, abs=1e-3)


def test_one_side_of_a_ring_is_refused_with_the_way_to_open_both():
    with pytest.raises(InputError, match=r"islands nothing.*list them"):
        feeder_of(on_feeder(ring(), opens="Line 1-2"))


def test_both_ends_of_a_line_can_open():
    network = behind_a_cable("bus switch", "island") | {"opens": ["switch 0", "switch 1"]}
    with pytest.warns(NaimNote, match="'switch 0' has no end at the island"):
        assert len(feeder_of(on_feeder(network)).model.island) == 1


def test_only_a_line_that_has_a_switch_gets_the_advice_to_name_one():
    def advice(network):
        (caveat,) = feeder_of(on_feeder(network)).model.caveats
        return caveat.partition("in the island. ")[2]

    network = behind_a_cable("line", "grid")
    assert advice(network).startswith("Name a switch")
    net = network["source"]
    net.switch.drop(net.switch.index, inplace=True)
    net.line.loc[0, ["from_bus", "to_bus"]] = [0, 3]
    assert advice(network).startswith("It has no switch. Add one")
    pp.create_switch(net, 0, 0, "l")
    assert advice(network).startswith("Name a switch")
