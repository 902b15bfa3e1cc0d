"""Draw one of a report's panels on a user's axes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePath

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import ScalarFormatter

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError, suggestion
from naim_cosim.report import ndz, replay, roc, simulate, soak, style
from naim_cosim.report.document import Block, Figure, Section, Stack, printable
from naim_cosim.report.output import report_of
from naim_cosim.report.run import delays, timeline
from naim_cosim.studies.ndz.results import NdzResult
from naim_cosim.studies.readable import Row, Rows
from naim_cosim.studies.replay.results import ReplayedFile, ReplayResult
from naim_cosim.studies.result import Result
from naim_cosim.studies.roc.results import RocResult
from naim_cosim.studies.run.results import RunResult, ScenarioResult
from naim_cosim.studies.simulate.results import SimulationResult
from naim_cosim.studies.soak.results import SoakResult

_Figures = dict[str, Figure]  # by the name that `plot` takes; the first is the default

_TIMES = {"delay_s": "delay", "clearing_s": "clearing time"}


def plot(result: Result, what: str | None, axes: Axes | None, detector: str | None) -> Axes:
    """Draw the figure of this name, or the result's first. Without axes, open a pyplot figure."""
    if axes is not None and not isinstance(axes, Axes):
        raise InputError(f"ax = {axes!r:.60}: it must be one matplotlib Axes.")
    figures, kind = _figures(result, detector), type(result).__name__
    if not figures:
        raise InputError(f"this {kind} has no figure.")
    name = next(iter(figures)) if what is None else what
    if not isinstance(name, str) or name not in figures:
        raise InputError(
            f"this {kind} has no figure {name!r:.60}. {suggestion(str(name), figures)}"
        )
    if axes is None:
        from matplotlib import pyplot

        _, axes = pyplot.subplots(layout="constrained")
    with matplotlib.rc_context({"text.parse_math": False, "text.usetex": False}):  # "$" stays "$"
        figures[name].draw(axes)
    for formatter in (axes.xaxis.get_major_formatter(), axes.yaxis.get_major_formatter()):
        if isinstance(formatter, ScalarFormatter):
            formatter.set_useOffset(False)  # or 50.01 Hz would read as 0.01 and +5e1
    # The panels keep their legends just above them, so the title goes higher.
    room = 18 if axes.get_legend() else None
    title = axes.set_title(printable(figures[name].title), loc="left", fontsize="medium", pad=room)
    for text in (title, axes.xaxis.label, axes.yaxis.label):  # they are older than that context
        if "$" in text.get_text():
            text.set_parse_math(False)
    return axes


def _figures(result: Result, detector: str | None) -> _Figures:
    match result:
        case RunResult():
            return _spreads(result.scenarios, detector)
        case ScenarioResult():
            return _spreads([result], detector)
        case SimulationResult():
            return _timelines(result, detector)
        case NdzResult():
            zone = _chosen(result, detector)
            found = f"{zone.detector}: found within {result.limit_s:g} s"
            delay = partial(ndz.draw_delay, zone, result.limit_s)
            return {
                "found": Figure(found, partial(ndz.draw_share, zone)),
                "delay_s": Figure(f"{zone.detector}: delay", delay),
            }
        case RocResult():
            own = _chosen(result, detector)
            curves = (replace(x, title=own.detector) for x in roc.curve_figures(own, [*result]))
            return dict(zip(("ambient", "events"), curves, strict=True))
        case SoakResult():
            row = _chosen(result, detector)
            title = f"{row.detector}: the peak in each segment"
            return {"peaks": Figure(title, partial(soak.draw_peaks, row))}
        case ReplayResult():
            return _recorded(result.recordings[0], detector)
    if detector is not None:
        raise InputError(f"the figures of a {type(result).__name__} take no detector.")
    return _by_title(report_of(result).document.sections)


def _chosen(rows: Rows[Row], detector: str | None) -> Row:
    """Return the detector's row, or the first of those that ran."""
    if detector is None:
        return next(row for row in rows if not getattr(row, "not_run", None))
    try:
        row = rows[detector]
    except KeyError as error:
        raise InputError(error.args[0]) from None
    why = getattr(row, "not_run", None)
    if why:
        raise InputError(f"{detector} was not run: it {why}.")
    return row


def _by_title(sections: Sequence[Section]) -> _Figures:
    """A title that a report has more than once gets a number, as in "Delay 2"."""
    figures: _Figures = {}
    for figure in _panels(sections):
        names = (f"{figure.title} {number}" for number in range(2, len(figures) + 2))
        figures[next(name for name in (figure.title, *names) if name not in figures)] = figure
    return figures


def _panels(blocks: Sequence[Block]) -> Iterator[Figure]:
    for block in blocks:
        match block:
            case Section():
                yield from _panels(block.blocks)
            case Stack():
                yield from block.panels
            case Figure():
                yield block


def _spreads(results: Sequence[ScenarioResult], detector: str | None) -> _Figures:
    """The scenarios that have an island are pooled. If none has, all are."""
    results = [one for one in results if one.scenario.opening_s is not None] or results
    if detector is not None and not any(detector in one and one[detector].runs for one in results):
        _chosen(results[0], detector)  # which says why
    names = list(dict.fromkeys(one.scenario.name for one in results))
    subject = names[0] if len(names) == 1 else f"{len(names)} scenarios together"
    cleared = any(row.clearing_s is not None for one in results for row in one)
    fields = ("clearing_s", "delay_s") if cleared else ("delay_s", "clearing_s")
    return {
        field: Figure(f"{subject}: each dot is a run", partial(_spread, results, detector, field))
        for field in fields
    }


def _spread(
    results: Sequence[ScenarioResult], detector: str | None, field: str, axes: Axes
) -> None:
    several_engines = len({one.engine for one in results}) > 1
    parts, limits_s = dict[str, list[Floats]](), set[float | None]()
    for one in results:
        for row in (row for row in one if row.runs and detector in (None, row.detector)):
            name = f"{row.detector} on {one.engine}" if several_engines else row.detector
            (part,) = one.records.parts
            parts.setdefault(name, []).append(part.outcomes.detectors[row.detector][field])
            limits_s.add(delays.limit_s(one, row.detector, field))
    times_s = {name: np.concatenate(each) for name, each in parts.items()}
    delays.draw_spread(times_s, sorted(filter(None, limits_s)), f"{_TIMES[field]} (s)", axes)


def _timelines(result: SimulationResult, detector: str | None) -> _Figures:
    own = None if detector is None else _chosen(result, detector)
    rows = [own] if own else list(result)
    traces, span = simulate.run_traces(result, own)
    title = f"{result.scenario.name}, run {result.run}"
    lanes = partial(_lanes, traces, [row.detector for row in rows], span)
    heading = f"{title}: statistic over threshold"
    figures = {"detectors": Figure(heading, lanes)} if rows else {}
    title += f", with {own.detector}" if own else ""
    for name in (name for name in timeline.PANELS if name in result.signals.available):
        figures[name] = Figure(title, partial(timeline.draw_signal, traces, name, span))
    return figures


def _lanes(
    traces: Sequence[timeline.Trace], detectors: Sequence[str], span: timeline.Span, axes: Axes
) -> None:
    timeline.draw_detectors(traces, detectors, span, axes)
    for trace in traces if len(traces) > 1 else ():
        axes.plot([], [], color=trace.line[0], ls=trace.line[1], label=printable(trace.label))
    style.legend(axes)


def _recorded(file: ReplayedFile, detector: str | None) -> _Figures:
    figures: _Figures = {}
    if detector is not None or any(row.curve for row in file):
        row = _chosen(file, detector)
        if row.curve:
            draw = partial(replay.draw_statistic, file, row, row.curve)
            figures["statistic"] = Figure(f"{row.detector} on {PurePath(file.file).name}", draw)
    for name, (_, label) in style.SIGNALS.items():
        if name in file.curves:
            draw = partial(replay.draw_curve, file, file.curves[name], label, style.INK)
            figures[name] = Figure(PurePath(file.file).name, draw)
    return figures
