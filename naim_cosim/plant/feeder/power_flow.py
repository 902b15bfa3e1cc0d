"""Run pandapower's power flow with the inverters in place, and read the solved feeder off it."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from naim_cosim.arrays import Complexes
from naim_cosim.errors import InputError
from naim_cosim.plant.feeder.elements import find_bus, find_opening, refuse_unsupported
from naim_cosim.plant.feeder.loader import load_net
from naim_cosim.plant.feeder.model import Branch, FeederModel, Injection
from naim_cosim.plant.feeder.settings import FeederSettings
from naim_cosim.plant.parameters import Inverter

MAX_BUSES = 2000
_SWITCH_PU = 1e-5  # on the inverters' rating: a closed bus switch, and the least reactance
_STIFF_GRID_PU = 1e-4 + 1e-3j


def solved_net(settings: FeederSettings, inverters: Sequence[Inverter]) -> tuple[Any, list[int]]:
    """Return the network after its power flow, and the inverters' rows in its table `sgen`."""
    net = load_net(settings.source)
    import pandapower

    if len(net.bus) > MAX_BUSES:
        raise InputError(f"the network has {len(net.bus):,} buses; the limit is {MAX_BUSES:,}.")
    if net.f_hz != inverters[0].f_nominal_hz:
        raise InputError(f"the network is for {net.f_hz:g} Hz. Set inverter.f_nominal_hz to that.")
    refuse_unsupported(net)
    rows = []
    for number, (placed, inverter) in enumerate(zip(settings.inverters, inverters, strict=True)):
        bus, mva = (
            find_bus(net, placed.bus, f"network.inverters.{number}"),
            inverter.rated_kva / 1e3,
        )
        rows.append(
            pandapower.create_sgen(net, bus, inverter.p_ref_pu * mva, inverter.q_ref_pu * mva)
        )
    for number, source in enumerate(settings.sources):
        bus = find_bus(net, source.bus, f"network.sources.{number}")
        pandapower.create_sgen(net, bus, source.p_kw / 1e3, source.q_kvar / 1e3)
    _keep_ends_apart(net, settings.opens, sum(each.rated_kva for each in inverters) / 1e3)
    _run(net)
    return net, rows


def _keep_ends_apart(net: Any, opens: str, rated_mva: float) -> None:
    """pandapower fuses the ends of a bus switch, unless that has an impedance."""
    table, index = find_opening(net, opens)
    if table == "switch" and net.switch.at[index, "et"] == "b":
        ohm = _SWITCH_PU * net.bus.at[net.switch.at[index, "bus"], "vn_kv"] ** 2 / rated_mva
        net.switch.at[index, "z_ohm"] = np.fmax(net.switch.at[index, "z_ohm"], ohm)


def _run(net: Any) -> None:
    import pandapower

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pandapower.runpp(net, numba=False, max_iteration=30)
    except pandapower.LoadflowNotConverged:
        raise InputError(
            "the power flow does not converge with the inverters at their set-points. Check their "
            "ratings against the network."
        ) from None
    except Exception as error:  # it has no error type for a malformed table
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"pandapower cannot solve it: {type(error).__name__}: {cause}") from None


def solve_feeder(settings: FeederSettings, inverters: Sequence[Inverter]) -> FeederModel:
    net, own_rows = solved_net(settings, inverters)
    case = _Case(net)
    nodes = tuple(case.node(net.sgen.at[row, "bus"], "an inverter") for row in own_rows)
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
    case: "_Case",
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
    case: "_Case", settings: FeederSettings, island: frozenset[int], inverters: Sequence[int]
) -> int:
    if settings.load_bus is not None:
        return case.node(find_bus(case.net, settings.load_bus, "network.load_bus"), "load_bus")
    powers = case.powers("load").real
    return max(sorted(island), key=lambda node: (powers[node], node in inverters))


class _Case:
    """pandapower's own solved case, `net._ppc`, which has every element as buses and branches."""

    def __init__(self, net: Any) -> None:
        from pandapower.pypower import idx_brch, idx_bus

        self.net, self.base_mva = net, float(net.sn_mva)
        self._bus_columns, self._columns = idx_bus, idx_brch
        buses, self._branches = net._ppc["bus"].real, net._ppc["branch"].real
        live = (buses[:, idx_bus.BUS_TYPE] != idx_bus.NONE) & np.isfinite(buses[:, idx_bus.VM])
        self._buses, self._node_of_row = buses[live], np.where(live, live.cumsum() - 1, -1)
        self.voltages_pu = self._buses[:, idx_bus.VM]
        supplied = net.res_bus.index[net.res_bus["vm_pu"].notna()]
        rows = net._pd2ppc_lookups["bus"]
        self.node_of_bus = {int(bus): int(self._node_of_row[rows[bus]]) for bus in supplied}
        self._grid = net.ext_grid[net.ext_grid["in_service"]].iloc[0]
        self.grid_node = self.node(self._grid["bus"], "the ext_grid")
        ends = self._node_of_row[self._branches[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(int)]
        closed = (self._branches[:, idx_brch.BR_STATUS] > 0) & (ends >= 0).all(axis=1)
        self._ends = {int(row): tuple(ends[row].tolist()) for row in np.flatnonzero(closed)}

    @property
    def _rebase(self) -> float:
        return self.base_mva / float(self.net.sn_mva)

    def node(self, bus: int, what: str) -> int:
        if bus not in self.node_of_bus:
            raise InputError(f"{what} is at bus {bus}, which has no supply.")
        return self.node_of_bus[bus]

    def breaker_row(self, opens: str) -> int:
        """A switch at the end of a line or a transformer opens that element."""
        net, (table, index) = self.net, find_opening(self.net, opens)
        closed = table != "switch" or net.switch.at[index, "closed"]
        if table == "switch" and (kind := net.switch.at[index, "et"]) != "b":
            if kind not in ("l", "t"):
                raise InputError(f"network.opens: '{opens}' is at a three-winding transformer.")
            table, index = {"l": "line", "t": "trafo"}[kind], net.switch.at[index, "element"]
        listed = (
            net[table].index[net._impedance_bb_switches] if table == "switch" else net[table].index
        )
        if closed and index in listed:
            row = int(net._pd2ppc_lookups["branch"][table][0] + listed.get_loc(index))
            if row in self._ends:
                return row
        raise InputError(f"network.opens: '{opens}' is open already, or has no supply.")

    def cut_off_by(self, row: int) -> frozenset[int]:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        ends = np.reshape([pair for other, pair in self._ends.items() if other != row], (-1, 2))
        links = coo_array((np.ones(len(ends)), ends.T.astype(int)), (len(self._buses),) * 2)
        _, parts = connected_components(links, directed=False)
        return frozenset(np.flatnonzero(parts != parts[self.grid_node]).tolist())

    def branches(self) -> dict[int, Branch]:
        """A phase shift only turns the frame beyond it, so it is left out."""
        at, found = self._columns, {}
        for row, (start, end) in self._ends.items():
            resistance, reactance = self._branches[row, [at.BR_R, at.BR_X]] * self._rebase
            if resistance < 0 or reactance < 0:
                raise InputError(f"{self._element(row)} has a negative resistance or reactance.")
            tap = self._branches[row, at.TAP] or 1.0
            impedance = complex(resistance, max(reactance, _SWITCH_PU / 10))
            found[row] = Branch(start, end, impedance * tap**2, tap)
        return found

    def _element(self, row: int) -> str:
        spans = self.net._pd2ppc_lookups["branch"].items()
        table, first = next((name, span[0]) for name, span in spans if span[0] <= row < span[1])
        return f"{table} {self.net[table].index[(row - first) % len(self.net[table])]}"

    def shunts(self) -> Complexes:
        at, buses = self._columns, self._buses[:, [self._bus_columns.GS, self._bus_columns.BS]]
        shunts = (buses[:, 0] + 1j * buses[:, 1]) / self.net.sn_mva
        for row, (start, end) in self._ends.items():
            values = self._branches[row]
            half = complex(values[at.BR_G], values[at.BR_B]) / 2
            shunts[start] += half / (values[at.TAP] or 1.0) ** 2
            shunts[end] += half + complex(values[at.BR_G_ASYM], values[at.BR_B_ASYM]) / 2
        return np.asarray(shunts / self._rebase)

    def powers(self, table: str, without: Sequence[int] = ()) -> Complexes:
        """Return what the power flow gave a table's elements, by node, in that table's own sign."""
        results, powers = self.net[f"res_{table}"].fillna(0), np.zeros(len(self._buses), complex)
        for index, bus in self.net[table]["bus"].drop(list(without)).items():
            if bus in self.node_of_bus:
                power_mva = complex(results.at[index, "p_mw"], results.at[index, "q_mvar"])
                powers[self.node_of_bus[bus]] += power_mva / self.base_mva
        return powers

    def grid_impedance(self) -> complex:
        strength_mva, r_over_x = self._grid.get("s_sc_max_mva"), self._grid.get("rx_max")
        if not (strength_mva or 0) > 0:
            return _STIFF_GRID_PU
        r_over_x = r_over_x if (r_over_x or 0) > 0 else 0.1
        return complex(r_over_x, 1) * self.base_mva / float(strength_mva) / math.hypot(r_over_x, 1)

    def grid_source(self) -> complex:
        """The source behind that impedance which holds the ext_grid's bus as the power flow has it."""
        voltage = self.voltages_pu[self.grid_node]
        current = self.powers("ext_grid")[self.grid_node].conjugate() / voltage
        return complex(voltage + self.grid_impedance() * current)

    def notes(self) -> list[str]:
        net, notes = self.net, []
        if count := int(net.gen["in_service"].sum()):
            notes.append(f"Generators that are taken as grid-following sources: {count}.")
        if len(net.controller):
            notes.append(f"Controllers that are not run: {len(net.controller)}.")
        if self.grid_impedance() == _STIFF_GRID_PU:
            notes.append("The ext_grid has no s_sc_max_mva, so it is taken as stiff.")
        if dead := int(net.bus["in_service"].sum()) - len(self.node_of_bus):
            notes.append(f"Buses without supply, which are left out: {dead}.")
        return notes
