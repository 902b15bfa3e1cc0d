"""Which buses the events cut off from the grid. It serves the scoring, and never a detector."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from math import inf
from typing import Any

from naim_cosim.engines.andes.case.layout import BRANCHES, Layout, Name, row_of
from naim_cosim.engines.andes.case.screening import Case, catalogue
from naim_cosim.engines.andes.private import FORMING
from naim_cosim.errors import InputError
from naim_cosim.plant.feeder.topology import parts_of


@dataclass(frozen=True)
class Island:
    """The buses that are cut off with any watched device, and those devices' names."""

    opening_s: float | None = None
    reclose_s: float | None = None
    buses: tuple[Any, ...] = ()
    devices: tuple[str, ...] = ()


def bus_of(case: Case, device: Name) -> Any:
    return device.idx if device.model == "Bus" else row_of(case, device).get("bus")


def find_island(layout: Layout, grid_bus: Any = None) -> Island:
    """Follow the switches. A run is scored on one opening, so any more are refused."""
    case, network = layout.case, _Network(layout.case, grid_bus)
    buses = {name: bus_of(case, device) for name, device in layout.watched.items()}
    island, before = Island(), list[str]()
    for at_s, switches in groupby(layout.switches, lambda switch: switch.at_s):
        for _, device, closes in switches:
            (network.out.discard if closes else network.out.add)(device)
        for name, device in layout.watched.items():
            if network.out & {device, Name("Bus", buses[name])}:
                raise InputError(f"{name} is switched out at {at_s:g} s. Watch another device.")
        parts = network.parts()
        cut_off = network.cut_off(parts)
        now = [name for name, bus in buses.items() if bus in cut_off]
        if now == before:
            continue
        if island.opening_s is None:
            own = {parts[buses[name]] for name in now}
            island = Island(at_s, None, tuple(b for b in parts if parts[b] in own), tuple(now))
        elif not now:
            island = Island(island.opening_s, at_s, island.buses, island.devices)
        else:
            raise InputError(
                f"the islanded devices change at {island.opening_s:g} s and again at {at_s:g} s, "
                "but a run is scored on one opening. Watch fewer devices, or end the run earlier."
            )
        before = now
    return island


class _Network:
    """The buses, the branches and the sources, of which those in `out` are out of service."""

    def __init__(self, case: Case, grid_bus: Any) -> None:
        self._grid_bus = grid_bus
        self._buses = {row["idx"]: k for k, row in enumerate(case.tables["Bus"])}
        rows = {Name(model, row["idx"]): row for model in case.tables for row in case.tables[model]}
        self.out = {device for device, row in rows.items() if not row.get("u", 1)}
        self._branches = [(n, r["bus1"], r["bus2"]) for n, r in rows.items() if n.model in BRANCHES]
        self._branches += [
            (name, row["bus"], row[phase])
            for name, row in rows.items()
            if name.model == "Fortescue"
            for phase in ("busa", "busb", "busc")
        ]
        replaced = {row.get("gen") for name, row in rows.items() if name not in self.out}
        self._slack_buses = {row["bus"] for name, row in rows.items() if name.model == "Slack"}
        self._sources = []
        for name, row in rows.items():
            model = catalogue().models[name.model]
            if model.group == "StaticGen" and name.idx in replaced:
                continue
            if name.model in ("Slack", "PLBVFU1"):  # an infinite bus
                self._sources.append((name, row["bus"], inf))
            elif name.model in FORMING or model.group == "SynGen":
                self._sources.append((name, row["bus"], row.get("Sn", model.Sn.default)))
        self._first_parts = self.parts()

    def parts(self) -> dict[Any, int]:
        """Return, for each bus, the number of the connected part that it is in."""
        links = {
            key: (self._buses[start], self._buses[end])
            for key, (name, start, end) in enumerate(self._branches)
            if not self.out & {name, Name("Bus", start), Name("Bus", end)}
        }
        return dict(zip(self._buses, parts_of(links, len(self._buses)).tolist(), strict=True))

    def cut_off(self, parts: dict[Any, int]) -> set[Any]:
        """Return the buses outside the grid, which is the strongest piece of each first part."""
        rated_mva: dict[int, float] = defaultdict(float)
        for name, bus, own_mva in self._sources:
            if not self.out & {name, Name("Bus", bus)}:
                rated_mva[parts[bus]] += own_mva

        def strength(bus: Any) -> tuple[bool, float, bool]:
            return bus == self._grid_bus, round(rated_mva[parts[bus]], 6), bus in self._slack_buses

        grids = {parts[max(buses, key=strength)] for buses in self._at_first()}
        if self._grid_bus is None:
            grids |= {part for part, mva in rated_mva.items() if mva == inf}
        return {bus for bus, part in parts.items() if part not in grids}

    def _at_first(self) -> Iterable[list[Any]]:
        buses = defaultdict(list)
        for bus, part in self._first_parts.items():
            buses[part].append(bus)
        return buses.values()
