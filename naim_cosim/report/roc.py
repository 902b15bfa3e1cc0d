"""The report of `naim roc`: its tables, its curves against false trips, and its files."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from naim_cosim.files import safe_name
from naim_cosim.report import brief
from naim_cosim.report.controller import controller_notes, controller_sections
from naim_cosim.report.document import Block, Cell, Figure, Paragraph, Section, Table, Verdict
from naim_cosim.report.formats import (
    MISSING,
    counted,
    csv_text,
    listed,
    number_text,
    rate_text,
    share_text,
    signed_text,
    with_not_run,
)
from naim_cosim.report.parts import (
    action_note,
    caveat_notes,
    communication_note,
    detector_notes,
    not_run_notes,
    plant_subtitle,
    repeat_section,
    share_cell,
    timing_section,
)
from naim_cosim.report.publish import (
    SCENARIO_FILE,
    Content,
    Report,
    file_header,
    island_command,
    island_header,
    job_header,
    plant_header,
    runs_file,
)
from naim_cosim.report.setup import plant_study_sections, split_unit
from naim_cosim.report.style import INK, PALE, detector_colour, label_axes, legend
from naim_cosim.scenario.files import to_toml
from naim_cosim.studies.rates import HourlyRate, Share
from naim_cosim.studies.roc.curves import OperatingPoint
from naim_cosim.studies.roc.results import RocDetector, RocResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Points = Mapping[str, OperatingPoint | None]  # by detector
_TITLE = "Detection against false trips"
_HEADINGS = ("Detector", "Threshold", "Islands found", "Ambient trips", "Events tripped")
_FIGURE_KEY = (
    "Each detector's curve is bold, and the others are pale behind it. The circle is its shipped "
    "setting, with 95 % intervals. Both seeds are pooled. The axis is linear up to 1 and "
    "logarithmic beyond. A curve ends where lowering the threshold finds no more islands."
)
_NO_FLAG_ACTS = (
    "the curves and the thresholds set for a budget come from runs in which no flag acts; only "
    "the islands found “as shipped” are run with the action"
)
_ACTIONS = {"trip": f"{_NO_FLAG_ACTS}, and must also clear in time", "island": _NO_FLAG_ACTS}
_PROBES = (
    "all along its curve it probes as it does at its own threshold, so a probe that depends on "
    "the threshold or the flag is right only there"
)
_SETTINGS = ("at_both_budgets", "at_ambient_budget", "shipped")
_EVENTS = "events"
_CSV_COLUMNS = (
    *("detector", "setting", "threshold", "islands_found", "islands"),
    *("ambient_trips", "ambient_hours", "events_tripped", "events"),
)


def roc_report(result: RocResult) -> Report:
    """Return the summary, the page and the files of a result."""
    simulated = [(result.scenario, result.engine)]
    verdict = Section("Verdict", [*_verdict_blocks(result), *controller_notes(simulated)])
    budgeted, *others = _table_sections(result)
    sections = [verdict, budgeted, *others]
    setup = plant_study_sections(result, "as listed above")
    curves = [f for one in result.detectors for f in curve_figures(one, result.detectors)]
    seeds = f"seeds {result.seed} and {result.seed + 1}"
    return Report.titled(
        _TITLE,
        plant_subtitle(result.scenario, result.engine, seeds),
        brief=_brief(result),
        summary=[*sections, timing_section(result.simulated_s, result.elapsed_s)],
        page=[
            Section("Verdict", [*verdict.blocks, budgeted, *setup]),
            *others,
            Section("Curves", [Paragraph(_FIGURE_KEY, quiet=True), *curves]),
            *controller_sections(simulated),
            repeat_section(_command(result)),
        ],
        data=_json(result),
        files=_files(result),
    )


def _brief(result: RocResult) -> list[Block]:
    rows = [[cell.text for cell in row] for row in _table(result, "at_both_budgets").cells]
    key = f"{_table_sections(result)[0].title}. --verbose gives each count's interval, "
    key += "and the shipped thresholds."
    notes = [*controller_notes([(result.scenario, result.engine)]), *not_run_notes(result.not_run)]
    return [
        _verdict(_points(result, "at_both_budgets")),
        Table(_HEADINGS, rows, key),
        *brief.cautions(caveat_notes(result.detectors), notes),
    ]


def _points(result: RocResult, setting: str) -> _Points:
    """Return the detectors at one setting, those that find most first."""
    points = [(one.detector, getattr(one, setting)) for one in result.detectors]
    return dict(sorted(points, key=lambda item: -item[1].islands_found.count if item[1] else 1))


def _verdict_blocks(result: RocResult) -> list[Block]:
    imbalances = ", ".join(signed_text(100 * p_pu, "g") for p_pu in result.imbalances_pu)
    method = (
        f"The islands have ΔP of {imbalances} % and no ΔQ, and must be found within "
        f"{result.limit_s:g} s. The events come from "
        f"{counted(len(result.event_names), 'scenario')}. With each count is its 95 % interval."
    )
    verdict = _verdict(_points(result, "at_both_budgets"))
    joint = communication_note(one.detector for one in result.detectors)
    notes = [*action_note(result.scenario, _ACTIONS), *_probe_notes(result)]
    notes += not_run_notes(result.not_run)
    return [verdict, *caveat_notes(result.detectors), Paragraph(method, quiet=True), *notes, *joint]


def _probe_notes(result: RocResult) -> list[Block]:
    """No flag acts in the last runs, of ambient, so only a probe has its own simulation there."""
    probing = [name for part in result.records.parts[-1:] for name in part.outcomes.own_plants]
    return detector_notes(dict.fromkeys(probing, _PROBES))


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
    hourly = f"{result.per_hour:g} false trip{'' if result.per_hour == 1 else 's'} an hour"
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
        Section(title, [_table(result, setting, caption)])
        for setting, (title, caption) in zip(_SETTINGS, texts, strict=True)
    ]


def _table(result: RocResult, setting: str, caption: str = "") -> Table:
    rows: list[list[str | Cell]] = [
        [name, "none will do", MISSING, MISSING, MISSING]
        if point is None
        else [
            name,
            _threshold_cell(point.threshold, result[name].statistic_label),
            share_cell(point.islands_found),
            _rate_cell(point.ambient_trips),
            share_cell(point.events_tripped),
        ]
        for name, point in _points(result, setting).items()
    ]
    return Table(_HEADINGS, rows, caption, tight=True)


def _threshold_cell(threshold: float, statistic_label: str) -> Cell:
    """Return the threshold with its unit, over the name of what it is a threshold on."""
    name, unit = split_unit(statistic_label)
    return Cell(number_text(threshold, unit).replace(" °", "°"), detail=f"on {name}")


def _rate_cell(rate: HourlyRate) -> Cell:
    low, high = map(number_text, rate.interval)
    return Cell(f"{rate.count} in {number_text(rate.hours, 'h')}", detail=f"{low}–{high} /h")


@dataclass(frozen=True)
class _FalseTrips:
    """An axis that is linear up to 1, so that it has a place for zero."""

    label: str
    of: Callable[[OperatingPoint], HourlyRate | Share]
    factor: float
    ticks: tuple[float, ...]


_AXES = {
    "against ambient trips": _FalseTrips(
        "false trips (1/h)", lambda point: point.ambient_trips, 1, (0, 1, 10, 100, 1000)
    ),
    "against grid events": _FalseTrips(
        "events that trip it (%)", lambda point: point.events_tripped, 100, (0, 1, 10, 100)
    ),
}


def curve_figures(own: RocDetector, everyone: Sequence[RocDetector]) -> list[Figure]:
    return [
        Figure(f"{own.detector} {title}", partial(_draw, own, everyone, axis))
        for title, axis in _AXES.items()
    ]


def _draw(
    own: RocDetector, everyone: Sequence[RocDetector], axis: _FalseTrips, axes: "Axes"
) -> None:
    for other in everyone:
        axes.plot(*_line(_rising_part(other), axis), color=PALE, linewidth=0.8)
    colour, points = detector_colour(own.detector), _rising_part(own)
    axes.plot(*_line(points, axis), color=colour, linewidth=2, label="as the threshold varies")
    (x,), (y,) = _line([own.shipped], axis)
    low, high = axis.of(own.shipped).interval
    axes.hlines(y, axis.factor * low, axis.factor * high, INK, linewidth=0.8, zorder=3)
    low, high = own.shipped.islands_found.interval
    axes.vlines(x, 100 * low, 100 * high, INK, linewidth=0.8, zorder=3)
    axes.plot(x, y, "o", color=INK, markerfacecolor="white", label="shipped", zorder=4)
    axes.set_xscale("symlog", linthresh=1, linscale=0.6)
    axes.set_xticks(axis.ticks, [f"{tick:g}" for tick in axis.ticks])
    axes.set(xlim=(-0.15, 1.3 * max(axis.ticks[-1], x)), ylim=(-5, 105))
    axes.minorticks_off()
    axes.set_yticks([0, 25, 50, 75, 100])
    label_axes(axes, axis.label, "islands found (%)")
    legend(axes)


def _rising_part(one: RocDetector) -> list[OperatingPoint]:
    """Leave out the low thresholds at which trips before the opening only spoil more islands."""
    points = one.curve.points()
    best = max(points, key=lambda point: point.islands_found.count)
    return [p for p in points if p.threshold >= min(best.threshold, one.shipped.threshold)]


def _line(points: Sequence[OperatingPoint], axis: _FalseTrips) -> tuple[list[float], list[float]]:
    false_trips = [axis.factor * axis.of(point).value for point in points]
    return false_trips, [100 * point.islands_found.value for point in points]


def _files(result: RocResult) -> dict[str, Content]:
    events = enumerate(result.events, 1)  # numbered, so that the folder keeps their order
    return {
        "results.csv": lambda: [csv_text(_CSV_COLUMNS, _csv_rows(result))],
        **runs_file(result),
        SCENARIO_FILE: to_toml(result.scenario),
        **{f"{_EVENTS}/{k:04d}-{safe_name(one.name)}.toml": to_toml(one) for k, one in events},
    }


def _command(result: RocResult) -> str:
    options = {
        "imbalances_pu": result.imbalances_pu,
        "events": _EVENTS,
        "hours": result.hours,
        "false_trips_per_hour": result.per_hour,
        "false_trips_per_event": result.per_event,
    }
    return island_command("roc", options, result)


def _settings(one: RocDetector) -> dict[str, OperatingPoint | None]:
    return {name: getattr(one, name) for name in _SETTINGS}


def _csv_rows(result: RocResult) -> Iterator[tuple[object, ...]]:
    for one in result.detectors:
        named = [*_settings(one).items(), *(("curve", point) for point in one.curve.points())]
        for setting, point in named:
            if point is None:
                continue
            found, ambient, events = point.islands_found, point.ambient_trips, point.events_tripped
            counts = found.count, found.total, ambient.count, ambient.hours
            yield one.detector, setting, point.threshold, *counts, events.count, events.total


def _json(result: RocResult) -> dict[str, Any]:
    return {
        **file_header(),
        "seed": result.seed,
        "scoring_seed": result.seed + 1,
        **job_header(result, _command(result)),
        **plant_header(result),
        **island_header(result),
        "imbalances_pu": result.imbalances_pu,
        "events": result.event_names,
        "budget": {"per_hour": result.per_hour, "per_event": result.per_event},
        "results": with_not_run([_detector_json(one) for one in result.detectors], result.not_run),
    }


def _detector_json(one: RocDetector) -> dict[str, Any]:
    return {
        "detector": one.detector,
        "statistic_label": one.statistic_label,
        **{name: point and vars(point) for name, point in _settings(one).items()},
        "curve": _curve_json(one.curve.points()),
        "caveats": one.caveats,
    }


def _curve_json(points: list[OperatingPoint]) -> dict[str, Any]:
    """Counts alone: their totals are those of the shipped setting."""
    names = ("islands_found", "ambient_trips", "events_tripped")
    counts = {name: [getattr(point, name).count for point in points] for name in names}
    return {"threshold": [point.threshold for point in points], **counts}
