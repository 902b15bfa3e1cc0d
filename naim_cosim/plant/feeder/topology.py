"""Which nodes an opening cuts off, and how the transformers turn and scale each node's voltage."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from naim_cosim.arrays import Complexes, Ints

Links = Mapping[int, tuple[int, int]]  # each closed branch's two nodes, by any key


def parts_of(links: Links, nodes: int, opened: Collection[int] = ()) -> Ints:
    """Number the connected parts that remain when the `opened` links are gone, by node."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends = np.array([pair for key, pair in links.items() if key not in opened], int).reshape(-1, 2)
    graph = coo_array((np.ones(len(ends)), ends.T), (nodes, nodes))
    return np.asarray(connected_components(graph, directed=False)[1])


def cut_off(
    links: Links, nodes: int, grids: Iterable[int], opened: Collection[int]
) -> list[frozenset[int]]:
    """Return each connected set of nodes that opening these links parts from all the `grids`."""
    roots = list(grids)
    before, after = parts_of(links, nodes), parts_of(links, nodes, opened)
    lost = np.isin(before, before[roots]) & ~np.isin(after, after[roots])
    return [frozenset(np.flatnonzero(after == part).tolist()) for part in np.unique(after[lost])]


def no_load_voltages(
    links: Links, ratios: Mapping[int, complex], nodes: int, first: Collection[int]
) -> tuple[Complexes, dict[int, int]]:
    """Return what the links' ratios of start to end make of 1 pu, and the order of the visit.

    They are followed along a spanning tree that takes the links at the nodes `first` before others.
    """
    onward: dict[int, list[tuple[int, complex]]] = defaultdict(list)
    for key, (start, end) in links.items():
        onward[start].append((end, 1 / ratios[key]))
        onward[end].append((start, ratios[key]))
    voltages, order = np.ones(nodes, complex), dict[int, int]()
    for root in (*sorted(first), *range(nodes)):
        waiting = deque([(root, 1 + 0j)])
        while waiting:
            node, voltage = waiting.popleft()
            if node in order:
                continue
            voltages[node], order[node] = voltage, len(order)
            add = waiting.appendleft if node in first else waiting.append
            for neighbour, ratio in sorted(onward[node], key=lambda link: link[0] in first):
                add((neighbour, voltage * ratio))
    return voltages, order
