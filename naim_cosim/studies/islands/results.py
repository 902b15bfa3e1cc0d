"""What `islands` returns."""

from collections.abc import Mapping
from dataclasses import dataclass

from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.islands.layout import Layout
from naim_cosim.studies.readable import Readable, Rows
from naim_cosim.studies.result import Result

NEAR_BALANCE = 0.2  # of the load


@dataclass(frozen=True, repr=False, kw_only=True)
class Island(Readable):
    """A set of buses that an opening cuts off, with its powers just before that."""

    number: int | None  # its row; None for one that only the picked elements form
    opens: tuple[str, ...]  # the elements that open together, as `network.opens` takes them
    names: tuple[str, ...]  # their names in the network, which may be empty or not unique
    also_opened_by: tuple[str, ...]  # each of these alone cuts off the same buses
    within: int | None  # the number of the smallest island that holds it
    bus: int  # the first one beyond the opening, by pandapower's index
    bus_name: str
    voltage_kv: float  # that bus's rated voltage
    buses: int
    load_kw: float
    load_kvar: float
    generation_kw: float
    generation_kvar: float
    imbalance_kw: float  # what flows out of it: generation, less load and losses
    imbalance_kvar: float

    @property
    def imbalance_share(self) -> float | None:
        """The imbalance of P over the load, or None without load."""
        return self.imbalance_kw / self.load_kw if self.load_kw else None

    @property
    def is_near_balance(self) -> bool:
        return abs(self.imbalance_kw) < NEAR_BALANCE * self.load_kw


@dataclass(frozen=True, repr=False, kw_only=True)
class PickedIsland(Readable):
    """The island that was picked, and the scenario that studies it."""

    island: Island
    buses: tuple[int, ...]  # by pandapower's index
    scenario: Scenario
    toml: str  # that scenario's file
    notes: tuple[str, ...]  # what was chosen for the user


@dataclass(frozen=True, repr=False, kw_only=True)
class IslandsResult(Rows[Island], Result):
    """The islands, largest load first. `result["line #3"]` is the one that this element forms.

    The one table of `to_frame` is "results", with a row for each island.
    """

    network: str  # a built-in name or a file; empty for a `net` object
    buses: int  # with supply
    buses_without_supply: int
    grids: int  # buses with an ext_grid or a slack generator
    islands: tuple[Island, ...]
    in_loops: int  # lines and transformers that form no island, alone or with their parallels
    ring_example: tuple[str, ...]  # elements that cut a bus out of such a loop
    picked: PickedIsland | None
    layout: Layout
    all: bool  # whether its tables show every island
    pick: tuple[str, ...]
    plant: str | None

    @property
    def scenario(self) -> Scenario | None:
        """The picked island's scenario, for `run`."""
        return self.picked.scenario if self.picked else None

    def _by_name(self) -> Mapping[str, Island]:
        return {str(island.number): island for island in self.islands}

    def __getitem__(self, name: str | int) -> Island:
        formed = [each for each in self.islands if name in (*each.opens, *each.also_opened_by)]
        return formed[0] if formed else super().__getitem__(str(name))
