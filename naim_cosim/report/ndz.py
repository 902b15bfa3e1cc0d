"""The report of `naim ndz`: its table, its maps of the (ΔP, ΔQ) plane and its files."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.report import brief
from naim_cosim.report.controller import controller_notes, controller_sections
from naim_cosim.report.document import Block, Cell, Figure, Paragraph, Section, Table, Verdict
from naim_cosim.report.formats import (
    MISSING,
    counted,
    csv_text,
    listed,
    number_text,
    percent_text,
    share_text,
    signed_text,
    span_text,
    with_not_run,
)
from naim_cosim.report.parts import (
    action_note,
    caveat_notes,
    communication_note,
    not_run_notes,
    plant_subtitle,
    repeat_section,
    share_cell,
    timing_section,
)
from naim_cosim.report.publish import (
    SCENARIO_FILE,
    Report,
    file_header,
    island_command,
    island_header,
    job_header,
    plant_header,
    runs_file,
)
from naim_cosim.report.setup import plant_study_sections
from naim_cosim.report.style import ALARM, GREY, label_axes
from naim_cosim.scenario.files import to_toml
from naim_cosim.studies.ndz.results import NdzResult
from naim_cosim.studies.ndz.zone import Zone
from naim_cosim.studies.rates import largest, median

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLE = "Non-detection zones"
_PERCENT2_PER_PU2 = 1e4
_MOST_TIMED = 5
_EVEN_DELAYS = 1.25  # the colours of delays within this ratio cannot be told apart
_COLUMNS = ("Detector", "NDZ area", "Missed", "Early", "Delay")
_TABLE_KEY = (
    "With each are the least and the most that neighbouring points "
    "allow; ≥ marks a zone that reaches the map's edge. Counts are of runs, with 95 % intervals. "
    "Early runs tripped before the opening, and are neither found nor missed. "
    "Delay is the median/slowest, over the islands that were found."
)
_SEE_ROC = "A small zone can be bought with false trips: the command naim roc shows both."
_FIGURE_KEY = (
    "ΔP and ΔQ flow into the grid before the opening. Dark grey islands are missed, hatched ones "
    "have no delay to show, and × marks a point whose runs all tripped early. Dashes mark the "
    "analytic ellipse, where a detector has one and it falls on the map."
)
_ACTIONS = {
    "trip": "an island counts as found only if it has also cleared within the time limit",
    "island": "an island counts as found when the flag rises, as it does with no action",
}
_SIZE_IN, _BAR_IN = (4.0, 3.1), 0.85
_CSV_COLUMNS = ("detector", "p_pu", "q_pu", "found", "missed", "early", "delay_s")


def ndz_report(result: NdzResult) -> Report:
    """Return the summary, the page and the files of a result."""
    simulated = [(result.scenario, result.engine)]
    caveats = caveat_notes(result.detectors)
    notes = [*_notes(result), *controller_notes(simulated)]
    verdict = Section("Verdict", [_verdict(result), *caveats, _table(result), *notes])
    maps = [block for zone in result.detectors for block in _zone_figures(zone, result.limit_s)]
    plain = [line for zone in result.detectors for line in _plain_zone(zone, result.limit_s)]
    setup = plant_study_sections(result, "as on the map")
    others = [*controller_notes(simulated), *not_run_notes(result.not_run)]
    return Report.titled(
        _TITLE,
        _subtitle(result),
        brief=[_verdict(result), _brief_table(result), *brief.cautions(caveats, others)],
        summary=[verdict, timing_section(result.simulated_s, result.elapsed_s)],
        page=[
            Section("Verdict", [*verdict.blocks, *setup]),
            Section(
                "Maps", [*plain, *([Paragraph(_FIGURE_KEY, quiet=True)] if maps else []), *maps]
            ),
            *controller_sections(simulated),
            repeat_section(_command(result)),
        ],
        data=_json(result),
        files={
            "results.csv": lambda: [csv_text(_CSV_COLUMNS, _csv_rows(result))],
            **runs_file(result),
            SCENARIO_FILE: to_toml(result.scenario),
        },
    )


def _subtitle(result: NdzResult) -> str:
    points = len(result.p_pu)
    spans = f"ΔP ±{100 * result.p_pu[-1]:g} %, ΔQ ±{100 * result.q_pu[-1]:g} %"
    size = f"{points}×{points} points to {spans}", f"{counted(result.runs, 'run')} each"
    return plant_subtitle(result.scenario, result.engine, *size, f"seed {result.seed}")


def _verdict(result: NdzResult) -> Verdict:
    """Rank by the islands not found, so that tripping early earns nothing."""
    most = max(int(zone.found.sum()) for zone in result.detectors)
    total = result.detectors[0].early_trips.total
    if not most:
        return Verdict(f"No detector finds an island within {result.limit_s:g} s.")
    best = [zone for zone in result.detectors if zone.found.sum() == most]
    names = listed([zone.detector for zone in best])
    count = f"{most:,} of {total:,} within {result.limit_s:g} s"
    headline = f"Most islands are found by {names}: {count}."
    trips, timed = result.scenario.protection.action == "trip", best[:_MOST_TIMED]
    cells = (_clearing_cell(zone) if trips else _delay_cell(result, zone) for zone in timed)
    times = ", ".join(f"{z.detector} {cell.text}" for z, cell in zip(timed, cells, strict=True))
    what = "clearing time" if trips else "delay"
    extent = f" {_extent_text(best[0])}" if len(best) == 1 else ""
    return Verdict(headline, f"Median/slowest {what}: {times}.{extent}")


def _extent_text(zone: Zone) -> str:
    if not zone.misses.total:
        return "Every run tripped before the opening, so its zone is unknown."
    if not zone.found.any():
        return "It finds none, so its zone is at least the whole map."
    extent = zone.extent_pu
    if extent is None:
        return "It misses none at the map's points; a zone may still lie between them."
    p_text, q_text = (
        " to ".join(signed_text(100 * end) for end in dict.fromkeys(ends)) for ends in extent
    )
    text = f"Its misses lie within ΔP {p_text} % and ΔQ {q_text} %."
    if zone.reaches_edge:
        text += " They reach the map's edge, so the zone may be larger."
    if not zone.area.low_pu2:
        text += " The zone is thinner than the map's step, "
        text += "so more of it may lie between the points."
    return text


def _table(result: NdzResult) -> Table:
    trips = result.scenario.protection.action == "trip"
    rows: list[list[str | Cell]] = [
        [
            zone.detector,
            _area_cell(zone),
            share_cell(zone.misses),
            share_cell(zone.early_trips),
            _delay_cell(result, zone),
            *([_clearing_cell(zone)] if trips else []),
        ]
        for zone in sorted(result.detectors, key=lambda zone: -zone.found.sum())
    ]
    whole = f"Areas are in (% of rating)², and the whole map has {_area_text(result.map_area_pu2)}."
    if trips:
        key = "Clearing is likewise the median/slowest."
        return Table([*_COLUMNS, "Clearing"], rows, f"{whole} {_TABLE_KEY} {key}", tight=True)
    return Table(_COLUMNS, rows, f"{whole} {_TABLE_KEY}", tight=True)


def _brief_table(result: NdzResult) -> Table:
    trips = result.scenario.protection.action == "trip"
    rows: list[list[str | Cell]] = [
        [
            zone.detector,
            _area_cell(zone).text,
            share_text(zone.misses) if zone.misses.total else MISSING,
            str(zone.early_trips.count),
            _clearing_cell(zone) if trips else _delay_cell(result, zone),
        ]
        for zone in sorted(result.detectors, key=lambda zone: -zone.found.sum())
    ]
    time = "Clearing" if trips else "Delay"
    key = f"Areas are in (% of rating)², of {_area_text(result.map_area_pu2)} in all."
    columns = ["Detector", "NDZ area", "Missed (95 %)", "Early", time]
    return Table(columns, rows, f"{key} {time} is the median/slowest.")


def _delay_cell(result: NdzResult, zone: Zone) -> Cell:
    if not zone.found.any():
        return Cell(MISSING)
    (runs,) = result.records.parts
    found = runs.as_expected[zone.detector]
    slowest = number_text(largest(runs.outcomes.detectors[zone.detector]["delay_s"][found]), "s")
    return Cell(f"{number_text(median(zone.delay_s))}/{slowest}")


def _clearing_cell(zone: Zone) -> Cell:
    if zone.clearing_s is None:
        return Cell(MISSING)
    return Cell(f"{number_text(zone.clearing_s)}/{number_text(zone.clearing_max_s, 's')}")


def _area_cell(zone: Zone) -> Cell:
    if not zone.misses.total:
        return Cell(MISSING)
    area = zone.area
    bounds = f"{_area_text(area.low_pu2)}–{_area_text(area.high_pu2)}"
    text = ("≥ " if zone.reaches_edge else "") + _area_text(area.value_pu2)
    return Cell(text, detail=bounds if area.low_pu2 < area.high_pu2 else "")


def _area_text(area_pu2: float) -> str:
    return number_text(_PERCENT2_PER_PU2 * area_pu2)


def _notes(result: NdzResult) -> list[Block]:
    texts = [*map(_ellipse_text, result.detectors), _SEE_ROC]
    joint = communication_note(zone.detector for zone in result.detectors)
    action = action_note(result.scenario, _ACTIONS)
    return [*action, *map(Paragraph, filter(None, texts)), *not_run_notes(result.not_run), *joint]


def _ellipse_text(zone: Zone) -> str:
    ellipse = zone.ellipse
    if ellipse is None:
        return ""
    p_text = f"ΔP ±{number_text(100 * ellipse.p_half_axis_pu, '%')}"
    if math.isinf(ellipse.q_half_axis_pu):
        return f"With no voltage droop, the analytic zone of {zone.detector} is the strip {p_text}."
    return (
        f"The analytic ellipse of {zone.detector} spans {p_text} and ΔQ "
        f"±{number_text(100 * ellipse.q_half_axis_pu, '%')}; its area is "
        f"{_area_text(ellipse.area_pu2)}."
    )


def _is_uniform(zone: Zone) -> bool:
    """Say whether its map of the islands found would be all one colour."""
    return len(np.unique(np.nan_to_num(zone.found_share, nan=-1.0))) == 1


def _has_even_delays(zone: Zone) -> bool:
    """Say whether it has no delays, or so much the same that their map would add nothing."""
    delays_s = zone.delay_s[~np.isnan(zone.delay_s)]
    return not delays_s.size or bool(delays_s.max() <= _EVEN_DELAYS * delays_s.min())


def _plain_zone(zone: Zone, limit_s: float) -> list[Block]:
    """Say where a detector misses, and in words what a map of one colour would show."""
    text = _extent_text(zone)
    if _is_uniform(zone) and zone.found.any():
        share = percent_text(float(zone.found_share.flat[0]))
        text = f"At every point it finds {share} of the islands within {limit_s:g} s. {text}"
    if zone.found.any() and _has_even_delays(zone):
        delays_s = zone.delay_s[~np.isnan(zone.delay_s)].tolist()
        text += f" Wherever it finds one, the delay is {span_text(delays_s)} s."
    return [Verdict(f"{zone.detector}:", text)]


def _zone_figures(zone: Zone, limit_s: float) -> list[Figure]:
    """Return the map of the share found and that of the delay, but none that is of one colour."""
    maps = {}
    if not _is_uniform(zone):
        maps[f"{zone.detector}: found within {limit_s:g} s"] = partial(draw_share, zone)
    if not _has_even_delays(zone):
        maps[f"{zone.detector}: delay"] = partial(draw_delay, zone, limit_s)
    return [Figure(title, draw, "", _SIZE_IN, _BAR_IN) for title, draw in maps.items()]


def draw_share(zone: Zone, axes: "Axes") -> None:
    image = _draw_map(axes, zone, 100 * zone.found_share, _shades("gray", 0.3, 0.96))
    image.set_clim(0, 100)
    _colour_bar(axes, image, "islands found (%)")


def draw_delay(zone: Zone, limit_s: float, axes: "Axes") -> None:
    from matplotlib.colors import LogNorm
    from matplotlib.patches import Rectangle

    hatched: Any = {"hatch": "////", "facecolor": "white", "edgecolor": GREY, "linewidth": 0}
    axes.add_patch(Rectangle((0, 0), 1, 1, transform=axes.transAxes, zorder=-1, **hatched))
    image = _draw_map(axes, zone, zone.delay_s, _shades("viridis_r", 0, 1))
    image.set_norm(LogNorm(limit_s / 100, limit_s))
    bar = _colour_bar(axes, image, "delay (s)")
    ticks_s = limit_s * np.array([0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1])
    bar.set_ticks(ticks_s, labels=[f"{'' if k else '≤'}{t:.3g}" for k, t in enumerate(ticks_s)])
    bar.minorticks_off()


def _shades(name: str, low: float, high: float) -> Any:
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    return ListedColormap(colormaps[name](np.linspace(low, high, 128)))


def _draw_map(axes: "Axes", zone: Zone, values: Floats, shades: Any) -> Any:
    p_edge, q_edge = (100 * (x[-1] + (x[1] - x[0]) / 2) for x in (zone.p_pu, zone.q_pu))
    extent = (-p_edge, p_edge, -q_edge, q_edge)
    image = axes.imshow(
        values, shades, origin="lower", extent=extent, aspect="auto", interpolation="none"
    )
    rows, columns = np.nonzero(np.isnan(zone.found_share))
    size = min(130 / len(zone.p_pu), 6)
    axes.plot(100 * zone.p_pu[columns], 100 * zone.q_pu[rows], "x", color=ALARM, ms=size, mew=0.7)
    _draw_ellipse(axes, zone)
    axes.set(xlim=extent[:2], ylim=extent[2:])
    axes.set_xticks(100 * zone.p_pu[-1] * np.linspace(-1, 1, 5))
    axes.set_yticks(100 * zone.q_pu[-1] * np.linspace(-1, 1, 5))
    axes.grid(False)
    axes.spines[:].set_visible(True)
    axes.tick_params(bottom=True, left=True, length=2, pad=1)
    label_axes(axes, "ΔP (% of rating)", "ΔQ (% of rating)")
    return image


def _draw_ellipse(axes: "Axes", zone: Zone) -> None:
    """Draw black dashes on white, which show on any shade."""
    ellipse = zone.ellipse
    if ellipse is None:
        return
    if np.isfinite(ellipse.q_half_axis_pu):
        outline = ellipse.outline()
    else:  # a strip, closed beyond the map
        corners = np.array([[-1, -1, 1, 1, -1], [-1, 1, 1, -1, -1]])
        outline = corners * [[ellipse.p_half_axis_pu], [3 * zone.q_pu[-1]]]
    axes.plot(*100 * outline, color="white", linewidth=2.4)
    axes.plot(*100 * outline, color="black", linewidth=1.1, linestyle="--")


def _colour_bar(axes: "Axes", image: Any, label: str) -> Any:
    place = axes.inset_axes((1.04, 0, 0.05, 1))
    place.grid(False)
    return axes.figure.colorbar(image, cax=place, label=label)


def _command(result: NdzResult) -> str:
    options = {
        "points": len(result.p_pu),
        "p_span_pu": result.p_pu[-1],
        "q_span_pu": result.q_pu[-1],
    }
    return island_command("ndz", options, result)


def _csv_rows(result: NdzResult) -> Iterator[tuple[object, ...]]:
    for zone in result.detectors:
        columns = (*np.meshgrid(zone.p_pu, zone.q_pu), zone.found, zone.missed, zone.early)
        lists = [values.ravel().tolist() for values in (*columns, zone.delay_s)]
        yield from ((zone.detector, *row) for row in zip(*lists, strict=True))


def _json(result: NdzResult) -> dict[str, Any]:
    return {
        **file_header(),
        **job_header(result, _command(result)),
        **plant_header(result),
        "runs": result.runs,
        **island_header(result),
        "map_area_pu2": result.map_area_pu2,
        "p_pu": result.p_pu,
        "q_pu": result.q_pu,
        "results": with_not_run([_zone_json(zone) for zone in result.detectors], result.not_run),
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
        "clearing_s": zone.clearing_s,
        "clearing_max_s": zone.clearing_max_s,
        "ellipse": ellipse and asdict(ellipse) | {"area_pu2": ellipse.area_pu2},
        "map": {"found_share": zone.found_share, "delay_s": zone.delay_s},
        "caveats": zone.caveats,
    }
