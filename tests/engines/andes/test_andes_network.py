"""The engine andes on pandapower networks, against pandapower, the droop laws and the C kernel."""

from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("andes")
pytest.importorskip("pandapower")

import pandapower
from pandapower import networks

from naim_cosim import InputError, SimulationError
from naim_cosim.engines.andes.devices import DEVICE_MODELS
from naim_cosim.engines.andes.feeder import network_feeder
from naim_cosim.engines.andes.simulation import Inputs, Simulation
from naim_cosim.engines.registry import engine_type
from naim_cosim.plant.devices import Motor
from naim_cosim.plant.plan import make_plan
from naim_cosim.scenario.events import Switching
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals

ONE = [{"bus": "Bus R1", "rated_kva": 450.0}]
THREE = [
    {"bus": "Bus R1", "rated_kva": 250.0, "kp_pu": 0.05},
    {"bus": "Bus R15", "rated_kva": 100.0, "kp_pu": 0.04},
    {"bus": "Bus R18", "rated_kva": 130.0, "kp_pu": 0.03},
]
PV = [{"bus": "Bus R16", "p_kw": 60.0}, {"bus": "Bus R10", "p_kw": 40.0, "q_kvar": 10.0}]
MIXED = {"motor_share": 0.3, "constant_power_share": 0.3}
OPENING = [{"kind": "breaker", "at_s": 0.1}]


def scenario(inverters, network=None, events=OPENING, imbalance_pu=0.05):
    usual = {"source": "cigre-lv", "opens": "Trafo R0-R1", "size_loads": True}
    return Scenario.model_validate(
        {
            "duration_s": 1.6,
            "ambient": {"model": "none"},
            "nonideal": {"enabled": False},
            "load": {"imbalance_p_pu": imbalance_pu},
            "events": events,
            "network": usual | {"inverters": inverters} | (network or {}),
        }
    )


def simulate(name, case):
    engine = engine_type(name)([Run(case)])
    return [Signals.join(blocks) for blocks in zip(*engine.blocks(), strict=True)], engine.facts


def shift_hz(signals):
    return signals.f_hz[0, -100:].mean() - 50


@pytest.mark.parametrize("sn_mva", [0.05, 100.0])
@pytest.mark.parametrize(
    ("create", "bus", "kva", "opens"),
    [
        (networks.create_cigre_network_lv, 2, 450.0, "Trafo R0-R1"),
        (lambda: networks.create_cigre_network_mv("pv_wind"), 3, 4000.0, "Line 1-2"),
    ],
    ids=["lv", "mv"],
)
def test_the_steady_state_is_pandapowers_power_flow(create, bus, kva, opens, sn_mva):
    net = create()
    net.sn_mva, net.trafo["vn_lv_kv"] = sn_mva, 1.025 * net.trafo["vn_lv_kv"]  # a ratio counts
    network = {"source": net, "opens": opens, "size_loads": False} | MIXED
    plan = make_plan(Run(scenario([{"bus": bus, "rated_kva": kva}], network)))
    simulation = Simulation(network_feeder(plan, Switching(), 1.0, 0.0))
    for _ in range(40):
        simulation.advance(0.005, Inputs())
    pandapower.create_sgen(net, bus, 0.8 * kva / 1e3)
    pandapower.runpp(net, numba=False)
    feeder = plan.circuit.feeder
    found = dict(zip(feeder.reduced.nodes, simulation.system.Bus.v.v, strict=False))
    kept = {bus: found[node] for bus, node in feeder.model.node_of_bus.items() if node in found}
    assert len(kept) >= 10
    assert list(kept.values()) == pytest.approx(net.res_bus.vm_pu[list(kept)].values, rel=2e-4)


def test_a_power_flow_that_differs_is_an_error():
    feeder = network_feeder(make_plan(Run(scenario(ONE))), Switching(), 1.0, 0.0)
    with pytest.raises(SimulationError, match="power flow differs"):
        Simulation(
            replace(
                feeder,
                loads=tuple(
                    replace(load, admittance_pu=1.2 * load.admittance_pu) for load in feeder.loads
                ),
            )
        )


@pytest.mark.parametrize("second_at", ["Bus R15", "Bus R1"])
def test_three_inverters_share_an_island_as_their_droops_dictate(second_at):
    inverters = [THREE[0], THREE[1] | {"bus": second_at}, THREE[2]]
    signals, facts = simulate("andes", scenario(inverters))
    shift_pu = shift_hz(signals[0]) / 50
    assert shift_pu > 1e-3
    for each, inverter in zip(signals, THREE, strict=True):
        assert 0.8 - each.p_pu[0, -1] == pytest.approx(shift_pu / inverter["kp_pu"], rel=0.01)
    assert facts.imbalance_pu == pytest.approx(0.05, abs=1e-4)


@pytest.mark.parametrize(
    ("inverters", "network"),
    [(ONE, {}), (THREE, {}), (ONE, {"sources": PV}), (ONE, MIXED)],
    ids=["one", "three", "pv", "motor"],
)
def test_the_islands_shift_is_that_of_the_kernel(inverters, network):
    case = scenario(inverters, network)
    andes, averaged, emt = (shift_hz(simulate(e, case)[0][0]) for e in ("andes", "averaged", "emt"))
    assert andes == pytest.approx(averaged, rel=6e-3)
    assert andes == pytest.approx(emt, rel=6e-3)


def test_a_split_leaves_the_other_inverters_on_the_grid():
    case = scenario(THREE, {"opens": "Line R4-R12"})
    (andes, facts), (kernel, _) = simulate("andes", case), simulate("averaged", case)
    expected_hz = [0, shift_hz(kernel[1]), 0]
    assert [shift_hz(each) for each in andes] == pytest.approx(expected_hz, rel=0.01, abs=1e-4)
    assert expected_hz[1] > 0.05
    assert not facts.lost_synchronism.any()


def test_motors_sources_and_every_inverter_follow_the_kernel_through_events():
    events = [
        {"kind": "set-point", "at_s": 0.05, "p_pu": -0.05},
        {"kind": "sag", "at_s": 0.3, "depth_pu": 0.1, "duration_s": 0.1},
        {"kind": "breaker", "at_s": 0.8},
        {"kind": "load", "at_s": 1.1, "p_pu": 0.1, "q_pu": 0.05},
    ]
    case = scenario(THREE, MIXED | {"sources": PV}, events)
    for andes, kernel in zip(*(simulate(e, case)[0] for e in ("andes", "averaged")), strict=True):
        apart = np.abs(andes.f_hz - kernel.f_hz) / np.ptp(kernel.f_hz)
        assert apart.max() < 0.2  # at the sag's edges, where lines have no transient in ANDES
        assert np.median(apart) < 0.02
        assert np.abs(andes.v_pu - kernel.v_pu).max() < np.ptp(kernel.v_pu) / 10


def test_a_device_without_a_model_is_refused_by_name(monkeypatch):
    monkeypatch.delitem(DEVICE_MODELS, Motor)
    with pytest.raises(InputError, match="no model of a Motor"):
        engine_type("andes").check([scenario(ONE, MIXED)])
