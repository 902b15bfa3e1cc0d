"""Draw a network, with each branch coloured by the balance of the island that it feeds."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.report.document import Figure
from naim_cosim.report.style import ALARM, GREY, INK, SERIES, legend
from naim_cosim.studies.islands.layout import Layout, Link
from naim_cosim.studies.islands.results import NEAR_BALANCE, Island, IslandsResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHORT, _SURPLUS, _EMPTY, _NO_ISLAND = "Deficit", "Surplus", "Empty", "No island"
_NEAR = f"Within {100 * NEAR_BALANCE:g} %"
_COLOURS = {  # in the order of drawing
    _NO_ISLAND: GREY,
    _EMPTY: "#b4c3dc",
    _SHORT: SERIES[0][0],
    _SURPLUS: SERIES[1][0],
    _NEAR: ALARM,
}
_PICKED = "#ffe08a"
_WIDTH_IN, _HEIGHTS_IN, _ROW_IN = 8.4, (2.0, 8.4), 0.35
_MOST_DOTS = 200
_LABEL_PT, _RINGS_PT, _DIRECTIONS = 19, (17, 32, 48, 66), 10


def figures(result: IslandsResult, numbered: Sequence[Island]) -> list[Figure]:
    """Return the whole network and, if that leaves it small, the picked island."""
    layout, picked = result.layout, result.picked
    how = "at the network's own coordinates" if layout.is_map else "as a tree from each grid"
    caption = (
        f"Buses are drawn {how}. A branch's colour gives the imbalance of the island that opening "
        "it forms, and its width that island's load. The numbers are those of the table. Open "
        "branches are left out."
    )
    views = [("The network", list(layout.points), numbered, caption)]
    if picked and 1 < len(picked.buses) < result.buses / 2 and result.buses > _MOST_DOTS / 2:
        views.append(("The picked island", list(picked.buses), [], ""))
    return [
        Figure(title, partial(_draw, result, buses, labels), text, _size_in(layout, buses))
        for title, buses, labels, text in views
    ]


def _size_in(layout: Layout, buses: Collection[int]) -> tuple[float, float]:
    width, height = np.ptp([layout.points[bus] for bus in buses], axis=0)
    wanted_in = _WIDTH_IN * height / max(width, 1e-12) if layout.is_map else _ROW_IN * height + 1.2
    return _WIDTH_IN, float(np.clip(wanted_in, *_HEIGHTS_IN))


def _draw(
    result: IslandsResult, buses: Sequence[int], numbered: Sequence[Island], axes: "Axes"
) -> None:
    layout, shown = result.layout, set(buses)
    points = np.array([layout.points[bus] for bus in buses])
    _frame(axes, points, layout.is_map)
    links = [link for link in layout.links if link.start in shown and link.end in shown]
    _draw_links(axes, result, links)
    if len(buses) <= _MOST_DOTS:
        axes.plot(*points.T, "o", color=INK, markersize=2.6)
    grids = [layout.points[bus] for bus in layout.grids if bus in shown]
    if grids:
        axes.plot(*np.transpose(grids), "s", color=INK, mfc="white", markersize=7, label="Grid")
    if result.picked:
        inside = set(result.picked.buses)
        own = [link for link in links if link.start in inside and link.end in inside]
        if own and inside != shown:
            axes.plot(*_path(layout, own), color=_PICKED, linewidth=8, zorder=1)
            axes.plot([], [], "s", color=_PICKED, markersize=8, label="Picked")
        place = layout.points[result.picked.island.bus]
        axes.plot(*place, "D", color=INK, mfc=_PICKED, markersize=7, label="Inverter")
    _number(axes, layout, numbered, points)
    legend(axes)


def _frame(axes: "Axes", points: Floats, is_map: bool) -> None:
    """Fill the sheet, with room for the legend and for labels."""
    width_in, height_in = np.divide(axes.figure.bbox.size, axes.figure.dpi)
    axes.set_position((0.01, 0.01, 0.98, 0.99 - 0.3 / height_in))
    axes.set_axis_off()
    sheet_in = np.array([0.98 * width_in, 0.99 * height_in - 0.3])
    per_in = np.ptp(points, axis=0) / (sheet_in - 0.8)
    per_in = np.full(2, per_in.max() or 1.0) if is_map else np.maximum(per_in, 1.0)
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    low, high = middle - per_in * sheet_in / 2, middle + per_in * sheet_in / 2
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))


def _kind(island: Island | None) -> str:
    if island is None:
        return _NO_ISLAND
    if not (island.load_kw or island.generation_kw):
        return _EMPTY
    if island.is_near_balance:
        return _NEAR
    return _SURPLUS if island.imbalance_kw > 0 else _SHORT


def _draw_links(axes: "Axes", result: IslandsResult, links: Sequence[Link]) -> None:
    """All links of one look make one curve, which keeps thousands of them small and quick."""
    fed = [result.islands[link.island - 1] if link.island else None for link in links]
    most_kw = max((island.load_kw for island in fed if island), default=0) or 1.0
    least_pt = 0.9 if len(links) <= _MOST_DOTS else 0.45
    groups: dict[str, dict[tuple[float, bool], list[Link]]] = defaultdict(lambda: defaultdict(list))
    for link, island in zip(links, fed, strict=True):
        extra_pt = round(8 * math.sqrt(island.load_kw / most_kw)) / 4 if island else 0.25
        dashed = link.closes_loop and not result.layout.is_map
        groups[_kind(island)][least_pt + extra_pt, dashed].append(link)
    for kind in (each for each in _COLOURS if each in groups):
        axes.plot([], [], color=_COLOURS[kind], linewidth=2, label=kind)
        for (width_pt, dashed), own in groups[kind].items():
            path, dash = _path(result.layout, own), ":" if dashed else "-"
            axes.plot(*path, dash, color=_COLOURS[kind], lw=width_pt, solid_capstyle="round")


def _path(layout: Layout, links: Sequence[Link]) -> Floats:
    """Return x and y, with NaN between the links. In a tree they go down, and then right."""
    corners = []
    for link in links:
        start, end = layout.points[link.start], layout.points[link.end]
        bend = [] if layout.is_map or link.closes_loop else [(start[0], end[1])]
        corners += [start, *bend, end, (math.nan, math.nan)]
    return np.transpose(corners)


def _number(axes: "Axes", layout: Layout, islands: Sequence[Island], points: Floats) -> None:
    """Put each number near its opening, where it covers no other and the fewest buses."""
    feeders = {link.end: link.start for link in layout.links if not link.closes_loop}

    def in_pt(places: object) -> Floats:
        return np.asarray(axes.transData.transform(np.array(places)) * 72 / axes.figure.dpi)

    turns = np.exp(2j * np.pi * (np.arange(_DIRECTIONS) / _DIRECTIONS + 0.2))
    offsets = np.outer(_RINGS_PT, turns).ravel()
    buses, taken = in_pt(points) @ [1, 1j], list[complex]()
    low, high = in_pt(np.transpose([axes.get_xlim(), axes.get_ylim()]))
    for island in islands:
        end = layout.points[island.bus]
        x, y = np.mean([layout.points[feeders.get(island.bus, island.bus)], end], axis=0)
        place = (x, y if layout.is_map else end[1])
        spots = in_pt(place) @ [1, 1j] + offsets
        cost = np.abs(offsets) + 20 * np.sqrt((abs(spots[:, None] - buses) < 11).sum(axis=1))
        cost += 1e4 * (abs(spots[:, None] - np.array(taken)) < _LABEL_PT).sum(axis=1)
        xy = np.c_[spots.real, spots.imag]
        cost += 1e5 * ((xy < low + 8) | (xy > high - 8)).any(axis=1)
        best = int(cost.argmin())
        taken.append(spots[best])
        axes.annotate(
            str(island.number),
            place,
            (offsets[best].real, offsets[best].imag),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8,
            color=INK,
            bbox={"boxstyle": "round,pad=0.22", "fc": "white", "ec": INK, "lw": 0.6},
            arrowprops={"arrowstyle": "-", "color": INK, "lw": 0.6, "shrinkA": 0, "shrinkB": 0},
        )
