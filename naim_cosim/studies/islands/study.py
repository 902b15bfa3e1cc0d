"""List the islands that a network can form, and make the scenario for a picked one."""

import os
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from naim_cosim.arrays import Complexes
from naim_cosim.errors import InputError
from naim_cosim.parameter_docs import with_shared_parameters
from naim_cosim.plant.feeder.elements import (
    OPENABLE,
    find_opening,
    opening_text,
    refuse_loose_ends,
)
from naim_cosim.plant.feeder.loader import load_net, quietly
from naim_cosim.plant.feeder.power_flow import solve_network
from naim_cosim.scenario.network_source import is_json, is_net, locate_source, net_as_text
from naim_cosim.scenario.plants import PlantSpec, load_plant, locate_plant
from naim_cosim.studies.islands.graph import GRID, Cut, Element, Graph, Opening, Tree
from naim_cosim.studies.islands.layout import lay_out
from naim_cosim.studies.islands.powers import GENERATION, LOAD, SURPLUS, powers_kva
from naim_cosim.studies.islands.results import Island, IslandsResult
from naim_cosim.studies.islands.scenario import pick_island
from naim_cosim.studies.result import shown_if_verbose

_DIGITS = 6  # of kW: sums in another order then still tie, and keep the rows' numbers


@with_shared_parameters
@shown_if_verbose
def islands(
    network: Any,
    *,
    pick: int | str | Sequence[str] | None = None,
    plant: PlantSpec | None = None,
    all: bool = False,
    verbose: bool = False,
) -> IslandsResult:
    """List each switch, line or transformer whose opening forms an island.

    Parameters
    ----------
    network
        A built-in network's name, a pandapower JSON file, or a `net`, which is left unchanged.
    pick
        The island to make a scenario for: its number in the list, an element as `network.opens`
        takes it, or a list of elements that open together.
    plant
        That scenario's inverter: a preset or a file. Its rating is sized to the island.
    all
        Whether `show` and the report list every island. The result always has them all.

    Returns
    -------
    IslandsResult
        Its `islands`, largest load first, and the picked one's `scenario`, which `run` takes.
    """
    words = _words(pick)
    if plant is not None and not words:
        raise InputError("--plant gives the inverter of a picked island. Add --pick.")
    inverter = None if plant is None else load_plant(plant)
    source = _source(network)
    survey = _Survey(source)
    picked = None
    if words:
        island, vertices = survey.picked(words)
        picked = pick_island(source, survey.net, survey.graph, island, vertices, inverter)
    graph = survey.graph
    return IslandsResult(
        network="" if is_json(source) else source,
        buses=len(graph.bus_at),
        buses_without_supply=int(survey.net.bus["in_service"].sum()) - len(graph.bus_at),
        grids=len(graph.neighbours[GRID]),
        islands=tuple(survey.islands),
        in_loops=survey.count_in_loops(),
        ring_example=_texts(survey.ring_example()),
        picked=picked,
        layout=lay_out(survey.net, graph, survey.first_buses()),
        all=bool(all),
        pick=words,
        plant=(
            locate_plant(os.fspath(plant), Path.cwd())
            if isinstance(plant, str | os.PathLike)
            else None
        ),
    )


def _words(pick: object) -> tuple[str, ...]:
    several = () if pick is None else pick if isinstance(pick, list | tuple) else [pick]
    return tuple(str(each).strip() for each in several)


def _source(network: Any) -> str:
    if is_net(network):
        return net_as_text(network)
    if not isinstance(network, str | os.PathLike):
        raise InputError(f"{network!r:.60} is no network. Give a name, a path or a pandapower net.")
    return locate_source(os.fspath(network), Path())


def _texts(opening: Opening) -> tuple[str, ...]:
    return tuple(opening_text(*element) for element in opening)


class _Survey:
    """One power flow and one walk through the network give every island."""

    def __init__(self, source: str) -> None:
        try:
            self.net = net = load_net(source)
        except InputError as error:
            raise InputError(str(error).removeprefix("network.source: ")) from None
        try:
            with quietly("pandapower cannot solve the network"):
                refuse_loose_ends(net)
                case = solve_network(net, "")
                self.graph = Graph(case)
                self._powers_kva = powers_kva(case, self.graph)
        except InputError as error:
            raise InputError(str(error) if is_json(source) else f"{source}: {error}") from None
        self._names = {table: net[table]["name"].dropna().to_dict() for table in ("bus", *OPENABLE)}
        self._voltages_kv = net.bus["vn_kv"].to_dict()
        self._tree = tree = Tree(self.graph)
        self._sums_kva = tree.sums_below(self._powers_kva)
        self._buses_before = [0]  # by place in the tree's order
        for vertex in tree.order:
            self._buses_before.append(self._buses_before[-1] + (vertex in self.graph.bus_at))
        rows = [(cut, self._island_of(cut, cut.openings[0], cut.top)) for cut in tree.cuts()]
        rows.sort(key=lambda row: (-row[1].load_kw, -row[1].generation_kw, -row[1].buses))
        self._cuts = [cut for cut, _ in rows]
        numbers = {cut.top: number for number, cut in enumerate(self._cuts, 1)}
        within: dict[int, int | None] = {GRID: None}
        for vertex in tree.order[1:]:
            within[vertex] = numbers.get(tree.parent[vertex], within[tree.parent[vertex]])
        self.islands = [
            replace(island, number=numbers[cut.top], within=within[cut.top]) for cut, island in rows
        ]

    def _island_of(self, cut: Cut, opening: Opening, top: int) -> Island:
        first = self._tree.place[top]
        buses = self._buses_before[first + self._tree.count[top]] - self._buses_before[first]
        others = tuple(chain(*(_texts(each) for each in cut.openings if each != opening)))
        return self._island(opening, others, cut.head, buses, self._sums_kva[top])

    def _island(
        self, opening: Opening, others: tuple[str, ...], head: int, buses: int, sums_kva: Complexes
    ) -> Island:
        bus, sums = self.graph.bus_at[head], (sums_kva.round(_DIGITS) + 0j).tolist()
        return Island(
            number=None,
            opens=_texts(opening),
            names=tuple(map(self._name, opening)),
            also_opened_by=others,
            within=None,
            bus=bus,
            bus_name=self._name(("bus", bus)),
            voltage_kv=float(self._voltages_kv[bus]),
            buses=buses,
            load_kw=sums[LOAD].real,
            load_kvar=sums[LOAD].imag,
            generation_kw=sums[GENERATION].real,
            generation_kvar=sums[GENERATION].imag,
            imbalance_kw=sums[SURPLUS].real,
            imbalance_kvar=sums[SURPLUS].imag,
        )

    def _name(self, element: Element) -> str:
        return str(self._names[element[0]].get(element[1], "")).strip()

    def first_buses(self) -> dict[int, int]:
        """Return the number of the smallest island that starts at each bus."""
        return {island.bus: number for number, island in enumerate(self.islands, 1)}

    def count_in_loops(self) -> int:
        """Count the lines and transformers that are in a loop, and in no row."""
        graph, listed = self.graph, {each for cut in self._cuts for each in chain(*cut.openings)}
        return sum(
            branch[0] in OPENABLE and branch not in listed
            for vertex, branches in graph.branches_at.items()
            if any(key not in self._tree.bridges for _, key in graph.neighbours[vertex])
            for branch in branches
        )

    def ring_example(self) -> Opening:
        """Return the elements that cut the most loaded of the simple buses out of its loop."""
        by_load = sorted(self.graph.bus_at, key=lambda each: -self._powers_kva[each, LOAD].real)
        return next(filter(None, map(self._tree.ring_around, by_load)), ())

    def picked(self, words: Sequence[str]) -> tuple[Island, Collection[int]]:
        """Return the island that the user's words mean, and its vertices."""
        if not any(word.lstrip("-").isdecimal() for word in words):
            return self._formed_by(tuple(dict.fromkeys(map(self._element, words))))
        if len(words) > 1:
            raise InputError(
                "--pick takes one island's number, or elements that open together, such as "
                '--pick "line 3" --pick "line 7".'
            )
        numbers = {str(number): number for number in range(1, len(self.islands) + 1)}
        if words[0] not in numbers:
            known = f"the numbers run from 1 to {len(numbers):,}" if numbers else "none is listed"
            raise InputError(f'--pick {words[0]:.20}: {known}. An element is such as "line 3".')
        row = numbers[words[0]] - 1
        return self.islands[row], self._tree.below(self._cuts[row].top)

    def _element(self, word: str) -> Element:
        try:
            element = find_opening(self.net, word)
        except InputError as error:
            raise InputError(str(error).replace("network.opens", "--pick", 1)) from None
        if not self.graph.edges_of(element):
            raise InputError(f"--pick: '{word}' is open already, or has no supply.")
        return element

    def _formed_by(self, opening: Opening) -> tuple[Island, Collection[int]]:
        graph, what = self.graph, " and ".join(_texts(opening))
        edges = [key for element in opening for key in graph.edges_of(element)]
        parts = graph.cut_off_by(edges)
        rows = [
            row
            for row, cut in enumerate(self._cuts)
            if any(set(each) == set(opening) for each in cut.openings)
        ]
        if not parts:
            raise InputError(
                f"--pick: opening {what} forms no island, because another path leads to a grid. "
                "Give a --pick for each element that opens with it."
            )
        if len(parts) > 1:
            numbers = " or ".join(str(row + 1) for row in rows)
            advice = f"Pick one by its number: {numbers}" if rows else "Open only those around one"
            raise InputError(f"--pick: opening {what} forms {len(parts)} islands. {advice}.")
        (part,) = parts
        if rows:
            cut, listed = self._cuts[rows[0]], self.islands[rows[0]]
            own = next(each for each in cut.openings if set(each) == set(opening))
            island = self._island_of(cut, own, min(part, key=self._tree.place.__getitem__))
            return replace(island, number=listed.number, within=listed.within), part
        buses = sorted(part & graph.bus_at.keys(), key=self._tree.place.__getitem__)
        sums_kva = self._powers_kva[sorted(part)].sum(axis=0)
        return self._island(opening, (), buses[0], len(buses), sums_kva), part
