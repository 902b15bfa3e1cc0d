"""How every report draws a detector's statistic against its threshold."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from naim_cosim.detectors.joint import JOINT
from naim_cosim.report.style import ALARM, DETECTOR_COLOURS, GREY, INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINEAR_UP_TO = 10  # times the threshold
_MOST_TRIPS_MARKED = 300
_MOST_DECADE_TICKS = 4


def statistic_axis(detector: str, label: str) -> str:
    """A built-in statistic that names no unit has none. A user's label stays as it is."""
    built_in = detector in DETECTOR_COLOURS or detector in JOINT
    return f"{label} (–)" if built_in and " (" not in label and " / " not in label else label


def draw_threshold(axes: "Axes", threshold: float) -> None:
    """Add the threshold to the curves that are there, on a scale that shows both."""
    least, peak = axes.dataLim.intervaly
    if least == peak == 0:
        _remark(axes, "The statistic stays at 0.", 0.5, 0.4)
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
    if shown_s := times_s[:_MOST_TRIPS_MARKED]:
        top = axes.get_xaxis_transform()
        axes.vlines(shown_s, 0, 1, transform=top, color=INK, linewidth=0.6, zorder=1)
        axes.plot(
            shown_s, np.full(len(shown_s), 0.97), "v", transform=top, color=INK, clip_on=False
        )
