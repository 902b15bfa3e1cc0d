"""The figures of one scenario, from its first run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.engines.waveforms import Waveforms
from naim_cosim.report import style
from naim_cosim.report.document import Figure
from naim_cosim.report.formats import number_text
from naim_cosim.report.run.network import inverter_names
from naim_cosim.report.run.verdicts import with_engine
from naim_cosim.report.style import draw_threshold, mark_trips, statistic_axis
from naim_cosim.studies.detector_set import threshold_scales
from naim_cosim.studies.run.results import DetectorResult, Example, OuComparison, ScenarioResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RIPPLE_S = 1e-3  # ten carrier periods at 10 kHz
_MOST_EVENT_LINES = 40
_LEGEND_LETTERS, _HANDLE_LETTERS = 44, 6  # what fits in one row above a panel
_TIME = "time (s)"

Curves = Mapping[str, tuple[Floats, Floats]]  # x and y, by the name in the legend


@dataclass(frozen=True)
class _Panel:
    """Curves against time, with a dotted line at each event."""

    curves: Curves
    y_label: str
    events: Sequence[float]
    x_label: str = _TIME
    threshold: float | None = None
    styles: Sequence[tuple[str, str]] = style.SERIES

    def __call__(self, axes: "Axes") -> None:
        for index, (name, (x, y)) in enumerate(self.curves.items()):
            turn, place = divmod(index, len(self.styles))  # each turn pairs them anew
            line = self.styles[place][0], self.styles[(place + turn) % len(self.styles)][1]
            style.trace(axes, x, y, line, name if len(self.curves) > 1 else "")
        _put_noisy_curves_behind(axes)
        for event in self.events[:_MOST_EVENT_LINES]:
            axes.axvline(event, color=style.GREY, linestyle=":", linewidth=0.9, zorder=1)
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


def _put_noisy_curves_behind(axes: "Axes") -> None:
    """One engine's noise, such as that of ou, would hide the other engines."""
    travels = [np.nansum(np.abs(np.diff(line.get_ydata()))) for line in axes.lines]
    for line, travel in zip(axes.lines, travels, strict=True):
        if travel > 3 * min(travels):
            line.set_zorder(1.8)


def _event_times(one: ScenarioResult) -> list[float]:
    return sorted({event.at_s for event in one.scenario.events})


def signal_figures(results: Sequence[ScenarioResult]) -> list[Figure]:
    """Frequency, voltage, P and Q. Several engines or inverters are laid over each other."""
    figures = []
    for name, (title, y_label) in style.SIGNALS.items():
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
    limit_pu = one.scenario.control.p_max_pu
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
    row: DetectorResult, examples: Mapping[str, Example], events: Sequence[float], axes: "Axes"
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


def waveform_figures(one: ScenarioResult) -> list[Figure]:
    """The three phases around the first event, and a millisecond of the bridge's current."""
    waves = one.example.waveforms if one.example else None
    if waves is None:
        return []
    start_s = one.scenario.event_start_s
    t_ms = 1e3 * (waves.t_s - (waves.t_s[0] if start_s is None else start_s))
    x_label, events = ("time (ms)", []) if start_s is None else ("time from the event (ms)", [0.0])
    panel = partial(_Panel, events=events, x_label=x_label)
    ripple = _around_peak(waves)
    current = {"a": (t_ms[ripple] - t_ms[ripple][0], waves.bridge_a[0, ripple])}
    no_ripple = "The averaged bridge does not switch." if one.engine == "averaged" else ""
    return [
        Figure("Terminal voltage", panel(_phases(t_ms, waves.terminal_v), "voltage (V)")),
        Figure("Breaker current", panel(_phases(t_ms, waves.breaker_a), "current (A)")),
        Figure(
            "PWM ripple: bridge current, phase a",
            _Panel(current, "current (A)", [], "time around a crest (ms)"),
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
