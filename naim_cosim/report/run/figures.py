"""The large figures of one scenario: its first and worst run, and what each action did."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from naim_cosim.report import style
from naim_cosim.report.document import Block, Figure, Section, Stack, printable
from naim_cosim.report.formats import listed
from naim_cosim.report.run import delays, timeline
from naim_cosim.report.run.network import inverter_names
from naim_cosim.report.run.plant import lone_probe
from naim_cosim.report.run.timeline import Span, Trace
from naim_cosim.report.run.verdicts import with_engine
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.sampling import drawn_run
from naim_cosim.scenario.variation import values_text
from naim_cosim.studies.detector_set import islanded
from naim_cosim.studies.records import Example
from naim_cosim.studies.run.results import RunResult, ScenarioResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIGNAL_IN, _LANE_IN = 0.56, 0.22
_MOST_TRACES = len(style.SERIES)
_LEAST_SHARE = 0.02  # of its threshold, for a detector to get a lane
_WORST_LINE = ("#e8892b", "-")
_NOTHING_ACTS = "Nothing acts on these signals. A detector that probes is shown in its own run."


def run_traces(one: ScenarioResult, run: Run, example: Example) -> list[Trace]:
    """Return one run at each inverter, the islanded ones first. `run` has its values drawn."""
    names, cut_off = inverter_names(one.scenario) or [""], islanded(one.scenario)
    traces = []
    for index in sorted(range(len(names)), key=lambda index: not cut_off[index]):
        own = example.inverters[index]
        thresholds = {
            row.detector: row.inverters[index].threshold if row.inverters else row.threshold or 0.0
            for row in one.detectors
            if row.detector in own.decisions and not row.not_run
        }
        traces.append(Trace(f"{names[index]:.14}", own, run.scenario, thresholds))
    return traces


def event_figures(results: Sequence[ScenarioResult], seed: int) -> list[Block]:
    """Return the first run and the worst: in one figure if each is a single curve."""
    kept = [one for one in results if one.example]
    if not kept:
        return []
    first = drawn_run(Run(kept[0].scenario, seed))
    firsts = []
    for one in kept:
        assert one.example is not None
        for trace in run_traces(one, first, one.example):
            label = with_engine(trace.label, one.engine, kept) if trace.label else one.engine
            firsts.append(replace(trace, label=label))
    one, worst = kept[0], kept[0].worst
    if len(firsts) == 1:
        firsts = [replace(firsts[0], label="first run")]
    if worst is None or not worst.run.index:
        title = "The first run, which is also the worst" if worst else "The first run"
        return [event_figure(title, one, _styled(firsts), [first])]
    worsts = run_traces(one, worst.run, worst.example)
    name = with_engine(f"run {worst.run.index}", one.engine, kept)
    if len(firsts) == 1:
        both = [*firsts, replace(worsts[0], label=f"worst: {name}", line=_WORST_LINE)]
        return [event_figure("The first run and the worst", one, both, [first, worst.run])]
    labelled = [replace(trace, label=trace.label or one.engine) for trace in worsts]
    second = event_figure(name.capitalize(), one, _styled(labelled), [worst.run])
    return [
        event_figure("The first run", one, _styled(firsts), [first]),
        Section("The worst run", [second], folded=True),
    ]


def _styled(traces: Sequence[Trace]) -> list[Trace]:
    return [replace(trace, line=line) for trace, line in zip(traces, cycle(style.SERIES))]


def event_figure(
    title: str, one: ScenarioResult, traces: Sequence[Trace], runs: Sequence[Run]
) -> Stack:
    """Return f, V, P and Q over the detectors, on one time axis around the event."""
    shown = traces[:_MOST_TRACES]
    detectors = list(dict.fromkeys(name for trace in shown for name in trace.thresholds))
    limits_s = (delays.limit_s(one, name) or 0.0 for name in detectors)
    span = timeline.event_span(shown, max(limits_s, default=0.0))
    panels: list[Figure] = []
    for name, (heading, *_) in timeline.PANELS.items():
        if any(name in trace.example.signals.available for trace in shown):
            draw = partial(timeline.draw_signal, shown, name, span, legend=not panels)
            panels.append(Figure(heading, draw, size_in=(style.WIDE_IN, _SIGNAL_IN)))
    moving = [name for name in detectors if _moves(shown, name, span)]
    key = ["Dark lines are the controller's values."]
    if moving:
        lanes = partial(timeline.draw_detectors, shown, moving, span)
        panels.append(Figure("Detectors", lanes, size_in=(style.WIDE_IN, _LANE_IN * len(moving))))
        key.append("Each row is a detector's share of its threshold (red dashes), up to 150 %.")
        key.append("▼ is a trip.")
    still = [name for name in detectors if name not in moving]
    if still:
        key.append(f"Under {100 * _LEAST_SHARE:g} % of their threshold: {listed(still, 30)}.")
    if len(shown) < len(traces):
        key.append(f"It shows {len(shown)} of {len(traces)} curves; the signal tables have all.")
    return Stack(title, panels, " ".join([*key, *_remarks(one, runs)]), style.NAMES_IN)


def _moves(traces: Sequence[Trace], detector: str, span: Span) -> bool:
    trips = any(trace.trips_s(detector) for trace in traces)
    return trips or timeline.peak_share(traces, detector, span) >= _LEAST_SHARE


def _remarks(one: ScenarioResult, runs: Sequence[Run]) -> list[str]:
    scenario, probe, remarks = runs[0].scenario, lone_probe([one], one.engine), []
    if scenario.reclose_s is not None and scenario.opening_s is not None:
        remarks.append(f"The breaker recloses at {scenario.reclose_s - scenario.opening_s:.3g} s.")
    if probe:
        remarks.append(f"The signals are those under the probe of {probe}.")
    elif one.example and one.example.closed_loop:
        remarks.append(_NOTHING_ACTS)
    drawn = (f"Run {run.index} drew {values_text(run.drawn, 3)}." for run in runs if run.drawn)
    return [*remarks, *drawn]


def action_figures(result: RunResult, results: Sequence[ScenarioResult]) -> list[Block]:
    """Return the first run as it went with each detector that acted, at the first inverter."""
    figures: list[Block] = []
    for one in (one for one in results if one.scenario.protection.action != "none" and one.example):
        assert one.example is not None
        whole = run_traces(one, drawn_run(Run(one.scenario, result.seed)), one.example)[0]
        traces = [
            Trace(name, own, whole.scenario, {name: 1.0}, (style.detector_colour(name), "-"))
            for name, own in whole.example.closed_loop.items()
            if own.trip_times_s.get(name)
        ]
        if traces:
            where = f" at {whole.label}" if whole.label else ""
            title = with_engine(f"The first run{where}, as each detector acts", one.engine, results)
            figures.append(_action_figure(title, traces))
    return figures


def _action_figure(title: str, traces: Sequence[Trace]) -> Stack:
    protection, available = traces[0].scenario.protection, traces[0].example.signals.available
    start_s, end_s = timeline.event_span(traces)
    last_s = max(trace.t_s[-1] for trace in traces)
    span = (
        start_s,
        last_s if protection.action == "island" else min(end_s + protection.delay_s, last_s),
    )
    voltage = "terminal_v_pu" if "terminal_v_pu" in available else "v_pu"
    second = "f_hz" if protection.action == "island" else "p_pu"
    wanted: Mapping[str, tuple[str, str]] = {
        voltage: style.SIGNALS["v_pu"],
        second: style.SIGNALS[second],
    }
    panels = [
        Figure(
            heading, partial(draw_action, traces, name, span, label), size_in=(style.WIDE_IN, 1.0)
        )
        for name, (heading, label) in wanted.items()
        if name in available
    ]
    what = "trips" if protection.action == "trip" else "changes to island mode"
    key = f"▼ is the flag, and the inverter {what} {1e3 * protection.delay_s:g} ms later."
    key += "" if voltage == "v_pu" else " V is at the terminal."
    return Stack(title, panels, key, style.NAMES_IN)


def draw_action(traces: Sequence[Trace], name: str, span: Span, y_label: str, axes: "Axes") -> None:
    """Draw one signal of each detector's own run, with a ▼ at its flag. Labels name detectors."""
    for trace in traces:
        values, flag_s = trace.example.signals.require(name)[0], trace.trips_s(trace.label)[0]
        colour = trace.line[0]
        axes.plot(*trace.within(values, span), color=colour, label=printable(trace.label))
        axes.plot(flag_s, np.interp(flag_s, trace.t_s, values), "v", color=colour, ms=6)
    style.widen_if_flat(axes)
    timeline.draw_time_axis(traces[0], span, y_label, axes)
    if name.endswith("v_pu"):
        axes.legend(
            loc="lower left",
            ncols=2,
            fontsize=7,
            frameon=False,
            labelspacing=0.2,
            columnspacing=1,
            handlelength=1.2,
        )
