"""Where each bus is drawn: at its own coordinates, or in a tidy tree."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from naim_cosim.plant.feeder.elements import bus_point
from naim_cosim.studies.islands.graph import GRID, Graph

Point = tuple[float, float]
_LEAST_SHARE_PLACED = 0.9
_END_GAP = 0.45  # of a step: the next side branch may start in the same row


class Link(NamedTuple):
    """Two buses that a branch or a switch joins. The first is nearer to a grid."""

    start: int
    end: int
    island: int | None  # the number of the one that opening it forms
    closes_loop: bool


@dataclass(frozen=True)
class Layout:
    is_map: bool  # or else a tree that grows from left to right
    points: Mapping[int, Point]  # by pandapower's bus index
    links: tuple[Link, ...]
    grids: tuple[int, ...]  # buses


def lay_out(net: Any, graph: Graph, island_at: Mapping[int, int]) -> Layout:
    """`island_at` gives the number of the smallest island that starts at a bus."""
    above, links = _breadth_first(graph, island_at)
    grids = tuple(bus for bus in above if above[bus] is None)
    points = _on_map(net, above)
    return Layout(bool(points), points or _in_tree(above), tuple(links), grids)


def _breadth_first(
    graph: Graph, island_at: Mapping[int, int]
) -> tuple[dict[int, int | None], list[Link]]:
    """Return the bus that each bus is reached from, in that order, and all links."""
    feeding: dict[int, int | None] = {GRID: None}  # the last bus on the way to each vertex
    above, links, waiting, walked = dict[int, int | None](), [], [GRID], set()
    for vertex in waiting:
        start = graph.bus_at.get(vertex, feeding[vertex])
        for other, key in graph.neighbours[vertex]:
            if key in walked:
                continue
            walked.add(key)
            is_new = other not in feeding
            if is_new:
                feeding[other] = start
                waiting.append(other)
            end = graph.bus_at.get(other, feeding[other])
            if end is not None and is_new and other in graph.bus_at:
                above[end] = start
            if start is not None and end is not None and start != end:
                links.append(Link(start, end, island_at.get(end) if is_new else None, not is_new))
    return above, links


def _on_map(net: Any, above: Mapping[int, int | None]) -> dict[int, Point]:
    """Return nothing unless nearly every bus has coordinates. The rest go to a neighbour."""
    cells = net.bus["geo"].to_dict() if "geo" in net.bus else {}
    points = {bus: point for bus in above if (point := bus_point(cells.get(bus)))}
    distinct = len(set(points.values()))
    if len(points) < _LEAST_SHARE_PLACED * len(above) or distinct < max(len(above) / 10, 2):
        return {}
    for bus in reversed(list(above)):
        feeder = above[bus]
        if bus in points and feeder is not None:
            points.setdefault(feeder, points[bus])
    for bus, feeder in above.items():
        if bus not in points:
            if feeder is None:
                return {}
            points[bus] = points[feeder]
    xy = np.array(list(points.values()))
    (east, north), extent = xy.mean(axis=0), np.ptp(xy, axis=0).max()
    in_degrees = abs(east) <= 180 and 5 * extent < abs(north) < 85
    squeeze = math.cos(math.radians(north)) if in_degrees else 1.0
    return {bus: (squeeze * x, y) for bus, (x, y) in points.items()}


def _in_tree(above: Mapping[int, int | None]) -> dict[int, Point]:
    """Put each bus one step right of its feeder. The longest way runs straight on.

    A side branch goes below it, as high as it can without touching what is there already.
    """
    depths, onward = dict[int, int](), defaultdict(list)
    for bus, feeder in above.items():
        depths[bus] = 0 if feeder is None else depths[feeder] + 1
        onward[feeder].append(bus)
    reach = dict(depths)
    for bus in reversed(list(above)):
        onward[bus].sort(key=lambda each: -reach[each])
        reach[bus] = max([reach[bus], *(reach[each] for each in onward[bus][:1])])
    free_rows = np.zeros(max(depths.values()) + 1, int)  # by depth
    points, waiting = {}, onward[None][::-1]
    while waiting:
        bus = waiting.pop()
        span = slice(depths[bus], reach[bus] + 1)
        row = int(free_rows[span].max())
        free_rows[span] = row + 1
        while True:
            points[bus] = (depths[bus] - (0.0 if onward[bus] else _END_GAP), -float(row))
            if not onward[bus]:
                break
            waiting += onward[bus][:0:-1]
            bus = onward[bus][0]
    return points
