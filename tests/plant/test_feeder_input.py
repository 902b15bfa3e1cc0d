"""Network files, the table [network], and what is refused."""

import contextlib
import json
import sys
from pathlib import Path

import pytest
from feeder_runs import LV, MV, ONE, on_feeder

import naim_cosim
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.engines.fmu.engine import FmuEngine
from naim_cosim.engines.ou import OuEngine
from naim_cosim.errors import InputError, NaimWarning
from naim_cosim.plant.feeder import loader
from naim_cosim.plant.feeder.circuit import feeder_of
from naim_cosim.plant.feeder.loader import load_net
from naim_cosim.plant.plan import check_operating_point, make_plan
from naim_cosim.scenario import network_source
from naim_cosim.scenario.files import load_scenarios, override, to_toml
from naim_cosim.scenario.network_source import net_as_text
from naim_cosim.scenario.overrides import parse_assignments
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.sampling import drawn_run

pp = pytest.importorskip("pandapower")
TABLE = """
[Network]
source = "{}"
opens = "Line 1-2"
[[Network.Inverters]]
bus = 3
Rated-kVA = 4000.0
"""


def load(folder, text):
    (folder / "a.toml").write_text(text, encoding="utf-8")
    return load_scenarios([folder / "a.toml"])


def voltages(scenario):
    return feeder_of(scenario).model.voltages_pu


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_counts_from_the_scenario_and_a_name_does_not(tmp_path, encoding):
    (tmp_path / "net.json").write_text(pp.to_json(load_net("cigre-mv")), encoding=encoding)
    (tmp_path / "cigre-mv").write_text("not a network")
    text = TABLE.format("net.json") + '[sweep]\nnetwork.source = ["net.json", "CIGRE MV"]'
    from_file, named = load(tmp_path, text)
    assert from_file.network.source == str(tmp_path / "net.json")
    assert named.network.source == "cigre-mv"
    assert voltages(from_file) == pytest.approx(voltages(named), abs=1e-9)


def test_a_file_that_is_saved_again_is_read_again(tmp_path):
    net, path = load_net("cigre-mv"), str(tmp_path / "net.json")
    for vm_pu in (1.0, 1.025):
        net.ext_grid["vm_pu"] = vm_pu
        pp.to_json(net, path)
        assert voltages(on_feeder(MV, source=path))[0] == pytest.approx(vm_pu)


def test_the_stored_scenario_repeats_a_net_object(tmp_path):
    scenario = on_feeder(MV, source=load_net("cigre-mv"))
    assert load(tmp_path, to_toml(scenario)) == [scenario]


def test_a_large_net_object_is_stored_compressed_and_without_its_time_series(tmp_path, monkeypatch):
    net = load_net("cigre-mv")
    net["profiles"] = {"load": net.load.sample(9000, replace=True, random_state=0)}
    plain = on_feeder(MV, source=net)
    assert len(plain.network.source) < 20_000 and "profiles" in net
    monkeypatch.setattr(network_source, "MAX_TEXT", 5000)
    (packed,) = load(tmp_path, to_toml(on_feeder(MV, source=net)))
    assert len(packed.network.source) < 5000
    assert list(voltages(packed)) == list(voltages(plain))
    for text, most_bytes in (packed.network.source, 1000), (packed.network.source[:-90], 10**6):
        with pytest.raises(InputError, match="damaged, or holds over"):
            network_source.unpacked(text, most_bytes)


def test_keys_of_the_arrays_can_be_set_swept_and_drawn():
    words = ["network.inverters[1].KP_pu=0.02", "network.inverters.2.bus=19"]
    words += ["sweep.network.inverters.2.kq_pu=[0.03, 0.04]", "network.inverters.0=default"]
    words += ["random.network.inverters.0.p_ref_pu={uniform=[0.5, 0.6]}"]
    points = load_scenarios([on_feeder()], overrides=parse_assignments(words))
    assert [point.droops[1].kq_pu for point in points] == [0.03, 0.04]
    assert (points[0].droops[0].kp_pu, points[0].network.inverters[1].bus) == (0.02, 19)
    plans = [make_plan(drawn_run(Run(points[0], 0, index))) for index in range(2)]
    assert plans[0].kernel_layout == plans[1].kernel_layout
    assert all(0.5 < plan.circuit.units[0].inverter.p_ref_pu < 0.6 for plan in plans)
    assert override(points[0], {"network": None}).network is None


@pytest.mark.parametrize("key", ["inverters.0.bus", "inverters.0.kp_pu", "motor_share"])
def test_what_runs_must_share_cannot_be_drawn(key):
    with pytest.raises(InputError, match="cannot be drawn"):
        load_scenarios([on_feeder()], overrides={f"random.network.{key}": {"choice": [0, 0.1]}})


@pytest.mark.filterwarnings("ignore:This net is saved in older format")
@pytest.mark.parametrize("place", ["top", "entry", "cell", "text"])
def test_a_module_that_a_file_names_is_not_imported(tmp_path, monkeypatch, place):
    marker, module = tmp_path / "marker", f"leaves_a_marker_{place}"
    (tmp_path / f"{module}.py").write_text(f"open({str(marker)!r}, 'w').close()\ndef f(): ...")
    monkeypatch.syspath_prepend(tmp_path)
    named = {"_module": module, "_class": "function", "_object": "f"}
    document = json.loads(pp.to_json(load_net("four-bus")))
    entries = document["_object"]
    if place == "cell":
        buses = json.loads(entries["bus"]["_object"])
        buses["data"][0][0] = named
        entries["bus"]["_object"] = json.dumps(buses)
    else:
        (document if place == "top" else entries)["extra"] = named
    if place == "text":
        document["_object"] = json.dumps(entries)
    assert len(load_net(json.dumps(document)).bus) == 4
    assert not marker.exists() and module not in sys.modules
    with contextlib.suppress(Exception):
        pp.from_json_string(json.dumps(document))
    if not marker.exists():
        pytest.skip("this pandapower does not import it either")


def test_a_table_that_points_to_another_file_is_not_followed(tmp_path):
    document = json.loads(pp.to_json(load_net("four-bus")))
    (tmp_path / "other.json").write_text(document["_object"]["bus"]["_object"])
    document["_object"]["bus"]["_object"] = str(tmp_path / "other.json")
    with pytest.raises(InputError, match="table 'bus'"):
        load_net(json.dumps(document))


@pytest.mark.parametrize(
    ("entry", "value", "cause"),
    [("load", [1, 2], "'load' is not a table"), ("version", 1.6, "2.0"), ("f_hz", None, "no f_hz")],
)
def test_a_damaged_entry_is_not_taken_as_empty(entry, value, cause):
    document = json.loads(net_as_text(load_net("four-bus")))
    document["_object"][entry] = value
    with pytest.raises(InputError, match=cause):
        load_net(json.dumps(document))


def test_the_manuals_example_can_run(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "feeders.md").read_text(encoding="utf-8")
    (scenario,) = load(tmp_path, page.split("```toml")[1].partition("```")[0])
    EmtEngine.check([scenario])
    assert make_plan(Run(scenario)).islanded == (True, True)


def test_the_format_of_version_two_is_converted():
    net = load_net("cigre-mv")
    net.load = net.load.drop(columns=net.load.filter(regex="^const_").columns)
    net.load[["const_z_percent", "const_i_percent"]] = 0.0
    net.trafo = net.trafo.drop(columns="tap_changer_type").assign(tap_phase_shifter=False)
    net.version = net.format_version = "2.14.0"
    assert voltages(on_feeder(MV, source=net)) == pytest.approx(voltages(on_feeder(MV)), abs=1e-9)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        pytest.param("net.p", "", "from_pickle", id="pickle"),
        pytest.param("net.xlsx", "", "from_excel", id="excel"),
        ("net.json", "", "not valid JSON"),
        ("net.json", '{"bus": 3}', "not a network of pandapower 2.0"),
        pytest.param("net.json", "[" * 100_000, "nested too deeply", id="deep"),
        pytest.param("net.json", " " * 200_001, "over the limit", id="large"),
    ],
)
def test_other_files_are_refused(tmp_path, monkeypatch, name, text, cause):
    monkeypatch.setattr(loader, "MAX_FILE_BYTES", 200_000)
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        load_net(str(tmp_path / name))


def test_without_pandapower_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    with pytest.raises(InputError, match=r"naim-cosim\[pandapower\]"):
        load_net('{"bus": {"_class": "DataFrame", "_object": {}}}')


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"source": "cigre-lw"}, "Did you mean 'cigre-lv'"),
        ({"source": "absent.json"}, "absent.json: cannot be read"),
        ({"opens": "Trafo R0R1"}, "Did you mean 'Trafo R0-R1'"),
        ({"opens": "switch 99"}, "no switch, line or transformer"),
        ({"opens": []}, "a list of 1 to 16"),
        ({"opens": ["Trafo R0-R1", "Line R4-R12"]}, "forms 2 islands"),
        ({"opens": ["Trafo R0-R1", "Line R3-R11"]}, "without an inverter, beyond .Line R3-R11"),
        ({"opens": "Trafo C0-C1"}, "islands no inverter"),
        ({"inverters": [{"bus": "Bus R99"}]}, "network.inverters.0: the network has no bus"),
        ({"inverters": [{"bus": True}]}, "name in quotes"),
        ({"inverters": [{"bus": "Bus R18", "rated_kva": 1e5}]}, "does not converge"),
        ({"inverters": ONE * 17}, "the limit is 16"),
        ({"sources": [{"bus": 999, "p_kw": 1.0}]}, "network.sources.0"),
    ],
)
def test_a_wrong_table_is_explained(keys, cause):
    with pytest.raises(InputError, match=cause):
        check_operating_point(on_feeder(**keys))


def close_the_ring(net):
    net.switch["closed"] = True


def shift_in_a_loop(net):
    pp.create_transformer_from_parameters(net, 3, 8, 5, 20, 20, 0.5, 6, 0, 0, shift_degree=10)


def series_capacitor(net):
    pp.create_impedance(net, 4, far := pp.create_bus(net, 20), 0.0, -0.01, 1)
    pp.create_load(net, far, 0.1)


def tap_curves_in_the_island(net):
    pp.create_transformer(net, 4, pp.create_bus(net, 0.4), "0.4 MVA 20/0.4 kV")
    net.trafo["tap_dependent_impedance"] = True


def loose_load(net):
    net.load.loc[0, "bus"] = 77


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (close_the_ring, "islands nothing"),
        (shift_in_a_loop, "phase shifter"),
        (loose_load, "load 0 is at bus 77"),
        (lambda net: pp.create_buses(net, 20_000, 20), "20,015 rows.*the limits are 20,000"),
        (lambda net: pp.create_xward(net, 4, 0, 0, 0, 0, 1, 9, 1), "not supported: 1 xward"),
        (lambda net: pp.create_ext_grid(net, 4, 1.0, -35), "islands nothing"),
        (lambda net: net.ext_grid.drop(0, inplace=True), "no ext_grid or slack"),
        (series_capacitor, "negative reactance"),
        (lambda net: pp.create_impedance(net, 4, 9, 0.1, 0.1, 1, 0.2), "impedance 0 differs"),
        (lambda net: pp.create_switch(net, 1, 0, "l", closed=False), "no supply"),
        (tap_curves_in_the_island, "stored as objects"),
        (lambda net: net.update(f_hz=60), "60 Hz"),
        (lambda net: net.line.pop("length_km"), "length_km"),
    ],
)
def test_a_network_that_cannot_be_held_is_explained(change, cause):
    change(net := load_net("cigre-mv"))
    with pytest.raises(InputError, match=cause):
        check_operating_point(on_feeder(MV, source=net))


def test_load_noise_needs_a_load():
    with pytest.raises(InputError, match=r"ambient\.load_pu"):
        check_operating_point(on_feeder(LV, {"ambient.model": "quiet"}, load_bus="Bus R5"))


@pytest.mark.parametrize("key", ["grid.scr", "load.quality_factor", "load.imbalance_p_pu"])
def test_a_key_without_effect_is_warned_of(key):
    with pytest.warns(NaimWarning, match=f"{key} has no effect"):
        EmtEngine.check([on_feeder(LV, {key: 1.5})])


def test_what_has_the_standard_circuit_alone_refuses_a_network(tmp_path):
    for job in (
        lambda scenario: OuEngine.check([scenario]),
        lambda scenario: FmuEngine.check([scenario]),
        lambda scenario: naim_cosim.export_plant(scenario, out=tmp_path),
    ):
        with pytest.raises(InputError, match=r"cannot take a \[network\]"):
            job(on_feeder())
