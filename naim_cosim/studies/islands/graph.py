"""A solved network as a graph that still has its switches, and the cuts that part it from a grid.

pandapower's own case fuses the buses of a closed switch, so it cannot say what one would cut off.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from naim_cosim.arrays import Complexes
from naim_cosim.plant.feeder.case import Case
from naim_cosim.plant.feeder.elements import BUS_COLUMNS, OPENABLE
from naim_cosim.plant.feeder.topology import cut_off

Element = tuple[str, int]  # pandapower's table and index
Opening = tuple[Element, ...]  # elements that open together
GRID = 0  # the vertex behind every ext_grid and slack generator
_SWITCH_KINDS = {"line": "l", "trafo": "t", "trafo3w": "t3", "impedance": "", "tcsc": ""}


class Edge(NamedTuple):
    start: int
    end: int
    switches: tuple[int, ...] = ()  # closed and in series: any one of them opens it


class Graph:
    """Its vertices are the grid, each bus with supply, and the middle of each branch.

    Branches in parallel share one vertex, because they form an island only together.
    """

    def __init__(self, case: Case) -> None:
        self.vertex_of_bus = {bus: vertex for vertex, bus in enumerate(case.node_of_bus, 1)}
        self.bus_at = {vertex: bus for bus, vertex in self.vertex_of_bus.items()}
        self.branches_at: dict[int, Opening] = {}
        machines = case.in_service("gen")
        slacks = {*case.in_service("ext_grid")["bus"], *machines["bus"][machines["slack"]]}
        self.edges = [Edge(GRID, self.vertex_of_bus[bus]) for bus in sorted(slacks)]
        self._terminals: dict[Element, range] = {}  # each branch's edges
        self._add_elements(case)
        self.size = 1 + len(self.bus_at) + len(self.branches_at)
        self.neighbours: list[list[tuple[int, int]]] = [[] for _ in range(self.size)]
        for key, (start, end, _) in enumerate(self.edges):  # each with the edge that leads to it
            self.neighbours[start].append((end, key))
            self.neighbours[end].append((start, key))

    def _add_elements(self, case: Case) -> None:
        closed, opened, at = defaultdict(list), set(), self.vertex_of_bus
        switches = case.net.switch[["bus", "element", "et", "closed"]]
        for index, bus, element, kind, is_closed in switches.itertuples(name=None):
            if not is_closed:
                opened.add((kind, element, bus))
            elif kind != "b":
                closed[kind, element, bus].append(int(index))
            elif bus in at and element in at:
                self.edges.append(Edge(at[bus], at[element], (int(index),)))
        shared: dict[object, int] = {}
        for table, kind in _SWITCH_KINDS.items():
            rows = case.in_service(table)
            ends = rows[rows.columns.intersection(BUS_COLUMNS)]
            for index, *buses in ends.itertuples(name=None):
                live = [bus for bus in buses if bus in at and (kind, index, bus) not in opened]
                if not live:
                    continue
                element, nodes = (table, int(index)), frozenset(map(case.node_of_bus.get, live))
                between = nodes if len(nodes) > 1 else element
                vertex = shared.setdefault(between, 1 + len(at) + len(shared))
                self.branches_at[vertex] = (*self.branches_at.get(vertex, ()), element)
                self._terminals[element] = range(len(self.edges), len(self.edges) + len(live))
                self.edges += [Edge(at[b], vertex, tuple(closed[kind, index, b])) for b in live]

    def edges_of(self, element: Element) -> list[int]:
        """Return the edges that an element opens: none if it is open or has no supply."""
        if element[0] == "switch":
            return [key for key, edge in enumerate(self.edges) if element[1] in edge.switches]
        return list(self._terminals.get(element, ()))

    def cut_off_by(self, edges: Collection[int]) -> list[frozenset[int]]:
        """Return each set of vertices with a bus that opening these edges parts from the grid."""
        links = {key: (edge.start, edge.end) for key, edge in enumerate(self.edges)}
        parts = cut_off(links, self.size, [GRID], edges)
        return [part for part in parts if not self.bus_at.keys().isdisjoint(part)]


@dataclass(frozen=True)
class Cut:
    """Each of the openings cuts off the same buses. The first cuts off all from `top` down."""

    openings: tuple[Opening, ...]
    top: int
    head: int  # the vertex of the island's first bus


class Tree:
    """A depth-first tree from the grid, with Tarjan's low points. It takes linear time."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.order = graph, [GRID]  # all that is below a vertex follows it directly
        self.parent, self.via = [-1] * graph.size, [-1] * graph.size
        self.place, self.count = {GRID: 0}, [1] * graph.size
        self._low = [0] * graph.size  # the first place that a subtree reaches by another edge
        stack = [(GRID, iter(graph.neighbours[GRID]))]
        while stack:
            vertex, onward = stack[-1]
            for other, key in onward:
                if other not in self.place:
                    self.place[other] = self._low[other] = len(self.order)
                    self.parent[other], self.via[other] = vertex, key
                    self.order.append(other)
                    stack.append((other, iter(graph.neighbours[other])))
                    break
                if key != self.via[vertex]:
                    self._low[vertex] = min(self._low[vertex], self.place[other])
            else:
                stack.pop()
                if stack:
                    above = self.parent[vertex]
                    self._low[above] = min(self._low[above], self._low[vertex])
                    self.count[above] += self.count[vertex]
        self.bridges = {self.via[v] for v in self.order[1:] if self._low[v] == self.place[v]}

    def below(self, top: int) -> list[int]:
        """Return a vertex and all that hang from it."""
        return self.order[self.place[top] : self.place[top] + self.count[top]]

    def sums_below(self, values: Complexes) -> Complexes:
        """Return for each vertex the sum of the rows of `values` over `below` it."""
        sums = np.array(values)
        for vertex in reversed(self.order[1:]):
            sums[self.parent[vertex]] += sums[vertex]
        return sums

    def cuts(self) -> list[Cut]:
        """Return one for each set of buses that a switch, or a branch with its parallels, feeds."""
        is_bus = np.isin(np.arange(self.graph.size), list(self.graph.bus_at))
        buses = self.sums_below(is_bus.astype(complex)).real
        heads = dict[int, int]()
        for vertex in reversed(self.order):
            if is_bus[vertex]:
                heads[vertex] = vertex
            if vertex in heads:
                heads[self.parent[vertex]] = heads[vertex]
        found = defaultdict[tuple[int, float], list[tuple[int, Opening]]](list)
        for vertex in (each for each in self.order[1:] if buses[each]):
            same_buses = heads[vertex], buses[vertex]
            found[same_buses] += [(vertex, opening) for opening in self._openings(vertex)]
        return [
            Cut(tuple(opening for _, opening in ways), ways[0][0], head)
            for (head, _), ways in found.items()
            if ways
        ]

    def _openings(self, vertex: int) -> Iterator[Opening]:
        """Yield what parts a vertex from the one above it. Switches come first."""
        if self.via[vertex] in self.bridges:
            yield from ((("switch", i),) for i in self.graph.edges[self.via[vertex]].switches)
        above = self.parent[vertex]
        branches = self.graph.branches_at.get(above, ())
        can_open = branches and all(table in OPENABLE for table, _ in branches)
        if can_open and self._low[vertex] >= self.place[above]:
            yield branches

    def ring_around(self, vertex: int) -> Opening:
        """Return the two or three branches or switches that hold a bus in a loop, or nothing."""
        graph, around = self.graph, list[Element]()
        if self.via[vertex] in self.bridges:  # it feeds the loop
            return ()
        for other, key in graph.neighbours[vertex]:
            if key not in self.bridges:
                switches = [("switch", index) for index in graph.edges[key].switches]
                branches = graph.branches_at.get(other, ())
                if len(branches) > 1 or not (switches or branches):
                    return ()
                around.append((*switches, *branches)[0])
        is_plain = all(table in ("switch", "line", "trafo") for table, _ in around)
        return tuple(around) if is_plain and len(set(around)) in (2, 3) else ()
