"""The report of `naim roc`."""

from collections.abc import Iterator, Mapping
from typing import Any

from naim_cosim.files import FORMAT
from naim_cosim.report.document import Block, Cell, Document, Paragraph, Section, Table, Verdict
from naim_cosim.report.formats import (
    MISSING,
    csv_text,
    number_text,
    rate_text,
    share_text,
)
from naim_cosim.report.parts import communication_note, share_cell, timing_section
from naim_cosim.report.publish import Report
from naim_cosim.report.roc.figures import curve_figures
from naim_cosim.resources import version
from naim_cosim.studies.rates import CONFIDENCE, HourlyRate
from naim_cosim.studies.roc.curves import OperatingPoint
from naim_cosim.studies.roc.study import RocResult

_Points = Mapping[str, OperatingPoint | None]  # by detector

_TITLE = "Detection against false trips"
_SETTINGS = ("at_both_budgets", "at_ambient_budget", "shipped")
_HEADINGS = ("Detector", "Threshold", "Islands found", "Ambient trips", "Events tripped")
_COLUMNS = (
    *("detector", "setting", "threshold", "islands_found", "islands"),
    *("ambient_trips", "ambient_hours", "events_tripped", "events"),
)
_FIGURE_KEY = (
    "Each detector's curve is bold, and the others are pale behind it. The circle is its shipped "
    "setting, with 95 % intervals. Both seeds are pooled. The axis is linear up to 1 and "
    "logarithmic beyond. A curve ends where lowering the threshold finds no more islands."
)


def roc_report(result: RocResult) -> Report:
    sections = [Section("Verdict", _verdict_blocks(result)), *_table_sections(result)]
    curves = [
        Section(f"{one.detector} · {one.statistic_label}", curve_figures(one, result.detectors))
        for one in result.detectors
    ]
    subtitle = (
        f"{result.scenario.name} · engine {result.engine} · "
        f"ambient {result.scenario.ambient.model} · "
        f"seeds {result.seed} and {result.seed + 1} · v{version()}"
    )
    figures = Section("Curves", [Paragraph(_FIGURE_KEY), *curves])
    return Report(
        summary=Document(
            _TITLE, [*sections, timing_section(result.simulated_s, result.elapsed_s)], subtitle
        ),
        document=Document(_TITLE, [*sections, figures], subtitle),
        data=_json(result),
        files={"points.csv": lambda: [csv_text(_COLUMNS, _rows(result))]},
    )


def _points(result: RocResult, setting: str) -> _Points:
    """Return the detectors at one setting, those that find most first."""
    points = [(one.detector, getattr(one, setting)) for one in result.detectors]
    return dict(sorted(points, key=lambda item: -item[1].islands_found.count if item[1] else 1))


def _verdict_blocks(result: RocResult) -> list[Block]:
    imbalances = ", ".join(f"{100 * p_pu:+g}" if p_pu else "0" for p_pu in result.imbalances_pu)
    method = (
        f"The islands have ΔP of {imbalances} % and no ΔQ, and must be found within "
        f"{result.limit_s:g} s. The events come from {len(result.event_names)} scenarios. "
        "Below each count is its 95 % interval."
    )
    left_out = [Paragraph(f"{name} is not run: {why}.") for name, why in result.not_run.items()]
    joint = communication_note(one.detector for one in result.detectors)
    return [
        _verdict(_points(result, "at_both_budgets")),
        Paragraph(method, True),
        *left_out,
        *joint,
    ]


def _verdict(points: _Points) -> Verdict:
    finding = [(name, p) for name, p in points.items() if p and p.islands_found.count]
    if not finding:
        return Verdict("Within the false-trip budget, no detector finds an island.")
    (name, best), *others = finding
    floor = best.islands_found.interval[0]
    close = [other for other, point in others if point.islands_found.interval[1] >= floor]
    doubt = f" Its interval overlaps that of {', '.join(close)}." if close else ""
    return Verdict(
        f"At the same false-trip budget, {name} finds most islands: "
        f"{share_text(best.islands_found)}.",
        f"On those runs it trips in {share_text(best.events_tripped)} events, and under ambient "
        f"{rate_text(best.ambient_trips)}.{doubt}",
    )


def _table_sections(result: RocResult) -> list[Section]:
    hourly = f"{result.per_hour:g} false trip{'s' * (result.per_hour != 1)} an hour"
    held_out = (
        f"Thresholds are chosen on seed {result.seed} and scored on seed {result.seed + 1}, where "
        "they may exceed the budget."
    )
    texts = (
        (f"Set for {hourly} and {100 * result.per_event:g} % of events", held_out),
        (f"Set for {hourly}, whatever the events", held_out),
        ("As shipped", "Both seeds are pooled."),
    )
    return [
        Section(title, [Table(_HEADINGS, _table_rows(_points(result, setting)), caption)])
        for setting, (title, caption) in zip(_SETTINGS, texts, strict=True)
    ]


def _table_rows(points: _Points) -> list[list[str | Cell]]:
    return [
        [name, "none will do", MISSING, MISSING, MISSING]
        if point is None
        else [
            name,
            number_text(point.threshold),
            share_cell(point.islands_found),
            _rate_cell(point.ambient_trips),
            share_cell(point.events_tripped),
        ]
        for name, point in points.items()
    ]


def _rate_cell(rate: HourlyRate) -> Cell:
    low, high = map(number_text, rate.interval)
    return Cell(f"{rate.count} in {number_text(rate.hours, 'h')}", detail=f"{low}–{high} /h")


def _rows(result: RocResult) -> Iterator[tuple[object, ...]]:
    for one in result.detectors:
        named = [(setting, point) for setting in _SETTINGS if (point := getattr(one, setting))]
        for setting, point in (*named, *(("curve", point) for point in one.curve.points())):
            found, ambient, events = point.islands_found, point.ambient_trips, point.events_tripped
            counts = found.count, found.total, ambient.count, ambient.hours
            yield one.detector, setting, point.threshold, *counts, events.count, events.total


def _json(result: RocResult) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": version(),
        "seed": result.seed,
        "scoring_seed": result.seed + 1,
        "confidence": CONFIDENCE,
        "simulated_s": result.simulated_s,
        "scenario": result.scenario.name,
        "engine": result.engine,
        "ambient": result.scenario.ambient.model,
        "limit_s": result.limit_s,
        "lead_s": result.scenario.first_event_s,
        "imbalances_pu": result.imbalances_pu,
        "events": result.event_names,
        "budget": {"per_hour": result.per_hour, "per_event": result.per_event},
        "not_run": result.not_run,
        "results": [
            {
                "detector": one.detector,
                "statistic_label": one.statistic_label,
                **{name: (point := getattr(one, name)) and vars(point) for name in _SETTINGS},
                "curve": _curve_json(one.curve.points()),
            }
            for one in result.detectors
        ],
    }


def _curve_json(points: list[OperatingPoint]) -> dict[str, Any]:
    """Counts alone: their totals are those of the shipped setting."""
    counted = ("islands_found", "ambient_trips", "events_tripped")
    counts = {name: [getattr(point, name).count for point in points] for name in counted}
    return {"threshold": [point.threshold for point in points], **counts}
