"""The report of `naim soak`: its table of false trips, its figures and its files."""

from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from naim_cosim.files import safe_name
from naim_cosim.report import brief, style
from naim_cosim.report.controller import controller_notes, controller_sections
from naim_cosim.report.document import Block, Cell, Figure, Paragraph, Section, Table, Tone, Verdict
from naim_cosim.report.formats import MISSING, listed, number_text, ranged_text, records_csv
from naim_cosim.report.parts import (
    action_note,
    ambient_name,
    caveat_notes,
    communication_note,
    filled_sections,
    not_run_notes,
    peak_text,
    plant_subtitle,
    repeat_section,
    statistics_key,
    timing_section,
)
from naim_cosim.report.publish import (
    Content,
    Report,
    command_line,
    file_header,
    job_header,
    plant_header,
    runs_file,
    shared_options,
)
from naim_cosim.report.setup import plant_study_sections
from naim_cosim.report.style import draw_threshold, statistic_axis
from naim_cosim.scenario.files import to_toml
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
_ACTIONS = dict.fromkeys(
    ("trip", "island"),
    "a detector's watch of a segment ends with its first trip, and its hours count up to there",
)
_TRIPS_IN_TERMINAL = 3


def soak_report(result: SoakResult) -> Report:
    """Return the summary, the page and the files of a result."""
    simulated = [(result.scenario, result.engine)]
    table = Table(_COLUMNS, [_cells(row) for row in result.detectors], _KEY, tight=True)
    joint = communication_note(row.detector for row in result.detectors)
    caveats = caveat_notes(result.detectors)
    notes = [*_notes(result), *joint, *controller_notes(simulated)]
    findings = Section("Verdict", [_verdict(result), *caveats, table, *notes])
    summary = [findings, *_first_trips(result, _TRIPS_IN_TERMINAL)]
    summary.append(timing_section(result.simulated_s, result.elapsed_s))
    ran = [row for row in result.detectors if not row.not_run]
    figures = [
        Figure(row.detector, partial(draw_peaks, row)) for row in ran if row.segment_peaks.any()
    ]
    key = statistics_key(
        [row.detector for row in ran if not row.segment_peaks.any()], bool(figures)
    )
    setup = plant_study_sections(result)
    others: list[Block] = [note for note in notes if isinstance(note, Verdict)]
    others += not_run_notes({row.detector: row.not_run for row in result.detectors})
    page = [
        Section("Verdict", [*findings.blocks, *setup]),
        Section("Peak of each segment", [*figures, *key]),
        *_first_trips(result, None),
        *controller_sections(simulated),
        repeat_section(_command(result)),
    ]
    return Report.titled(
        _TITLE,
        plant_subtitle(result.scenario, result.engine, f"seed {result.seed}"),
        brief=[_verdict(result), _brief_table(result), *brief.cautions(caveats, others)],
        summary=summary,
        page=page,
        data=_json(result),
        files=_files(result),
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


def _brief_table(result: SoakResult) -> Table:
    rows = [[*cells[:4], cells[-1]] for cells in map(_cells, result.detectors)]
    return Table([*_COLUMNS[:3], "Per hour (95 %)", _COLUMNS[-1]], rows)


def _cells(row: SoakRow) -> list[str | Cell]:
    rate = row.false_trips
    if rate is None:
        return [row.detector, "not run", *[MISSING] * (len(_COLUMNS) - 2)]
    return [
        row.detector,
        Cell(str(rate.count), Tone.of(row.met)),
        number_text(rate.hours, digits=4),
        ranged_text(rate.value, rate.interval),
        number_text(row.upper_bound_per_hour),
        number_text(100 * (row.flag_share or 0.0), "%"),
        peak_text(row.peak_statistic, row.threshold),
    ]


def _notes(result: SoakResult) -> list[Block]:
    notes: list[Block] = [Paragraph(_noise_text(result))]
    notes += action_note(result.scenario, _ACTIONS)
    notes += not_run_notes({row.detector: row.not_run for row in result.detectors})
    notes += [Paragraph(_use_text(result.recording))] if result.recording else []
    for name, limit in result.limits.items():
        if limit.first_segment:
            headline = f"The inverter {_LIMITS[name]} in {limit.segments} of {result.segments}"
            first = _when(limit.first_segment)
            reason = f"That is outside its linear region. The first such segment starts at {first}."
            notes.append(Verdict(f"{headline} segments.", reason))
    return notes


def _noise_text(result: SoakResult) -> str:
    """Say which noise the rates hold for, since `naim design` predicts them for another."""
    ambient = result.scenario.ambient
    model = f"the OU model's noise, σ = {ambient.sigma_pu:g} pu/√s"
    if result.engine == "ou" and ambient.model != "none":
        return f"These rates hold for {model}, which naim design assumes too."
    if ambient.model == "ou":
        text = f"These rates hold for the plant on its grid, driven by {model}."
    else:
        text = f"These rates hold for the ambient {ambient_name(result.scenario)}."
    if any(row.detector == "naim" and not row.not_run for row in result.detectors):
        text += " naim design assumes the OU model and its noise in place of the plant, as"
        text += " --engine ou does, and may predict far more trips of naim."
    return text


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
    return filled_sections({"The first trips": lines})


def _when(moment: Moment) -> str:
    return f"{moment.time_s:.2f} s" + ("" if moment.stretch is None else f" in '{moment.stretch}'")


def draw_peaks(row: SoakRow, axes: "Axes") -> None:
    hours = np.repeat(np.r_[0.0, row.segment_ends_h], 2)[1:-1]
    line = style.detector_colour(row.detector), "-"
    style.trace(axes, hours, np.repeat(row.segment_peaks, 2), line)
    draw_threshold(axes, row.threshold)
    style.label_axes(axes, "time watched (h)", statistic_axis(row.detector, row.statistic_label))


def _command(result: SoakResult) -> str:
    """Return the shell line that gives the same results when run in the results folder."""
    own = {
        "engine": result.engine,
        "hours": result.hours_asked,
        "overlap_s": result.overlap_s,
        "seed": result.seed,
    }
    return command_line("soak", [_scenario_file(result)], own | shared_options(result))


def _json(result: SoakResult) -> dict[str, Any]:
    return {
        **file_header(),
        **plant_header(result),
        **job_header(result, _command(result)),
        "segments": result.segments,
        "overlap_s": result.overlap_s,
        "all_met": result.all_met,
        "results": [
            _row(row) | {"first_trips": [asdict(trip) for trip in row.first_trips]}
            for row in result.detectors
        ],
        "recording": asdict(result.recording) if result.recording else None,
        "plant": {name: asdict(limit) for name, limit in result.limits.items()},
    }


def _files(result: SoakResult) -> dict[str, Content]:
    return {
        "results.csv": records_csv(map(_row, result.detectors)),
        **runs_file(result),
        _scenario_file(result): to_toml(result.scenario),
    }


def _scenario_file(result: SoakResult) -> str:
    return f"{safe_name(result.scenario.name)}.toml"


def _row(row: SoakRow) -> dict[str, Any]:
    rate = row.false_trips
    return {
        "detector": row.detector,
        "false_trips": rate and rate.count,
        "hours": rate and rate.hours,
        "trips_per_hour": rate and rate.value,
        "trips_per_hour_interval": rate and rate.interval,
        "upper_bound_per_hour": row.upper_bound_per_hour,
        "flag_share": row.flag_share,
        "peak_statistic": row.peak_statistic,
        "threshold": row.threshold,
        "statistic_label": row.statistic_label or None,
        "met": row.met,
        "not_run": row.not_run,
        "caveats": row.caveats,
    }
