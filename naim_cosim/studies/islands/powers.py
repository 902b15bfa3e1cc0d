"""The load, the generation and the surplus that the power flow gives each vertex of a graph."""

from typing import Any

import numpy as np

from naim_cosim.arrays import Complexes
from naim_cosim.plant.feeder.case import Case
from naim_cosim.studies.islands.graph import Graph

LOAD, GENERATION, SURPLUS = range(3)
_SIGNS = {  # of what each table draws
    **dict.fromkeys(("load", "asymmetric_load", "motor", "storage", "ward", "xward"), 1),
    **dict.fromkeys(("sgen", "asymmetric_sgen", "gen"), -1),
}


def powers_kva(case: Case, graph: Graph) -> Complexes:
    """Return P + jQ, with a row for each vertex and the columns LOAD, GENERATION and SURPLUS.

    An element is a load or a generator by the sign of its P. The surplus also counts shunts and
    the branches' losses and charging, so over an island it sums to what flows out.
    """
    net, powers_mva = case.net, np.zeros((graph.size, 3), complex)
    for table, sign in _SIGNS.items():
        rows = case.in_service(table)
        drawn = sign * _element_powers_mva(net, table, rows)
        vertices = np.array([graph.vertex_of_bus[bus] for bus in rows["bus"]], int)
        generates = (drawn.real < 0) | ((drawn.real == 0) & (sign < 0))
        np.add.at(powers_mva[:, LOAD], vertices[~generates], drawn[~generates])
        np.add.at(powers_mva[:, GENERATION], vertices[generates], -drawn[generates])
    buses = net.res_bus.loc[list(graph.vertex_of_bus)]
    powers_mva[list(graph.bus_at), SURPLUS] = -_complex(buses, "p_mw", "q_mvar")
    losses_mva = {
        (table, index): loss
        for table in {table for branches in graph.branches_at.values() for table, _ in branches}
        for index, loss in zip(
            net[f"res_{table}"].index,
            _complex(net[f"res_{table}"], "pl_mw", "ql_mvar"),
            strict=True,
        )
    }
    for vertex, branches in graph.branches_at.items():
        powers_mva[vertex, SURPLUS] = -sum(losses_mva[branch] for branch in branches)
    return np.asarray(1e3 * powers_mva, complex)


def _element_powers_mva(net: Any, table: str, rows: Any) -> Complexes:
    if table.startswith("asymmetric"):
        phases = sum(_complex(rows, f"p_{phase}_mw", f"q_{phase}_mvar") for phase in "abc")
        return np.asarray(phases * rows["scaling"].to_numpy(float))
    return _complex(net[f"res_{table}"].loc[rows.index], "p_mw", "q_mvar")


def _complex(rows: Any, real: str, imaginary: str) -> Complexes:
    return np.asarray(np.nan_to_num(rows[[real, imaginary]].to_numpy(float)) @ [1, 1j])
