"""S4's table and maps, under the OU model."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from naim_cosim.report.document import Figure, Paragraph, Section, Tone, Verdict
from naim_cosim.report.formats import share_text
from naim_cosim.report.reproduce.comparison import (
    Topic,
    Value,
    compare,
    topic_sections,
    topic_verdicts,
)
from naim_cosim.report.reproduce.drawing import SIZE_IN, Curves, HeatMap, plain
from naim_cosim.report.style import SERIES, label_axes
from naim_cosim.studies.rates import CONFIDENCE, Share
from naim_cosim.studies.reproduce.s4 import BANDWIDTHS_RAD_S, POWER, Design, S4Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAPS: dict[str, tuple[str, Callable[[Design], float]]] = {  # each with its colour bar's label
    "Fenichel gap": ("gap (1/s)", lambda design: design.objectives.gap_per_s),
    "Trace of the inverse of Σ_long": (
        "trace (10⁶/(pu²·s))",
        lambda design: design.objectives.sensitivity / 1e6,
    ),
    "Analytic window for 90 % power": ("window (s)", lambda design: design.objectives.delay_s),
    "Simulated power in that window": ("power (–)", lambda design: design.detections.value),
}


def topics(result: S4Result) -> list[Topic]:
    analytic = {str(pair): design.objectives for pair, design in result.designs.items()}
    ours: dict[str, Mapping[str, Value]] = {
        "gap": {name: one.gap_per_s for name, one in analytic.items()},
        "sensitivity": {name: one.sensitivity for name, one in analytic.items()},
        "delay": {str(pair): curve.delay_s for pair, curve in result.curves.items()},
        "fit": {"R²": result.r_squared},
    }
    return compare("s4", ours)


def verdicts(result: S4Result) -> list[Verdict]:
    return [*topic_verdicts(topics(result)), _monte_carlo_verdict(result)]


def _monte_carlo_verdict(result: S4Result) -> Verdict:
    designs = result.designs.values()
    inside = [
        d.detections.interval[0] <= d.exact_power <= d.detections.interval[1] for d in designs
    ]
    covered, powers = Share(sum(inside), len(inside)), [d.exact_power for d in designs]
    confirmed = covered.interval[1] >= CONFIDENCE
    return Verdict(
        f"Simulation {'confirms' if confirmed else 'does not confirm'} our analytic delays.",
        f"With the mean's rise, their exact power is {min(powers):.2f} to {max(powers):.2f}. It "
        f"lies in the simulated 95 % interval at {share_text(covered)} of the designs.",
        Tone.of(confirmed),
    )


def sections(result: S4Result) -> list[Section]:
    method = f"{result.runs:,} runs at each of 26 × 26 pairs (ωf, ωv), with σ held fixed."
    figures = [_map(result, title) for title in _MAPS]
    caption = f"R² = {result.r_squared:.2f}. The delay in P depends on ωf, and hardly on ωv."
    figures += [Figure("Speed against the gap", lambda ax: _scatter(ax, result), caption, SIZE_IN)]
    for pair, curve in result.curves.items():
        simulated, labels = {"simulated": curve.detections}, ("window (s)", "power (–)")
        curves = Curves(curve.windows_s, labels, simulated, {"90 %": POWER})
        figures.append(curves.figure(f"Power at 5 % surplus, (ωf, ωv) = {pair}"))
    return [
        Section(
            "Under the OU model", [Paragraph(method), *figures, *topic_sections(topics(result))]
        )
    ]


def _map(result: S4Result, title: str) -> Figure:
    ticks, (scale_label, read) = BANDWIDTHS_RAD_S, _MAPS[title]
    values = [[read(result.designs[omega_f, omega_v]) for omega_f in ticks] for omega_v in ticks]
    return HeatMap(ticks, values, ("ωf (rad/s)", "ωv (rad/s)"), scale_label).figure(title)


def _scatter(axes: "Axes", result: S4Result) -> None:
    analytic = [design.objectives for design in result.designs.values()]
    gaps, speeds = [o.gap_per_s for o in analytic], [1 / o.delay_s for o in analytic]
    axes.plot(gaps, speeds, ".", ms=2, color=SERIES[0][0])
    axes.margins(x=0.03)
    label_axes(axes, "Fenichel gap (1/s)", "1/delay (1/s)")


def data(result: S4Result) -> dict[str, Any]:
    designs = [
        {**plain(d.objectives), "detections": d.detections, "exact_power": d.exact_power}
        for d in result.designs.values()
    ]
    curves = [
        {"omega_f_rad_s": omega_f, "omega_v_rad_s": omega_v, **plain(curve)}
        for (omega_f, omega_v), curve in result.curves.items()
    ]
    return {
        "runs": result.runs,
        "r_squared": result.r_squared,
        "designs": designs,
        "curves": curves,
    }
