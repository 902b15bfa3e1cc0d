"""A solved feeder, in per unit on the total rating of the island's inverters."""

from dataclasses import dataclass

from naim_cosim.arrays import Complexes, Floats


@dataclass(frozen=True)
class Branch:
    """A series impedance: impedance · current = v[start] − ratio · v[end]."""

    start: int
    end: int
    impedance_pu: complex
    ratio: float = 1.0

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
class FeederModel:
    """Nodes are pandapower's buses, with those that closed switches join taken as one."""

    base_kva: float
    node_of_bus: dict[int, int]  # by pandapower's index; buses without supply are absent
    voltages_pu: Floats  # the power flow's magnitudes
    shunts_pu: Complexes  # admittances of lines, transformers and shunts
    loads_pu: Complexes  # admittances that draw the loads' power at those voltages
    branches: tuple[Branch, ...]  # all but the breaker's
    breaker: Branch  # it starts in the island
    island: frozenset[int]
    inverter_nodes: tuple[int, ...]
    sources: tuple[Injection, ...]  # grid-following generators and constant-power loads
    motors: tuple[Injection, ...]
    load_node: int
    grid_node: int
    grid_impedance_pu: complex
    grid_source_pu: complex
    notes: tuple[str, ...]  # what was approximated

    @property
    def islanded(self) -> tuple[bool, ...]:
        """For each inverter, whether the opening cuts it off."""
        return tuple(node in self.island for node in self.inverter_nodes)
