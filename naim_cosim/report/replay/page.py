"""The report of `naim replay`."""

from collections import Counter
from collections.abc import Sequence
from pathlib import PurePath

from naim_cosim.report.document import (
    Block,
    Document,
    Paragraph,
    Section,
    Table,
    Tone,
    Verdict,
)
from naim_cosim.report.formats import MISSING, counted, listed, number_text
from naim_cosim.report.parts import detector_notes, peak_text, repeat_section, subtitle
from naim_cosim.report.publish import Report
from naim_cosim.report.replay.data import replay_command, replay_csv, replay_json
from naim_cosim.report.replay.figures import file_figures
from naim_cosim.studies.replay.results import ReplayedFile, ReplayResult, ReplayRow

_TITLE = "Detectors on recordings"
_COLUMNS = ("Detector", "Trips", "At (s)", "Watched", "Peak / threshold")
_FILES_WITH_FIGURES, _TIMES_SHOWN = 8, 3
_IN_THE_REPORT = "The report says how each file was read, and why a detector was not run."


def replay_report(result: ReplayResult) -> Report:
    named = list(zip(_short_names(result.recordings), result.recordings, strict=True))
    verdicts: list[Block] = [_verdict(name, file) for name, file in named]
    refused = f", and {len(result.refused)} refused" * bool(result.refused)
    files = subtitle(counted(len(named), "file") + refused)
    return Report(
        summary=Document(_TITLE, [Section("Verdict", verdicts), *_summary(named)], files),
        document=Document(_TITLE, _page(result, named, verdicts), files),
        data=replay_json(result),
        files={"results.csv": replay_csv(result)},
    )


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
    if not (ran := _ran(file)):
        return Verdict(f"{name}: no detector could be run.")
    firsts = sorted((row.trip_times_s[0], row.detector) for row in ran if row.trip_times_s)
    quiet = [row.detector for row in ran if not row.trip_times_s]
    unrun = [row.detector for row in file.detectors if row.trip_times_s is None]
    groups = {"No trip" if firsts else "Run": quiet, "Not run": unrun}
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
    return sections + [Section("", [Paragraph(_IN_THE_REPORT, quiet=True)])] * brief


def _page(
    result: ReplayResult, named: Sequence[tuple[str, ReplayedFile]], verdicts: list[Block]
) -> list[Section]:
    refusals = [Verdict("Refused.", each.reason, Tone.BAD) for each in result.refused]
    ranked = sorted(result.recordings, key=lambda x: -sum(bool(r.trip_times_s) for r in _ran(x)))
    drawn = {each.file for each in ranked[:_FILES_WITH_FIGURES]}
    return [
        Section("Verdict", [*verdicts, *refusals]),
        *(_section(name, file, file.file in drawn) for name, file in named),
        repeat_section(replay_command(result), "where the job was started"),
    ]


def _section(name: str, file: ReplayedFile, with_figures: bool) -> Section:
    parts = {
        "Signals and statistics": file_figures(file) if with_figures else [],
        "Detectors that were not run": _not_run(file),
        "How it was read": [Paragraph(f"From {file.file}.", quiet=True), *_notes(file)],
    }
    inner = [Section(title, blocks) for title, blocks in parts.items() if blocks]
    return Section(name, [*_findings(file), *inner])


def _findings(file: ReplayedFile) -> list[Block]:
    text = f"A {file.kind} of {number_text(file.duration_s, 's', 5)}"
    text += f" in {file.stretches:,} stretches" * (file.stretches > 1)
    if file.f_median_hz is not None:
        text += f"; nominal {file.f_nominal_hz:g} Hz, median {file.f_median_hz:.3f} Hz"
    tables = [Table(_COLUMNS, [_cells(row) for row in ran])] if (ran := _ran(file)) else []
    caveats = detector_notes({row.detector: row.caveat for row in file.detectors})
    return [Paragraph(f"{text}."), *tables, *caveats]


def _not_run(file: ReplayedFile) -> list[Block]:
    return detector_notes({row.detector: row.not_run for row in file.detectors}, "not run")


def _notes(file: ReplayedFile) -> list[Block]:
    return [Paragraph(note, quiet=True) for note in file.notes]


def _cells(row: ReplayRow) -> list[str]:
    times_s = row.trip_times_s or ()
    first = ", ".join(f"{time_s:.3f}" for time_s in times_s[:_TIMES_SHOWN])
    return [
        row.detector,
        str(len(times_s)),
        (first or MISSING) + ", …" * (len(times_s) > _TIMES_SHOWN),
        number_text(row.watched_s, "s"),
        peak_text(row.peak_statistic, row.threshold),
    ]
