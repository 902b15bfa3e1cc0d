"""The report of `naim ndz`."""

import math
import shlex
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from naim_cosim.files import FORMAT
from naim_cosim.plant.scenario_file import to_toml
from naim_cosim.report.document import (
    Block,
    Cell,
    Document,
    Paragraph,
    Section,
    Table,
    Verdict,
)
from naim_cosim.report.formats import (
    MISSING,
    counted,
    csv_text,
    listed,
    number_text,
)
from naim_cosim.report.ndz.figures import zone_figures
from naim_cosim.report.parts import communication_note, repeat_section, share_cell, timing_section
from naim_cosim.report.publish import Report
from naim_cosim.resources import version
from naim_cosim.studies.ndz.study import NdzResult
from naim_cosim.studies.ndz.zone import Zone
from naim_cosim.studies.rates import CONFIDENCE
from naim_cosim.studies.run.scoring import median

_TITLE = "Non-detection zones"
_SCENARIO_FILE = "scenario.toml"
_PERCENT2_PER_PU2 = 1e4
_COLUMNS = ("detector", "p_pu", "q_pu", "found", "missed", "early", "delay_s")
_TABLE_KEY = (
    "Areas are in (% of rating)². Below each are the least and the most that neighbouring points "
    "allow; ≥ marks a zone that reaches the map's edge. Counts are of runs, with 95 % intervals. "
    "Early runs tripped before the opening, and are neither found nor missed. Delay is the median."
)
_FIGURE_KEY = (
    "ΔP and ΔQ flow into the grid before the opening. Dark grey islands are missed, hatched ones "
    "have no delay to show, and × marks a point whose runs all tripped early."
)


def ndz_report(result: NdzResult) -> Report:
    notes = [*_notes(result), *communication_note(zone.detector for zone in result.detectors)]
    verdicts = Section("Verdict", [*_verdicts(result), _table(result), *notes])
    maps = [Section(zone.detector, _zone_blocks(zone, result)) for zone in result.detectors]
    sections = [Section("Maps", [Paragraph(_FIGURE_KEY), *maps]), repeat_section(_command(result))]
    closing = timing_section(result.simulated_s, result.elapsed_s)
    return Report(
        summary=Document(_TITLE, [verdicts, closing], _subtitle(result)),
        document=Document(_TITLE, [verdicts, *sections], _subtitle(result)),
        data=_json(result),
        files={
            "points.csv": lambda: [csv_text(_COLUMNS, _points(result))],
            _SCENARIO_FILE: to_toml(result.scenario),
        },
    )


def _subtitle(result: NdzResult) -> str:
    points, scenario = len(result.p_pu), result.scenario
    return (
        f"{scenario.name} · {points} × {points} points to ΔP ±{100 * result.p_pu[-1]:g} %, "
        f"ΔQ ±{100 * result.q_pu[-1]:g} % · {counted(result.runs, 'run')} each · "
        f"engine {result.engine} · ambient {scenario.ambient.model} · seed {result.seed} · "
        f"v{version()}"
    )


def _verdicts(result: NdzResult) -> list[Verdict]:
    """Rank by the islands not found, so that tripping early earns nothing."""
    most, total = (
        max(int(zone.found.sum()) for zone in result.detectors),
        result.detectors[0].early_trips,
    )
    if not most:
        return [Verdict(f"No detector finds an island within {result.limit_s:g} s.")]
    best = [zone for zone in result.detectors if zone.found.sum() == most]
    names = listed([zone.detector for zone in best])
    count = f"{most:,} of {total.total:,} within {result.limit_s:g} s"
    headline = f"Most islands are found by {names}: {count}."
    return [Verdict(headline, _reach(best[0]) if len(best) == 1 else "")]


def _reach(zone: Zone) -> str:
    if not zone.misses.total:
        return "Every run tripped before the opening, so its zone is unknown."
    if not zone.found.any():
        return "It finds none, so its zone is at least the whole map."
    if (extent := zone.extent_pu) is None:
        return "It misses none at the map's points; a zone may still lie between them."
    p_text, q_text = (
        f"{100 * low:+z.3g} %" if low == high else f"{100 * low:+z.3g} to {100 * high:+z.3g} %"
        for low, high in extent
    )
    edge = " They reach the map's edge, so the zone may be larger." * zone.reaches_edge
    thin = " The zone is thinner than the map's step, so more of it may lie between the points."
    thin *= not zone.area.low_pu2
    return f"Its misses lie within ΔP {p_text} and ΔQ {q_text}.{edge}{thin}"


def _table(result: NdzResult) -> Table:
    rows: list[list[str | Cell]] = [
        [
            zone.detector,
            _area_cell(zone),
            share_cell(zone.misses),
            share_cell(zone.early_trips),
            number_text(median(zone.delay_s), "s"),
        ]
        for zone in sorted(result.detectors, key=lambda zone: -zone.found.sum())
    ]
    area = f"NDZ area, of {_area_text(result.map_area_pu2)}"
    return Table(["Detector", area, "Missed", "Early", "Delay"], rows, _TABLE_KEY)


def _area_cell(zone: Zone) -> Cell:
    if not zone.misses.total:
        return Cell(MISSING)
    area = zone.area
    bounds = f"{_area_text(area.low_pu2)}–{_area_text(area.high_pu2)}"
    return Cell(
        "≥ " * zone.reaches_edge + _area_text(area.value_pu2),
        detail=bounds * (area.low_pu2 < area.high_pu2),
    )


def _area_text(area_pu2: float) -> str:
    return number_text(_PERCENT2_PER_PU2 * area_pu2)


def _notes(result: NdzResult) -> list[Paragraph]:
    notes = [Paragraph(text) for zone in result.detectors if (text := _ellipse_text(zone))]
    notes.append(
        Paragraph("A small zone can be bought with false trips: the command naim roc shows both.")
    )
    return notes + [Paragraph(f"{name} is not run: {why}.") for name, why in result.not_run.items()]


def _ellipse_text(zone: Zone) -> str:
    if (ellipse := zone.ellipse) is None:
        return ""
    p_text = f"ΔP ±{number_text(100 * ellipse.p_half_axis_pu, '%')}"
    if math.isinf(ellipse.q_half_axis_pu):
        return f"With no voltage droop, the analytic zone of {zone.detector} is the strip {p_text}."
    return (
        f"The analytic ellipse of {zone.detector} spans {p_text} and ΔQ "
        f"±{number_text(100 * ellipse.q_half_axis_pu, '%')}; its area is "
        f"{_area_text(ellipse.area_pu2)}."
    )


def _zone_blocks(zone: Zone, result: NdzResult) -> list[Block]:
    dashes = " Dashes mark the analytic ellipse, where it falls on the map." * bool(zone.ellipse)
    return [Paragraph(_reach(zone) + dashes), *zone_figures(zone, result.limit_s)]


def _command(result: NdzResult) -> str:
    options = {
        "points": len(result.p_pu),
        "p-span-pu": result.p_pu[-1],
        "q-span-pu": result.q_pu[-1],
        "limit-s": result.limit_s,
        "lead-s": result.scenario.first_event_s,
        "engine": result.engine,
        "detectors": ",".join(result.detector_specs),
        "runs": result.runs,
        "seed": result.seed,
    }
    words = [word for name, value in options.items() for word in (f"--{name}", str(value))]
    return shlex.join(["naim", "ndz", _SCENARIO_FILE, *words])


def _points(result: NdzResult) -> Iterator[tuple[object, ...]]:
    for zone in result.detectors:
        columns = (*np.meshgrid(zone.p_pu, zone.q_pu), zone.found, zone.missed, zone.early)
        lists = [values.ravel().tolist() for values in (*columns, zone.delay_s)]
        yield from ((zone.detector, *row) for row in zip(*lists, strict=True))


def _json(result: NdzResult) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": version(),
        "seed": result.seed,
        "command": _command(result),
        "confidence": CONFIDENCE,
        "simulated_s": result.simulated_s,
        "scenario": result.scenario.name,
        "engine": result.engine,
        "ambient": result.scenario.ambient.model,
        "runs": result.runs,
        "limit_s": result.limit_s,
        "lead_s": result.scenario.first_event_s,
        "map_area_pu2": result.map_area_pu2,
        "not_run": result.not_run,
        "p_pu": result.p_pu,
        "q_pu": result.q_pu,
        "results": [_zone_json(zone) for zone in result.detectors],
    }


def _zone_json(zone: Zone) -> dict[str, Any]:
    area, ellipse = zone.area, zone.ellipse
    return {
        "detector": zone.detector,
        "area_pu2": area.value_pu2 if zone.misses.total else None,
        "area_bounds_pu2": [area.low_pu2, area.high_pu2],
        "reaches_edge": zone.reaches_edge,
        "misses": zone.misses,
        "early_trips": zone.early_trips,
        "delay_s": median(zone.delay_s),
        "ellipse": ellipse and asdict(ellipse) | {"area_pu2": ellipse.area_pu2},
        "map": {"found_share": zone.found_share, "delay_s": zone.delay_s},
    }
