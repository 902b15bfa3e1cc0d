"""Run pandapower's power flow with the inverters in place, and read the solved feeder off it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from naim_cosim.arrays import Complexes
from naim_cosim.errors import InputError
from naim_cosim.plant.feeder.case import KEPT_OPTIONS, SWITCH_PU, Case
from naim_cosim.plant.feeder.elements import (
    find_bus,
    find_opening,
    refuse_loose_ends,
    refuse_unsupported,
)
from naim_cosim.plant.feeder.loader import load_net, quietly
from naim_cosim.plant.feeder.model import FeederModel, Injection
from naim_cosim.scenario.feeder import FeederSettings
from naim_cosim.scenario.parameters import Inverter

MAX_BUSES = 2000


def solved_net(settings: FeederSettings, inverters: Sequence[Inverter]) -> tuple[Any, list[int]]:
    """Return the network after its power flow, and the inverters' rows in its table `sgen`."""
    net = load_net(settings.source)
    with quietly("pandapower cannot solve the network"):
        _check(net, inverters[0].f_nominal_hz)
        rows = _place(net, settings, inverters)
        _keep_ends_apart(net, settings.opens, sum(each.rated_kva for each in inverters) / 1e3)
        _run(net)
    return net, rows


def _check(net: Any, f_nominal_hz: float) -> None:
    if len(net.bus) > MAX_BUSES:
        raise InputError(f"the network has {len(net.bus):,} buses; the limit is {MAX_BUSES:,}.")
    if net.f_hz != f_nominal_hz:
        raise InputError(f"the network is for {net.f_hz:g} Hz. Set inverter.f_nominal_hz to that.")
    refuse_unsupported(net)
    refuse_loose_ends(net)


def _place(net: Any, settings: FeederSettings, inverters: Sequence[Inverter]) -> list[int]:
    from pandapower import create_sgen

    rows = []
    for number, (placed, inverter) in enumerate(zip(settings.inverters, inverters, strict=True)):
        bus = find_bus(net, placed.bus, f"network.inverters.{number}")
        mva = inverter.rated_kva / 1e3
        rows.append(create_sgen(net, bus, inverter.p_ref_pu * mva, inverter.q_ref_pu * mva))
    for number, source in enumerate(settings.sources):
        bus = find_bus(net, source.bus, f"network.sources.{number}")
        create_sgen(net, bus, source.p_kw / 1e3, source.q_kvar / 1e3)
    return rows


def _keep_ends_apart(net: Any, opens: str, rated_mva: float) -> None:
    """pandapower fuses the ends of a bus switch, unless that has an impedance."""
    table, index = find_opening(net, opens)
    if table == "switch" and net.switch.at[index, "et"] == "b":
        ohm = SWITCH_PU * net.bus.at[net.switch.at[index, "bus"], "vn_kv"] ** 2 / rated_mva
        net.switch.at[index, "z_ohm"] = np.fmax(net.switch.at[index, "z_ohm"], ohm)


def _run(net: Any) -> None:
    import pandapower

    options = net.user_pf_options
    net.user_pf_options = {name: options[name] for name in KEPT_OPTIONS if name in options}
    try:
        pandapower.runpp(net, numba=False, max_iteration=30)
    except pandapower.LoadflowNotConverged:
        raise InputError(
            "the power flow does not converge with the inverters at their set-points. Check their "
            "ratings against the network."
        ) from None
    net.user_pf_options = options


def solve_feeder(settings: FeederSettings, inverters: Sequence[Inverter]) -> FeederModel:
    net, own_rows = solved_net(settings, inverters)
    case = Case(net)
    nodes = tuple(case.node(net.sgen.at[row, "bus"], "an inverter") for row in own_rows)
    for number, source in enumerate(settings.sources):
        case.node(find_bus(net, source.bus, ""), f"network.sources.{number}")
    row = case.breaker_row(settings.opens)
    island = case.cut_off_by(row)
    inside = [each.rated_kva for each, node in zip(inverters, nodes, strict=True) if node in island]
    if not inside:
        what = "no inverter" if island else "nothing: another path leads to the grid"
        raise InputError(f"network.opens: opening '{settings.opens}' islands {what}.")
    case.base_mva = sum(inside) / 1e3
    branches, loads = case.branches(), case.powers("load")
    breaker = branches.pop(row)
    sources, motors = _devices(case, settings, island, loads, own_rows)
    return FeederModel(
        base_kva=sum(inside),
        node_of_bus=case.node_of_bus,
        voltages_pu=case.voltages_pu,
        shunts_pu=case.shunts(),
        loads_pu=loads.conj() / case.voltages_pu**2,
        branches=tuple(branches.values()),
        breaker=breaker if breaker.start in island else breaker.reversed(),
        island=island,
        inverter_nodes=nodes,
        sources=sources,
        motors=motors,
        load_node=_load_node(case, settings, island, nodes),
        grid_node=case.grid_node,
        grid_impedance_pu=case.grid_impedance(),
        grid_source_pu=case.grid_source(),
        notes=tuple(case.notes()),
    )


def _devices(
    case: Case,
    settings: FeederSettings,
    island: frozenset[int],
    loads: Complexes,
    own: list[int],
) -> tuple[tuple[Injection, ...], tuple[Injection, ...]]:
    """Return the sources and the motors. Their shares are taken out of `loads`."""
    delivered = case.powers("sgen", without=own) + case.powers("gen") - case.powers("storage")
    motors, inside = case.powers("motor"), np.isin(np.arange(len(loads)), list(island))
    drawing = loads * inside * (loads.real > 0)
    delivered -= settings.constant_power_share * drawing + loads * (loads.real < 0)
    motors += settings.motor_share * drawing
    loads *= loads.real >= 0
    loads -= (settings.constant_power_share + settings.motor_share) * drawing
    return _injections(delivered), _injections(-motors)


def _injections(powers: Complexes) -> tuple[Injection, ...]:
    return tuple(Injection(int(node), complex(powers[node])) for node in np.flatnonzero(powers))


def _load_node(
    case: Case, settings: FeederSettings, island: frozenset[int], inverters: Sequence[int]
) -> int:
    if settings.load_bus is not None:
        return case.node(find_bus(case.net, settings.load_bus, "network.load_bus"), "load_bus")
    powers = case.powers("load").real
    return max(sorted(island), key=lambda node: (powers[node], node in inverters))
