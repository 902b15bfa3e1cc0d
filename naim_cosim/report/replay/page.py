"""The report of `naim replay`."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from naim_cosim.report import style
from naim_cosim.report.document import (
    Block,
    Code,
    Document,
    Figure,
    Paragraph,
    Section,
    Table,
    Tone,
    Verdict,
)
from naim_cosim.report.formats import MISSING, number_text
from naim_cosim.report.publish import Report
from naim_cosim.report.replay.data import replay_command, replay_csv, replay_json
from naim_cosim.resources import version
from naim_cosim.studies.replay.results import Curve, ReplayedFile, ReplayResult, ReplayRow

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLE = "Detectors on recordings"
_COLUMNS = ("Detector", "Trips", "At (s)", "Watched", "Peak / threshold")
_SIGNALS = {
    "f_hz": ("Frequency", "Hz"),
    "v_pu": ("Voltage", "pu"),
    "p_pu": ("Active power", "pu"),
    "q_pu": ("Reactive power", "pu"),
}
_FILES_WITH_FIGURES, _TIMES_SHOWN, _MARKS_SHOWN = 8, 3, 300
_LINEAR_UP_TO = 30  # times the threshold
_KEY = "Red dashes mark the threshold, and red triangles the trips. A break in a curve is a gap."


def replay_report(result: ReplayResult) -> Report:
    subtitle = f"{len(result.recordings)} of {len(result.files)} files · v{version()}"
    refusals: list[Block] = [Verdict("Refused.", x.reason, Tone.BAD) for x in result.refused]
    refused = [Section("Files that could not be used", refusals)] if refusals else []
    summary = [Section(x.file, [*_findings(x), *_notes(x)]) for x in result.recordings]
    by_trips = sorted(
        result.recordings, key=lambda x: -sum(bool(r.trip_times_s) for r in x.detectors)
    )
    drawn = {each.file for each in by_trips[:_FILES_WITH_FIGURES]}
    page = [_section(each, each.file in drawn) for each in result.recordings]
    repeat = Section("To repeat", [Code(replay_command(result))])
    return Report(
        summary=Document(_TITLE, summary, subtitle),
        document=Document(_TITLE, [*refused, *page, repeat], subtitle),
        data=replay_json(result),
        files={"results.csv": replay_csv(result)},
    )


def _section(file: ReplayedFile, with_figures: bool) -> Section:
    figures = [Section("Signals and statistics", _figures(file))] if with_figures else []
    return Section(
        file.file, [*_findings(file), *figures, Section("How it was read", _notes(file))]
    )


def _findings(file: ReplayedFile) -> list[Block]:
    text = f"A {file.kind} of {number_text(file.duration_s, 's', 5)}"
    text += f" in {file.stretches:,} stretches" * (file.stretches > 1)
    if file.f_median_hz is not None:
        text += f"; nominal {file.f_nominal_hz:g} Hz, median {file.f_median_hz:.3f} Hz"
    remarks: dict[str, list[str]] = {}
    for row in file.detectors:
        if remark := (row.not_run and f" not run: {row.not_run}") or (
            row.caveat and f": {row.caveat}"
        ):
            remarks.setdefault(remark, []).append(row.detector)
    return [
        Paragraph(f"{text}."),
        Table(_COLUMNS, [_cells(row) for row in file.detectors]),
        *(Paragraph(f"{', '.join(names)}{remark}.") for remark, names in remarks.items()),
    ]


def _notes(file: ReplayedFile) -> list[Block]:
    return [Paragraph(note, quiet=True) for note in file.notes]


def _cells(row: ReplayRow) -> list[str]:
    if (times_s := row.trip_times_s) is None:
        return [row.detector, "not run", MISSING, MISSING, MISSING]
    first = ", ".join(f"{time_s:.3f}" for time_s in times_s[:_TIMES_SHOWN])
    return [
        row.detector,
        str(len(times_s)),
        (first or MISSING) + ", …" * (len(times_s) > _TIMES_SHOWN),
        number_text(row.watched_s, "s"),
        f"{number_text(row.peak_statistic)} / {number_text(row.threshold)}",
    ]


def _figures(file: ReplayedFile) -> list[Block]:
    signals = [
        Figure(_SIGNALS[name][0], partial(_draw, file, curve, _SIGNALS[name][1], style.INK))
        for name, curve in file.curves.items()
    ]
    statistics = [
        Figure(row.detector, partial(_draw_statistic, file, row, row.curve))
        for row in file.detectors
        if row.curve
    ]
    return [*signals, *statistics, Paragraph(_KEY, quiet=True)]


def _draw(file: ReplayedFile, curve: Curve, y_label: str, colour: str, axes: "Axes") -> None:
    axes.plot(*curve, color=colour, linewidth=0.9)
    axes.set_xlim(0, file.duration_s)
    style.label_axes(axes, "time (s)", y_label)


def _draw_statistic(file: ReplayedFile, row: ReplayRow, curve: Curve, axes: "Axes") -> None:
    threshold, marks_s = row.threshold or 0.0, (row.trip_times_s or ())[:_MARKS_SHOWN]
    _draw(file, curve, row.statistic_label or "", style.detector_colour(row.detector), axes)
    axes.axhline(threshold, color=style.ALARM, linestyle="--", linewidth=0.9)
    axes.plot(marks_s, np.full(len(marks_s), threshold), "v", color=style.ALARM, markersize=4)
    peak = max(row.peak_statistic or 0.0, threshold)
    if 0 < _LINEAR_UP_TO * threshold < peak:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
        axes.set_ylim(threshold / 30, 2 * peak)
    elif peak > 0:
        axes.set_ylim(min(float(np.nanmin(curve[1])), 0.0) - 0.04 * peak, 1.08 * peak)
