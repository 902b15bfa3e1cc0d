"""The report of `naim soak`."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from naim_cosim.report import style
from naim_cosim.report.document import (
    Block,
    Cell,
    Document,
    Figure,
    Paragraph,
    Section,
    Table,
    Tone,
    Verdict,
)
from naim_cosim.report.formats import MISSING, listed, number_text
from naim_cosim.report.parts import (
    communication_note,
    detector_notes,
    peak_text,
    repeat_section,
    setting_parts,
    subtitle,
    timing_section,
)
from naim_cosim.report.publish import Report
from naim_cosim.report.soak.data import soak_command, soak_files, soak_json
from naim_cosim.report.statistic import draw_threshold, statistic_axis
from naim_cosim.studies.soak.results import Moment, RecordingUse, SoakResult, SoakRow

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLE = "False trips on the grid"
_COLUMNS = ("Detector", "Trips", "Hours", "Per hour", "Bound", "Flag up", "Peak / threshold")
_KEY = (
    "The rate has its 95 % interval, and Bound is its one-sided 95 % upper bound. Both take trips "
    "to be independent; where they come in bursts, the rate is less certain. Flag up is a share "
    "of the time."
)
_LIMITS = {
    "lost_synchronism": "lost synchronism",
    "current_limited": "reached its current limit",
    "overloaded": "was held by its overload control",
}
_TRIPS_IN_TERMINAL = 3


def soak_report(result: SoakResult) -> Report:
    table = Table(_COLUMNS, [_cells(row) for row in result.detectors], _KEY)
    joint = communication_note(row.detector for row in result.detectors)
    findings = Section("Verdict", [_verdict(result), table, *_notes(result), *joint])
    summary = [findings, *_first_trips(result, _TRIPS_IN_TERMINAL)]
    summary.append(timing_section(result.simulated_s, result.elapsed_s))
    figures = [Figure(r.detector, partial(_draw, r)) for r in result.detectors if not r.not_run]
    key = Paragraph("Red dashes mark the threshold.", quiet=True)
    page = [
        findings,
        Section("Peak of each segment", [*figures, key]),
        *_first_trips(result, None),
        repeat_section(soak_command(result)),
    ]
    return Report(
        summary=Document(_TITLE, summary, _subtitle(result)),
        document=Document(_TITLE, page, _subtitle(result)),
        data=soak_json(result),
        files=soak_files(result),
    )


def _verdict(result: SoakResult) -> Verdict:
    ran = [row for row in result.detectors if row.false_trips]
    if not ran:
        return Verdict("No detector could be run.")
    quiet, raised = ([row for row in ran if row.met is met] for met in (True, False))
    bound = number_text(max((row.upper_bound_per_hour or 0.0 for row in quiet), default=None))
    proof = f"With no trip in this time, the rate is under {bound} an hour (95 % confidence)."
    if not raised:
        return Verdict("No detector tripped.", proof, Tone.GOOD)
    others = f"{listed([row.detector for row in quiet])} did not. {proof}" if quiet else ""
    names = listed([row.detector for row in raised])
    return Verdict(f"{names} raised a flag with no island.", others, Tone.BAD)


def _subtitle(result: SoakResult) -> str:
    return subtitle(*setting_parts(result.scenario, result.engine), f"seed {result.seed}")


def _cells(row: SoakRow) -> list[str | Cell]:
    if (rate := row.false_trips) is None:
        return [row.detector, "not run", *[MISSING] * (len(_COLUMNS) - 2)]
    low, high = map(number_text, rate.interval)
    return [
        row.detector,
        Cell(str(rate.count), Tone.of(row.met)),
        number_text(rate.hours, digits=4),
        f"{number_text(rate.value)} ({low}–{high})",
        number_text(row.upper_bound_per_hour),
        number_text(100 * (row.flag_share or 0.0), "%"),
        peak_text(row.peak_statistic, row.threshold),
    ]


def _notes(result: SoakResult) -> list[Block]:
    notes = detector_notes({row.detector: row.not_run for row in result.detectors}, "not run")
    notes += [Paragraph(_use_text(result.recording))] if result.recording else []
    for name, limit in result.limits.items():
        if limit.first_segment:
            headline = f"The inverter {_LIMITS[name]} in {limit.segments} of {result.segments}"
            first = _when(limit.first_segment)
            reason = f"That is outside its linear region. The first such segment starts at {first}."
            notes.append(Verdict(f"{headline} segments.", reason))
    return notes


def _use_text(use: RecordingUse) -> str:
    text = (
        f"The recording holds {number_text(use.hours, 'h', 4)}. Unbroken stretches used: "
        f"{use.stretches_used} of {use.stretches}. Too short to use: {use.stretches_too_short} "
        f"({number_text(use.too_short_s, 's')})."
    )
    if use.no_operating_point_s:
        left_out = number_text(use.no_operating_point_s, "s")
        text += f" Left out, as the plant had no operating point to start from: {left_out}."
    return text


def _first_trips(result: SoakResult, most: int | None) -> list[Section]:
    lines: list[Block] = [
        Paragraph(f"{row.detector}: {'; '.join(map(_when, row.first_trips[:most]))}.")
        for row in result.detectors
        if row.first_trips
    ]
    return [Section("The first trips", lines)] if lines else []


def _when(moment: Moment) -> str:
    return f"{moment.time_s:.2f} s" + ("" if moment.stretch is None else f" in '{moment.stretch}'")


def _draw(row: SoakRow, axes: "Axes") -> None:
    hours = np.repeat(np.r_[0.0, row.segment_ends_h], 2)[1:-1]
    look = style.detector_colour(row.detector), "-"
    style.trace(axes, hours, np.repeat(row.segment_peaks, 2), look)
    draw_threshold(axes, row.threshold)
    style.label_axes(axes, "time watched (h)", statistic_axis(row.detector, row.statistic_label))
