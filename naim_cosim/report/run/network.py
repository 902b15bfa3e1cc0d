"""What the report of `naim run` adds for a network: each inverter's trips, and a one-line map."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

from naim_cosim.plant.feeder.circuit import feeder_of
from naim_cosim.plant.feeder.elements import bus_point
from naim_cosim.plant.feeder.loader import load_net
from naim_cosim.plant.feeder.model import FeederModel
from naim_cosim.plant.feeder.remarks import load_factor, network_notes
from naim_cosim.report import style
from naim_cosim.report.document import Block, Cell, Figure, Paragraph, Section, Table, printable
from naim_cosim.report.formats import count_text, interval_text, listed, number_text
from naim_cosim.scenario.case import Survey
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.detector_set import islanded
from naim_cosim.studies.run.results import InverterResult, ScenarioResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RULE = (
    "In the table above, an island counts as found when every islanded inverter trips and none on "
    "the grid does; the delay is the last one's. Where no trip is wanted, any inverter's counts."
)
Places = dict[int, tuple[float, float]]  # by node
_MOST_DRAWN_OUTSIDE = 100  # nodes
_MOST_BUSES_NAMED = 20
_ISLAND_COLOUR = style.SERIES[0][0]
_NAME_BOX = {"facecolor": "white", "edgecolor": "none", "pad": 0.6, "alpha": 0.85}


def inverter_names(scenario: Scenario) -> Sequence[str]:
    """Return no names where there is only one inverter."""
    return scenario.inverter_names if len(scenario.inverters) > 1 else ()


def network_blocks(results: Sequence[ScenarioResult], drawn: bool) -> list[Block]:
    """Return the map, if `drawn`, and a table of the inverters. Without a network, nothing."""
    scenario = results[0].scenario
    blocks: list[Block] = [network_figure(scenario)] if drawn and scenario.network else []
    blocks += [Paragraph(_case_text(scenario.case.survey))] if scenario.case else []
    notes = [*scenario.feeder_notes(), *network_notes(scenario)] if scenario.network else []
    blocks += [Paragraph(note, quiet=True) for note in notes]
    if inverter_names(scenario):
        blocks.append(Section("Each inverter", [_table(results), Paragraph(_RULE, quiet=True)]))
    return blocks


def network_json(scenario: Scenario) -> dict[str, Any] | None:
    """Return how the network was scaled and reduced, for results.json."""
    if scenario.network is None:
        return None
    feeder = feeder_of(scenario)
    model, reduced = feeder.model, feeder.reduced
    return {
        "buses": len(model.node_of_bus),
        "island_buses": sum(node in model.island for node in model.node_of_bus.values()),
        "simulated_nodes": len(reduced.nodes),
        "load_factor": load_factor(scenario),
        **reduced.errors._asdict(),
        "notes": network_notes(scenario),
    }


def _case_text(survey: Survey) -> str:
    first, *others = survey.devices
    rating = (
        f"{first.site.rated_kva / 1e3:,.6g} MVA and a droop of {100 * first.site.droop.kp_pu:.3g} %"
    )
    lead = "" if others else f"The detectors are given {rating}. "
    if survey.opening_s is None:
        return f"{lead}The events leave every watched device connected to the grid."
    names = listed([each.name for each in survey.devices if each.islanded])
    end = "" if survey.reclose_s is None else f" until {survey.reclose_s:g} s"
    buses = listed(survey.island_buses, _MOST_BUSES_NAMED)
    return f"{lead}Islanded from {survey.opening_s:g} s{end}: {names}. The island's buses: {buses}."


def _table(results: Sequence[ScenarioResult]) -> Table:
    scenario = results[0].scenario
    each = zip(inverter_names(scenario), islanded(scenario), strict=True)
    columns = [f"{name} ({'islanded' if cut_off else 'on the grid'})" for name, cut_off in each]
    pairs = zip(scenario.inverters, scenario.droops, strict=True)
    ratings = [f"{i.rated_kva:,.10g} kVA, {100 * d.kp_pu:.3g} %" for i, d in pairs]
    rows: list[Sequence[str | Cell]] = [["Rating, droop kP", *ratings]]
    if any(each.plant_name for each in scenario.inverters):
        rows.insert(0, ["Plant", *(each.plant_name or "standard" for each in scenario.inverters)])
    for one in results:
        engine = one.engine if len(results) > 1 else ""
        ran = (row for row in one.detectors if row.inverters)
        rows += [[Cell(r.detector, detail=engine), *map(_cell, r.inverters)] for r in ran]
    caption = "Runs that trip after the event, the median delay, and the 95 % interval."
    return Table(["Detector", *columns], rows, caption)


def _cell(inverter: InverterResult) -> Cell:
    text, detail = count_text(inverter.trips), interval_text(inverter.trips)
    if inverter.delay_s is not None:
        text += f" after {number_text(inverter.delay_s, 's')}"
    if inverter.clearing_s is not None:
        detail += f"; cleared after {number_text(inverter.clearing_s, 's')}"
    if inverter.false_trips.count:
        detail += f"; early in {count_text(inverter.false_trips)}"
    return Cell(text, detail=detail)


def network_figure(scenario: Scenario) -> Figure:
    """Return the map of a scenario's network, with its island, openings and inverters."""
    assert scenario.network is not None
    opens = " and ".join(f"“{name}”" for name in scenario.network.openings)
    caption = f"Thick lines and filled buses are the island that opening {opens} makes."
    model = feeder_of(scenario).model
    if len(_neighbours(model)) < len(model.phasors_pu):
        caption += " Of the network outside it, only the nearest part is drawn."
    if scenario.opening_s is None:
        caption += " It stays closed in this scenario."
    return Figure("The network", partial(_draw, scenario), caption, size_in=(8.0, 4.0))


def _draw(scenario: Scenario, axes: "Axes") -> None:
    assert scenario.network is not None
    model = feeder_of(scenario).model
    places = geodata_places(load_net(scenario.network.source), model) or tree_places(model)
    _draw_wires(axes, model, places)
    _draw_equipment(axes, model, places)
    _name_inverters(axes, scenario, [places[node] for node in model.inverter_nodes])
    axes.set_axis_off()
    axes.margins(0.08)
    style.legend(axes)


def _draw_wires(axes: "Axes", model: FeederModel, places: Places) -> None:
    gap, scale = (math.nan, math.nan), min(max(math.sqrt(60 / len(places)), 0.4), 1)
    for inside, colour, width in ((False, style.GREY, 0.8), (True, _ISLAND_COLOUR, 2.6)):
        own = [b for b in model.branches if {b.start, b.end} <= places.keys()]
        own = [branch for branch in own if (branch.start in model.island) == inside]
        points = [point for b in own for point in (places[b.start], places[b.end], gap)]
        label = "island" if inside else ""
        axes.plot(
            *np.reshape(points, (-1, 2)).T, color=colour, linewidth=scale * width, label=label
        )
        buses = [place for node, place in places.items() if (node in model.island) == inside]
        face = colour if inside else "white"
        axes.plot(*np.reshape(buses, (-1, 2)).T, "o", ms=scale * (4 + inside), mec=colour, mfc=face)


def _draw_equipment(axes: "Axes", model: FeederModel, places: Places) -> None:
    openings = [np.array([places[each.start], places[each.end]]) for each in model.breakers]
    for ends in openings:
        axes.plot(*ends.T, color=style.ALARM, linestyle=":")
    grids = [places[each.node] for each in model.infeeds if each.node in places]
    generators = [places[s.node] for s in model.sources if s.power_pu.real > 0 and s.node in places]
    marks = (
        ("generator", "D", 7 if len(generators) < 20 else 3, "white", generators),
        (
            "grid" if len(grids) < 2 else "grid or machine",
            "s",
            10 if len(grids) < 5 else 5,
            style.GREY,
            grids,
        ),
        ("opening", "X", 11, style.ALARM, [ends.mean(axis=0) for ends in openings]),
        ("inverter", "^", 12, style.INK, [places[node] for node in model.inverter_nodes]),
    )
    for label, marker, size, face, points in marks:
        if points:
            x, y = np.transpose(points)
            axes.plot(x, y, marker, ms=size, mfc=face, mec=style.INK, mew=0.8, label=label)


def _name_inverters(axes: "Axes", scenario: Scenario, points: list[tuple[float, float]]) -> None:
    assert scenario.network is not None
    names: dict[tuple[float, float], list[str]] = defaultdict(list)
    for name, inverter, point in zip(
        scenario.network.names, scenario.inverters, points, strict=True
    ):
        names[point].append(printable(f"{name:.24}: {inverter.rated_kva:g} kVA"))
    for point, lines in names.items():
        text = "\n".join(lines)
        axes.annotate(text, point, (9, 0), textcoords="offset points", va="center", bbox=_NAME_BOX)


def geodata_places(net: Any, model: FeederModel) -> Places | None:
    """Return pandapower's coordinates, if every bus that is drawn has some and they differ."""
    neighbours, places = _neighbours(model), Places()
    for bus, node in model.node_of_bus.items():
        drawn = "geo" in net.bus and node in neighbours
        point = bus_point(net.bus.at[bus, "geo"]) if drawn else None
        if point:
            places.setdefault(node, point)
    for node in neighbours.keys() - model.node_of_bus.values():  # a switch's side, or a star point
        near = [places[other] for other in neighbours[node] if other in places]
        if near:
            places[node] = (float(np.mean(near, axis=0)[0]), float(np.mean(near, axis=0)[1]))
    complete = neighbours.keys() <= places.keys()
    return places if complete and len(set(places.values())) > 1 else None


def _neighbours(model: FeederModel) -> dict[int, list[int]]:
    """Return the links of the nodes that are drawn: the island, and the nearest of the outside."""
    links = defaultdict(list)
    for branch in (*model.branches, *model.breakers):
        links[branch.start].append(branch.end)
        links[branch.end].append(branch.start)
    drawn = list(dict.fromkeys([*sorted(model.island), *model.inverter_nodes]))
    seen = set(drawn)
    for node in drawn:  # it grows, breadth first
        if len(drawn) - len(model.island) < _MOST_DRAWN_OUTSIDE or node in model.island:
            drawn += sorted(set(links[node]) - seen)
            seen.update(links[node])
    return {node: [other for other in links[node] if other in seen] for node in drawn}


def tree_places(model: FeederModel) -> Places:
    """Hang the network from the grid's bus. Each bus stands above the middle of its children."""
    neighbours, places = _neighbours(model), Places()
    columns = count()
    for root in (model.infeeds[0].node, model.breakers[0].end, *model.inverter_nodes):
        if root in neighbours and root not in places:
            places |= _hung_from(root, neighbours, columns)
    return places


def _hung_from(root: int, neighbours: dict[int, list[int]], columns: Iterator[int]) -> Places:
    depths, stack = {root: 0}, [root]
    children: dict[int, list[int]] = {}
    while stack:
        node = stack.pop()
        children[node] = sorted(set(neighbours[node]) - depths.keys())
        depths |= dict.fromkeys(children[node], depths[node] + 1)
        stack += children[node]
    across: dict[int, float] = {}
    for node, below in reversed(children.items()):
        across[node] = float(np.mean([across[n] for n in below])) if below else next(columns)
    return {node: (across[node], -depth) for node, depth in depths.items()}
