"""S3's table, map and cross-sections."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from naim_cosim.report.document import Figure, Paragraph, Section, Verdict
from naim_cosim.report.reproduce.comparison import (
    Topic,
    Value,
    compare,
    topic_sections,
    topic_verdicts,
    value_text,
)
from naim_cosim.report.reproduce.drawing import Curves, HeatMap, plain
from naim_cosim.report.style import ALARM
from naim_cosim.studies.rates import Share
from naim_cosim.studies.reproduce.estimates import Estimate, crossing
from naim_cosim.studies.reproduce.s3 import DETECTED_SHARE, IMBALANCES_PU, Cut, S3Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RATE = "detection rate (–)"
_PERCENTS = [round(100 * imbalance) for imbalance in IMBALANCES_PU]
_ZERO = _PERCENTS.index(0)


def topics(result: S3Result) -> list[Topic]:
    cuts, ellipse = result.cuts, result.ellipse
    half_axes = {"P": 100 * ellipse.p_half_axis_pu, "Q": 100 * ellipse.q_half_axis_pu}
    line = zip(_PERCENTS, cuts["Sc3"].detections, strict=True)
    ours: dict[str, Mapping[str, Value]] = {
        "places": {f"{name}, P": 100 * cut.p_pu for name, cut in cuts.items()}
        | {f"{name}, Q": 100 * cut.q_pu for name, cut in cuts.items()},
        "detections": {name: cut.at_point for name, cut in cuts.items()}
        | {f"Sc3's line, Q = {percent} %": share for percent, share in line},
        "ellipse": {
            "half-axis in Q, %": half_axes["Q"],
            "area at α = 0.01 over that at 0.05": result.strict_ellipse.area_pu2 / ellipse.area_pu2,
        },
        "edge": {f"along {axis}": _edge(result, axis, half_axes[axis]) for axis in half_axes},
    }
    return compare("s3", ours)


def _edge(result: S3Result, axis: str, origin: float = 0.0) -> Estimate:
    """Return how many percent past `origin` detection reaches 95 %, pooling both signs."""
    line = result.detections[_ZERO] if axis == "P" else [row[_ZERO] for row in result.detections]
    sides = zip(line[_ZERO + 1 :], line[_ZERO - 1 :: -1], strict=True)
    pooled = [Share(up.count + down.count, up.total + down.total) for up, down in sides]
    return crossing(
        [percent - origin for percent in _PERCENTS[_ZERO + 1 :]], pooled, DETECTED_SHARE
    )


def verdicts(result: S3Result) -> list[Verdict]:
    ellipse = result.ellipse
    zone = Verdict(
        f"The ellipse reaches {100 * ellipse.p_half_axis_pu:.1f} % in P and "
        f"{100 * ellipse.q_half_axis_pu:.1f} % in Q.",
        f"Detection in 95 % of runs needs {value_text(_edge(result, 'P'))} % in P, or "
        f"{value_text(_edge(result, 'Q'))} % in Q.",
    )
    return [zone, *topic_verdicts(topics(result))]


def sections(result: S3Result) -> list[Section]:
    method = f"{result.runs:,} runs at each of 41 × 41 imbalances, with a 2 s window and α = 0.05."
    caption = "Solid: the preprint's ellipse. Dashed: 95 % power in theory. Dots: scenarios."
    zone = Figure("Detection rate", lambda axes: _draw_map(axes, result), caption, (6.2, 4.2), 0.85)
    cuts = [_cut_figure(name, cut) for name, cut in result.cuts.items()]
    return [
        Section("Simulated values", [Paragraph(method), *topic_sections(topics(result))]),
        Section("The map and its cross-sections", [zone, *cuts]),
    ]


def _draw_map(axes: "Axes", result: S3Result) -> None:
    rates = [[share.value for share in row] for row in result.detections]
    HeatMap(_PERCENTS, rates, ("ΔP (% of rating)", "ΔQ (% of rating)"), _RATE).draw(axes)
    axes.plot(*(100 * result.ellipse.outline()), color="white")
    axes.plot(*(100 * result.detected_ellipse.outline()), color=ALARM, ls="--")
    for name, cut in result.cuts.items():
        place = (100 * cut.p_pu, 100 * cut.q_pu)
        axes.plot(*place, "o", color="white", mec="black", ms=4)
        box = {"fc": "white", "ec": "none", "alpha": 0.8, "pad": 1}
        axes.annotate(name, place, (0, 7), textcoords="offset points", bbox=box, ha="center")
    axes.set(xlim=(-27, 27), ylim=(-24, 24))


def _cut_figure(name: str, cut: Cut) -> Figure:
    held = f"Q = {100 * cut.q_pu:.1f}" if cut.along == "P" else f"P = {100 * cut.p_pu:.1f}"
    theory: dict[str, Any] = {"theory": cut.exact, "95 %": DETECTED_SHARE}
    labels = (f"Δ{cut.along} (% of rating)", _RATE)
    curves = Curves(_PERCENTS, labels, {"simulated": cut.detections}, theory)
    return curves.figure(f"Through {name}, at {held} %")


def data(result: S3Result) -> dict[str, Any]:
    counts = [[share.count for share in row] for row in result.detections]
    return {"imbalances_pu": IMBALANCES_PU, **plain(result), "detections": counts}
