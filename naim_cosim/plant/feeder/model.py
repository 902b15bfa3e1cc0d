"""A solved feeder, in per unit on the total rating of the island's inverters."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from naim_cosim.arrays import Complexes, Floats

LEAST_X_PU = 1e-6  # a branch's current is a state, so it needs an inductance
_LEAK_PU = 1e-10  # for a node that nothing else ties to ground


@dataclass(frozen=True)
class Branch:
    """A series impedance: impedance · current = v[start] − ratio · v[end]."""

    start: int
    end: int
    impedance_pu: complex
    ratio: float = 1.0

    @property
    def is_passive(self) -> bool:
        """Whether a resistor and an inductor can make it."""
        return self.impedance_pu.real >= 0 and self.impedance_pu.imag > 0

    def current_pu(self, phasors_pu: Complexes) -> complex:
        return (
            complex(phasors_pu[self.start] - self.ratio * phasors_pu[self.end]) / self.impedance_pu
        )

    def reversed(self) -> "Branch":
        return Branch(self.end, self.start, self.impedance_pu / self.ratio**2, 1 / self.ratio)

    def starting_at(self, node: int) -> "Branch":
        return self if self.start == node else self.reversed()


@dataclass(frozen=True)
class Injection:
    """Power that something delivers to a node in the power flow. A load's is negative."""

    node: int
    power_pu: complex


@dataclass(frozen=True)
class Infeed:
    """A voltage source behind an impedance: an ext_grid, or a machine outside the island."""

    node: int
    impedance_pu: complex


@dataclass(frozen=True)
class FeederModel:
    """Nodes are pandapower's buses, with those that closed switches join taken as one."""

    base_kva: float
    node_of_bus: dict[int, int]  # by pandapower's index; buses without supply are absent
    phasors_pu: Complexes  # the power flow's voltages, without the transformers' phase shifts
    no_load_pu: Floats  # what the transformers' ratios alone would make of 1 pu
    shunts_pu: Complexes  # admittances of lines, transformers and shunts
    loads_pu: Complexes  # admittances that draw the loads' power at those voltages
    rated_loads_pu: Floats  # the loads' P at 1 pu, which no draw of a run changes
    rated_generation_pu: Floats  # likewise, of the network's own generators
    branches: tuple[Branch, ...]  # all but the breakers'
    breakers: tuple[Branch, ...]  # each starts in the island
    island: frozenset[int]
    inverters: tuple[Injection, ...]
    sources: tuple[Injection, ...]  # grid-following generators and constant-power loads
    motors: tuple[Injection, ...]
    placed_nodes: frozenset[int]  # those of the scenario's own sources and its load_bus
    load_node: int | None  # the scenario's load_bus
    infeeds: tuple[Infeed, ...]  # the first is the nearest ext_grid
    grid_source_pu: complex | None  # behind that; None if the outside needs an equivalent
    notes: tuple[str, ...]  # what was approximated
    caveats: tuple[str, ...]  # and what of that could change a verdict

    @cached_property
    def voltages_pu(self) -> Floats:
        return np.abs(self.phasors_pu)

    @property
    def inverter_nodes(self) -> tuple[int, ...]:
        return tuple(each.node for each in self.inverters)

    @property
    def islanded(self) -> tuple[bool, ...]:
        """For each inverter, whether the opening cuts it off."""
        return tuple(node in self.island for node in self.inverter_nodes)

    def powers_pu(self, injections: Iterable[Injection]) -> Complexes:
        """Return what they deliver, by node."""
        powers = np.zeros(len(self.phasors_pu), complex)
        for each in injections:
            powers[each.node] += each.power_pu
        return powers

    def admittances_of(self, injections: Iterable[Injection]) -> Complexes:
        """Return the admittances that would deliver as much in the power flow, by node."""
        return np.asarray(-self.powers_pu(injections).conj() / self.voltages_pu**2)


@dataclass(frozen=True)
class Part:
    """What is simulated of one side of the breakers, or of both. Nodes keep their numbers."""

    shunts_pu: dict[int, complex]  # of every node, with all that was folded in
    branches: tuple[Branch, ...]  # all but the breakers'
    loads_pu: dict[int, complex]  # the island's, which are not among the shunts
    sources: tuple[Injection, ...]
    motors: tuple[Injection, ...]

    @property
    def nodes(self) -> tuple[int, ...]:
        return tuple(self.shunts_pu)

    def __add__(self, other: "Part") -> "Part":
        return Part(
            self.shunts_pu | other.shunts_pu,
            self.branches + other.branches,
            self.loads_pu | other.loads_pu,
            self.sources + other.sources,
            self.motors + other.motors,
        )


def admittance_matrix(branches: Sequence[Branch], to_ground_pu: Complexes) -> Any:
    """Return the sparse bus admittance matrix, with a row for each entry of `to_ground_pu`."""
    from scipy.sparse import coo_array

    starts, ends = np.array([(b.start, b.end) for b in branches], int).reshape(-1, 2).T
    series = 1 / np.array([branch.impedance_pu for branch in branches], complex)
    ratios, nodes = np.array([branch.ratio for branch in branches]), np.arange(len(to_ground_pu))
    values = np.r_[series, -ratios * series, -ratios * series, ratios**2 * series, to_ground_pu]
    rows, columns = (
        np.r_[starts, starts, ends, ends, nodes],
        np.r_[starts, ends, starts, ends, nodes],
    )
    return coo_array((values, (rows, columns)), (len(nodes),) * 2).tocsr()


def solve_at(matrix: Any, nodes: Sequence[int], currents_pu: Complexes) -> Complexes:
    """Return the voltages that currents into these nodes give them, with all others grounded."""
    from scipy.sparse import identity
    from scipy.sparse.linalg import splu

    block = matrix[nodes][:, nodes] + _LEAK_PU * identity(len(nodes))
    return np.asarray(splu(block.tocsc()).solve(np.asarray(currents_pu, complex)))
