"""Read buses, branches and powers off a network that pandapower has solved."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from naim_cosim.arrays import Complexes, Floats
from naim_cosim.errors import InputError
from naim_cosim.plant.feeder.elements import BUS_COLUMNS
from naim_cosim.plant.feeder.model import LEAST_X_PU, Branch, Infeed
from naim_cosim.plant.feeder.topology import cut_off

STIFF_GRID_PU = 1e-4 + 1e-3j
_MACHINE_X_PU, _MACHINE_R_OVER_X, _MACHINE_LOADING = 0.2, 0.05, 0.85  # where none are given


class Case:
    """pandapower's own solved case, `net._ppc`, which has every element as buses and branches.

    Its nodes are the rows of that case's buses that have supply. A branch goes by its row.
    """

    def __init__(self, net: Any) -> None:
        from pandapower.pypower import idx_brch, idx_bus

        self.net, self.base_mva = net, float(net.sn_mva)
        self._bus_columns, self._columns = idx_bus, idx_brch
        buses = net._ppc["bus"].real
        live = (buses[:, idx_bus.BUS_TYPE] != idx_bus.NONE) & np.isfinite(buses[:, idx_bus.VM])
        self._buses, node_of_row = buses[live], np.where(live, live.cumsum() - 1, -1)
        self.nodes, self.voltages_pu = len(self._buses), self._buses[:, idx_bus.VM]
        self.angles_rad = np.radians(self._buses[:, idx_bus.VA])
        supplied = net.res_bus.index[net.res_bus["vm_pu"].notna()]
        rows = net._pd2ppc_lookups["bus"]
        self.node_of_bus = {int(bus): int(node_of_row[rows[bus]]) for bus in supplied}
        self._branches = np.vstack([net._ppc["branch"].real, *self._series_capacitors()])
        ends = node_of_row[self._branches[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(int)]
        closed = (self._branches[:, idx_brch.BR_STATUS] > 0) & (ends >= 0).all(axis=1)
        self.links = {int(k): (int(ends[k, 0]), int(ends[k, 1])) for k in np.flatnonzero(closed)}

    def _series_capacitors(self) -> list[Floats]:
        """A TCSC joins two buses, but is not among pandapower's branches."""
        net, at, rows = self.net, self._columns, []
        for index, tcsc in self.in_service("tcsc").iterrows():
            row = np.zeros(net._ppc["branch"].shape[1])
            row[[at.F_BUS, at.T_BUS]] = net._pd2ppc_lookups["bus"][[tcsc.from_bus, tcsc.to_bus]]
            base_ohm = net.bus.at[tcsc.from_bus, "vn_kv"] ** 2 / net.sn_mva
            row[[at.BR_X, at.BR_STATUS]] = net.res_tcsc.at[index, "x_ohm"] / base_ohm, 1
            rows.append(row)
        return rows

    @property
    def _rebase(self) -> float:
        return self.base_mva / float(self.net.sn_mva)

    def node(self, bus: int, what: str) -> int:
        if bus not in self.node_of_bus:
            raise InputError(f"{what} is at bus {bus}, which has no supply.")
        return self.node_of_bus[bus]

    def in_service(self, table: str) -> Any:
        """Return a table's rows that are in service and, if they have one bus, have supply."""
        rows = self.net[table][self.net[table]["in_service"].astype(bool)]
        return rows[rows["bus"].isin(list(self.node_of_bus))] if "bus" in rows else rows

    def touching(self, rows: Any, nodes: Collection[int]) -> int:
        """Count those of a table's rows that have a bus among the nodes."""
        buses = [bus for bus, node in self.node_of_bus.items() if node in nodes]
        return int(rows[rows.columns.intersection(BUS_COLUMNS)].isin(buses).any(axis=1).sum())

    def rows_of(self, table: str, index: int) -> list[int]:
        """Return an element's branch, if it is closed. A bus switch needs an impedance for one."""
        net, spans = self.net, self.net._pd2ppc_lookups["branch"]
        listed = net[table].index
        if table == "switch":
            listed = listed[net._impedance_bb_switches]
        if index not in listed:
            return []
        row = int(spans[table][0] + listed.get_loc(index))
        return [row] if row in self.links else []

    def cut_off_by(self, rows: Collection[int]) -> list[frozenset[int]]:
        """Return each connected set of nodes that opening these branches parts from every slack."""
        machines = self.in_service("gen")
        slacks = [*self.in_service("ext_grid")["bus"], *machines["bus"][machines["slack"]]]
        return cut_off(self.links, self.nodes, (self.node_of_bus[bus] for bus in slacks), rows)

    def ratios(self) -> dict[int, complex]:
        """Return each branch's ratio of its start's voltage to its end's, with its phase shift."""
        taps, shifts_deg = self._branches[:, [self._columns.TAP, self._columns.SHIFT]].T
        ratios = np.where(taps, taps, 1.0) * np.exp(1j * np.radians(shifts_deg))
        return {row: complex(ratios[row]) for row in self.links}

    def branches(self) -> dict[int, Branch]:
        """A phase shift only turns the frame beyond it, so it is left out."""
        at, found = self._columns, {}
        impedances = (self._branches[:, [at.BR_R, at.BR_X]] * self._rebase).tolist()
        for row, (start, end) in self.links.items():
            (resistance, reactance), tap = impedances[row], self._branches[row, at.TAP] or 1.0
            impedance = complex(
                resistance, LEAST_X_PU if abs(reactance) < LEAST_X_PU else reactance
            )
            found[row] = Branch(start, end, impedance * tap**2, tap)
        return found

    def one_way_rows(self) -> list[int]:
        """Return the branches whose impedance differs by direction."""
        columns = [self._columns.BR_R_ASYM, self._columns.BR_X_ASYM]
        differing = np.nonzero(self._branches[:, columns])[0].tolist()
        return [row for row in differing if row in self.links]

    def element(self, row: int) -> str:
        for table, (first, stop) in self.net._pd2ppc_lookups["branch"].items():
            if first <= row < stop:
                listed = self.net[table].index
                if table == "switch":
                    listed = listed[self.net._impedance_bb_switches]
                return f"{table} {listed[(row - first) % len(listed)]}"
        return "a tcsc"

    def charging_pu(self, row: int) -> float:
        return float(self._branches[row, self._columns.BR_B] / self._rebase)

    def shunts(self) -> Complexes:
        at, buses = self._columns, self._buses[:, [self._bus_columns.GS, self._bus_columns.BS]]
        shunts = (buses[:, 0] + 1j * buses[:, 1]) / self.net.sn_mva
        for row, (start, end) in self.links.items():
            values = self._branches[row]
            half = complex(values[at.BR_G], values[at.BR_B]) / 2
            shunts[start] += half / (values[at.TAP] or 1.0) ** 2
            shunts[end] += half + complex(values[at.BR_G_ASYM], values[at.BR_B_ASYM]) / 2
        return np.asarray(shunts / self._rebase)

    def powers(self, table: str, without: Sequence[int] = ()) -> Complexes:
        """Return what the power flow gave a table's elements, by node, in that table's own sign."""
        rows = self.in_service(table).drop(list(without), errors="ignore")
        if table == "ward":  # its impedance is among the shunts
            p_mw, q_mvar = rows["ps_mw"], rows["qs_mvar"]
        elif table.startswith("asymmetric"):
            p_mw = rows[["p_a_mw", "p_b_mw", "p_c_mw"]].sum(axis=1) * rows["scaling"]
            q_mvar = rows[["q_a_mvar", "q_b_mvar", "q_c_mvar"]].sum(axis=1) * rows["scaling"]
        else:
            results = self.net[f"res_{table}"].loc[rows.index].fillna(0)
            p_mw, q_mvar = results["p_mw"], results["q_mvar"]
        return self._by_node(rows, p_mw) + 1j * self._by_node(rows, q_mvar)

    def rated_loads(self) -> Floats:
        """Return the P of the table `load` at 1 pu of voltage, by node."""
        rows = self.in_service("load")
        return self._by_node(rows, rows["p_mw"] * rows["scaling"])

    def _by_node(self, rows: Any, powers_mva: Any) -> Floats:
        nodes = np.array([self.node_of_bus[bus] for bus in rows["bus"]], int)
        powers_pu = np.asarray(powers_mva, float) / self.base_mva
        return np.asarray(np.bincount(nodes, powers_pu, self.nodes), float)

    def grids(self) -> list[Infeed]:
        """Return each ext_grid, behind the impedance of its short-circuit power."""
        grids = []
        for grid in self.in_service("ext_grid").to_dict("records"):
            impedance, strength_mva = STIFF_GRID_PU, _positive(grid.get("s_sc_max_mva"))
            if strength_mva:
                r_over_x = _positive(grid.get("rx_max")) or 0.1
                impedance = complex(r_over_x, 1) * self.base_mva / strength_mva
                impedance /= math.hypot(r_over_x, 1)
            grids.append(Infeed(self.node_of_bus[grid["bus"]], impedance))
        return grids

    def machines(self) -> list[Infeed]:
        """Return each gen behind its subtransient reactance, and each xward's source."""
        net, machines = self.net, []
        for index, gen in self.in_service("gen").to_dict("index").items():
            output_mva = math.hypot(*net.res_gen.loc[index, ["p_mw", "q_mvar"]])
            rated_mva = _positive(gen.get("sn_mva")) or max(output_mva / _MACHINE_LOADING, 1e-6)
            x_pu = (_positive(gen.get("xdss_pu")) or _MACHINE_X_PU) * self.base_mva / rated_mva
            machines.append(Infeed(self.node_of_bus[gen["bus"]], x_pu * (_MACHINE_R_OVER_X + 1j)))
        for ward in self.in_service("xward").to_dict("records"):
            base_ohm = net.bus.at[ward["bus"], "vn_kv"] ** 2 / self.base_mva
            impedance = complex(ward["r_ohm"], ward["x_ohm"]) / base_ohm
            machines.append(Infeed(self.node_of_bus[ward["bus"]], impedance))
        return machines

    def source_behind(self, grid: Infeed) -> complex:
        """Return the source that gives an ext_grid's bus the power flow's voltage, at angle 0."""
        voltage = self.voltages_pu[grid.node]
        current = self.powers("ext_grid")[grid.node].conjugate() / voltage
        return complex(voltage + grid.impedance_pu * current)


def _positive(value: Any) -> float:
    """Return an optional cell's number, or 0 if it has no positive one."""
    return float(value) if isinstance(value, int | float) and 0 < value < math.inf else 0.0
