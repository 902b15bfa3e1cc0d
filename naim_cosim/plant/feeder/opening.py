"""The elements that open, and the island that they leave."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from naim_cosim.errors import InputError
from naim_cosim.plant.feeder.case import Case
from naim_cosim.plant.feeder.elements import BUS_COLUMNS, find_opening
from naim_cosim.plant.kernel import MAX_BREAKERS

_SWITCH_PU = 1e-5  # of a closed switch, on the inverters' rating
_SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
Openings = Mapping[str, list[tuple[str, int]]]  # tables and indices, by the user's words


@dataclass(frozen=True)
class Island:
    nodes: frozenset[int]
    breakers: dict[int, str]  # the user's words for each branch that leads out of it, by row
    idle: tuple[str, ...]  # the elements that have no end at it


def prepare_openings(net: Any, names: Sequence[str], rated_mva: float) -> Openings:
    """Find the elements, and change the network so that each has a branch of its own.

    A switch at the end of a line or a transformer becomes a bus switch to a new bus at that end.
    """
    from pandapower import create_switch

    openings = {name: [find_opening(net, name)] for name in names}
    for name, ((table, index),) in openings.items():
        if table == "trafo3w":  # it opens at its terminals, not at its star point
            buses = net.trafo3w.loc[index, ["hv_bus", "mv_bus", "lv_bus"]]
            openings[name] = [("switch", create_switch(net, bus, index, "t3")) for bus in buses]
        elif table == "switch" and not net.switch.at[index, "closed"]:
            raise InputError(f"network.opens: '{name}' is open already.")
    for table, index in chain(*openings.values()):
        if table == "switch":
            if net.switch.at[index, "et"] != "b":
                _make_bus_switch(net, index)
            # pandapower fuses the ends of a bus switch, unless that has an impedance.
            ohm = _SWITCH_PU * net.bus.at[net.switch.at[index, "bus"], "vn_kv"] ** 2 / rated_mva
            net.switch.at[index, "z_ohm"] = np.fmax(net.switch.at[index, "z_ohm"], ohm)
    return openings


def _make_bus_switch(net: Any, index: int) -> None:
    from pandapower import create_bus

    switches = net.switch
    bus, element, kind = switches.loc[index, ["bus", "element", "et"]]
    table = net[_SWITCHED_TABLES[kind]]
    ends = [end for end in table.columns.intersection(BUS_COLUMNS) if table.at[element, end] == bus]
    if not ends:
        raise InputError(f"switch {index} is at no end of {_SWITCHED_TABLES[kind]} {element}.")
    new_bus = create_bus(net, net.bus.at[bus, "vn_kv"])
    table.at[element, ends[0]] = new_bus
    in_series = (switches["et"] == kind) & (switches["element"] == element)
    switches.loc[in_series & (switches["bus"] == bus), "bus"] = new_bus
    switches.loc[index, ["bus", "element", "et", "z_ohm"]] = [bus, new_bus, "b", 0.0]


def has_switch(net: Any, name: str) -> bool:
    """Say whether the line or transformer of this name has a closed switch at either end."""
    table, index = find_opening(net, name)
    ends = net[table].loc[index, net[table].columns.intersection(BUS_COLUMNS)].tolist()
    switches = net.switch[net.switch["closed"].astype(bool)]
    own = (switches["et"].map(_SWITCHED_TABLES) == table) & (switches["element"] == index)
    beside = (switches["et"] == "b") & switches[["bus", "element"]].isin(ends).any(axis=1)
    return bool((own | beside).any())


def find_island(case: Case, openings: Openings, inverter_nodes: Collection[int]) -> Island:
    """Return the one part with inverters that the openings cut off, or say why there is none."""
    names: dict[int, str] = {}
    for name, elements in openings.items():
        rows = [row for element in elements for row in case.rows_of(*element)]
        if not rows:
            raise InputError(f"network.opens: '{name}' is open already, or has no supply.")
        names |= dict.fromkeys(rows, name)
    opening = "network.opens: opening " + " and ".join(f"'{name}'" for name in openings)
    parts = case.cut_off_by(names)
    fed = [part for part in parts if not part.isdisjoint(inverter_nodes)]
    if not parts:
        raise InputError(
            f"{opening} islands nothing: another path leads to a grid. To open several elements "
            'together, list them: opens = ["line 3", "line 7"].'
        )
    if not fed:
        raise InputError(f"{opening} islands no inverter.")
    if len(fed) > 1:
        raise InputError(f"{opening} forms {len(fed)} islands with inverters. Study one at a time.")
    (nodes,) = fed
    ends_inside = {row: sum(end in nodes for end in case.links[row]) for row in names}
    for row, count in ends_inside.items():
        if count == 2:
            raise InputError(f"network.opens: '{names[row]}' lies within the island. Leave it out.")
    breakers = {row: names[row] for row, count in ends_inside.items() if count}
    if len(breakers) > MAX_BREAKERS:
        raise InputError(f"{opening} parts {len(breakers)} branches; the limit is {MAX_BREAKERS}.")
    for dead in (part for part in case.cut_off_by(breakers) if part != nodes):
        name = next(name for row, name in breakers.items() if not dead.isdisjoint(case.links[row]))
        raise InputError(
            f"{opening} also cuts off a part without an inverter, beyond '{name}'. Leave that "
            "element out, or open it in the network beforehand."
        )
    return Island(
        nodes, breakers, tuple(name for name in openings if name not in breakers.values())
    )
