"""The report of `naim replay`: each recording's trips, its figures, and the files."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from naim_cosim.report import brief, style
from naim_cosim.report.document import Block, Figure, Paragraph, Section, Table, Tone, Verdict
from naim_cosim.report.formats import MISSING, counted, jsonable, listed, number_text, records_csv
from naim_cosim.report.parts import (
    caveat_notes_by_place,
    filled_sections,
    not_run_notes,
    peak_text,
    repeat_section,
    statistics_key,
    subtitle,
)
from naim_cosim.report.publish import Report, command_line, file_header
from naim_cosim.report.setup import settings_sections
from naim_cosim.report.style import draw_threshold, mark_trips, statistic_axis
from naim_cosim.studies.replay.results import Curve, ReplayedFile, ReplayResult, ReplayRow

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLE = "Detectors on recordings"
_COLUMNS = ("Detector", "Trips", "At (s)", "Watched", "Peak / threshold")
_FILES_WITH_FIGURES, _TIMES_SHOWN, _VERDICT_LINES = 8, 3, 16
_IN_THE_REPORT = "The report says how each file was read, and why a detector was not run."
_KEY = " ▼ is a trip. A break in a curve is a gap."
_TIMES_IN_A_CELL = 1000  # a spreadsheet's cell holds 32,767 characters


def replay_report(result: ReplayResult) -> Report:
    """Return the summary, the page and the files of a result."""
    named = list(zip(_short_names(result.recordings), result.recordings, strict=True))
    verdicts: list[Block] = [_verdict(name, file) for name, file in named]
    caveats = caveat_notes_by_place([(name, file.detectors) for name, file in named])
    tables = _findings(result.recordings[0]) if len(named) == 1 else []
    screen = [*brief.within(_trips_first(verdicts, result), _VERDICT_LINES, "files"), *tables]
    screen += brief.cautions(caveats)
    verdicts += caveats
    refused = f", and {len(result.refused)} refused" if result.refused else ""
    return Report.titled(
        _TITLE,
        subtitle(counted(len(named), "file") + refused),
        brief=screen,
        summary=[Section("Verdict", verdicts), *_summary(named)],
        page=_page(result, named, verdicts),
        data=_json(result),
        files={"results.csv": _csv(result)},
    )


def _trips_first(verdicts: Sequence[Block], result: ReplayResult) -> list[Block]:
    """Of many files, the screen must show those that tripped."""
    quiet = [not any(row.trip_times_s for row in file.detectors) for file in result.recordings]
    return [verdicts[index] for index in sorted(range(len(quiet)), key=quiet.__getitem__)]


def _short_names(files: Sequence[ReplayedFile]) -> list[str]:
    """Name each file by as little of its path as tells it from the others."""
    paths = [PurePath(file.file).parts for file in files]
    ends = Counter(path[-depth:] for path in set(paths) for depth in range(1, len(path) + 1))
    unique = (next((p[-d:] for d in range(1, len(p)) if ends[p[-d:]] == 1), p) for p in paths)
    return [str(PurePath(*parts)) for parts in unique]


def _ran(file: ReplayedFile) -> list[ReplayRow]:
    return [row for row in file.detectors if row.trip_times_s is not None]


def _verdict(name: str, file: ReplayedFile) -> Verdict:
    """No tone, since nothing says whether the recording holds an island."""
    ran = _ran(file)
    if not ran:
        hints = (f"{x.detector} {x.not_run}." for x in file.detectors if "--" in (x.not_run or ""))
        return Verdict(
            f"{name}: no detector could be run.", " ".join([*file.caveats, next(hints, "")]).strip()
        )
    firsts = sorted((row.trip_times_s[0], row.detector) for row in ran if row.trip_times_s)
    quiet = [row.detector for row in ran if not row.trip_times_s]
    not_run = [row.detector for row in file.detectors if row.trip_times_s is None]
    groups = {"No trip" if firsts else "Run": quiet, "Not run": not_run}
    reason = " ".join(f"{what}: {', '.join(names)}." for what, names in groups.items() if names)
    if not firsts:
        return Verdict(f"{name}: no trip.", reason)
    trips = listed([f"{detector} at {time_s:.3f} s" for time_s, detector in firsts])
    return Verdict(f"{name} trips {trips}.", reason)


def _summary(named: Sequence[tuple[str, ReplayedFile]]) -> list[Section]:
    """With several files, the notes are kept only where they say why nothing could be run."""
    sections, brief = [], False
    for name, file in named:
        in_full = len(named) == 1 or not _ran(file)
        notes = [*_not_run(file), *_notes(file)] if in_full else []
        sections.append(Section(name, [*_findings(file), *notes]))
        brief |= not in_full
    if brief:
        sections.append(Section("", [Paragraph(_IN_THE_REPORT, quiet=True)]))
    return sections


def _page(
    result: ReplayResult, named: Sequence[tuple[str, ReplayedFile]], verdicts: list[Block]
) -> list[Section]:
    refusals = [Verdict("Refused.", each.reason, Tone.BAD) for each in result.refused]
    ran = {row.detector for file in result.recordings for row in _ran(file)}
    setups = [setup for setup in result.detector_setups if setup.detector in ran]
    ranked = sorted(result.recordings, key=lambda x: -sum(bool(r.trip_times_s) for r in _ran(x)))
    drawn = {each.file for each in ranked[:_FILES_WITH_FIGURES]}
    return [
        Section("Verdict", [*verdicts, *refusals, *settings_sections(setups)]),
        *(_section(name, file, file.file in drawn) for name, file in named),
        repeat_section(_command(result), "where the job was started"),
    ]


def _section(name: str, file: ReplayedFile, with_figures: bool) -> Section:
    parts = {
        "Detectors that were not run": _not_run(file),
        "How it was read": [Paragraph(f"From {file.file}.", quiet=True), *_notes(file)],
    }
    figures = _file_figures(file) if with_figures else []
    return Section(
        name, [*_findings(file), *figures, *filled_sections(parts, folded=bool(figures))]
    )


def _findings(file: ReplayedFile) -> list[Block]:
    text = f"A {file.kind} of {number_text(file.duration_s, 's', 5)}"
    if file.span_s[1] - file.span_s[0] < file.duration_s - 1e-6:
        text += ", watched from {:g} to {:g} s".format(*file.span_s)
    if file.stretches > 1:
        text += f" in {file.stretches:,} stretches"
    if file.f_median_hz is not None:
        text += f"; nominal {file.f_nominal_hz:g} Hz, median {file.f_median_hz:.3f} Hz"
    rows = [_cells(row) for row in _ran(file)]
    tables = [Table(_COLUMNS, rows, tight=True)] if rows else []
    return [Paragraph(f"{text}."), *tables]


def _not_run(file: ReplayedFile) -> list[Block]:
    return not_run_notes({row.detector: row.not_run for row in file.detectors})


def _notes(file: ReplayedFile) -> list[Block]:
    return [Paragraph(note, quiet=True) for note in file.notes]


def _cells(row: ReplayRow) -> list[str]:
    times_s = row.trip_times_s or ()
    first = ", ".join(f"{time_s:.3f}" for time_s in times_s[:_TIMES_SHOWN])
    return [
        row.detector,
        str(len(times_s)),
        f"{first}, …" if len(times_s) > _TIMES_SHOWN else first or MISSING,
        number_text(row.watched_s, "s"),
        peak_text(row.peak_statistic, row.threshold),
    ]


def _file_figures(file: ReplayedFile) -> list[Block]:
    signals = [
        Figure(title, partial(draw_curve, file, file.curves[name], y_label, style.INK))
        for name, (title, y_label) in style.SIGNALS.items()
        if name in file.curves
    ]
    still = [r.detector for r in file.detectors if r.curve and not np.nan_to_num(r.curve[1]).any()]
    statistics = [
        Figure(row.detector, partial(draw_statistic, file, row, row.curve))
        for row in file.detectors
        if row.curve and row.detector not in still
    ]
    of_naim = " The curve of naim is D." if any(each.title == "naim" for each in statistics) else ""
    key = statistics_key(still, bool(statistics), _KEY + of_naim)
    return [*signals, *statistics, *key]


def draw_curve(file: ReplayedFile, curve: Curve, y_label: str, colour: str, axes: "Axes") -> None:
    axes.plot(*curve, color=colour, linewidth=0.9)
    axes.set_xlim(*file.span_s)
    style.widen_if_flat(axes)
    style.label_axes(axes, "time (s)", y_label)


def draw_statistic(file: ReplayedFile, row: ReplayRow, curve: Curve, axes: "Axes") -> None:
    y_label = statistic_axis(row.detector, row.statistic_label or "")
    draw_curve(file, curve, y_label, style.detector_colour(row.detector), axes)
    draw_threshold(axes, row.threshold or 0.0)
    mark_trips(axes, row.trip_times_s or ())


def _command(result: ReplayResult) -> str:
    """Return the shell line that gives the same results where the job was started."""
    options: dict[str, object] = {"detectors": result.detector_specs}
    for name, value in result.choices.given.items():
        options[name] = tuple(value) if isinstance(value, list) else value
    options["unit"] = ["=".join(pair) for pair in result.choices.unit]
    options["set"] = [
        f"{key}={'default' if value is None else json.dumps(jsonable(value))}"
        for key, value in result.overrides.items()
    ]
    return command_line("replay", result.files, options)


def _json(result: ReplayResult) -> dict[str, Any]:
    return {
        **file_header(),
        "command": _command(result),
        "recordings": [_recording(each) for each in result.recordings],
        "refused": [asdict(each) for each in result.refused],
        "results": _rows(result),
    }


def _csv(result: ReplayResult) -> str:
    rows = _rows(result)
    for row in rows:
        times_s = row["trip_times_s"] or ()
        row["trip_times_s"] = " ".join(map(repr, times_s[:_TIMES_IN_A_CELL]))
        row["labels"] = " ".join(filter(None, (row["labels"] or ())[:_TIMES_IN_A_CELL]))
    return records_csv(rows)


def _recording(replayed: ReplayedFile) -> dict[str, Any]:
    return {key: x for key, x in vars(replayed).items() if key not in ("curves", "detectors")}


def _rows(result: ReplayResult) -> list[dict[str, Any]]:
    return [_row(each.file, row) for each in result.recordings for row in each.detectors]


def _row(file: str, row: ReplayRow) -> dict[str, Any]:
    return {
        "file": file,
        "detector": row.detector,
        "trips": None if row.trip_times_s is None else len(row.trip_times_s),
        "trip_times_s": row.trip_times_s,
        "labels": row.labels,
        "watched_s": row.watched_s,
        "peak_statistic": row.peak_statistic,
        "threshold": row.threshold,
        "statistic_label": row.statistic_label,
        "not_run": row.not_run,
        "caveat": row.caveat,
        "caveats": row.caveats,
    }
