"""The report of `naim roc`."""

from collections.abc import Mapping

from naim_cosim.report.document import Block, Cell, Document, Paragraph, Section, Table, Verdict
from naim_cosim.report.formats import (
    MISSING,
    counted,
    listed,
    number_text,
    rate_text,
    share_text,
    signed_text,
)
from naim_cosim.report.parts import (
    communication_note,
    detector_notes,
    setting_parts,
    share_cell,
    subtitle,
    timing_section,
)
from naim_cosim.report.publish import Report
from naim_cosim.report.roc.data import SETTINGS, roc_files, roc_json
from naim_cosim.report.roc.figures import curve_figures
from naim_cosim.studies.rates import HourlyRate
from naim_cosim.studies.roc.curves import OperatingPoint
from naim_cosim.studies.roc.results import RocResult

_Points = Mapping[str, OperatingPoint | None]  # by detector

_TITLE = "Detection against false trips"
_HEADINGS = ("Detector", "Threshold", "Islands found", "Ambient trips", "Events tripped")
_FIGURE_KEY = (
    "Each detector's curve is bold, and the others are pale behind it. The circle is its shipped "
    "setting, with 95 % intervals. Both seeds are pooled. The axis is linear up to 1 and "
    "logarithmic beyond. A curve ends where lowering the threshold finds no more islands."
)


def roc_report(result: RocResult) -> Report:
    sections = [Section("Verdict", _verdict_blocks(result)), *_table_sections(result)]
    curves = [
        Section(one.detector, curve_figures(one, result.detectors)) for one in result.detectors
    ]
    seeds = f"seeds {result.seed} and {result.seed + 1}"
    setting = subtitle(*setting_parts(result.scenario, result.engine), seeds)
    figures = Section("Curves", [Paragraph(_FIGURE_KEY), *curves])
    return Report(
        summary=Document(
            _TITLE, [*sections, timing_section(result.simulated_s, result.elapsed_s)], setting
        ),
        document=Document(_TITLE, [*sections, figures], setting),
        data=roc_json(result),
        files=roc_files(result),
    )


def _points(result: RocResult, setting: str) -> _Points:
    """Return the detectors at one setting, those that find most first."""
    points = [(one.detector, getattr(one, setting)) for one in result.detectors]
    return dict(sorted(points, key=lambda item: -item[1].islands_found.count if item[1] else 1))


def _verdict_blocks(result: RocResult) -> list[Block]:
    imbalances = ", ".join(signed_text(100 * p_pu, "g") for p_pu in result.imbalances_pu)
    method = (
        f"The islands have ΔP of {imbalances} % and no ΔQ, and must be found within "
        f"{result.limit_s:g} s. The events come from "
        f"{counted(len(result.event_names), 'scenario')}. Below each count is its 95 % interval."
    )
    left_out = detector_notes(result.not_run, "not run")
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
    name, best = finding[0]
    tied = [other for other, point in finding if point.islands_found == best.islands_found]
    others = finding[len(tied) :]
    floor = best.islands_found.interval[0]
    close = [other for other, point in others if point.islands_found.interval[1] >= floor]
    doubt = f" The runs are too few to rank it above {listed(close)}." if close else ""
    return Verdict(
        f"At the same false-trip budget, most islands are found by {listed(tied)}: "
        f"{share_text(best.islands_found)}.",
        f"At that setting {name} trips in {share_text(best.events_tripped)} grid events. Its "
        f"trips under ambient alone: {rate_text(best.ambient_trips)}.{doubt}",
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
        for setting, (title, caption) in zip(SETTINGS, texts, strict=True)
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
