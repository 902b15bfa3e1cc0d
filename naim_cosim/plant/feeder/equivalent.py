"""Replace all that lies outside the island by one source and a few branches.

The equivalent has the outside's impedance matrix at its ports, at nominal frequency, and carries
the power flow's currents there. With one port it is Thévenin's.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from naim_cosim.arrays import Complexes
from naim_cosim.errors import InputError
from naim_cosim.plant.feeder.model import (
    LEAST_X_PU,
    Branch,
    FeederModel,
    Infeed,
    Injection,
    Part,
    admittance_matrix,
    solve_at,
)

_MOST_SHARED = 0.999  # of the impedance that all ports have in common; the rest is a branch
_LEAST_SOURCE_PU = 1e-9  # every run must have the same devices


@dataclass(frozen=True)
class Equivalent:
    part: Part  # the ports, and one new node behind them
    grid: Infeed  # at that node, with the infeeds' share of the impedance
    source_pu: complex
    impedance_pu: complex  # seen from the first port
    error: float  # the largest in its impedance matrix, over the size of that entry's diagonal
    grid_share: float  # how much of the infeeds' effect on the first port `grid` holds


def outside_admittances(model: FeederModel) -> Complexes:
    """Return what each node outside has to ground, with the sources of the infeeds shorted."""
    admittances = model.shunts_pu + model.loads_pu + model.admittances_of(model.motors)
    for infeed in model.infeeds:
        admittances[infeed.node] += 1 / infeed.impedance_pu
    return admittances


def equivalent_of(model: FeederModel, ports: Sequence[int]) -> Equivalent:
    """Return the outside as these nodes of it see it. The first is at the first breaker."""
    ports, hub = list(ports), len(model.phasors_pu)
    turns = model.no_load_pu[ports] / model.no_load_pu[ports[0]]
    exact, of_infeeds = _impedances(model, ports)
    referred = exact / np.outer(turns, turns)
    shared = complex(
        np.clip(of_infeeds.real, 0, max(_MOST_SHARED * referred.real.min(), 0)),
        max(min(of_infeeds.imag, _MOST_SHARED * referred.imag.min()), LEAST_X_PU / 10),
    )
    admittances = np.linalg.inv(referred - shared)
    branches, shunts = _elements(admittances, [*ports, hub], [*turns.tolist(), 1.0])
    to_ground = np.zeros(hub + 1, complex)
    to_ground[ports], to_ground[hub] = [shunts[port] for port in ports], 1 / shared
    matrix = admittance_matrix(branches, to_ground)
    made = solve_at(matrix, [*ports, hub], np.eye(len(ports) + 1, dtype=complex))[:-1, :-1]
    sizes = np.sqrt(np.abs(np.diag(exact)))
    hub_pu, sources = _operating_point(model, ports, matrix[ports][:, [*ports, hub]].toarray())
    into_hub = (matrix[[hub]] @ np.r_[model.phasors_pu, hub_pu])[0]
    return Equivalent(
        part=Part(shunts, tuple(branches), {}, sources, ()),
        grid=Infeed(hub, shared),
        source_pu=complex(shared * into_hub),
        impedance_pu=complex(exact[0, 0]),
        error=float((np.abs(made - exact) / np.outer(sizes, sizes)).max()),
        grid_share=abs(shared) / abs(of_infeeds),
    )


def _impedances(model: FeederModel, ports: list[int]) -> tuple[Complexes, complex]:
    """Return the ports' impedance matrix, and the first entry's slope as all infeeds weaken."""
    outside = [node for node in range(len(model.phasors_pu)) if node not in model.island]
    matrix = admittance_matrix(model.branches, outside_admittances(model))
    voltages = np.zeros((len(model.phasors_pu), len(ports)), complex)
    voltages[outside] = solve_at(matrix, outside, np.equal.outer(outside, ports).astype(complex))
    slope = sum(voltages[each.node, 0] ** 2 / each.impedance_pu for each in model.infeeds)
    return voltages[ports], complex(slope)


def _elements(
    admittances: Complexes, nodes: list[int], turns: list[float]
) -> tuple[list[Branch], dict[int, complex]]:
    """Return the branches and shunts of a referred admittance matrix, seen from the last node.

    What no resistor, inductor or capacitor can make is left out.
    """
    branches, shunts, hub = [], dict.fromkeys(nodes, 0j), len(nodes) - 1
    for start, end in combinations(range(len(nodes)), 2):
        admittance = complex(admittances[start].sum() if end == hub else -admittances[start, end])
        if abs(admittance) < 1e-8 * abs(admittances[start, start]):
            continue
        admittance = complex(max(admittance.real, 0), admittance.imag) / turns[start] ** 2
        if admittance.imag < 0:
            ratio = turns[start] / turns[end]
            branches.append(Branch(nodes[start], nodes[end], 1 / admittance, ratio))
        elif end == hub:
            shunts[nodes[start]] = admittance
    return branches, shunts


def _operating_point(
    model: FeederModel, ports: list[int], rows: Complexes
) -> tuple[complex, tuple[Injection, ...]]:
    """Return the new node's voltage, and the sources that keep the power flow at the ports.

    The voltage serves the port that is most strongly tied to it. Each other one gets a source, for
    the outside's load and generation between the ports. `rows` are theirs of the admittance matrix.
    """
    voltages = model.phasors_pu[ports]
    entering = (model.powers_pu(model.inverters)[ports] / voltages).conj()
    for breaker in model.breakers:
        entering[ports.index(breaker.end)] += breaker.ratio * breaker.current_pu(model.phasors_pu)
    missing = rows[:, :-1] @ voltages - entering
    ties = np.abs(rows[:, -1])
    main = int(np.argmax(ties > ties.max() / 2))  # near ties must not change with a run's draws
    if not ties[main]:
        raise InputError("the network outside the island is capacitive as the breaker sees it.")
    hub_pu = complex(-missing[main] / rows[main, -1])
    powers = voltages * (missing + rows[:, -1] * hub_pu).conj()
    return hub_pu, tuple(
        Injection(port, complex(powers[index]) or _LEAST_SOURCE_PU)
        for index, port in enumerate(ports)
        if index != main
    )
