"""Panels of runs against the time from their event. Each function draws into given axes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.report import style
from naim_cosim.report.document import printable
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.records import Example

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Span = tuple[float, float]  # in seconds from the event
# By the controller's signal: the panel's title, its axis, and what is measured at the terminal.
PANELS = {
    "f_hz": (*style.SIGNALS["f_hz"], "terminal_f_hz"),
    "v_pu": (*style.SIGNALS["v_pu"], "terminal_v_pu"),
    "p_pu": (*style.SIGNALS["p_pu"], ""),
    "q_pu": (*style.SIGNALS["q_pu"], ""),
}
TOP_SHARE = 1.5  # of the threshold; a higher statistic is cut off there
_LANE = 1.75  # the height of a detector's lane, in thresholds
_MOST_EVENT_LINES, _MOST_TRIPS_MARKED = 40, 40
_LEAST_AFTER_S, _BEFORE_SHARE = 1.0, 0.6


@dataclass(frozen=True)
class Trace:
    """One run at one inverter, as a figure shows it."""

    label: str
    example: Example
    scenario: Scenario  # with this run's random values drawn
    thresholds: Mapping[str, float] = field(default_factory=dict)  # by detector
    line: tuple[str, str] = style.SERIES[0]  # colour and dash

    @property
    def event_s(self) -> float:
        return self.scenario.event_start_s or 0.0

    @property
    def t_s(self) -> Floats:
        """The samples' times from the event."""
        return self.example.signals.t_s - self.event_s

    def trips_s(self, detector: str) -> list[float]:
        """Return a detector's trips, in seconds from the event."""
        return [at_s - self.event_s for at_s in self.example.trip_times_s.get(detector, [])]

    def share(self, detector: str) -> Floats:
        """Return the statistic over its threshold, or the flag if that is not a positive number."""
        decision, threshold = self.example.decisions[detector], self.thresholds[detector]
        if 0 < threshold < math.inf:
            return np.asarray(decision.statistic[0] / threshold)
        return np.asarray(TOP_SHARE * decision.flag[0])

    def within(self, values: Floats, span: Span) -> tuple[Floats, Floats]:
        """Return the times and the values inside `span`, thinned so that no spike is lost."""
        t_s = self.t_s[: len(values)]
        shown = slice(max(np.searchsorted(t_s, span[0]) - 1, 0), np.searchsorted(t_s, span[1]) + 1)
        return style.decimate(t_s[shown], values[shown])


def event_span(traces: Sequence[Trace], limit_s: float = 0.0) -> Span:
    """Return the times to show: of an island until its last first trip, otherwise to the end."""
    first_s, last_s = min(each.t_s[0] for each in traces), max(each.t_s[-1] for each in traces)
    marks_s = [at_s for each in traces for at_s in _events_s(each)]
    for each in traces:
        for trips_s in map(each.trips_s, each.thresholds):
            marks_s += [*trips_s[:1], *[at_s for at_s in trips_s if at_s > 0][:1]]
    if traces[0].scenario.opening_s is not None:
        last_s = min(last_s, max(_LEAST_AFTER_S, 1.3 * limit_s, 1.3 * max(marks_s)))
    start_s = min(-_BEFORE_SHARE * last_s, 1.1 * min(marks_s, default=0.0))
    return max(first_s, start_s), last_s


def _events_s(trace: Trace) -> list[float]:
    return sorted({at_s - trace.event_s for at_s, _ in trace.scenario.described_events})


def draw_time_axis(trace: Trace, span: Span, y_label: str, axes: "Axes") -> None:
    """Set the span, name both axes, and draw a dotted line at each event."""
    times_s = [x for at_s in _events_s(trace)[:_MOST_EVENT_LINES] for x in (at_s, at_s, np.nan)]
    heights = np.resize([0, 1, np.nan], len(times_s))
    place = axes.get_xaxis_transform()
    axes.plot(times_s, heights, ":", transform=place, color=style.INK, linewidth=0.7, zorder=1.6)
    axes.set_xlim(*span)
    origin = "the event" if trace.scenario.opening_s is None else "the opening"
    x_label = f"time from {origin} (s)" if trace.scenario.described_events else "time (s)"
    style.label_axes(axes, x_label, y_label)


def draw_signal(
    traces: Sequence[Trace], name: str, span: Span, axes: "Axes", legend: bool = True
) -> None:
    """Draw a signal of `PANELS`: the controller's as a line, over the terminal's as a pale one."""
    _, y_label, terminal = PANELS[name]
    for order, trace in enumerate(traces):
        signals, (colour, dash) = trace.example.signals, trace.line
        if name in signals.available:
            curve, label = trace.within(signals.require(name)[0], span), printable(trace.label)
            axes.plot(*curve, color=colour, ls=dash, lw=0.9, label=label, zorder=_depth(order))
        if terminal in signals.available:
            curve = trace.within(signals.require(terminal)[0], span)
            axes.plot(*curve, color=colour, alpha=0.3, linewidth=2.2)
    style.widen_if_flat(axes)
    draw_time_axis(traces[0], span, y_label, axes)
    if legend:
        if any(terminal in trace.example.signals.available for trace in traces):
            axes.plot([], [], color=style.PALE, linewidth=2.2, label="pale: terminal")
        style.legend(axes)


def _depth(order: int) -> float:
    """Earlier curves lie over later ones."""
    return 3 - order / 100


def peak_share(traces: Sequence[Trace], detector: str, span: Span) -> float:
    """Return a detector's highest share of its threshold in these runs, inside `span`."""
    ran = (each for each in traces if detector in each.thresholds)
    return float(max(each.within(each.share(detector), span)[1].max(initial=0.0) for each in ran))


def draw_detectors(
    traces: Sequence[Trace], detectors: Sequence[str], span: Span, axes: "Axes"
) -> None:
    """Draw a lane for each detector: its share of its threshold, and a ▼ at each trip."""
    from matplotlib.collections import PolyCollection

    floors = _LANE * np.arange(len(detectors))[::-1]
    areas: list[Floats] = []
    for order, trace in enumerate(traces):
        curves, trips = list[Floats](), []
        for name, floor in zip(detectors, floors, strict=True):
            if name in trace.thresholds:
                t_s, share = trace.within(np.clip(trace.share(name), 0, TOP_SHARE), span)
                curves += [np.column_stack([t_s, floor + share]), np.full((1, 2), np.nan)]
                trips += [(at_s, floor + 1.3) for at_s in trace.trips_s(name)[:_MOST_TRIPS_MARKED]]
                if order == 0 and t_s.size:
                    areas.append(np.vstack([[t_s[0], floor], curves[-2], [t_s[-1], floor]]))
        colour, dash = trace.line
        if curves:
            axes.plot(
                *np.vstack(curves).T, color=colour, linestyle=dash, lw=0.9, zorder=_depth(order)
            )
        if trips:
            axes.plot(
                *np.transpose(trips),
                "v",
                color=colour,
                ms=6,
                mec="white",
                mew=0.5,
                zorder=1 + _depth(order),
            )
    fill = PolyCollection(areas, facecolors=traces[0].line[0], alpha=0.12, linewidths=0)
    axes.add_collection(fill, autolim=False)
    across, levels = np.resize([*span, np.nan], 3 * len(floors)), np.repeat(floors + 1, 3)
    axes.plot(across, levels, "--", color=style.ALARM, linewidth=0.5, zorder=1.7)
    axes.set_ylim(-0.15, floors[0] + _LANE)
    style.name_rows(axes, [f"{name:.23}" for name in detectors], floors + 0.6)
    draw_time_axis(traces[0], span, "", axes)
