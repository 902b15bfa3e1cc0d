"""How figures look. Matplotlib is loaded only to draw one, and pyplot never."""

import io
import math
import re
import warnings
import zlib
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.detectors.joint import JOINT
from naim_cosim.report.document import Figure, Stack, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK, GREY, PALE, ALARM = "#1c2733", "#76818d", "#c9cfd6", "#b3261e"
DETECTOR_COLOURS = {
    "naim": "#0072b2",
    "naim-sync": "#009e73",
    "rocof": "#d55e00",
    "rocof-fast": "#e69f00",
    "vector-surge": "#cc79a7",
    "ouv-ouf": "#5d6670",
    "impedance": "#8c564b",
    "kalman": "#6a3d9a",
    "svm": "#56b4e9",
    "naim-probe": "#000000",
    "negative-sequence": "#999933",
}
_SPARE_COLOURS = ("#117733", "#882255", "#7f5f00", "#8877ee", "#44aa99", "#aa4499")
# Curves that share a panel differ in dash as well as in colour. No detector has these colours.
SERIES = (("#27357e", "-"), ("#8a9a12", "--"), ("#c2357f", "-."), ("#0e8f9c", ":"))
SIGNALS = {  # the title of each one's panel, and the label of its axis
    "f_hz": ("Frequency", "f (Hz)"),
    "v_pu": ("Voltage", "V (pu)"),
    "p_pu": ("Active power", "P (pu)"),
    "q_pu": ("Reactive power", "Q (pu)"),
}
WIDE_IN, NAMES_IN = 6.85, 0.7  # a panel across the page, and the margin for its rows' names
_LEFT_IN, _BOTTOM_IN, _TOP_IN, _GAP_IN = 0.72, 0.44, 0.24, 0.11
_RC: Any = {
    "text.parse_math": False,  # a user's "$" is a dollar sign
    "text.usetex": False,
    "text.hinting": "no_hinting",
    "svg.fonttype": "none",
    "svg.hashsalt": "naim",
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "font.size": 8.5,
    "axes.titley": 1.0,  # a fixed place saves measuring every label
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.limits": (-5, 6),
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.0,
    "grid.color": "#e4e8ec",
    "xtick.bottom": False,
    "ytick.left": False,
    "xtick.major.pad": 1.0,
    "ytick.major.pad": 0.0,
    "lines.linewidth": 1.1,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}
_LINEAR_UP_TO = 10  # times the threshold
_MOST_TRIPS_MARKED = 300
_MOST_DECADE_TICKS = 4


def detector_colour(name: str) -> str:
    """Return the colour that a detector has in every figure, whatever options follow its name."""
    spare = _SPARE_COLOURS[zlib.crc32(name.encode(errors="replace")) % len(_SPARE_COLOURS)]
    return DETECTOR_COLOURS.get(re.split(r"[^\w-]", name)[0], spare)


def decimate(x: Floats, y: Floats, bins: int = 400) -> tuple[Floats, Floats]:
    """Keep both ends and each bin's least and greatest sample, so that no spike is lost."""
    if len(y) <= 2 * bins:
        return x, y
    width = -(-len(y) // bins)
    rows = np.pad(y, (0, -len(y) % width), mode="edge").reshape(-1, width)
    starts, gaps = width * np.arange(len(rows)), np.isnan(rows)
    lows = starts + np.where(gaps, np.inf, rows).argmin(axis=1)
    highs = starts + np.where(gaps, -np.inf, rows).argmax(axis=1)
    keep = np.unique(np.r_[0, lows, highs, len(y) - 1])
    return x[keep], y[keep]


def trace(
    axes: "Axes", x: Floats, y: Floats, line: tuple[str, str] = SERIES[0], label: str = ""
) -> None:
    """Draw a curve of any length. `line` is its colour and dash."""
    axes.plot(*decimate(x, y), color=line[0], linestyle=line[1], label=printable(label))


def label_axes(axes: "Axes", x_label: str, y_label: str) -> None:
    """Name both axes, in plain text."""
    axes.set_xlabel(printable(x_label))
    axes.set_ylabel(printable(y_label))


def name_rows(axes: "Axes", names: Sequence[str], heights: Iterable[float]) -> None:
    """Write names to the left of the panel. Tick labels would cost three times as much."""
    axes.set_yticks([])
    place = axes.get_yaxis_transform()
    for name, y in zip(names, heights, strict=True):
        axes.text(-0.008, y, printable(name), transform=place, ha="right", va="center", fontsize=8)


def widen_if_flat(axes: "Axes") -> None:
    """Rounding error is not worth an axis, and its tick labels would not fit."""
    low, high = axes.get_ylim()
    least = 4e-4 * max(abs(low), abs(high), 1.0)
    if high - low < least:
        axes.set_ylim((low + high - least) / 2, (low + high + least) / 2)


def make_logarithmic(axes: "Axes", which: str) -> None:
    """Do it to "x", "y" or "xy". The usual labels are mathtext, which these figures leave raw."""
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        getattr(axes, f"{name}axis").set_major_formatter("{x:g}")
    axes.minorticks_off()


def legend(axes: "Axes") -> None:
    """Name the labelled curves in one row above the panel, where it hides nothing."""
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        axes.legend(
            handles,
            labels,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=len(handles),
            frameon=False,
            fontsize=8,
            borderaxespad=0,
            borderpad=0.2,
            columnspacing=1,
            handletextpad=0.4,
        )


def render_svg(figure: Figure | Stack) -> bytes:
    """Draw one figure. The margins are fixed, because automatic layout would double the time."""
    import matplotlib
    import matplotlib.figure
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    svg = io.BytesIO()
    with matplotlib.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser supplies the font
        canvas: Any = FigureCanvasSVG(matplotlib.figure.Figure())
        if isinstance(figure, Stack):
            draw_stack(figure, _stacked_axes(canvas.figure, figure))
        else:
            figure.draw(_single_axes(canvas.figure, figure))
        canvas.print_svg(svg, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return svg.getvalue()


def draw_stack(stack: Stack, column: Sequence["Axes"]) -> None:
    """Draw each panel into its axes, from the top down. Only the lowest labels the x axis."""
    for panel, axes in zip(stack.panels, column, strict=True):
        panel.draw(axes)
    for axes in column[:-1]:
        axes.set_xlabel("")
        axes.tick_params(labelbottom=False)


def _single_axes(sheet: Any, figure: Figure) -> "Axes":
    width, height = figure.size_in
    sheet.set_size_inches(width, height)
    if figure.bare:
        whole: Axes = sheet.add_axes((0, 0, 1, 1))
        return whole
    inner_in = width - _LEFT_IN - figure.right_margin_in, height - _BOTTOM_IN - _TOP_IN
    return _add_axes(sheet, (_LEFT_IN, _BOTTOM_IN), inner_in)


def _stacked_axes(sheet: Any, stack: Stack) -> list["Axes"]:
    width, height = stack.size_in
    top_in = _BOTTOM_IN + height + _GAP_IN * (len(stack.panels) - 1)
    left_in = _LEFT_IN + stack.names_in
    sheet.set_size_inches(left_in + width + stack.panels[0].right_margin_in, top_in + _TOP_IN)
    column = []
    for panel in stack.panels:
        column.append(_add_axes(sheet, (left_in, top_in - panel.size_in[1]), panel.size_in))
        top_in -= panel.size_in[1] + _GAP_IN
    return column


def _add_axes(sheet: Any, corner_in: tuple[float, float], size_in: tuple[float, float]) -> "Axes":
    box = np.array([corner_in, size_in]) / sheet.get_size_inches()
    axes: Axes = sheet.add_axes(box.ravel())
    axes.locator_params(axis="x", nbins=5 if size_in[0] < 5 else 8, steps=[1, 2, 5, 10])
    axes.locator_params(axis="y", nbins=3 if size_in[1] < 1.2 else 4, steps=[1, 2, 5, 10])
    axes.xaxis.set_label_coords(0.5, -0.25 / size_in[1])
    axes.yaxis.set_label_coords(-0.56 / size_in[0], 0.5)
    return axes


def statistic_axis(detector: str, label: str) -> str:
    """A built-in statistic that names no unit has none. A user's label stays as it is."""
    built_in = detector in DETECTOR_COLOURS or detector in JOINT
    return f"{label} (–)" if built_in and " (" not in label and " / " not in label else label


def draw_threshold(axes: "Axes", threshold: float) -> None:
    """Add the threshold to the curves that are there, on a scale that shows both."""
    least, peak = axes.dataLim.intervaly
    if not math.isfinite(threshold):
        return
    axes.axhline(threshold, color=ALARM, linestyle="--", linewidth=0.9)
    low, high = min(least, threshold, 0), max(peak, threshold)
    if 0 < _LINEAR_UP_TO * threshold < peak:
        _compress_above(axes, threshold, low, high)
    else:
        room = 0.06 * (high - low) or 1.0
        axes.set_ylim(low - room, high + room)


def _compress_above(axes: "Axes", threshold: float, low: float, high: float) -> None:
    """On a linear axis, a tall peak would press the threshold flat against zero."""
    first, last = math.ceil(math.log10(3 * threshold)), math.floor(math.log10(2 * high))
    step = 1 + max(last - first, 0) // _MOST_DECADE_TICKS
    ticks = [0.0, threshold, *(10.0**power for power in range(first, last + 1, step))]
    axes.set_yscale("symlog", linthresh=threshold, linscale=step)
    axes.set_yticks(ticks, [f"{tick:.{5 if tick > threshold else 3}g}" for tick in ticks])
    axes.minorticks_off()
    axes.set_ylim(low - 0.15 * threshold, 2 * high)
    _remark(axes, "log scale above\nthe threshold", 0.18, 0.86)


def _remark(axes: "Axes", text: str, x: float, y: float) -> None:
    place = axes.transAxes
    axes.text(x, y, text, transform=place, color=GREY, fontsize=8, ha="center", va="center")


def mark_trips(axes: "Axes", times_s: Sequence[float]) -> None:
    """Mark each trip with an upright line and a ▼."""
    shown_s = times_s[:_MOST_TRIPS_MARKED]
    if shown_s:
        top = axes.get_xaxis_transform()
        axes.vlines(shown_s, 0, 1, transform=top, color=INK, linewidth=0.6, zorder=1)
        axes.plot(
            shown_s, np.full(len(shown_s), 0.97), "v", transform=top, color=INK, clip_on=False
        )
