"""Find buses and the elements that open in a pandapower network, and what is unsupported."""

import json
import re
from typing import Any

from naim_cosim.errors import InputError, suggestion

OPENABLE = ("switch", "line", "trafo", "trafo3w")
_SUPPORTED = {
    *("bus", "ext_grid", "line", "trafo", "trafo3w", "impedance", "switch", "shunt", "ward"),
    *("load", "asymmetric_load", "motor", "sgen", "asymmetric_sgen", "gen", "storage"),
}
_NOT_ELEMENTS = {"controller"}  # a plain power flow does not run them either
BUS_COLUMNS = ["bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus"]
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
    """Return the table and the index of a switch, line or transformer.

    `opens` is its name, or "line 3" by index. "line #3" is an index even if it is also a name.
    """
    found = [(table, index) for table in OPENABLE for index in _named(net[table], opens)]
    by_index = re.fullmatch(r"(\w+) +(#?)([0-9]{1,18})", opens.strip().lower())
    if by_index and by_index[1] in OPENABLE and int(by_index[3]) in net[by_index[1]].index:
        indexed = (by_index[1], int(by_index[3]))
        if found and indexed not in found and not by_index[2]:
            raise InputError(
                f"network.opens: '{opens}' is the name of one element and the index of another. "
                f'Write "{opening_text(*found[0])}" for the one of that name, or '
                f'"{opening_text(*indexed)}" for the one of that index.'
            )
        if by_index[2] or not found:
            return indexed
    if len(found) > 1:
        choices = ", ".join(f'"{opening_text(*each)}"' for each in found[:_MOST_LISTED])
        raise InputError(f"network.opens: {len(found)} elements are called '{opens}': {choices}.")
    if not found:
        names = [name for table in OPENABLE for name in _names(net[table])]
        raise InputError(
            f"network.opens: the network has no switch, line or transformer '{opens}'. "
            f"{_hint(opens, names)}"
        )
    return found[0]


def opening_text(table: str, index: int) -> str:
    """Return the value of `opens` that means this element, whatever the names are."""
    return f"{table} #{index}"


def bus_point(geo: object) -> tuple[float, float] | None:
    """Return x and y from a cell of the column `geo`, or None if it holds no usable point."""
    try:
        x, y = map(float, json.loads(str(geo))["coordinates"][:2])
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return None
    return (x, y) if abs(x) + abs(y) < 1e12 else None


def unsupported(net: Any) -> dict[str, Any]:
    """Return the elements in service that only an equivalent of the outside can hold, by table."""
    import pandas as pd

    tables = {
        name: table[table["in_service"].astype(bool)]
        for name, table in net.items()
        if isinstance(table, pd.DataFrame) and "in_service" in table
        if name not in _SUPPORTED | _NOT_ELEMENTS and not name.startswith(("_", "res_"))
    }
    return {name: table for name, table in tables.items() if len(table)}


def refuse_loose_ends(net: Any) -> None:
    """An element at a bus that does not exist would be left out, or land on another."""
    for name in sorted(_SUPPORTED):
        table = net[name]
        if not table.index.is_unique:
            raise InputError(f"the network's table '{name}' has an index twice.")
        for column in table.columns.intersection(BUS_COLUMNS):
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
    few = 0 < len(names) <= _MOST_LISTED
    return suggestion(wrong, names, None if few else "Give its name or its index.")
