"""The switched plant against pandapower's power flow, which is run here on its own."""

import pytest
from feeder_runs import LV, MV, on_feeder

from naim_cosim.engines.bus_voltages import final_bus_voltages_pu
from naim_cosim.errors import NaimNote
from naim_cosim.plant.feeder.circuit import feeder_of
from naim_cosim.plant.feeder.loader import load_net
from naim_cosim.scenario.network_source import BUILT_IN

pp = pytest.importorskip("pandapower")
CIGRE_ERROR, OTHER_ERROR = 1.5e-4, 4e-4  # as the manual states them


def worst_error(net, network, changes=None):
    scenario = on_feeder(network, {"duration_s": 0.5, **(changes or {})})
    measured = final_bus_voltages_pu(scenario)
    for each in network["inverters"]:
        named = net.bus.index[net.bus.name == each["bus"]]
        pp.create_sgen(net, named[0] if len(named) else each["bus"], 0.8e-3 * each["rated_kva"])
    pp.runpp(net, numba=False)
    expected = net.res_bus.vm_pu.dropna()
    assert set(measured) == set(expected.index)
    error = max(abs(measured[bus] / expected[bus] - 1) for bus in measured)
    print(f"worst bus: {100 * error:.4f} %")
    return error


@pytest.mark.parametrize("sn_mva", [0.01, 1, 100])
@pytest.mark.parametrize("network", [LV, MV], ids=["lv", "mv"])
def test_every_bus_of_cigre_on_any_base(network, sn_mva):
    net = load_net(network["source"])
    net.sn_mva = sn_mva
    assert worst_error(net, network | {"source": net}) < CIGRE_ERROR


@pytest.mark.parametrize("network", [LV, MV], ids=["lv", "mv"])
def test_with_dead_time_harmonics_and_sensor_noise(network):
    changes = {"nonideal.enabled": True, "duration_s": 2.0}
    assert worst_error(load_net(network["source"]), network, changes) < CIGRE_ERROR


LARGE = {  # what opens, the inverter's bus, its rating, and how many buses the island has
    "european-lv": ("trafo #0", 1, 80.0, 906),
    "multivoltage": ("trafo3w #0", 37, 8000.0, 20),
    "oberrhein": ("trafo #142", 319, 25_000.0, 108),
    "oberrhein-generation": ("trafo #142", 319, 4000.0, 108),
    "schutterwald": ("trafo #0", None, 300.0, 50),
}


@pytest.mark.filterwarnings("ignore:tap_dependency_table is missing")
@pytest.mark.parametrize("name", sorted(LARGE))
def test_each_large_network(name):
    net, (opens, bus, kva, buses) = load_net(name), LARGE[name]
    inverter = {"bus": bus or int(net.trafo.lv_bus[0]), "rated_kva": kva}
    network = {"source": name, "opens": opens, "inverters": [inverter]}
    assert worst_error(net, network) < OTHER_ERROR
    model = feeder_of(on_feeder(network)).model
    assert sum(node in model.island for node in model.node_of_bus.values()) >= buses


@pytest.mark.parametrize("code", ["1-LV-semiurb4--0-sw", "1-MV-rural--0-sw"])
def test_simbench(code):
    net = pytest.importorskip("simbench").get_simbench_net(code)
    inverter = {"bus": int(net.trafo.lv_bus.iloc[0]), "rated_kva": 500 * net.trafo.sn_mva.max()}
    opens = [f"trafo #{index}" for index in net.trafo.index]
    assert worst_error(net, {"source": net, "opens": opens, "inverters": [inverter]}) < 5e-4


@pytest.mark.parametrize("name", sorted(set(BUILT_IN) - {"cigre-lv", "cigre-mv", *LARGE}))
def test_each_built_in_network(name):
    net = load_net(name)
    line = 1 if name == "cigre-mv-der" else 0
    bus = int(net.line.to_bus[line])
    inverter = {"bus": bus, "rated_kva": 1e3 if net.bus.vn_kv[bus] > 1 else 50.0}
    opens = "trafo 0" if name == "mv-open-ring" else f"line {line}"
    network = {"source": name, "opens": opens, "inverters": [inverter]}
    assert worst_error(net, network, {"inverter.f_nominal_hz": float(net.f_hz)}) < OTHER_ERROR


def taps(net):
    net.trafo["tap_side"], net.trafo["tap_changer_type"] = ["hv", "lv"], "Ratio"
    net.trafo[["tap_neutral", "tap_step_percent", "pfe_kw", "i0_percent"]] = [0, 1.5, 30, 0.5]
    net.trafo["tap_pos"] = [-2, 3]


def shunts(net):
    pp.create_shunt(net, 5, q_mvar=-0.8, p_mw=0.01)
    pp.create_shunt(net, 13, q_mvar=0.5, step=2, max_step=2)


def parallel_lines(net):
    net.line.loc[1, "parallel"] = 2
    pp.create_line(net, 3, 4, 1.0, "NA2XS2Y 1x95 RM/25 12/20 kV")


def meshes(net):
    net.switch.loc[net.switch.name.isin(["S2", "S3"]), "closed"] = True


def open_switches(net):
    pp.create_switch(net, 13, 11, "l", closed=False)
    pp.create_load(net, beside := pp.create_bus(net, 20), 0.2, 0.1)
    pp.create_switch(net, 5, beside, "b")
    net.load.loc[3, "in_service"] = False


def machines(net):
    pp.create_gen(net, 9, 0.5, vm_pu=0.985)
    pp.create_storage(net, 5, 0.3, 1.0, q_mvar=0.1)
    pp.create_storage(net, 13, -0.3, 1.0)
    pp.create_sgen(net, 10, 0.4, -0.1, scaling=0.5)
    pp.create_motor(net, 6, 0.2, 0.85)
    pp.create_load(net, 7, -0.1, 0.05)
    net.load.loc[4, ["const_z_p_percent", "scaling"]] = [50, 1.3]


def impedance_and_three_windings(net):
    middle, low, far = (pp.create_bus(net, kv) for kv in (20, 10, 20))
    ratings, shorts = (110, 20, 10, 40, 20, 20), (10, 10, 10, 0.3, 0.3, 0.3)
    pp.create_transformer3w_from_parameters(net, 0, middle, low, *ratings, *shorts, 30, 0.1)
    pp.create_impedance(net, 8, far, 0.01, 0.03, 1.0)
    pp.create_loads(net, [middle, low, far], [5, 4, 0.3], [2, 1, 0.1])


def wards_and_asymmetry(net):
    pp.create_ward(net, 5, 0.2, 0.1, 0.3, -0.1)
    pp.create_asymmetric_load(net, 6, 0.3, 0.1, 0.0, 0.1, scaling=1.5)
    pp.create_asymmetric_sgen(net, 9, 0.0, 0.2, 0.0, 0.05)


def negative_star_leg(net, at=0, kv=110):
    middle, low = pp.create_bus(net, 20), pp.create_bus(net, 10)
    ratings, shorts = (kv, 20, 10, 4, 4, 4), (10.5, 6.5, 17.5, 0.3, 0.3, 0.3)
    pp.create_transformer3w_from_parameters(net, at, middle, low, *ratings, *shorts, 3, 0.1)
    pp.create_loads(net, [middle, low], [0.5, 0.4], [0.2, 0.2])


def negative_star_leg_in_the_island(net):
    negative_star_leg(net, 4, 20)


def anything_outside(net):
    pp.create_ext_grid(net, 14, 1.0, -36, s_sc_max_mva=100, rx_max=0.2)
    pp.create_xward(net, 13, 0.1, 0.1, 0.1, 0.1, 1, 20, 1.0)
    pp.create_impedance(net, 12, 14, 0.1, 0.1, 1, 0.2)
    pp.create_gen(net, 1, 2.0, 1.0)
    pp.create_dcline(net, 12, 1, 0.5, 1, 0, 1.0, 1.0)
    pp.create_transformer_from_parameters(net, 1, 12, 5, 20, 20, 0.5, 6, 0, 0, shift_degree=3)
    net.trafo["tap_dependent_impedance"] = True


def a_slack_generator(net):
    net.ext_grid["in_service"] = False
    pp.create_gen(net, 0, 0, 1.03, sn_mva=200, slack=True)


@pytest.mark.parametrize(
    "change",
    [
        *(
            wards_and_asymmetry,
            negative_star_leg,
            negative_star_leg_in_the_island,
            anything_outside,
        ),
        a_slack_generator,
        taps,
        shunts,
        parallel_lines,
        meshes,
        open_switches,
        machines,
        impedance_and_three_windings,
    ],
)
def test_each_kind_of_element(change):
    change(net := load_net("cigre-mv"))
    assert worst_error(net, MV | {"source": net}) < OTHER_ERROR


def test_a_bus_switch_can_be_what_opens():
    assert worst_error(load_net("cigre-lv"), LV | {"opens": "S1"}) < CIGRE_ERROR


def test_what_is_approximated_or_left_out_is_named():
    net = load_net("cigre-mv")
    machines(net)
    open_switches(net)
    wards_and_asymmetry(net)
    pp.control.ConstControl(net, "load", "p_mw", 0)
    pp.set_user_pf_options(net, distributed_slack=True)
    with pytest.warns(NaimNote) as caught:
        feeder_of(on_feeder(MV, source=net))
    text = " ".join(str(note.message) for note in caught)
    for word in (
        "Generators",
        "as balanced: 2",
        "Controllers",
        "distributed_slack",
        "const_z",
        "without supply",
    ):
        assert word in text
