"""The figures of one scenario, from its first run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import cycle, islice
from typing import TYPE_CHECKING

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.engines.waveforms import Waveforms
from naim_cosim.report import style
from naim_cosim.report.document import Block, Figure, Paragraph, Section
from naim_cosim.report.formats import number_text
from naim_cosim.report.run.data import own_runs
from naim_cosim.report.run.network import inverter_names
from naim_cosim.report.run.verdicts import with_engine
from naim_cosim.report.style import draw_threshold, mark_trips, statistic_axis
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals.command import OFFSETS
from naim_cosim.studies.detector_set import islanded, threshold_scales
from naim_cosim.studies.records import Outcomes
from naim_cosim.studies.run.results import DetectorResult, Example, OuComparison, ScenarioResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RIPPLE_S = 1e-3  # ten carrier periods at 10 kHz
_MOST_EVENT_LINES = 40
_LEGEND_LETTERS, _HANDLE_LETTERS = 44, 6  # what fits in one row above a panel
_TIME = "time (s)"
# The controller's voltage is a reference, which stays up in a fault while the terminal falls.
_SIGNALS = {
    "f_hz": style.SIGNALS["f_hz"],
    "v_pu": ("Controller's voltage", "V (pu)"),
    "terminal_v_pu": ("Terminal voltage", "V (pu)"),
    **{name: style.SIGNALS[name] for name in ("p_pu", "q_pu")},
}

Curves = Mapping[str, tuple[Floats, Floats]]  # x and y, by the name in the legend
Events = Mapping[float, str]  # the word to write at each one's time, if any
_MARKS = {  # of a detector's own run
    "flag": (style.ALARM, "-"),
    "trip": (style.SERIES[0][0], "--"),
    "island mode": (style.SERIES[0][0], "--"),
    "cleared": (style.SERIES[3][0], "-."),
}
_AROUND_S = 0.3  # of a detector's own run: what is shown before and after the marks


@dataclass(frozen=True)
class _Panel:
    """Curves against time, with a dotted line at each event."""

    curves: Curves
    y_label: str
    events: Events
    x_label: str = _TIME
    threshold: float | None = None
    styles: Sequence[tuple[str, str]] = style.SERIES
    marks: Mapping[str, float] = field(default_factory=dict)  # times, by a key of _MARKS

    def __call__(self, axes: "Axes") -> None:
        for index, (name, (x, y)) in enumerate(self.curves.items()):
            turn, place = divmod(index, len(self.styles))  # each turn pairs them anew
            line = self.styles[place][0], self.styles[(place + turn) % len(self.styles)][1]
            style.trace(axes, x, y, line, name if len(self.curves) > 1 else "")
        _put_noisy_curves_behind(axes)
        for event in islice(self.events, _MOST_EVENT_LINES):
            axes.axvline(event, color=style.GREY, linestyle=":", linewidth=0.9, zorder=1)
        for at_s, word in self.events.items():
            if word:
                _name_event(axes, at_s, word)
        for word, at_s in self.marks.items():
            colour, dash = _MARKS[word]
            axes.axvline(at_s, color=colour, linestyle=dash, linewidth=0.8, label=word)
        if self.threshold is not None:
            draw_threshold(axes, self.threshold)
        else:
            style.widen_if_flat(axes)
        style.label_axes(axes, self.x_label, self.y_label)
        if sum(len(name) + _HANDLE_LETTERS for name in self.curves) <= _LEGEND_LETTERS:
            style.legend(axes)
        elif len(self.curves) > 1:
            columns = 1 + len(self.curves) // 9
            axes.legend(loc="upper left", ncols=columns, fontsize=6.5, labelspacing=0.2)


def _name_event(axes: "Axes", at_s: float, word: str) -> None:
    axes.axvline(at_s, color=style.GREY, linewidth=0.9, zorder=1)
    place = axes.get_xaxis_transform()
    axes.text(at_s, 0.99, word, transform=place, rotation=90, va="top", ha="right", fontsize=7)


def _put_noisy_curves_behind(axes: "Axes") -> None:
    """One engine's noise, such as that of ou, would hide the other engines."""
    travels = [np.nansum(np.abs(np.diff(line.get_ydata()))) for line in axes.lines]
    for line, travel in zip(axes.lines, travels, strict=True):
        if travel > 3 * min(travels):
            line.set_zorder(1.8)


def _event_times(one: ScenarioResult) -> Events:
    times_s = sorted({event.at_s for event in one.scenario.events})
    return {at_s: "reclose" if at_s == one.scenario.reclose_s else "" for at_s in times_s}


def signal_figures(results: Sequence[ScenarioResult]) -> list[Figure]:
    """f, both voltages, P and Q. Several engines or inverters are laid over each other."""
    figures = []
    for name, (title, y_label) in _SIGNALS.items():
        curves = _signal_curves(results, name)
        if curves:
            styles = style.SERIES if len(curves) > 1 else [(style.INK, "-")]
            limit = _passed_limit_pu(results[0], curves) if name == "p_pu" else None
            panel = _Panel(
                curves, y_label, _event_times(results[0]), threshold=limit, styles=styles
            )
            caption = "" if limit is None else f"Dashes mark the power limit, {limit:g} pu."
            figures.append(Figure(title, panel, caption, size_in=(3.2, 2.1)))
    return figures


def _passed_limit_pu(one: ScenarioResult, powers: Curves) -> float | None:
    limits_pu = {control.p_max_pu for control in one.scenario.controls}
    if len(limits_pu) > 1:  # one line cannot show them
        return None
    (limit_pu,) = limits_pu
    held = one.plant.overloaded and one.plant.overloaded.count
    return limit_pu if held and any(p_pu.max() > limit_pu for _, p_pu in powers.values()) else None


def _first_runs(results: Sequence[ScenarioResult]) -> dict[str, Example]:
    """Return the first run on each engine at each inverter, by its name in a legend."""
    runs: dict[str, Example] = {}
    for one in results:
        names = inverter_names(one.scenario)
        labels = [with_engine(name, one.engine, results) for name in names] or [one.engine]
        runs |= dict(zip(labels, one.example.inverters, strict=True)) if one.example else {}
    return runs


def _signal_curves(results: Sequence[ScenarioResult], name: str) -> Curves:
    blocks = {label: run.signals for label, run in _first_runs(results).items()}
    return {e: (s.t_s, s.require(name)[0]) for e, s in blocks.items() if name in s.available}


def detector_figures(results: Sequence[ScenarioResult]) -> list[Figure]:
    """Each detector's statistic against its threshold, with its trips."""
    rows = {row.detector: row for one in results for row in one.detectors if not row.not_run}
    examples = _first_runs(results)
    figures = []
    for name, row in rows.items():
        ran = {label: e for label, e in examples.items() if name in e.decisions}
        if ran:
            draw = partial(_draw_statistic, row, ran, _event_times(results[0]))
            figures.append(Figure(name, draw, _trip_caption(row, ran)))
    return figures


def _draw_statistic(
    row: DetectorResult, examples: Mapping[str, Example], events: Events, axes: "Axes"
) -> None:
    name = row.detector
    scaled = zip(examples.items(), cycle(_scales(row)))
    curves = {k: (e.signals.t_s, by * e.decisions[name].statistic[0]) for (k, e), by in scaled}
    styles = _detector_styles(name)
    y_label = statistic_axis(name, row.statistic_label)
    _Panel(curves, y_label, events, threshold=row.threshold, styles=styles)(axes)
    mark_trips(axes, [t for e in examples.values() for t in e.trip_times_s.get(name, [])])


def _detector_styles(name: str) -> list[tuple[str, str]]:
    return [(style.detector_colour(name), "-"), (style.INK, "--"), (style.GREY, "-.")]


def _scales(row: DetectorResult) -> list[float]:
    """Inverters may differ in their thresholds, and a panel shows only the row's."""
    thresholds = np.array([each.threshold for each in row.inverters])
    return threshold_scales(thresholds, row.threshold or 0.0).tolist() or [1.0]


def _trip_caption(row: DetectorResult, examples: Mapping[str, Example]) -> str:
    scaled = "" if set(_scales(row)) == {1.0} else ", to which each inverter's is scaled"
    parts = [f"Threshold {number_text(row.threshold)}{scaled}"]
    for label, example in examples.items():
        times = example.trip_times_s.get(row.detector, [])
        more = f" and {len(times) - 1} more" if len(times) > 1 else ""
        trips = f"▼ trip at {times[0]:.3f} s{more}" if times else "no trip"
        parts.append(f"{label}: {trips}" if len(examples) > 1 else trips)
    return "; ".join(parts) + "."


def own_run_sections(one: ScenarioResult, outcomes: Outcomes | None, engine: str) -> list[Block]:
    """The first run of each detector that probed or acted, at one inverter: islanded if any is.

    `outcomes` hold that run's clearing times. `engine` is named in the titles, unless empty.
    """
    sections: dict[str, Block] = {}
    names = inverter_names(one.scenario)
    examples, cut_off = one.example.inverters if one.example else (), islanded(one.scenario)
    for index in sorted(range(len(examples)), key=lambda index: not cut_off[index]):
        for name, own in own_runs(examples[index]).items():
            marks = _marks(one.scenario, own.trip_times_s[name], _clearing_s(outcomes, name, index))
            where = ", ".join(filter(None, [engine, *names[index : index + 1]]))
            title = f"The first run with {name}" + (f" ({where})" if where else "")
            blocks: list[Block] = [_marks_text(marks), *_own_figures(one, own, marks)]
            sections.setdefault(name, Section(title, blocks))
    return list(sections.values())


def _clearing_s(outcomes: Outcomes | None, detector: str, inverter: int) -> float:
    if outcomes is None:
        return np.nan
    records = outcomes.by_inverter.get(detector, outcomes.detectors[detector][:, None])
    return float(records["clearing_s"][0, inverter])


def _marks(scenario: Scenario, trips_s: Sequence[float], clearing_s: float) -> dict[str, float]:
    if not trips_s:
        return {}
    marks, protection = {"flag": trips_s[0]}, scenario.protection
    acts_s = trips_s[0] + protection.delay_s
    if protection.action != "none" and acts_s <= scenario.duration_s:
        marks["trip" if protection.action == "trip" else "island mode"] = acts_s
    if scenario.opening_s is not None and not np.isnan(clearing_s):
        marks["cleared"] = scenario.opening_s + clearing_s
    return marks


def _marks_text(marks: Mapping[str, float]) -> Paragraph:
    text = ", ".join(f"{word} at {at_s:.3f} s" for word, at_s in marks.items()) or "no flag"
    held = " Frequency and P are the controller's, which holds its last frequency after a trip."
    return Paragraph(f"{text.capitalize()}.{held if 'trip' in marks else ''}", quiet=True)


def _own_figures(one: ScenarioResult, own: Example, marks: Mapping[str, float]) -> list[Figure]:
    signals, events = own.signals, _event_times(one)
    times_s = [*events, *marks.values()] or [0.0]
    end_s = max(times_s) + _AROUND_S if "cleared" in marks else np.inf
    shown = (signals.t_s >= min(times_s) - _AROUND_S) & (signals.t_s <= end_s)
    voltage = ("Terminal voltage", "V (pu)")
    panels = {"terminal_v_pu": voltage} if "terminal_v_pu" in signals.available else {}
    wanted = ("f_hz", "p_pu") if panels else ("v_pu", "f_hz", "p_pu")
    panels |= {name: style.SIGNALS[name] for name in wanted if name in signals.available}
    values = {labels: signals.require(name)[0] for name, labels in panels.items()}
    offsets = signals.command.stacked()[:, 0] if signals.command else ()
    for name, offset in zip(OFFSETS, offsets, strict=False):
        if offset.any():
            what, _, unit = name.rpartition("_")
            values[f"The probe: {name}", f"{what} offset ({unit})"] = offset
    panel = partial(_Panel, events=events, styles=[(style.INK, "-")], marks=marks)
    return [
        Figure(title, panel({"": (signals.t_s[shown], y[shown])}, label), size_in=(3.2, 2.1))
        for (title, label), y in values.items()
    ]


def waveform_figures(one: ScenarioResult) -> list[Figure]:
    """The three phases around the first event, and a millisecond of the bridge's current."""
    waves = one.example.waveforms if one.example else None
    if waves is None:
        return []
    start_s = one.scenario.event_start_s
    t_ms = 1e3 * (waves.t_s - (waves.t_s[0] if start_s is None else start_s))
    x_label = "time (ms)" if start_s is None else "time from the event (ms)"
    events = {} if start_s is None else {0.0: ""}
    reclose_s = one.scenario.reclose_s
    if start_s is not None and reclose_s is not None and reclose_s <= waves.t_s[-1]:
        events[1e3 * (reclose_s - start_s)] = "reclose"
    panel = partial(_Panel, events=events, x_label=x_label)
    ripple = _around_peak(waves)
    current = {"a": (t_ms[ripple] - t_ms[ripple][0], waves.bridge_a[0, ripple])}
    no_ripple = "The averaged bridge does not switch." if one.engine == "averaged" else ""
    return [
        Figure("Terminal voltage", panel(_phases(t_ms, waves.terminal_v), "voltage (V)")),
        Figure("Breaker current", panel(_phases(t_ms, waves.breaker_a), "current (A)")),
        Figure(
            "PWM ripple: bridge current, phase a",
            _Panel(current, "current (A)", {}, "time around a crest (ms)"),
            no_ripple,
        ),
    ]


def _phases(t_ms: Floats, values: Floats) -> Curves:
    return {phase: (t_ms, row) for phase, row in zip("abc", values, strict=True)}


def _around_peak(waves: Waveforms) -> slice:
    """At the crest the fundamental is flat, so the ripple fills the panel."""
    half = max(1, round(_RIPPLE_S / 2 / float(waves.t_s[1] - waves.t_s[0])))
    early = waves.bridge_a[0, half : max(half + 1, len(waves.t_s) // 3)]
    crest = half + int(early.argmax()) if early.size else half
    return slice(crest - half, crest + half + 1)


def comparison_figure(one: ScenarioResult, comparison: OuComparison) -> Figure:
    """Return naim's statistic without noise, on the plant and on the OU model."""
    curves = {
        f"plant ({one.engine})": (comparison.t_s, comparison.plant_statistic),
        "OU model": (comparison.t_s, comparison.model_statistic),
    }
    threshold = next((row.threshold for row in one.detectors if row.detector == "naim"), None)
    styles = _detector_styles("naim")
    panel = _Panel(curves, "D (–)", _event_times(one), threshold=threshold, styles=styles)
    return Figure("naim's statistic without noise", panel)
