"""Find buses and the element that opens in a pandapower network, and refuse what is unsupported."""

from typing import Any

from naim_cosim.errors import InputError, suggestion

OPENABLE = ("switch", "line", "trafo")
_SUPPORTED = {
    *("bus", "ext_grid", "line", "trafo", "trafo3w", "impedance", "switch", "shunt"),
    *("load", "motor", "sgen", "gen", "storage"),
}
_NOT_ELEMENTS = {"controller"}  # a plain power flow does not run them either
_BUS_COLUMNS = ["bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus"]
_MOST_LISTED = 12


def find_bus(net: Any, bus: int | str, key: str) -> int:
    """Return the index of a bus that is given by its name or its index."""
    named = _named(net.bus, bus) if isinstance(bus, str) else []
    if len(named) > 1:
        raise InputError(f"{key}: {len(named)} buses are called '{bus}'. Give its index: {named}.")
    if named:
        return named[0]
    if str(bus).isdecimal() and len(str(bus)) < 19 and int(bus) in net.bus.index:
        return int(bus)
    raise InputError(f"{key}: the network has no bus '{bus}'. {_hint(str(bus), _names(net.bus))}")


def find_opening(net: Any, opens: str) -> tuple[str, int]:
    """Return the table and the index of the switch, line or transformer."""
    found = [(table, index) for table in OPENABLE for index in _named(net[table], opens)]
    table, _, index = opens.strip().lower().partition(" ")
    if (
        not found
        and table in OPENABLE
        and index.isdecimal()
        and len(index) < 19
        and int(index) in net[table].index
    ):
        found = [(table, int(index))]
    if len(found) > 1:
        choices = ", ".join(f'"{table} {index}"' for table, index in found)
        raise InputError(f"network.opens: several elements are called '{opens}': {choices}.")
    if not found:
        names = [name for table in OPENABLE for name in _names(net[table])]
        raise InputError(
            f"network.opens: the network has no switch, line or transformer '{opens}'. "
            f"{_hint(opens, names)}"
        )
    return found[0]


def refuse_unsupported(net: Any) -> None:
    """Name each kind of element in service that the circuit cannot hold."""
    import pandas as pd

    counts = {
        name: int(table["in_service"].sum())
        for name, table in net.items()
        if isinstance(table, pd.DataFrame) and "in_service" in table
        if name not in _SUPPORTED | _NOT_ELEMENTS and not name.startswith(("_", "res_"))
    }
    if found := [f"{count} {name}" for name, count in counts.items() if count]:
        raise InputError(
            f"the network has elements that are not supported: {', '.join(found)}. Replace them, "
            "or take them out of service."
        )
    for name in ("trafo", "trafo3w"):
        if (flags := net[name].get("tap_dependent_impedance")) is not None and flags.any():
            raise InputError(
                f"a {name} has a tap_dependent_impedance, whose curves are stored as objects and "
                "are not read. Use pandapower 3's trafo_characteristic_table, or set it to false."
            )
    grids = int(net.ext_grid["in_service"].sum())
    if grids != 1:
        raise InputError(f"the network needs one ext_grid in service; it has {grids}.")
    if (net.gen["slack"] & net.gen["in_service"]).any():
        raise InputError("the network has a slack generator. Only its ext_grid may be the slack.")


def refuse_loose_ends(net: Any) -> None:
    """An element at a bus that does not exist would be left out, or land on another."""
    for name in sorted(_SUPPORTED):
        table = net[name]
        if not table.index.is_unique:
            raise InputError(f"the network's table '{name}' has an index twice.")
        for column in table.columns.intersection(_BUS_COLUMNS):
            if len(loose := table.index[~table[column].isin(net.bus.index)]):
                bus = table.at[loose[0], column]
                raise InputError(f"{name} {loose[0]} is at bus {bus}, which the network lacks.")


def _names(table: Any) -> list[str]:
    return [str(name) for name in table["name"].dropna()]


def _named(table: Any, name: str) -> list[int]:
    wanted = name.strip().lower()
    return [
        int(i) for i, own in table["name"].dropna().items() if str(own).strip().lower() == wanted
    ]


def _hint(wrong: str, names: list[str]) -> str:
    hint = suggestion(wrong, names)
    if hint.startswith("Did") or 0 < len(names) <= _MOST_LISTED:
        return hint
    return "Give its name or its index."
