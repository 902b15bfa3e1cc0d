"""`naim islands`, against pandapower's own topology search and branch flows."""

import copy
import csv
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import naim_cosim
from naim_cosim import InputError
from naim_cosim.plant.feeder.circuit import size_feeder
from naim_cosim.plant.network import Surroundings, steady_state
from naim_cosim.report.output import report_of
from naim_cosim.report.run.actions import clearing_verdicts
from naim_cosim.report.style import render_svg
from naim_cosim.scenario.events import Switching

pp = pytest.importorskip("pandapower")
topology = pytest.importorskip("pandapower.topology")
pytestmark = pytest.mark.filterwarnings("ignore::naim_cosim.NaimWarning")
CABLE = "NA2XS2Y 1x240 RM/25 12/20 kV"


@pytest.fixture(scope="module")
def net():
    """Two grids, parallel transformers, a ring, three windings, open switches and a dead bus."""
    net = pp.create_empty_network()
    pp.create_buses(net, 14, [110, *[20] * 7, 110, 20, 10, 20, 20, 20], name="same")
    for bus in (0, 8):
        pp.create_ext_grid(net, bus, s_sc_max_mva=1000, rx_max=0.1)
    for _ in range(2):
        pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", name="T")
    pp.create_transformer3w(net, 8, 9, 10, "63/25/38 MVA 110/20/10 kV")
    ends = [(1, 2), (2, 3), (3, 4), (4, 1), (3, 5), (6, 7), (7, 9), (9, 11), (11, 12), (12, 13)]
    pp.create_lines(net, *zip(*ends, strict=True), 1.0, CABLE)
    net.line.loc[5, "name"] = "=<b>spur</b>"
    net.line.loc[9, "in_service"] = False
    pp.create_switch(net, 5, 6, "b")
    for bus, line, closed in [(3, 4, True), (5, 4, True), (9, 6, False), (12, 8, True)]:
        pp.create_switch(net, bus, line, "l", closed)
    pp.create_switch(net, 8, 0, "t3")
    pp.create_loads(net, [2, 3, 5, 7, 10, 11, 13], [1.0, 0.4, 0.3, 0.5, 2.0, 0.7, 9.0], 0.1)
    pp.create_sgen(net, 6, 0.75)
    pp.create_storage(net, 11, -0.2, 1.0)
    pp.create_shunt(net, 7, -0.2)
    pp.create_asymmetric_load(net, 7, 0.01, 0.02, 0.03)
    pp.runpp(net, numba=False)
    return net


@pytest.fixture(scope="module")
def found(net):
    return naim_cosim.islands(net)


def lost_buses(net, opens):
    """Return what pandapower finds without supply once these elements are open."""
    dead, opened = topology.unsupplied_buses(net), copy.copy(net)
    for table, index in (text.split(" #") for text in opens):
        opened[table] = opened[table].copy()
        opened[table].loc[int(index), "closed" if table == "switch" else "in_service"] = False
    return topology.unsupplied_buses(opened) - dead


def test_every_element_that_forms_an_island_is_listed_with_its_buses(net, found):
    tables = ("switch", "line", "trafo", "trafo3w")
    for element in (f"{table} #{index}" for table in tables for index in net[table].index):
        rows = [one for one in found if (element,) == one.opens or element in one.also_opened_by]
        lost = lost_buses(net, [element])
        assert sum(one.buses for one in rows) == len(lost), element
        assert all(one.bus in lost for one in rows)
    assert (found.buses, found.buses_without_supply, found.grids) == (13, 1, 2)


def test_parallel_transformers_share_a_row_and_a_ring_gets_an_example(net, found):
    both = found["trafo #0"]
    assert both.opens == ("trafo #0", "trafo #1") and both.names == ("T", "T")
    assert both.buses == len(lost_buses(net, both.opens)) == 7
    assert found.in_loops == 4
    assert lost_buses(net, found.ring_example) == {2}


def test_the_imbalance_is_the_flow_through_the_opening(net, found):
    flows = {
        "trafo #0": net.res_trafo[["p_lv_mw", "q_lv_mvar"]].sum(),
        "switch #1": -net.res_line.loc[4, ["p_from_mw", "q_from_mvar"]],
        "line #5": net.res_line.loc[5, ["p_to_mw", "q_to_mvar"]],
        "switch #5": -net.res_trafo3w.loc[0, ["p_hv_mw", "q_hv_mvar"]],
    }
    for element, flow in flows.items():
        island = found[element]
        expected = pytest.approx(list(1e3 * flow), abs=1e-3)
        assert [island.imbalance_kw, island.imbalance_kvar] == expected, element


def test_load_and_generation_and_their_order(found):
    spur, storing = found["switch #1"], found["line #7"]
    assert (spur.load_kw, spur.generation_kw) == (860, 750) and spur.is_near_balance
    assert (storing.load_kw, storing.generation_kw) == (700, 200)
    assert set(spur.also_opened_by) == {"switch #2", "line #4"}
    assert spur.within == found["trafo #0"].number
    loads_kw = list(found.to_frame()["load_kw"])
    assert loads_kw == sorted(loads_kw, reverse=True)


@pytest.mark.parametrize("pick", ["switch #1", ["line #0", "line #3"]], ids=str)
def test_the_picked_island_is_balanced_at_its_own_load(net, pick, tmp_path):
    result = naim_cosim.islands(net, pick=pick)
    assert set(result.picked.buses) == lost_buses(net, result.picked.island.opens)
    (tmp_path / "island.toml").write_text(result.picked.toml, "utf-8")
    written = naim_cosim.load_scenarios(tmp_path / "island.toml")
    assert written == naim_cosim.load_scenarios(result.scenario) and len(written) == 9
    for scale in (1.0, 0.5):
        overrides = {"network.load_scale": scale}
        (point,) = naim_cosim.load_scenarios(result.scenario, overrides=overrides)
        circuit = size_feeder(point)
        network = circuit.network(Switching())
        state = steady_state(network, circuit.units, Surroundings(circuit.source_pu))
        currents, voltages = state.states[np.transpose(network.wiring.breakers)]
        shed_pu = (1 - scale) * result.picked.island.load_kw / point.inverters[0].rated_kva
        flow_pu = (voltages * currents.conj()).sum()
        assert flow_pu.real == pytest.approx(shed_pu, abs=2e-3)
        assert scale != 1 or abs(flow_pu) < 1e-3  # the circuit has a stray of 1e-4 at each node


@pytest.mark.parametrize(
    ("pick", "words"),
    [
        ("line #0", "forms no island"),
        ("trafo3w #0", "forms 2 islands. Pick one by its number"),
        ("T", "2 elements are called"),
        ("switch #3", "open already"),
        ("line #8", "no load and no generation"),
        (99, "numbers run from 1 to"),
    ],
)
def test_a_wrong_pick_says_what_to_do(net, pick, words):
    with pytest.raises(InputError, match=words):
        naim_cosim.islands(net, pick=pick)


def test_the_tree_gives_each_bus_its_own_place_and_is_drawn(found):
    assert not found.layout.is_map
    assert all(a != b for a, b in combinations(found.layout.points.values(), 2))
    _, figure = report_of(found).document.sections[0].blocks
    assert b">No island</text>" in render_svg(figure)


def test_names_stay_text_in_the_files(found, tmp_path):
    page = naim_cosim.save(found, out=tmp_path).read_text("utf-8")
    assert "&lt;b&gt;spur" in page and "<b>spur" not in page
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text("utf-8").splitlines()))
    assert len(rows) == len(found) and not any(row["names"].startswith("=") for row in rows)


def test_the_command_writes_a_scenario_and_keeps_an_edited_one(naim):
    arguments = "islands", "four-bus", "--pick", "2", "--plant", "vsm", "--out", "study"
    assert "naim run study/scenario.toml" in naim(*arguments).out
    path = Path("study/scenario.toml")
    assert naim_cosim.load_scenarios(path)[0].inverter.plant_name == "vsm"
    path.write_text("# mine")
    assert "naim run study/scenario.new1.toml" in naim(*arguments).out
    assert path.read_text("utf-8") == "# mine"


def test_the_verdict_of_the_sweep_names_the_loadings_that_stay_live():
    scenario = naim_cosim.islands("four-bus", pick="line #0").scenario
    result = naim_cosim.run(
        scenario,
        detectors="naim",
        action="trip",
        runs=1,
        engine="averaged",
        workers=1,
        overrides={"events.0.at_s": 2.0, "duration_s": 3.5, "sweep.network.load_scale": [0.25, 1]},
    )
    light, balanced = (one["naim"].cleared.count for one in result)
    (verdict,) = clearing_verdicts(result.scenarios)
    assert (light, balanced, verdict.reason) == (1, 0, "Where: naim at load_scale=1.")
