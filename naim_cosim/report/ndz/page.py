"""The report of `naim ndz`."""

import math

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
    listed,
    number_text,
    signed_text,
)
from naim_cosim.report.ndz.data import ndz_command, ndz_files, ndz_json
from naim_cosim.report.ndz.figures import zone_figures
from naim_cosim.report.parts import (
    communication_note,
    detector_notes,
    repeat_section,
    setting_parts,
    share_cell,
    subtitle,
    timing_section,
)
from naim_cosim.report.publish import Report
from naim_cosim.studies.ndz.results import NdzResult
from naim_cosim.studies.ndz.zone import Zone
from naim_cosim.studies.run.scoring import median

_TITLE = "Non-detection zones"
_PERCENT2_PER_PU2 = 1e4
_COLUMNS = ("Detector", "NDZ area", "Missed", "Early", "Delay")
_TABLE_KEY = (
    "Below each are the least and the most that neighbouring points "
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
    sections = [
        Section("Maps", [Paragraph(_FIGURE_KEY), *maps]),
        repeat_section(ndz_command(result)),
    ]
    closing = timing_section(result.simulated_s, result.elapsed_s)
    return Report(
        summary=Document(_TITLE, [verdicts, closing], _subtitle(result)),
        document=Document(_TITLE, [verdicts, *sections], _subtitle(result)),
        data=ndz_json(result),
        files=ndz_files(result),
    )


def _subtitle(result: NdzResult) -> str:
    points = len(result.p_pu)
    spans = f"ΔP ±{100 * result.p_pu[-1]:g} %, ΔQ ±{100 * result.q_pu[-1]:g} %"
    size = f"{points}×{points} points to {spans}", f"{counted(result.runs, 'run')} each"
    return subtitle(*setting_parts(result.scenario, result.engine), *size, f"seed {result.seed}")


def _verdicts(result: NdzResult) -> list[Verdict]:
    """Rank by the islands not found, so that tripping early earns nothing."""
    most = max(int(zone.found.sum()) for zone in result.detectors)
    total = result.detectors[0].early_trips.total
    if not most:
        return [Verdict(f"No detector finds an island within {result.limit_s:g} s.")]
    best = [zone for zone in result.detectors if zone.found.sum() == most]
    names = listed([zone.detector for zone in best])
    count = f"{most:,} of {total:,} within {result.limit_s:g} s"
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
        " to ".join(signed_text(100 * end) for end in dict.fromkeys(ends)) for ends in extent
    )
    edge = " They reach the map's edge, so the zone may be larger." * zone.reaches_edge
    thin = " The zone is thinner than the map's step, so more of it may lie between the points."
    thin *= not zone.area.low_pu2
    return f"Its misses lie within ΔP {p_text} % and ΔQ {q_text} %.{edge}{thin}"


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
    whole = f"Areas are in (% of rating)², and the whole map has {_area_text(result.map_area_pu2)}."
    return Table(_COLUMNS, rows, f"{whole} {_TABLE_KEY}")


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


def _notes(result: NdzResult) -> list[Block]:
    notes = [Paragraph(text) for zone in result.detectors if (text := _ellipse_text(zone))]
    notes.append(
        Paragraph("A small zone can be bought with false trips: the command naim roc shows both.")
    )
    return [*notes, *detector_notes(result.not_run, "not run")]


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
