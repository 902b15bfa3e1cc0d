"""The first run's waveforms around its event, and what its probes sent."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from naim_cosim.arrays import Floats
from naim_cosim.engines.waveforms import Waveforms
from naim_cosim.report import style
from naim_cosim.report.document import Block, Figure, Section
from naim_cosim.report.run.network import inverter_names
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.sampling import drawn_run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals.command import OFFSETS
from naim_cosim.studies.records import Example
from naim_cosim.studies.run.results import ScenarioResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Curves = Mapping[str, tuple[Floats, Floats]]  # x and y, by the name in the legend
_RIPPLE_S = 1e-3  # ten carrier periods at 10 kHz
_PROBE_SPAN_S = (-0.3, 0.7)


def sections(results: Sequence[ScenarioResult], seed: int) -> list[Section]:
    """Return a section for each engine that has any. They are for the screen, and not printed."""
    found = []
    for one in results:
        if one.example:
            scenario = drawn_run(Run(one.scenario, seed)).scenario
            blocks = _waveform_figures(one.example.waveforms, scenario, one.engine == "emt")
            probes = _probe_figures(one.example, scenario)
            what = " and ".join(["waveforms"] * bool(blocks) + ["probes"] * bool(probes))
            where = ", ".join([one.engine, *inverter_names(scenario)[:1]])
            if what:
                title = f"The first run's {what} ({where})"
                found.append(Section(title, blocks + probes, folded=True, on_paper=False))
    return found


def draw_curves(curves: Curves, x_label: str, y_label: str, axes: "Axes") -> None:
    """Draw a few curves, with a legend if they have names."""
    for index, (name, (x, y)) in enumerate(curves.items()):
        style.trace(axes, x, y, style.SERIES[index % len(style.SERIES)], name)
    style.label_axes(axes, x_label, y_label)
    style.legend(axes)


def _waveform_figures(waves: Waveforms | None, scenario: Scenario, switched: bool) -> list[Block]:
    """The three phases around the event, and a millisecond of the bridge's current."""
    if waves is None:
        return []
    start_s = scenario.event_start_s
    t_ms = 1e3 * (waves.t_s - (waves.t_s[0] if start_s is None else start_s))
    x_label = "time (ms)" if start_s is None else "time from the event (ms)"
    panels = {
        "Terminal voltage": (_phases(t_ms, waves.terminal_v), x_label, "voltage (V)"),
        "Breaker current": (_phases(t_ms, waves.breaker_a), x_label, "current (A)"),
    }
    if switched:
        ripple = _around_peak(waves)
        current = {"": (t_ms[ripple] - t_ms[ripple][0], waves.bridge_a[0, ripple])}
        panels["PWM ripple: bridge current, phase a"] = (
            current,
            "time at a crest (ms)",
            "current (A)",
        )
    return [Figure(title, partial(draw_curves, *parts)) for title, parts in panels.items()]


def _phases(t_ms: Floats, values: Floats) -> Curves:
    return {phase: (t_ms, row) for phase, row in zip("abc", values, strict=True)}


def _around_peak(waves: Waveforms) -> slice:
    """At the crest the fundamental is flat, so the ripple fills the panel."""
    half = max(1, round(_RIPPLE_S / 2 / float(waves.t_s[1] - waves.t_s[0])))
    early = waves.bridge_a[0, half : max(half + 1, len(waves.t_s) // 3)]
    crest = half + int(early.argmax()) if early.size else half
    return slice(crest - half, crest + half + 1)


def _probe_figures(example: Example, scenario: Scenario) -> list[Block]:
    """One figure for each detector that probes, with every offset that it sent."""
    figures: list[Block] = []
    for detector, own in example.closed_loop.items():
        t_s = own.signals.t_s - (scenario.event_start_s or -_PROBE_SPAN_S[0])
        shown = (t_s >= _PROBE_SPAN_S[0]) & (t_s <= _PROBE_SPAN_S[1])
        offsets = own.signals.command.stacked()[:, 0] if own.signals.command else ()
        sent = zip(OFFSETS, offsets, strict=False)
        curves = {name: (t_s[shown], y[shown]) for name, y in sent if y[shown].any()}
        if curves:
            units = " or ".join(dict.fromkeys(name.rpartition("_")[2] for name in curves))
            draw = partial(draw_curves, curves, "time from the event (s)", f"offset ({units})")
            figures.append(Figure(f"The probe of {detector}", draw))
    return figures
