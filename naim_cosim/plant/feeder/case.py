"""Read buses, branches and powers off a network that pandapower has solved."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from naim_cosim.arrays import Complexes
from naim_cosim.errors import InputError
from naim_cosim.plant.feeder.elements import find_opening
from naim_cosim.plant.feeder.model import Branch

SWITCH_PU = 1e-5  # on the inverters' rating: a closed bus switch, and the least reactance
_STIFF_GRID_PU = 1e-4 + 1e-3j
KEPT_OPTIONS = ("trafo_model", "enforce_q_lims", "voltage_depend_loads", "trafo3w_losses")


class Case:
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
            if self._branches[row, [at.BR_R_ASYM, at.BR_X_ASYM]].any():
                raise InputError(f"{self._element(row)} differs by direction: not supported.")
            if resistance < 0 or reactance < 0:
                raise InputError(f"{self._element(row)} has a negative resistance or reactance.")
            tap = self._branches[row, at.TAP] or 1.0
            impedance = complex(resistance, max(reactance, SWITCH_PU / 10))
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
        """The source behind that impedance which gives its bus the power flow's voltage."""
        voltage = self.voltages_pu[self.grid_node]
        current = self.powers("ext_grid")[self.grid_node].conjugate() / voltage
        return complex(voltage + self.grid_impedance() * current)

    def notes(self) -> list[str]:
        net, notes = self.net, []
        if count := int(net.gen["in_service"].sum()):
            notes.append(f"Generators that are taken as grid-following sources: {count}.")
        if len(net.controller):
            notes.append(f"Controllers that are not run: {len(net.controller)}.")
        if len(net.get("protection", ())):
            notes.append(f"Protection devices that are not run: {len(net.protection)}.")
        if ignored := sorted(set(net.user_pf_options) - set(KEPT_OPTIONS)):
            notes.append(f"Power flow options that are not used: {', '.join(ignored):.200}.")
        if net.load.filter(regex="^const_[zi]_").fillna(0).to_numpy().any():
            notes.append("The loads' const_z and const_i shares count in the power flow alone.")
        if self.grid_impedance() == _STIFF_GRID_PU:
            notes.append("The ext_grid has no s_sc_max_mva, so it is taken as stiff.")
        if dead := int(net.bus["in_service"].sum()) - len(self.node_of_bus):
            notes.append(f"Buses without supply, which are left out: {dead}.")
        return notes
