"""Run pandapower's power flow with the inverters in place, and read the solved feeder off it."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from naim_cosim.arrays import Complexes
from naim_cosim.errors import InputError
from naim_cosim.plant.feeder.case import STIFF_GRID_PU, Case
from naim_cosim.plant.feeder.elements import find_bus, refuse_loose_ends, unsupported
from naim_cosim.plant.feeder.loader import load_net, quietly
from naim_cosim.plant.feeder.model import FeederModel, Infeed, Injection
from naim_cosim.plant.feeder.opening import Island, find_island, has_switch, prepare_openings
from naim_cosim.plant.feeder.topology import no_load_voltages
from naim_cosim.scenario.feeder import FeederSettings
from naim_cosim.scenario.parameters import Inverter

_KEPT_OPTIONS = ("trafo_model", "enforce_q_lims", "voltage_depend_loads", "trafo3w_losses")
_CHARGING_THAT_MATTERS_PU = 0.005
_SAME_SHIFT_RAD = 1e-6
_WITH_INVERTERS = " with the inverters at their set-points. Check their ratings against the network"


def solve_network(net: Any, circumstance: str = _WITH_INVERTERS) -> Case:
    """Run the power flow of a network that `load_net` gave. Call it within `quietly`.

    `circumstance` ends the message of one that does not converge.
    """
    import pandapower

    if not (net.ext_grid["in_service"].any() or (net.gen["slack"] & net.gen["in_service"]).any()):
        raise InputError("the network has no ext_grid or slack generator in service.")
    options = net.user_pf_options
    net.user_pf_options = {name: options[name] for name in _KEPT_OPTIONS if name in options}
    try:
        pandapower.runpp(net, numba=False, max_iteration=30)
    except pandapower.LoadflowNotConverged:
        raise InputError(f"the power flow does not converge{circumstance}.") from None
    finally:
        net.user_pf_options = options
    return Case(net)


def solve_feeder(settings: FeederSettings, inverters: Sequence[Inverter]) -> FeederModel:
    """Return the whole network at its operating point, with the island that `opens` makes."""
    net = load_net(settings.source)
    if net.f_hz != inverters[0].f_nominal_hz:
        raise InputError(f"the network is for {net.f_hz:g} Hz. Set inverter.f_nominal_hz to that.")
    with quietly("pandapower cannot solve the network"):
        refuse_loose_ends(net)
        for table in ("load", "asymmetric_load", "motor"):
            net[table]["scaling"] *= settings.load_scale
        own_buses, placed = set(net.bus.index), _place(net, settings, inverters)
        rated_mva = sum(each.rated_kva for each in inverters) / 1e3
        openings = prepare_openings(net, settings.openings, rated_mva)
        case = solve_network(net)
        nodes = [case.node(net.sgen.at[row, "bus"], key) for row, key in placed.items()]
        island = find_island(case, openings, nodes[: len(inverters)])
        return _model(
            case, settings, inverters, island, dict(zip(placed, nodes, strict=True)), own_buses
        )


def _place(net: Any, settings: FeederSettings, inverters: Sequence[Inverter]) -> dict[int, str]:
    """Add the inverters and then the sources to the table `sgen`. Return their keys by row."""
    from pandapower import create_sgen

    keys = {}
    for number, (placed, inverter) in enumerate(zip(settings.inverters, inverters, strict=True)):
        key, mva = f"network.inverters.{number}", inverter.rated_kva / 1e3
        bus = find_bus(net, placed.bus, key)
        keys[create_sgen(net, bus, inverter.p_ref_pu * mva, inverter.q_ref_pu * mva)] = key
    for number, source in enumerate(settings.sources):
        key = f"network.sources.{number}"
        bus = find_bus(net, source.bus, key)
        keys[create_sgen(net, bus, source.p_kw / 1e3, source.q_kvar / 1e3)] = key
    return keys


def _model(
    case: Case,
    settings: FeederSettings,
    inverters: Sequence[Inverter],
    island: Island,
    placed: dict[int, int],  # the node of each row of `sgen` that the scenario added
    own_buses: Collection[int],
) -> FeederModel:
    rows, nodes = list(placed), list(placed.values())
    at_nodes = list(zip(inverters, nodes, strict=False))
    base_kva = sum(each.rated_kva for each, node in at_nodes if node in island.nodes)
    case.base_mva = base_kva / 1e3
    ratios, branches = case.ratios(), case.branches()
    no_load, order = no_load_voltages(case.links, ratios, case.nodes, island.nodes)
    is_plain = _check_elements(case, island, no_load)
    breakers = [branches.pop(row) for row in island.breakers]
    breakers = [each if each.start in island.nodes else each.reversed() for each in breakers]
    angles_rad = case.angles_rad - np.angle(no_load)
    other_loads = case.powers("asymmetric_load") + case.powers("ward")
    loads = case.powers("load") + other_loads
    sources, motors = _devices(case, settings, island.nodes, loads, rows[: len(inverters)])
    grids = sorted(case.grids(), key=lambda grid: order[grid.node])
    infeeds = [*grids, *(each for each in case.machines() if each.node not in island.nodes)]
    load_node = None
    if settings.load_bus is not None:
        load_node = case.node(find_bus(case.net, settings.load_bus, "network.load_bus"), "load_bus")
    return FeederModel(
        base_kva=base_kva,
        node_of_bus={bus: node for bus, node in case.node_of_bus.items() if bus in own_buses},
        phasors_pu=case.voltages_pu * np.exp(1j * (angles_rad - angles_rad[breakers[0].end])),
        no_load_pu=np.abs(no_load),
        shunts_pu=case.shunts(),
        loads_pu=loads.conj() / case.voltages_pu**2,
        rated_loads_pu=case.rated_loads() + other_loads.real,
        rated_generation_pu=(_generation(case, rows) - case.powers("motor")).real,
        branches=tuple(branches.values()),
        breakers=tuple(breakers),
        island=island.nodes,
        inverters=tuple(
            Injection(node, complex(each.p_ref_pu, each.q_ref_pu) * each.rated_kva / base_kva)
            for each, node in at_nodes
        ),
        sources=sources,
        motors=motors,
        placed_nodes=frozenset(nodes),
        load_node=load_node,
        infeeds=tuple(infeeds),
        grid_source_pu=case.source_behind(grids[0]) if is_plain and len(grids) == 1 else None,
        notes=tuple(_notes(case, island, grids)),
        caveats=tuple(_caveats(case, island)),
    )


def _check_elements(case: Case, island: Island, no_load: Complexes) -> bool:
    """Refuse what the island's circuit cannot hold. Say whether the outside is free of it too."""
    others = unsupported(case.net)
    counts = {name: case.touching(rows, island.nodes) for name, rows in others.items()}
    found = [f"{count} {name}" for name, count in counts.items() if count]
    if found:
        raise InputError(
            f"the island has elements that are not supported: {', '.join(found)}. Replace them, "
            "or take them out of service."
        )
    for name, rows in _with_tap_curves(case).items():
        if case.touching(rows, island.nodes):
            raise InputError(
                f"a {name} has a tap_dependent_impedance, whose curves are stored as objects and "
                "are not read. Use pandapower 3's trafo_characteristic_table, or set it to false."
            )
    odd = dict.fromkeys(case.one_way_rows(), "differs by direction")
    for row, ratio in case.ratios().items():
        start, end = case.links[row]
        if abs(np.angle(no_load[start] / no_load[end] / ratio)) > _SAME_SHIFT_RAD:
            odd[row] = "closes a loop that has a phase shifter"
    for row, cause in odd.items():
        if not island.nodes.isdisjoint(case.links[row]):
            raise InputError(f"{case.element(row)} {cause}, which the island cannot hold.")
    return not (others or odd or case.in_service("gen")["slack"].any())


def _with_tap_curves(case: Case) -> dict[str, Any]:
    """Return the transformers that have the curves of pandapower 2, by table."""
    tables = {name: case.in_service(name) for name in ("trafo", "trafo3w")}
    return {
        name: rows[rows["tap_dependent_impedance"].eq(True)]
        for name, rows in tables.items()
        if "tap_dependent_impedance" in rows
    }


def _generation(case: Case, without: Sequence[int]) -> Complexes:
    static = case.powers("sgen", without) + case.powers("asymmetric_sgen")
    return static + case.powers("gen") - case.powers("storage")


def _devices(
    case: Case,
    settings: FeederSettings,
    island: frozenset[int],
    loads: Complexes,
    inverter_rows: Sequence[int],
) -> tuple[tuple[Injection, ...], tuple[Injection, ...]]:
    """Return the sources and the motors. Their shares are taken out of `loads`."""
    delivered = _generation(case, inverter_rows)
    motors, inside = case.powers("motor"), np.isin(np.arange(len(loads)), list(island))
    drawing = loads * inside * (loads.real > 0)
    delivered -= settings.constant_power_share * drawing + loads * (loads.real < 0)
    motors += settings.motor_share * drawing
    loads *= loads.real >= 0
    loads -= (settings.constant_power_share + settings.motor_share) * drawing
    return _injections(delivered), _injections(-motors)


def _injections(powers: Complexes) -> tuple[Injection, ...]:
    return tuple(Injection(int(node), complex(powers[node])) for node in np.flatnonzero(powers))


def _notes(case: Case, island: Island, grids: Sequence[Infeed]) -> list[str]:
    net = case.net
    asymmetric = (case.in_service(name) for name in ("asymmetric_load", "asymmetric_sgen"))
    counts = {
        "Generators in the island that are taken as grid-following sources": case.touching(
            case.in_service("gen"), island.nodes
        ),
        "Asymmetric loads and generators in the island that are taken as balanced": sum(
            case.touching(rows, island.nodes) for rows in asymmetric
        ),
        "Controllers that are not run": len(net.controller),
        "Protection devices that are not run": len(net.get("protection", ())),
        "Transformers outside the island whose tap_dependent_impedance is not read": sum(
            map(len, _with_tap_curves(case).values())
        ),
        "Buses without supply, which are left out": (
            int(net.bus["in_service"].sum()) - len(case.node_of_bus)
        ),
    }
    notes = [f"{what}: {count:,}." for what, count in counts.items() if count]
    ignored = sorted(set(net.user_pf_options) - set(_KEPT_OPTIONS))
    if ignored:
        notes.append(f"Power flow options that are not used: {', '.join(ignored):.200}.")
    if net.load.filter(regex="^const_[zi]_").fillna(0).to_numpy().any():
        notes.append("The loads' const_z and const_i shares count in the power flow alone.")
    if any(grid.impedance_pu == STIFF_GRID_PU for grid in grids):
        notes.append("An ext_grid has no s_sc_max_mva, so it is taken as stiff.")
    notes += [f"'{name}' has no end at the island, and stays closed." for name in island.idle]
    return notes


def _caveats(case: Case, island: Island) -> list[str]:
    caveats = []
    for row, name in island.breakers.items():
        left_pu = case.charging_pu(row) / 2
        if left_pu > _CHARGING_THAT_MATTERS_PU:
            advice = "Name a switch at the end that opens."
            if not has_switch(case.net, name):
                advice = "It has no switch. Add one to the network at the end that opens."
            caveats.append(
                f"'{name}' is opened in its middle, which leaves {left_pu:.2g} pu of its charging "
                f"in the island. {advice}"
            )
    return caveats
